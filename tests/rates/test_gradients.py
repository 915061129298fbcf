from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from icprecode.designs.settings import DesignSettings
from icprecode.objectives.table import OBJECTIVES
from icprecode.rates.likelihood import ScanKernel, SplitKernel, TreeKernel
from icprecode.rates.methods import rate_function
from icprecode.rates.users import gaussian_rates
from icprecode.search import AllPrecoders, GaussianProblem, Mixings, Rotations
from icprecode.search.problems import Problems
from tests.literal import hermite_noise, literal_gradient
from tests.paper import make_system, rayleigh


def watch_kernels(monkeypatch):
    """A set that gathers the kinds of kernel that are called from now on."""
    used = set()
    for kernel in (SplitKernel, ScanKernel, TreeKernel):
        call = kernel.__call__
        monkeypatch.setattr(
            kernel, "__call__", lambda k, *a, call=call: used.add(type(k)) or call(k, *a)
        )
    return used


def uneven(snr_db, rx=(2, 1, 3)):
    links = rayleigh(4, rx, (3, 2, 1))
    return make_system(links, ["qpsk", "bpsk", "8psk"], snr_db, (2, 1, 1), [1, 2, 0.5], [1, 2, 0.3])


def assert_matches_differences(problem, space, precoders):
    problems, one = Problems.of([replace(problem, fixed=precoders)], space), np.zeros(1, int)
    landscape = problems.landscape(128, (), one, rough=False)
    x = problems.space.coordinates([g[None] for g in precoders], one)
    _, (analytic,) = landscape(x, one)
    above, below = (
        landscape.values(x + h * np.eye(x.size), one.repeat(x.size)) for h in (1e-7, -1e-7)
    )
    numeric = (above - below) / 2e-7
    assert np.abs(analytic).max() > 1e-3
    assert analytic == pytest.approx(numeric, abs=1e-4 * np.abs(analytic).max())


@pytest.mark.parametrize("snr_db", [3, 24])  # the split kernel, then the tree
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize("metric", ["symbol", "bitwise"])
def test_gradient_matches_finite_differences(snr_db, objective, metric):
    system, rng = (
        uneven(snr_db, rx=(2, 1, 3) if snr_db < 9 else (1, 1, 1)),
        np.random.default_rng(0),
    )
    problem = DesignSettings(OBJECTIVES[objective], metric).problem(system)
    precoders = [0.8 * g for g in system.random_precoders(rng)]
    for space in (AllPrecoders, Rotations, Mixings):
        assert_matches_differences(problem, space, precoders)


def test_gaussian_rates_and_their_gradient():
    system = uneven(10)
    precoders = system.random_precoders(np.random.default_rng(0))
    for j, rate in enumerate(gaussian_rates(system, system.transmission(precoders))):
        parts = [
            h @ g @ g.conj().T @ h.conj().T for h, g in zip(system.users.channels[j], precoders)
        ]
        total = np.eye(system.users.rx[j]) + sum(parts)
        assert rate == pytest.approx(
            np.log2(abs(np.linalg.det(total) / np.linalg.det(total - parts[j])))
        )
    assert_matches_differences(GaussianProblem(system), AllPrecoders, precoders)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "tolerance"), [("sum", 0.01), ("beam", 0.04)])
def test_gradient_matches_proposition_4(method, tolerance):
    system, rng = uneven(5, rx=(1, 1, 1)), np.random.default_rng(1)
    precoders = system.random_precoders(rng)
    slopes = rate_function(system, method, 1 << 14, rng)(precoders)[1]
    expected = literal_gradient(system, precoders, hermite_noise(20))
    scale = max(np.abs(g).max() for g in expected)
    for found, truth in zip(
        system.gradient(system.users.own_terms, slopes, system.weights), expected
    ):
        assert found == pytest.approx(truth, abs=tolerance * scale)


@pytest.mark.parametrize("metric", ["symbol", "bitwise"])
@pytest.mark.parametrize(
    ("snr_db", "kernels"),
    [
        (-40, {SplitKernel}),
        (8, {SplitKernel}),
        (14, {SplitKernel}),
        (24, {ScanKernel}),
        (70, {TreeKernel}),
    ],
)
def test_a_rough_batch_matches_exact_single_candidates(monkeypatch, snr_db, kernels, metric):
    system = uneven(snr_db, rx=(1, 1, 1))
    problem = DesignSettings(metric=metric, rate_method="sum").problem(system)
    batch = system.random_precoders(np.random.default_rng(0), 5)
    exact, rough = (problem.draw(128, np.random.default_rng(1), rough) for rough in (False, True))
    expected = [exact(list(candidate)) for candidate in zip(*batch)]
    used = watch_kernels(monkeypatch)
    values, gradients = rough(batch)
    assert kernels <= used
    assert values == pytest.approx([value for value, _ in expected], rel=3e-4)
    for ours, theirs in zip(gradients, zip(*(gradient for _, gradient in expected))):
        assert ours == pytest.approx(np.array(theirs), abs=3e-3 * np.abs(theirs).max() + 1e-7)


@pytest.mark.parametrize("rx", [1, 2])
def test_one_batch_can_need_every_kernel(monkeypatch, rx):
    """The loud candidates before and after the others are gathered, and share their scans."""
    links = np.array(rayleigh(0, [rx] * 3, [1] * 3))
    links[..., 1:, :] *= 0.02  # or a second antenna would leave no loss, and so no slope
    system = make_system(links, ["qpsk", "16qam", "qpsk"], 0)
    problem = DesignSettings(rate_method="sum").problem(system)
    levels_db = np.repeat([26, 0, 70, 30, 24, 5, 28], 32)[:-7, None, None]
    directions = system.random_precoders(np.random.default_rng(0), len(levels_db))
    batch = [g * 10 ** (levels_db / 20) for g in directions]
    objective = problem.draw(128, np.random.default_rng(1), rough=True)
    exact, exact_gradients = problem.draw(128, np.random.default_rng(1))(batch)
    used = watch_kernels(monkeypatch)
    values, gradients = objective(batch)
    assert used == {SplitKernel, ScanKernel, TreeKernel}
    assert values == pytest.approx(exact, abs=0.003)
    for ours, theirs in zip(gradients, exact_gradients):
        assert ours == pytest.approx(theirs, abs=0.004)
        assert np.median(abs(theirs)) > 0.02


def test_the_rough_split_kernel_is_right_where_the_exact_one_would_overflow():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(-12, 12, (2, 2, 40))
    y = (
        a[:, rng.integers(40, size=500)]
        + b[:, rng.integers(40, size=500)]
        + rng.normal(size=(2, 500))
    )
    assert SplitKernel.if_safe(a, b) is None
    logs = SplitKernel.if_safe(a, b, rough=True)(y)[0]
    terms = np.exp(
        -((y[:, None, None] - a[..., None, None] - b[:, None, :, None]) ** 2).sum(axis=0)
    )
    assert softmax(logs, axis=0) == pytest.approx(
        terms.sum(axis=1) / terms.sum(axis=(0, 1)), abs=1e-4
    )
