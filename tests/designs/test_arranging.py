"""Every design is sent in its best form and order, as its authors would send it."""

from itertools import permutations

import numpy as np
import pytest

import icprecode
from icprecode.model.matrices import complex_normal
from tests.paper import rayleigh

FOR_GAUSSIAN_INPUTS = ("wmmse", "gaussian", "gaussian-eigen", "waterfilling", "rzf", "slnr", "mrt")
LINEAR = {"receiver": "mmse"}
IN_TURN = LINEAR | {"codewords": "per-stream"}


def mean_rate(design, draws, **keys):
    scenario = {"channels": {"model": "rayleigh", "realizations": draws}} | keys
    (row,) = icprecode.run(scenario, design, jobs=1).rows()
    return row["sum_rate"]


@pytest.mark.slow
def test_wmmse_does_not_jam_itself_in_a_linear_receiver():
    assert mean_rate("wmmse", 4, modulation="16qam", snr_db=15, **LINEAR) > 7.975


@pytest.mark.mostly_slow
@pytest.mark.parametrize("design", ["waterfilling", "wmmse", "gaussian", "gaussian-eigen"])
def test_one_link_gets_its_eigenmodes(design):
    assert mean_rate(design, 8, modulation="16qam", snr_db=10, users=1, **LINEAR) > 4.905


@pytest.mark.slow
def test_wmmse_gets_the_best_order_of_its_streams():
    assert mean_rate("wmmse", 8, modulation="qpsk", snr_db=10, **IN_TURN) > 6.3


def diagonal(links, precoders, user, cancelled=()):
    """The user's precoder with a diagonal error matrix, written out plainly."""
    gains = [h @ g for h, g in zip(links[user], precoders)]
    noise = np.eye(len(gains[0]), dtype=complex)
    for other, a in enumerate(gains):
        noise += a @ a.conj().T * (other != user and other not in cancelled)
    _, modes = np.linalg.eigh(gains[user].conj().T @ np.linalg.solve(noise, gains[user]))
    modes = modes * np.exp(-1j * np.angle(modes[abs(modes).argmax(axis=0), range(len(modes))]))
    return precoders[user] @ modes[:, ::-1]


def random_network(seed):
    rng = np.random.default_rng([41, seed])
    users = int(rng.choice([1, 2, 2, 3]))
    rx, tx = rng.choice([2, 2, 3], 2)
    links = complex_normal(rng, (users, users, rx, tx))
    links *= np.where(np.eye(users), 1, rng.uniform(0.1, 1))[..., None, None]
    keys = LINEAR | [{}, IN_TURN, {"decoding": "successive"}, IN_TURN][seed % 4]
    keys |= {"decoding": "successive"} if seed % 8 == 3 else {}
    return links, str(rng.choice(["qpsk", "16qam"])), float(rng.uniform(0, 22)), keys


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [n if n == 1 else pytest.param(n, marks=pytest.mark.slow) for n in range(40)]
)
def test_no_design_is_below_its_diagonal_form_or_another_order(seed):
    links, modulation, snr_db, keys = random_network(seed)
    users = range(len(links))
    for design in FOR_GAUSSIAN_INPUTS:
        found = icprecode.design(design, links, modulation, snr_db, **keys)
        sent = found.precoders
        earlier = [found.decodes[j] if found.decodes else () for j in users]
        others = [
            [diagonal(links, sent, j) for j in users],
            [diagonal(links, sent, j, earlier[j]) for j in users],
        ]
        for j in users if "codewords" in keys else ():
            orders = list(permutations(range(sent[j].shape[1])))[1:]
            others += [[*sent[:j], sent[j][:, order], *sent[j + 1 :]] for order in orders]
        for precoders in others:
            other = icprecode.rate(links, precoders, modulation, **keys)
            error = np.hypot(other.sum_rate_stderr, found.estimate.sum_rate_stderr)
            assert found.estimate.sum_rate > other.sum_rate - 4 * error - 0.003, design


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"power_limit": "per-antenna"},
        {"precoding": "widely-linear"},
        {"common": "qpsk"},
        {"metric": "throughput"},
        {"objective": "max-min"},
        {"band": {"group": 2}},
    ],
    ids=str,
)
def test_a_form_keeps_the_covariances_and_gains_with_any_other_key(keys):
    links = np.array(rayleigh(1, [2, 2], [2, 2])) * np.where(np.eye(2), 1, 0.2)[..., None, None]
    if "band" in keys:
        links = links[:, :, None] * np.exp(0.1j * np.arange(4))[:, None, None] ** [0, 1]
    joint, linear = (
        icprecode.design("waterfilling", links, "16qam", 12, receiver=name, **keys)
        for name in ("gaussian", "mmse")
    )
    for a, b in zip(joint.precoders, linear.precoders):
        assert a @ a.conj().mT == pytest.approx(b @ b.conj().mT, abs=1e-6)
    scoring = {key: value for key, value in keys.items() if key != "metric"} | LINEAR
    as_published = icprecode.rate(links, joint.precoders, "16qam", **scoring)
    assert linear.estimate.sum_rate > as_published.sum_rate + 0.2


def test_no_precoding_stays_the_identity():
    found = icprecode.design("none", rayleigh(1, [2], [2]), "16qam", 10, **LINEAR)
    assert found.precoders[0] == pytest.approx(np.sqrt(5) * np.eye(2))


WEAK_FIRST = np.array([[2.0, 8.0]])  # two streams from one antenna


@pytest.mark.parametrize("modulation", ["qpsk", {"choose": ["bpsk", "qpsk"]}], ids=str)
def test_own_precoders_get_the_best_order_but_keep_theirs_in_rate(modulation):
    def mine(problem):
        return [WEAK_FIRST[:, : problem.streams[0]]]

    best = icprecode.rate([[1]], [WEAK_FIRST[:, ::-1]], "qpsk", **IN_TURN).sum_rate
    assert icprecode.rate([[1]], [WEAK_FIRST], modulation, **IN_TURN).sum_rate < best - 1
    scenario = {"modulation": modulation, "snr_db": 20, "channels": [[1]], "streams": 2} | IN_TURN
    scenario["precoders"] = {"G1": WEAK_FIRST, "scale": False}
    for row in icprecode.run(scenario, ["given", mine], jobs=1).rows():
        assert row["sum_rate"] == pytest.approx(best, abs=0.015)


def test_many_streams_are_ordered_one_at_a_time():
    amplitudes = 3.0 ** np.array([[3, 1, 5, 2, 6, 4]])
    keys = IN_TURN | {"streams": 6, "precoders": {"G1": amplitudes, "scale": False}}
    found = icprecode.design("given", [[1]], "qpsk", 60, **keys)
    assert found.precoders[0].real.tolist() == [sorted(amplitudes[0], reverse=True)]


def test_constellations_are_chosen_together_with_the_form():
    links = [[np.array([[1, 0.9], [0.9, 1]])]]
    found = icprecode.design("waterfilling", links, "adaptive", 15, metric="throughput", **LINEAR)
    beam = np.sqrt(10**1.5 / 2) * np.ones((2, 1))
    one_stream = icprecode.rate(links, [beam], "adaptive", metric="throughput", **LINEAR)
    assert found.predicted_throughput.sum_rate > one_stream.sum_rate - 0.02
