"""Given precoders keep their power, or the scenario says that they are scaled."""

import numpy as np
import pytest

import icprecode
from icprecode.errors import InputError

CURVE = {
    "modulation": "qpsk",
    "snr_db": [0, 10],
    "channels": [[1]],
    "precoders": {"file": "g.npz", "axes": ["snr_db", "tx", "stream"]},
    "designs": ["given"],
}
BAND = {
    "modulation": "qpsk",
    "snr_db": 0,
    "channels": np.ones((1, 1, 2, 1, 1)),
    "band": {"group": 1},
    "precoders": {"G1": np.sqrt([0.5, 1.5]).reshape(1, 2, 1, 1)},
    "designs": ["given"],
}


def powers(scenario, **keys):
    """What the first user sends at each SNR, and in each group."""
    results = icprecode.run(scenario, jobs=1, rate={"stderr": 0.05}, **keys)
    found = [results.precoders("given", row["snr_db"])[0] for row in results.rows()]
    return (np.abs(found) ** 2).ravel().tolist()


def save_curve(*power):
    np.savez("g.npz", G1=np.sqrt(power).reshape(-1, 1, 1), snr_db=[0, 10])


@pytest.mark.parametrize("power", [(0.1, 1), (1, 4)])
def test_a_power_at_each_snr_is_refused_until_the_key_is_stated(folder, power):
    save_curve(*power)
    with pytest.raises(InputError, match=r"set precoders\.scale: false .* or true"):
        powers(CURVE)
    assert powers(CURVE, precoders={"scale": False}) == pytest.approx(power)
    assert powers(CURVE, precoders={"scale": True}) == pytest.approx([1, 10])


def test_a_curve_at_full_power_needs_no_key(folder):
    save_curve(1, 10)
    assert powers(CURVE) == pytest.approx([1, 10])


def test_one_set_for_all_snrs_is_a_shape(folder):
    save_curve(0.1, 1)
    assert powers(CURVE, precoders={"snr_db": 0}) == pytest.approx([1, 10])
    assert powers(CURVE | {"precoders": {"G1": 7}}) == pytest.approx([1, 10])


def test_a_power_in_each_group_is_refused_until_a_key_is_stated():
    with pytest.raises(InputError, match=r"band\.power: shared .* precoders\.scale"):
        powers(BAND)
    assert powers(BAND, band={"power": "shared"}) == pytest.approx([0.5, 1.5])
    assert powers(BAND, precoders={"scale": True}) == pytest.approx([1 / 3, 1])
    with pytest.raises(InputError, match=r"group 2 is 1\.5, .*band\.power: shared"):
        powers(BAND, precoders={"scale": False})


def test_groups_of_equal_power_are_a_shape():
    turned = {"G1": np.reshape([3, 3j], (1, 2, 1, 1))}
    assert powers(BAND | {"precoders": turned}) == pytest.approx([1, 1])


@pytest.mark.parametrize("grid", [[0, 10], [10]])
def test_our_own_precoders_are_sent_as_they_are(folder, grid):
    def half(problem):
        return [np.sqrt(problem.power[0] / 2) * np.eye(1)]

    scenario = {"modulation": "qpsk", "snr_db": grid, "channels": [[1]], "rate": {"stderr": 0.05}}
    icprecode.run(scenario, [half], jobs=1).export("g.npz")
    again = scenario | {"precoders": {"file": "g.npz"}, "designs": ["given"]}
    assert powers(again) == pytest.approx([10 ** (snr / 10) / 2 for snr in grid])
    assert powers(again, snr_db=[10, 20], precoders={"snr_db": 10}) == pytest.approx([5, 100])
    assert powers(again, snr_db=10, precoders={"scale": True}) == pytest.approx([10])
    with pytest.raises(InputError, match=r"too much power.*precoders\.scale: true"):
        powers(again, power=0.25)


def test_our_own_single_set_at_full_power_serves_every_snr(folder):
    scenario = {"modulation": "qpsk", "snr_db": 5, "channels": [[1]]}
    icprecode.run(scenario, "none", jobs=1).export("g.npz")
    assert powers(CURVE | {"precoders": {"file": "g.npz"}}) == pytest.approx([1, 10])
