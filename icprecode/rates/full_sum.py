"""Proposition 1 with every hypothesis counted: R_j = log2 M_j - E[entropy of p(x_j | y_j)].

The bitwise metric takes the entropies of the single bits instead. The gradient is the exact
derivative of the same sample mean; its expectation is that of Proposition 4, with H_ij^H where
the paper prints H_ii^H.

A search asks for `rough` values. Those take their exponentials in single precision, and at high SNR
find the points near y by a matrix product in place of the k-d tree. Reported rates use neither.
A candidate's rough value does not depend on the others in its call, down to the last bit.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from icprecode.model.band import spread_evenly
from icprecode.model.constellation import label_bits, symbol_vectors
from icprecode.model.decoding import Term
from icprecode.model.matrices import as_complex, as_real, hermitian
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.likelihood import BLOCK_VALUES, Pullback, ScanKernel, SplitKernel, TreeKernel
from icprecode.rates.samples import Samples

REVISION = 1  # raised whenever a change here or in sampled.py alters numbers

LOWEST_LOG = {np.float64: -100.0, np.float32: -60.0}  # of a weight, to keep it from being denormal
_MOST_SCANNED = 512  # samples on one antenna, beyond which a tree repays the time to build it
_SCAN_REACH = 10.0  # nats below the sent point's term, down to which the scan counts terms
_FEW_SAMPLES = 64  # so few samples err by more than a short reach does
_SHORT_REACH = 6.5
_FEWEST_ON_SUBCARRIER = 16  # samples
_BATCH_COLUMNS = 1 << 15  # the points and samples of all candidates in one batch
_SCANNED_PAIRS = 1 << 20  # of a sample and a point, for all candidates in one scan

_Likelihoods = tuple[int | slice | np.ndarray, slice, tuple[np.ndarray, Pullback]]
"""Some candidates, a block of their samples, and a kernel's answer for these."""


def information(
    system: System,
    term: Term,
    precoders: Precoders,
    samples: Samples,
    bitwise: bool,
    gradient: bool,
    rough: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The bits that each sample reveals, shape (..., n), and if asked their mean's gradient."""
    gains = system.effective(term, precoders)
    chosen = system.messages[term.wanted].labels if bitwise else None
    # A stream that does not arrive can be left out, unless its symbols share in chosen labels.
    heard = gains.any(axis=(-3, -2)) | system.columns_of(term.codeword) & (chosen is not None)
    of_first = heard.reshape(-1, heard.shape[-1])[0]
    if (heard == of_first).all():
        return _information(system, term, gains, of_first, samples, bitwise, gradient, rough)
    bits = np.empty((*gains.shape[:-2], samples.count))
    total = np.empty_like(gains)
    for columns in np.unique(heard.reshape(-1, heard.shape[-1]), axis=0):
        alike = (heard == columns).all(axis=-1)
        bits[alike], total[alike] = _information(
            system, term, gains[alike], columns, samples, bitwise, gradient, rough
        )
    return bits, total


def _information(
    system: System,
    term: Term,
    shaped: np.ndarray,
    heard: np.ndarray,
    samples: Samples,
    bitwise: bool,
    gradient: bool,
    rough: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """`information` for effective channels in which the same columns are `heard`."""
    effective = shaped.reshape(-1, *shaped.shape[-2:])
    count = samples.count
    chosen = system.messages[term.wanted].labels if bitwise else None
    groups, tables = _hypotheses(system, term, heard)
    labels = label_bits(len(tables[0]), chosen) if bitwise else None

    entropy = np.empty((len(effective), count))
    total = np.zeros_like(effective)
    size_a, size_b = map(len, tables)
    last = system.alphabets[groups[1][-1]].size if len(groups[1]) else 1
    run = _run_length(size_a, size_b, count)
    runs = max(1, _BATCH_COLUMNS // (run * (size_a + size_b + count)))
    for batch, drawn in samples.batches(len(effective), runs * run):
        gains = effective[batch]
        noise = drawn.noise
        noise_energy = (noise.real**2 + noise.imag**2).sum(axis=-2, keepdims=True)
        a, b = (as_real(gains.take(group, -1) @ table.T) for group, table in zip(groups, tables))
        y = as_real(gains @ drawn.symbols + noise)
        on_y, on_a, on_b = (np.zeros_like(each) for each in (y, a, b))
        likelihoods = _likelihoods(a, b, y, noise_energy, rough, last)
        for rows, block, (log_likelihood, pullback) in likelihoods:
            entropy[batch][rows, block], weights = _entropy(log_likelihood, labels, gradient)
            if weights is not None:
                on_y[rows, :, block], to_a, to_b = pullback(weights)
                on_a[rows] += to_a
                on_b[rows] += to_b
        if gradient:
            found = as_complex(on_y) @ hermitian(drawn.symbols) * heard
            for group, table, on_points in zip(groups, tables, (on_a, on_b)):
                found[..., group] += as_complex(on_points) @ table.conj()
            total[batch] = found
    bits = (np.log(len(tables[0])) - entropy) / np.log(2)
    return bits.reshape(*shaped.shape[:-2], count), total.reshape(shaped.shape) / (
        -2 * np.log(2) * count
    )


def posteriors(system: System, term: Term, precoders: Precoders, samples: Samples) -> np.ndarray:
    """p(x | y) for each of the wanted symbol vectors and each sample, shape (M, n).

    In a band, evenly spaced subcarriers share the samples.
    """
    every = system.effective(term, precoders)
    chosen = every[spread_evenly(samples.count // _FEWEST_ON_SUBCARRIER, len(every))]
    shares = np.array_split(np.arange(samples.count), len(chosen))
    own = [Samples(*(x[:, share] for x in vars(samples).values())) for share in shares]
    return np.hstack([_posteriors(system, term, *each) for each in zip(chosen[:, None], own)])


def _posteriors(system: System, term: Term, gains: np.ndarray, samples: Samples) -> np.ndarray:
    heard = gains[0].any(axis=0) | system.columns_of(term.codeword)
    groups, tables = _hypotheses(system, term, heard)
    a, b = (as_real(gains[..., group] @ table.T) for group, table in zip(groups, tables))
    y = as_real(gains @ samples.symbols + samples.noise)
    noise_energy = abs(samples.noise) ** 2
    found = _likelihoods(a, b, y, noise_energy.sum(axis=0), rough=False)
    return scipy.special.softmax(
        np.hstack([logs.reshape(len(tables[0]), -1) for _, _, (logs, _) in found]), 0
    )


def _hypotheses(
    system: System, term: Term, heard: np.ndarray
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The wanted and the interfering streams that are heard, and the symbol vectors of each."""
    wanted = system.columns_of(term.codeword)
    groups = [np.flatnonzero(heard & wanted), np.flatnonzero(heard & ~wanted)]
    return groups, [symbol_vectors(tuple(system.alphabets[s] for s in group)) for group in groups]


def _run_length(size_a: int, size_b: int, samples: int) -> int:
    """The candidates in a *run*: so many share a split kernel whose arrays stay in the cache."""
    fewer, more = sorted((size_a, size_b))
    return max(1, 2 * BLOCK_VALUES // (more * max(samples, fewer)))


def _likelihoods(
    a: np.ndarray,
    b: np.ndarray,
    y: np.ndarray,
    noise_energy: np.ndarray,
    rough: bool,
    last: int = 1,
) -> Iterator[_Likelihoods]:
    """The answers of the cheapest kernel that is safe for each candidate.

    `last` is the size of the last interfering stream's alphabet.
    """
    candidates, dimensions, count = y.shape
    run = _run_length(a.shape[-1], b.shape[-1], count)
    is_split = np.zeros(candidates, bool)
    for batch in _slices(candidates, run):
        for rows, split in _split_kernels(a, b, batch, rough, last):
            is_split[rows] = True
            for block in _slices(count, split.block):
                yield rows, block, split(y[rows, :, block])
    if is_split.all():
        return

    noise_energy = np.broadcast_to(noise_energy, (candidates, 1, count))
    may_scan = rough and (count <= _MOST_SCANNED or dimensions > 2)
    is_scanned = ~is_split & (may_scan and ScanKernel.is_safe(a, b))
    for row in np.flatnonzero(~is_split & ~is_scanned).tolist():
        tree = TreeKernel(a[row], b[row], noise_energy[row].max())
        for block in _slices(count, tree.block):
            yield row, block, tree(y[row, :, block])

    # A scan keeps only the few points near each sample, so that more candidates can share one.
    in_one_scan = max(run, _SCANNED_PAIRS // (a.shape[-1] * b.shape[-1] * count))
    limit = noise_energy + (_SCAN_REACH if count > _FEW_SAMPLES else _SHORT_REACH)
    scanned = np.flatnonzero(is_scanned)
    for part in _slices(len(scanned), in_one_scan):
        chosen = scanned[part]
        scan = ScanKernel(a[chosen], b[chosen], last)
        for block in _slices(count, scan.block):
            yield chosen, block, scan(y[chosen, :, block], limit[chosen, :, block])


def _split_kernels(
    a: np.ndarray, b: np.ndarray, run: slice, rough: bool, last: int
) -> Iterator[tuple[slice | np.ndarray, SplitKernel]]:
    """The split kernels for a run of candidates, each with those that it serves."""
    if rough:
        for rows, split in SplitKernel.for_safe_candidates(a[run], b[run], last):
            yield run if len(rows) == len(a[run]) else run.start + rows, split
    elif exact := SplitKernel.if_safe(a[run], b[run], inner=last):
        yield run, exact


def _slices(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def _entropy(
    logs: np.ndarray, labels: np.ndarray | None, gradient: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """Posterior entropy in nats and its derivative, from log-likelihoods that it overwrites."""
    logs -= logs.max(axis=-2, keepdims=True)
    weights = np.exp(np.maximum(logs, LOWEST_LOG[logs.dtype.type], out=logs))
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
        if gradient:
            logs = sides.T @ log_marginals
    if not gradient:
        return entropy[..., 0, :], None
    logs -= mean_log
    logs *= weights
    logs *= -1 / total
    return entropy[..., 0, :], logs
