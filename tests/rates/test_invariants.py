import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from icprecode.designs.settings import DesignSettings
from icprecode.designs.table import DESIGNS
from icprecode.model.channel import Channel
from icprecode.model.matrices import complex_normal
from icprecode.model.seeds import Seeds
from icprecode.objectives.table import OBJECTIVES
from icprecode.rates.settings import RateSettings
from icprecode.rates.users import estimate_rates, gaussian_rates
from tests.paper import make_system, rayleigh


@st.composite
def systems(draw):
    """Small systems from -60 to 150 dB, with zero and rank-one links, and idle users."""
    users = draw(st.integers(1, 3))

    def each(strategy):
        return draw(st.lists(strategy, min_size=users, max_size=users))

    rx, tx = each(st.integers(1, 3)), each(st.integers(1, 2))
    links = rayleigh(draw(st.integers(0, 999)), rx, tx)
    for row in links:
        for link in row:
            kind = draw(st.integers(0, 7))
            link[:] = 0 if kind == 7 else link[:, :1] if kind == 6 else link
    names = ["bpsk", "qpsk", "4pam", "8psk"][: 5 - users]
    weights = each(st.sampled_from([1, 2.5, 0]))
    return make_system(
        links,
        each(st.sampled_from(names)),
        draw(st.sampled_from([5, -60, -15, 15, 30, 70, 150])),
        [draw(st.integers(1, t if users < 3 else 1)) for t in tx],
        each(st.sampled_from([1, 0.2, 0])),
        weights if any(weights) else None,
    )


def estimate(system, precoders, seed, method="auto"):
    rng = np.random.default_rng(seed)
    return estimate_rates(system, system.transmission(precoders), RateSettings(0.01, method), rng)


def assert_same(first, second, order=slice(None)):
    error = np.hypot(first.rates_stderr[order], second.rates_stderr)
    assert (np.abs(first.rates[order] - second.rates) <= 5 * error + 1e-9).all()


@pytest.mark.slow
@given(systems())
def test_rates_are_bounded_and_the_bracket_holds_them(system):
    precoders = system.random_precoders(np.random.default_rng(0))
    exact, beam = (estimate(system, precoders, 1, method) for method in ("sum", "beam"))
    assert ((exact.rates >= 0) & (exact.rates <= system.bits)).all()
    assert ((beam.rates_low >= 0) & (beam.rates_high <= system.bits)).all()
    slack = 4 * exact.rates_stderr + (beam.rates_high - beam.rates_low) / 4 + 1e-9
    assert (exact.rates >= beam.rates_low - slack).all()
    assert (exact.rates <= beam.rates_high + slack).all()


@settings(max_examples=50)
@given(systems())
def test_a_unitary_change_of_each_receivers_basis_changes_nothing(system):
    rng = np.random.default_rng(0)
    precoders = system.random_precoders(rng)
    bases = [np.linalg.qr(complex_normal(rng, (rx, rx)))[0] for rx in system.users.rx]
    turned = system.on(
        Channel([[u @ h for h in row] for u, row in zip(bases, system.channel.links)])
    )
    assert_same(estimate(system, precoders, 1), estimate(turned, precoders, 2))
    assert np.allclose(
        gaussian_rates(system, system.transmission(precoders)),
        gaussian_rates(turned, turned.transmission(precoders)),
    )


@settings(max_examples=50)
@given(systems(), st.data())
def test_relabelling_users_relabels_their_rates(system, data):
    order = data.draw(st.permutations(range(system.num_users)))
    precoders = system.random_precoders(np.random.default_rng(0))
    relabelled = make_system(
        [[system.users.channels[j][i] for i in order] for j in order],
        [system.users.constellations[j] for j in order],
        0,
        [system.users.streams[j] for j in order],
    )
    second = estimate(relabelled, [precoders[j] for j in order], 2)
    assert_same(estimate(system, precoders, 1), second, order)


@pytest.mark.slow
@pytest.mark.usefixtures("reused_searches")
@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(systems(), st.sampled_from(["sum-rate", "max-min"]))
def test_every_design_keeps_the_power_limits(system, objective):
    given_precoders = system.random_precoders(np.random.default_rng(0))
    quick = DesignSettings(
        OBJECTIVES[objective], starts=2, max_iterations=2, effort="quick", given=given_precoders
    )
    for name in DESIGNS.keys() - {"ia-closed-form", "zero-forcing"}:
        design = DESIGNS[name].method(system, quick, Seeds(0))
        used = np.array([np.linalg.norm(g) ** 2 for g in design.precoders])
        used *= 1 if design.time_shares is None else design.time_shares
        assert (used <= system.users.power * (1 + 1e-9)).all(), name
        assert design.search is None or np.isfinite(design.search.kkt_residual)
