import numpy as np
import pytest
from scipy.special import erfc

import icprecode
from tests.commands import rows
from tests.literal import hermite_noise, literal_gradient
from tests.paper import CONFIGS, PRINTED, TWO_USERS, make_system, rayleigh


def test_gives_the_command_lines_numbers(folder):
    (row,) = rows("optimize", CONFIGS / "two_user_bpsk.yaml", "--snr", -5, "--seed", 3)
    outcome = icprecode.optimize(TWO_USERS, "BPSK", np.float64(-5), seed=3)
    assert outcome.estimate.rates.tolist() == row["rates"]
    assert outcome.precoders[1].imag.tolist() == row["precoders"][1]["imag"]


def test_rates_of_the_papers_precoders():
    estimate = icprecode.rate(TWO_USERS, PRINTED["qpsk"], "qpsk", rate={"stderr": 0.001})
    assert estimate.rates == pytest.approx([2.4756, 2.6398], abs=0.003)
    given = icprecode.design("given", TWO_USERS, "qpsk", 5, precoders=PRINTED["qpsk"])
    assert given.estimate.sum_rate == pytest.approx(5.115, abs=0.01)


def test_gradient_on_uneven_links():
    links, names = rayleigh(0, (1, 1), (3, 2)), ["qpsk", "4pam"]
    system = make_system(links, names, 3, (2, 1), weights=[1, 3])
    precoders = system.random_precoders(np.random.default_rng(0))
    found = icprecode.rate_gradient(links, precoders, names, weights=np.array([1, 3]))
    for ours, truth in zip(found, literal_gradient(system, precoders, hermite_noise(16))):
        assert ours == pytest.approx(truth, abs=0.01)


def test_uncoded_bpsk():
    errors = icprecode.ber([[1]], [1.5], "bpsk", ber={"code": "none", "max_frames": 50})
    assert errors.ber == pytest.approx(erfc(1.5) / 2, rel=0.04)
    assert errors.frames == 50


def test_the_detector_follows_the_ber_key():
    """An interferer that is far stronger is no harm to `map`, and swamps `gaussian`."""

    def ber(detectors):
        link = {"code": "none", "max_frames": 2, "detectors": detectors}
        return icprecode.ber([[1, 4], [4, 1]], [4, 4], "bpsk", ber=link).ber

    assert ber("map") < 1e-3 and ber("gaussian") > 0.4
    with pytest.raises(icprecode.InputError, match="one detector"):
        ber(["map", "gaussian"])


@pytest.mark.parametrize(
    ("channels", "precoders", "keys", "cause"),
    [
        (np.eye(2), [1], {}, "streams|G2"),
        ([[np.eye(2)]], [np.eye(3)], {}, "streams|G1"),
        ([[[1, 2]]], [1], {}, "H11: expected two axes"),
        ([[np.nan]], [1], {}, "H11"),
        (3, [1], {}, "channels"),
        ([[1]], [1], {"wieghts": 1}, "weights"),
        ([[1]], [1], {"snr_db": 5}, "snr_db"),
    ],
)
def test_bad_input_is_named(channels, precoders, keys, cause):
    with pytest.raises(icprecode.InputError, match=cause):
        icprecode.rate(channels, precoders, "bpsk", **keys)


def test_gaussian_rates_on_uneven_links():
    links = rayleigh(0, (3, 1), (2, 4))
    precoders = make_system(links, "bpsk", 10, (1, 3)).random_precoders(np.random.default_rng(0))

    def capacity(j, users):
        seen = np.hstack([links[j][i] @ precoders[i] for i in users])
        return np.log2(np.linalg.det(np.eye(len(seen)) + seen @ seen.conj().T).real)

    expected = [capacity(j, (0, 1)) - capacity(j, [1 - j]) for j in (0, 1)]
    assert icprecode.gaussian_rates(links, precoders) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("channels", "precoders", "cause"),
    [
        ([[1, 1], [1]], [1, 1], "H22 missing"),
        ([[1, 1], [1, 1]], [1], "streams|G2"),
        ([[np.eye(2)]], [np.eye(3)], "streams|G1"),
        ([[1]], [np.nan], "G1"),
        ([[1e40]], [1], "H11"),
        ([], [], "channels"),
    ],
)
def test_gaussian_rates_checks_its_input_too(channels, precoders, cause):
    with pytest.raises(icprecode.InputError, match=cause):
        icprecode.gaussian_rates(channels, precoders)
