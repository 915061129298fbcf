"""Proposition 1 with every hypothesis counted: R_j = log2 M_j - E[entropy of p(x_j | y_j)].

The bitwise metric takes the entropies of the single bits instead. The gradient is the exact
derivative of the same sample mean; its expectation is that of Proposition 4, with H_ij^H where
the paper prints H_ii^H.
"""

import numpy as np

from icprecode.model.constellation import label_bits, symbol_vectors
from icprecode.model.system import Precoders, System
from icprecode.rates.likelihood import SplitKernel, TreeKernel
from icprecode.rates.results import RateEstimate
from icprecode.rates.samples import Samples, SobolSamples, as_complex, as_real

REVISION = 1  # raised whenever a change alters this estimator's numbers

_REPLICATES = 16
_FIRST_DRAW = 256
_LARGEST_DRAW = 4096
_MAX_POINTS = 1 << 20  # in each replicate


class FullSumRates:
    """Rates and their slopes on fixed samples: a smooth function of the precoders."""

    smooth = True

    def __init__(self, system: System, count: int, rng: np.random.Generator, bitwise: bool) -> None:
        self._system, self._bitwise = system, bitwise
        self._samples = SobolSamples(system, 1, rng).draw(count)

    def __call__(self, precoders: Precoders) -> tuple[np.ndarray, list[np.ndarray]]:
        rates, slopes = [], []
        for j, samples in enumerate(self._samples):
            values, slope = _information(self._system, j, precoders, samples, self._bitwise, True)
            rates.append(values.mean())
            slopes.append(slope)
        return np.array(rates), slopes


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
    system: System, user: int, precoders: Precoders, samples: Samples, bitwise: bool, slope: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The bits that each sample reveals, shape (n,), and, if asked, the slope of their mean."""
    effective = system.effective(user, precoders)
    heard = effective.any(axis=0)
    groups = [np.flatnonzero(heard & ((system.owner == user) == own)) for own in (True, False)]
    tables = [symbol_vectors(tuple(system.alphabets[s] for s in group)) for group in groups]
    a, b = (as_real(effective[:, group] @ table.T) for group, table in zip(groups, tables))
    y = as_real(effective @ samples.symbols + samples.noise)
    kernel = SplitKernel.if_safe(a, b) or TreeKernel(
        a, b, (np.abs(samples.noise) ** 2).sum(axis=0).max()
    )
    labels = label_bits(a.shape[1]) if bitwise else None

    count = y.shape[1]
    entropy, on_y, on_points = np.empty(count), np.empty_like(y), [0 * a, 0 * b]
    for start in range(0, count, kernel.block):
        block = slice(start, start + kernel.block)
        log_likelihood, pullback = kernel(y[:, block])
        entropy[block], sensitivity = _entropy(log_likelihood, labels, slope)
        if sensitivity is not None:
            on_y[:, block], on_a, on_b = pullback(sensitivity)
            on_points = [on_points[0] + on_a, on_points[1] + on_b]

    total = np.zeros_like(effective)
    if slope:
        on_y_streams = as_complex(on_y) @ samples.symbols.conj().T
        for group, table, on_group in zip(groups, tables, on_points):
            total[:, group] = on_y_streams[:, group] + as_complex(on_group) @ table.conj()
    return (np.log(a.shape[1]) - entropy) / np.log(2), total / (-2 * np.log(2) * count)


def _entropy(
    logs: np.ndarray, labels: np.ndarray | None, slope: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """Posterior entropy in nats and its derivative, from log-likelihoods that it overwrites."""
    logs -= logs.max(axis=0)
    weights = np.exp(np.maximum(logs, -100.0, out=logs))
    total = weights.sum(axis=0)
    if labels is None:
        mean_log = np.einsum("an,an->n", weights, logs) / total
        entropy = np.log(total) - mean_log
    else:
        sides = np.concatenate([labels, 1 - labels])
        marginals = sides @ weights / total
        log_marginals = np.log(marginals)
        mean_log = np.einsum("kn,kn->n", marginals, log_marginals)
        entropy = -mean_log
        if slope:
            logs = sides.T @ log_marginals
    if not slope:
        return entropy, None
    logs -= mean_log
    logs *= weights
    logs *= -1 / total
    return entropy, logs
