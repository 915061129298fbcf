"""Proposition 1 with every hypothesis counted: R_j = log2 M_j - E[entropy of p(x_j | y_j)].

The bitwise metric takes the entropies of the single bits instead. The gradient is the exact
derivative of the same sample mean; its expectation is that of Proposition 4, with H_ij^H where
the paper prints H_ii^H.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from icprecode.model.constellation import label_bits, symbol_vectors
from icprecode.model.system import Precoders, System
from icprecode.rates.likelihood import BLOCK_VALUES, Pullback, ScanKernel, SplitKernel, TreeKernel
from icprecode.rates.results import RateEstimate
from icprecode.rates.samples import Samples, SobolSamples, as_complex, as_real

REVISION = 1  # raised whenever a change alters this estimator's numbers

_REPLICATES = 16
_FIRST_DRAW = 256
_LARGEST_DRAW = 4096
_MAX_POINTS = 1 << 20  # in each replicate
_LOWEST_LOG = {np.float64: -100.0, np.float32: -60.0}  # of a weight, to keep it from being denormal
_MOST_SCANNED = 512  # samples, beyond which a tree repays the time to build it


class FullSumRates:
    """Rates and their slopes on fixed samples: a smooth function of the precoders.

    A `rough` one may take the scan at high SNR, which is faster on few samples.
    """

    smooth = True

    def __init__(
        self, system: System, count: int, rng: np.random.Generator, bitwise: bool, rough: bool
    ) -> None:
        self._system, self._bitwise, self._rough = system, bitwise, rough
        self._draw = partial(SobolSamples(system, 1, rng).draw, count)
        self.renew()

    def renew(self) -> None:
        self._samples = self._draw()

    def __call__(
        self, precoders: Precoders, slopes: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        found = [
            _information(self._system, j, precoders, samples, self._bitwise, slopes, self._rough)
            for j, samples in enumerate(self._samples)
        ]
        return np.stack([bits.mean(axis=-1) for bits, _ in found], axis=-1), [s for _, s in found]


def estimate(
    system: System, precoders: Precoders, stderr: float, rng: np.random.Generator, bitwise: bool
) -> RateEstimate:
    """Double the samples until the sum rate's standard error is at most `stderr`."""
    source = SobolSamples(system, _REPLICATES, rng)
    totals, count = np.zeros((system.num_users, _REPLICATES)), 0
    while True:
        more = max(count, _FIRST_DRAW)
        for _ in range(0, more, _LARGEST_DRAW):
            for j, samples in enumerate(source.draw(min(more, _LARGEST_DRAW))):
                values, _ = _information(system, j, precoders, samples, bitwise, False)
                totals[j] += values.reshape(_REPLICATES, -1).sum(axis=1)
        count += more
        means = totals / count
        rates = means.mean(axis=1).clip(0, system.bits)
        # Near saturation the loss comes from rare draws, and no scatter shows one that never came.
        unseen = np.minimum(rates, 1) / (count * _REPLICATES)
        errors = np.hypot(means.std(axis=1, ddof=1) / np.sqrt(_REPLICATES), unseen)
        total_error = float(np.linalg.norm(errors))
        if total_error <= stderr or count >= _MAX_POINTS:
            return RateEstimate(rates, errors, "sum", count * _REPLICATES, total_error <= stderr)


def _information(
    system: System,
    user: int,
    precoders: Precoders,
    samples: Samples,
    bitwise: bool,
    slope: bool,
    rough: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The bits that each sample reveals, shape (..., n), and, if asked, the slope of their mean."""
    shaped = system.effective(user, precoders)
    effective, count = shaped.reshape(-1, *shaped.shape[-2:]), samples.noise.shape[1]
    heard = effective.any(axis=(0, 1))
    groups = [np.flatnonzero(heard & ((system.owner == user) == own)) for own in (True, False)]
    tables = [symbol_vectors(tuple(system.alphabets[s] for s in group)) for group in groups]
    labels = label_bits(len(tables[0])) if bitwise else None
    noise_energy = (samples.noise.real**2 + samples.noise.imag**2).sum(axis=0)

    entropy, total = np.empty((len(effective), count)), np.zeros_like(effective)
    sizes = [len(table) for table in tables]
    together = max(1, 2 * BLOCK_VALUES // (max(sizes) * max(count, min(sizes))))
    for first in range(0, len(effective), together):
        gains = effective[first : first + together]
        a, b = (as_real(gains[..., group] @ table.T) for group, table in zip(groups, tables))
        y = as_real(gains @ samples.symbols + samples.noise)
        on_y, on_a, on_b = (np.zeros_like(each) for each in (y, a, b))
        for rows, block, (log_likelihood, pullback) in _likelihoods(a, b, y, noise_energy, rough):
            entropy[first : first + together][rows, block], weights = _entropy(
                log_likelihood, labels, slope
            )
            if weights is not None:
                on_y[rows, :, block], to_a, to_b = pullback(weights)
                on_a[rows] += to_a
                on_b[rows] += to_b
        if slope:
            found = as_complex(on_y) @ samples.symbols.conj().T * heard
            for group, table, on_points in zip(groups, tables, (on_a, on_b)):
                found[..., group] += as_complex(on_points) @ table.conj()
            total[first : first + together] = found
    bits = (np.log(len(tables[0])) - entropy) / np.log(2)
    return bits.reshape(*shaped.shape[:-2], count), total.reshape(shaped.shape) / (
        -2 * np.log(2) * count
    )


def _likelihoods(
    a: np.ndarray, b: np.ndarray, y: np.ndarray, noise_energy: np.ndarray, rough: bool
) -> Iterator[tuple[int | slice, slice, tuple[np.ndarray, Pullback]]]:
    """Some candidates, a block of their samples, and the answer of the cheapest kernel for them."""

    def blocks(size: int) -> Iterator[slice]:
        return (slice(start, start + size) for start in range(0, y.shape[-1], size))

    if split := SplitKernel.if_safe(a, b, rough):
        yield from ((slice(None), block, split(y[..., block])) for block in blocks(split.block))
    elif rough and y.shape[-1] <= _MOST_SCANNED and (scan := ScanKernel.if_safe(a, b)):
        for block in blocks(scan.block):
            yield slice(None), block, scan(y[..., block], noise_energy[block])
    else:
        for row, points in enumerate(zip(a, b)):
            tree = TreeKernel(*points, noise_energy.max())
            yield from ((row, block, tree(y[row, :, block])) for block in blocks(tree.block))


def _entropy(
    logs: np.ndarray, labels: np.ndarray | None, slope: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """Posterior entropy in nats and its derivative, from log-likelihoods that it overwrites."""
    logs -= logs.max(axis=-2, keepdims=True)
    weights = np.exp(np.maximum(logs, _LOWEST_LOG[logs.dtype.type], out=logs))
    total = weights.sum(axis=-2, keepdims=True)
    if labels is None:
        mean_log = np.einsum("...an,...an->...n", weights, logs)[..., None, :] / total
        entropy = np.log(total) - mean_log
    else:
        sides = np.concatenate([labels, 1 - labels])
        marginals = sides @ weights / total
        log_marginals = np.log(marginals)
        mean_log = np.einsum("...kn,...kn->...n", marginals, log_marginals)[..., None, :]
        entropy = -mean_log
        if slope:
            logs = sides.T @ log_marginals
    if not slope:
        return entropy[..., 0, :], None
    logs -= mean_log
    logs *= weights
    logs *= -1 / total
    return entropy[..., 0, :], logs
