"""Rates of receivers that take some streams for Gaussian noise, under the real interference.

`gaussian` lists its user's symbol vectors, and whitens the other users' signals. `mmse` does the
same for one stream at a time, which equals filtering it by the linear MMSE filter. With the metric
q(x) = exp(-|W (y - A x)|^2), the rate is the generalized mutual information
E[log2 (q(sent) / mean of q)] (Merhav, Kaplan, Lapidoth and Shamai 1994). For bits, q is
first summed over the hypotheses with that bit (Martinez et al. 2009). An exponent s replaces the
decoder's metric by its s-th power, which for bits multiplies each LLR by s. Under widely linear
precoding, both receivers work on the real and imaginary parts of y.
"""

from dataclasses import dataclass, replace
from functools import lru_cache, reduce

import numpy as np

from icprecode.model.constellation import Constellation, label_bits, symbol_vectors
from icprecode.model.decoding import Term
from icprecode.model.detectors import noise_spreads
from icprecode.model.matrices import as_complex, as_real, hermitian, whitening
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.full_sum import LOWEST_LOG
from icprecode.rates.likelihood import BLOCK_VALUES, MAX_ENERGY
from icprecode.rates.samples import Samples


@dataclass(frozen=True, eq=False)
class _Choice:
    """Hypotheses that the detector weighs against one another."""

    symbols: np.ndarray  # (wanted streams, M), less their mean
    of_label: np.ndarray  # the hypothesis that each joint label of those streams uses
    bits: np.ndarray | None  # (bits, M), as floats; None for the symbol metric


def information(
    system: System,
    term: Term,
    precoders: Precoders,
    samples: Samples,
    bitwise: bool,
    slope: bool,
    rough: bool,
    exponent: float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The bits that each sample reveals, shape (..., n), and, if asked, the slope of their mean."""
    assert exponent == 1 or not slope
    shaped = system.effective(term, precoders)
    real = system.widely_linear
    if real:
        shaped = as_real(shaped) + 0j
        samples = replace(samples, noise=as_real(samples.noise))
    effective = shaped.reshape(-1, *shaped.shape[-2:])
    count = samples.count
    means = np.array([[alphabet.mean] for alphabet in system.alphabets])
    own = np.flatnonzero(system.columns_of(term.packet))
    groups = own[:, None] if system.detector.by_stream else own[None]
    alphabets = [tuple(system.alphabets[stream] for stream in group) for group in groups]
    size = max(choice.symbols.shape[1] for each in alphabets for choice in _choices(each, bitwise))
    together = max(1, 2 * BLOCK_VALUES // (size * max(count, shaped.shape[-2])))

    nats = np.zeros((len(effective), count))
    total = np.zeros_like(effective)
    for batch, drawn in samples.batches(len(effective), together):
        x = drawn.symbols - means
        y = effective[batch] @ x + drawn.noise
        for wanted, listed in zip(groups, alphabets):
            others = np.bincount(wanted, minlength=len(means)) == 0
            spreads = noise_spreads(system.alphabets, others, real)
            white = whitening(effective[batch] * spreads)
            gains = white @ effective[batch]
            seen = white @ y
            b = gains[..., wanted]
            sent = tuple(np.moveaxis(drawn.labels[..., wanted, :], -2, 0))
            labels = np.ravel_multi_index(sent, [each.size for each in listed])
            choices = _choices(listed, bitwise)
            found = [_weigh(choice, b, seen, labels, slope, rough, exponent) for choice in choices]
            gained, first, second = (reduce(np.add, each) for each in zip(*found))
            nats[batch] += gained
            if slope:
                # The metric moves with y, with the wanted gains and with the whitened covariance.
                on_b = seen @ hermitian(first) - b @ second
                on_white = -on_b @ hermitian(b) - b @ (first @ hermitian(seen))
                on_gains = b @ (first @ hermitian(x)) + on_white @ gains * spreads**2
                on_gains[..., wanted] += on_b
                total[batch] += hermitian(white) @ on_gains
    bits = nats.reshape(*shaped.shape[:-2], count) / np.log(2)
    total = total.reshape(shaped.shape) / (np.log(2) * count)
    return bits, as_complex(total.real) if real else total


def _weigh(
    choice: _Choice,
    b: np.ndarray,
    seen: np.ndarray,
    labels: np.ndarray,
    slope: bool,
    rough: bool,
    exponent: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each sample's nats, and two moments of the hypotheses x under d(nats)/d(log q(x)).

    The first is that of x for each sample, and the second that of x x^H over all samples.
    """
    symbols = choice.symbols
    (rows, _, count) = seen.shape
    real = as_real(symbols)
    size = symbols.shape[1]
    points = as_real(b @ symbols)
    energies = (points * points).sum(axis=1)[..., None]
    # Points of several streams can coincide, and then rounding must not part them.
    exact = len(symbols) > 1 and energies.max() > MAX_ENERGY
    matched = as_real(seen if exact else 2 * hermitian(b) @ seen)
    sent = np.broadcast_to(choice.of_label[labels], (rows, count))[:, None]
    nats = np.empty((rows, count))
    first = np.zeros((rows, len(real), count))
    mass = np.zeros((rows, 1, size))
    step = max(8, 2 * BLOCK_VALUES // size)
    for block in (slice(start, start + step) for start in range(0, count, step)):
        if exact:
            pairs = zip(points.swapaxes(0, 1), matched[..., block].swapaxes(0, 1))
            logs = -reduce(np.add, ((a[:, :, None] - y[:, None]) ** 2 for a, y in pairs))
        else:
            logs = real.T @ matched[..., block]
            logs -= energies
        nats[:, block], weights = _gain(logs, sent[..., block], choice.bits, slope, rough, exponent)
        if slope:
            first[..., block] = real.astype(weights.dtype) @ weights
            mass[:, 0] += weights.sum(axis=2)
    return nats, as_complex(first), symbols * mass @ hermitian(symbols)


def _gain(
    logs: np.ndarray,
    sent: np.ndarray,
    bits: np.ndarray | None,
    slope: bool,
    rough: bool,
    exponent: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The nats of each sample and, if asked, their derivative by the metrics (rows, M, n)."""
    logs -= logs.max(axis=1, keepdims=True)
    if bits is None and exponent != 1:
        logs *= exponent
    logs = logs.astype(np.float32 if rough else float, copy=False)
    weights = np.exp(np.maximum(logs, LOWEST_LOG[logs.dtype.type], out=logs), out=logs)
    weights /= weights.sum(axis=1, keepdims=True)
    if bits is None:
        right = np.take_along_axis(weights, sent, axis=1)
        if slope:
            np.put_along_axis(weights, sent, right - 1, axis=1)
            weights *= -1
        return np.log(right[:, 0] * weights.shape[1]), weights
    sides = np.concatenate([bits, 1 - bits]).astype(weights.dtype)
    was_sent = sides.T[sent[:, 0]].mT
    marginals = sides @ weights
    if exponent != 1:
        llrs = exponent * np.log(marginals / np.roll(marginals, len(bits), axis=1))
        return (was_sent * (np.log(2) - np.logaddexp(0, -llrs))).sum(axis=1), weights
    if slope:
        weights *= sides.T @ (was_sent / marginals) - len(bits)
    return (was_sent * np.log(2 * marginals)).sum(axis=1), weights


@lru_cache(maxsize=16)
def _choices(alphabets: tuple[Constellation, ...], bitwise: bool) -> list[_Choice]:
    """The two axes of one stream are weighed apart where that is exact, which is far cheaper."""
    if len(alphabets) == 1:
        parts = alphabets[0].labelled_axes if bitwise else alphabets[0].axes
        return [_Choice(p.symbols[None], p.of_label, p.bits if bitwise else None) for p in parts]
    symbols = (symbol_vectors(alphabets) - [each.mean for each in alphabets]).T
    size = symbols.shape[1]
    return [_Choice(symbols, np.arange(size), label_bits(size) if bitwise else None)]
