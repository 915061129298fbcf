from itertools import permutations

import numpy as np
import pytest

from icprecode.designs.alignment import closed_form, max_sinr, min_leakage, mmse
from icprecode.designs.alignment.feasibility import (
    alignment_streams,
    corollary2_limit,
    why_infeasible,
)
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.seeds import Seeds
from icprecode.rates.sampled import estimate
from icprecode.rates.settings import RateSettings
from tests.paper import THREE_USERS, TWO_USERS, make_system, rayleigh

ITERATIVE = [min_leakage, max_sinr, mmse]
SOLVERS = [closed_form, *ITERATIVE]

# Gaussian-input sum rates of pyphysim 0.7.2 at 0, 10 and 20 dB, best of five starts.
PYPHYSIM = {
    closed_form: (2.899, 8.959, 18.097),
    min_leakage: (2.899, 8.959, 18.097),
    max_sinr: (3.515, 9.534, 18.187),
    mmse: (3.515, 9.514, 18.186),
}


def solve(solver, system, streams=None, seed=0):
    return solver.design(system, DesignSettings(ia_streams=streams), Seeds(seed))


def drawn(rx, tx, snr_db=20, seed=1, **options):
    return make_system(rayleigh(seed, rx, tx), "bpsk", snr_db, **options)


def received(system, precoders):
    """Each receiver's signal matrix and interference covariance."""
    for j, row in enumerate(system.users.channels):
        heard = [h @ g for h, g in zip(row, precoders)]
        signal = heard.pop(j)
        yield signal, sum((x @ x.conj().T for x in heard), np.zeros((system.users.rx[j],) * 2))


def log_det_rates(system, precoders):
    rates = []
    for s, q in received(system, precoders):
        noise = np.eye(len(q)) + q
        rates.append(np.log2(abs(np.linalg.det(noise + s @ s.conj().T) / np.linalg.det(noise))))
    return np.array(rates)


def leakage(system, precoders):
    leaked = wanted = 0
    for s, q in received(system, precoders):
        values, vectors = np.linalg.eigh(q)
        leaked += abs(values[: s.shape[1]]).sum()
        wanted += np.linalg.norm(vectors[:, : s.shape[1]].conj().T @ s) ** 2
    return leaked / wanted


def assert_sound(system, design, streams):
    assert [g.shape for g in design.precoders] == list(zip(system.users.tx, streams))
    powers = np.array([np.linalg.norm(g) ** 2 for g in design.precoders])
    assert (powers <= system.users.power * (1 + 1e-9)).all()
    report = design.alignment
    assert np.isfinite(report.leakage)
    assert not report.aligned or (report.feasible and report.leakage < 1e-8)


@pytest.mark.parametrize("solver", SOLVERS)
def test_rates_reach_those_of_pyphysim(solver):
    for snr_db, expected in zip((0, 10, 20), PYPHYSIM[solver]):
        system = make_system(THREE_USERS, "bpsk", snr_db)
        for seed in range(4):
            rate = log_det_rates(system, solve(solver, system, seed=seed).precoders).sum()
            assert rate >= expected - 0.01


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("modulation", "half"), [("bpsk", 3), ("qpsk", 6)])
def test_alignment_saturates_at_half_of_the_alphabet(solver, modulation, half):
    system = make_system(THREE_USERS, modulation, 40)
    g = solve(solver, system).precoders
    rates = estimate(
        system.sending(system.transmission(g)),
        system.users.own_terms,
        g,
        RateSettings(0.01),
        np.random.default_rng(0),
        False,
    ).rates
    assert rates.sum() == pytest.approx(half, abs=0.005)
    assert corollary2_limit(system) == half


@pytest.mark.parametrize(
    ("rx", "tx", "streams"),
    [
        ([2], [3], (2,)),
        ([2] * 2, [2] * 2, (1, 1)),
        ([2] * 3, [2] * 3, (1, 1, 1)),
        ([3] * 3, [3] * 3, (2, 1, 1)),
        ([4] * 3, [4] * 3, (2, 2, 2)),
        ([2, 3, 4], [4, 2, 3], (1, 1, 2)),
        ([3] * 3, [1] * 3, (1, 1, 1)),
        ([2] * 4, [3] * 4, (1, 1, 1, 1)),
        ([5] * 4, [5] * 4, (2, 2, 2, 2)),
        ([3] * 5, [3] * 5, (1, 1, 1, 1, 1)),
    ],
)
def test_min_leakage_aligns_feasible_systems(rx, tx, streams):
    for seed in range(3):
        system = drawn(rx, tx, seed=seed)
        assert min_leakage.DESIGN.check(system, DesignSettings(ia_streams=streams)) == []
        design = solve(min_leakage, system, streams)
        assert_sound(system, design, streams)
        assert design.alignment.aligned
        assert leakage(system, design.precoders) < 1e-12


def test_min_leakage_aligns_links_of_very_unequal_gain():
    gains = 10 ** np.random.default_rng(0).uniform(-3, 3, (4, 4, 1, 1))
    system = make_system(np.array(rayleigh(0, [2] * 4, [3] * 4)) * gains, "bpsk", 0)
    assert solve(min_leakage, system).alignment.leakage < 1e-16


@pytest.mark.parametrize(("size", "d"), [(2, 1), (3, 1), (4, 2), (6, 3)])
def test_closed_form_aligns(size, d):
    system = drawn([size] * 3, [size] * 3)
    design = solve(closed_form, system, (d,) * 3)
    assert design.alignment.aligned
    assert leakage(system, design.precoders) < 1e-10


def test_closed_form_refuses_with_the_reason():
    singular = THREE_USERS.copy()
    singular[1, 2] = [[1, 2], [2, 4]]
    for system, streams, reason in [
        (make_system(TWO_USERS, "bpsk", 0), None, "3 users, found 2"),
        (drawn([2] * 3, [3] * 3), None, "square links"),
        (drawn([3] * 3, [3] * 3), (2, 1, 1), r"equal ia.streams.*\[2, 1, 1\]"),
        (drawn([2] * 3, [2] * 3), (2, 2, 2), "at most half"),
        (drawn([16] * 3, [16] * 3), (8, 8, 8), "12870"),
        (make_system(singular, "bpsk", 0), None, "H23 is singular"),
    ]:
        with pytest.raises(InputError, match=reason):
            closed_form.check(system, DesignSettings(ia_streams=streams))
        with pytest.raises(InputError, match=reason):
            solve(closed_form, system, streams)


@pytest.mark.parametrize(
    ("rx", "tx", "streams", "reason"),
    [
        ([2] * 4, [2] * 4, (1, 1, 1, 1), "12 equations for 8 unknowns"),
        ([1] * 2, [1] * 2, (1, 1), "at most 1 apart"),
        ([3] * 2, [3] * 2, (2, 2), "2 + 2 streams"),  # proper: 8 equations, 8 unknowns
        ([8] * 3, [4] * 3, (3, 3, 3), "of the 54 equations"),  # proper: 54 unknowns
        ([1, 3], [3, 3], (2, 1), "H11 has rank 1"),
    ],
)
@pytest.mark.parametrize("solver", ITERATIVE)
def test_infeasible_systems_are_explained_and_never_aligned(solver, rx, tx, streams, reason):
    system = drawn(rx, tx)
    (warning,) = solver.DESIGN.check(system, DesignSettings(ia_streams=streams))
    assert reason in warning
    design = solve(solver, system, streams)
    assert_sound(system, design, streams)
    assert not design.alignment.feasible
    assert not design.alignment.aligned


def test_reported_leakage_is_that_of_the_quietest_directions():
    system = drawn([2] * 4, [2] * 4)
    design = solve(min_leakage, system)
    assert design.alignment.leakage == pytest.approx(leakage(system, design.precoders))


def test_square_symmetric_systems_are_feasible_when_proper():
    for users in range(3, 7):
        for size in range(1, 7):
            system = drawn([size] * users, [size] * users)
            for d in range(1, size + 1):
                feasible = why_infeasible(system, (d,) * users) is None
                assert feasible == (2 * size >= d * (users + 1))


def test_zero_links_impose_nothing():
    channels = np.array(rayleigh(0, [2] * 4, [2] * 4))
    channels[3, :3] = channels[:3, 3] = 0
    system = make_system(channels, "bpsk", 20)
    assert why_infeasible(system, (1, 1, 1, 2)) is None
    assert solve(min_leakage, system, (1, 1, 1, 2)).alignment.aligned
    assert alignment_streams(system, DesignSettings()) == (1, 1, 1, 2)


def test_a_lost_stream_is_not_aligned():
    # With equal links, whatever removes the interference removes the signal as well.
    system = make_system(np.tile(np.eye(2), (3, 3, 1, 1)), "bpsk", 20)
    for solver in SOLVERS:
        assert not solve(solver, system).alignment.aligned


@pytest.mark.parametrize(
    ("rx", "tx", "streams", "expected"),
    [
        ([2], [3], None, (2,)),
        ([4] * 2, [4] * 2, None, (2, 2)),
        ([4] * 2, [2] * 2, None, (2, 2)),
        ([4] * 3, [4] * 3, None, (2, 2, 2)),
        ([4] * 3, [4] * 3, (1, 1, 4), (1, 1, 3)),
        ([8] * 3, [4] * 3, None, (3, 3, 2)),
        ([2] * 6, [2] * 6, None, (1,) * 6),
    ],
)
def test_default_streams(rx, tx, streams, expected):
    assert alignment_streams(drawn(rx, tx, streams=streams), DesignSettings()) == expected


@pytest.mark.parametrize("streams", [(1, 1), (1, 0, 1), (1, 3, 1)])
def test_impossible_stream_settings_are_refused(streams):
    with pytest.raises(InputError, match=r"ia\.streams"):
        solve(mmse, make_system(THREE_USERS, "bpsk", 0), streams)


def test_corollary2_applies_to_equal_antennas_and_enough_users():
    assert corollary2_limit(drawn([2] * 3, [1] * 3)) == pytest.approx(2)
    assert corollary2_limit(drawn([2] * 2, [1] * 2)) is None
    assert corollary2_limit(drawn([2, 2, 3], [2] * 3)) is None
    assert corollary2_limit(drawn([2] * 3, [2] * 3, streams=(1, 1, 1))) is None


@pytest.mark.parametrize("solver", [max_sinr, mmse])
def test_never_below_min_leakage(solver):
    for snr_db in (0, 30, 60):
        system = drawn([2] * 4, [3] * 4, snr_db)
        ours, aligned = (solve(s, system).precoders for s in (solver, min_leakage))
        assert log_det_rates(system, ours).sum() >= log_det_rates(system, aligned).sum() - 1e-6


@pytest.mark.parametrize("solver", [max_sinr, mmse])
def test_weight_raises_a_users_rate(solver):
    even = make_system(THREE_USERS, "bpsk", 5)
    tilted = make_system(THREE_USERS, "bpsk", 5, weights=[1, 1, 10])
    before, after = (log_det_rates(s, solve(solver, s).precoders) for s in (even, tilted))
    assert after[2] > before[2] + 0.1
    assert tilted.weights @ after > tilted.weights @ before


@pytest.mark.parametrize("solver", ITERATIVE)
def test_one_stream_alone_takes_the_strongest_mode(solver):
    system = drawn([3], [4], 10)
    rate = log_det_rates(system, solve(solver, system, (1,)).precoders)[0]
    assert rate == pytest.approx(
        np.log2(1 + 10 * np.linalg.norm(system.users.channels[0][0], 2) ** 2)
    )


def degenerate_systems(snr_db):
    no_cross, no_direct = THREE_USERS.copy(), THREE_USERS.copy()
    for link in permutations(range(3), 2):
        no_cross[link] = 0
    no_direct[0, 0] = 0
    rank_one = THREE_USERS[..., :1] @ THREE_USERS[..., :1, :]
    for channels in (no_cross, no_direct, rank_one, 0 * THREE_USERS):
        yield make_system(channels, "bpsk", snr_db)
    yield make_system(THREE_USERS, "bpsk", snr_db, power=[1, 0, 4])
    yield make_system(THREE_USERS, "bpsk", snr_db, weights=[0, 1, 2])
    yield drawn([1, 4, 2], [3, 1, 2], snr_db)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("solver", ITERATIVE)
@pytest.mark.parametrize("snr_db", [-60, 20, 150])
def test_degenerate_systems_give_finite_results(solver, snr_db):
    for system in degenerate_systems(snr_db):
        assert_sound(system, solve(solver, system), alignment_streams(system, DesignSettings()))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_user_without_power_or_weight_is_silent(solver):
    for options in ({"power": [1, 0, 4]}, {"weights": [1, 0, 4]}):
        system = make_system(THREE_USERS, "bpsk", 150, **options)
        design = solve(solver, system)
        assert_sound(system, design, (1, 1, 1))
        assert [g.any() for g in design.precoders] == [True, False, True]


@pytest.mark.parametrize("solver", ITERATIVE)
def test_the_seed_fixes_the_result(solver):
    system = drawn([2] * 4, [3] * 4)
    np.testing.assert_array_equal(solve(solver, system).precoders, solve(solver, system).precoders)
