"""Rates of receivers that take some streams for Gaussian noise, under the real interference.

`gaussian` lists its user's symbol vectors, and whitens the other users' signals. `mmse` does the
same for one stream at a time, which equals filtering it by the linear MMSE filter. With the metric
q(x) = exp(-|W (y - A x)|^2), the rate is the generalized mutual information
E[log2 (q(sent) / mean of q)] (Merhav, Kaplan, Lapidoth and Shamai 1994). For bits, q is
first summed over the hypotheses with that bit (Martinez et al. 2009). The decoder's metric is
raised to a power s, which for bits multiplies each LLR by s. A term has one s for all its streams
and subcarriers. At the best s the rate has no gradient by s, so the gradient is that for a fixed s.
Under widely linear precoding, both receivers work on the real and imaginary parts of y.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from itertools import groupby

import numpy as np

from icprecode.model.constellation import Constellation, label_bits, symbol_vectors
from icprecode.model.decoding import Term
from icprecode.model.detectors import noise_spreads
from icprecode.model.matrices import as_complex, as_real, hermitian, whitening
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.decisions import BitDecisions, Decisions, SymbolDecisions
from icprecode.rates.exponents import best_exponents, penalty
from icprecode.rates.likelihood import BLOCK_VALUES, MAX_ENERGY
from icprecode.rates.samples import Samples

REVISION = 2  # raised whenever a change to the rates or the LLRs of these receivers alters numbers

_MOST_KEPT_METRICS = 1 << 22  # of one term; more are computed anew for each exponent


@dataclass(frozen=True, eq=False)
class _Hypotheses:
    """The symbols that the detector weighs against one another, in parts that are alike in size."""

    symbols: np.ndarray  # (parts, wanted streams, M), less their mean
    of_label: np.ndarray  # (parts, labels): the symbol that each joint label of those streams uses
    bits: np.ndarray | None  # (parts, bits, M), as floats; None for the symbol metric


@dataclass(frozen=True, eq=False)
class _Group:
    """Columns that the detector decides together, while it takes all others for noise."""

    columns: np.ndarray
    sizes: list[int]  # of their alphabets
    spreads: np.ndarray  # of all columns, as noise
    hypotheses: list[_Hypotheses]


def information(
    system: System,
    term: Term,
    precoders: Precoders,
    samples: Samples,
    bitwise: bool,
    gradient: bool,
    rough: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The bits that each sample reveals, shape (..., n), and, if asked, the gradient of their mean.

    Exponents that the system does not fix are the best for these samples, and pay their penalty.
    """
    receiver = _Receiver(system, term, precoders, samples, bitwise, gradient, rough)
    gains = receiver.gains
    nats = np.zeros((len(gains), samples.count))
    total = np.zeros_like(gains)
    for rows, detections, exponents in receiver.batches():
        for detection in detections:
            revealed, on_gains = detection.evaluate(exponents)
            nats[rows][detection.rows] += revealed
            total[rows][detection.rows] += on_gains
        if system.seeks_exponents:
            nats[rows] -= penalty(exponents, system.channel.band.subcarriers * samples.count)[
                :, None
            ]
    bits = nats.reshape(*receiver.shape[:-2], samples.count) / np.log(2)
    total = total.reshape(receiver.shape) / (np.log(2) * samples.count)
    return bits, as_complex(total.real) if system.widely_linear else total


def best_exponent(
    system: System, term: Term, precoders: Precoders, samples: Samples, bitwise: bool
) -> float:
    """The exponent that is best for a term on these samples, as a geometric mean over the draws."""
    receiver = _Receiver(system, term, precoders, samples, bitwise, gradient=False, rough=True)
    found = np.concatenate([exponents for _, _, exponents in receiver.batches()])
    return float(np.exp(np.log(found).mean()))


class _Receiver:
    """The detections of one term. A row of `gains` is one candidate on one channel matrix."""

    def __init__(
        self,
        system: System,
        term: Term,
        precoders: Precoders,
        samples: Samples,
        bitwise: bool,
        gradient: bool,
        rough: bool,
    ) -> None:
        gains = system.effective(term, precoders)
        if system.widely_linear:
            gains = as_real(gains) + 0j
            samples = replace(samples, noise=as_real(samples.noise))
        self.shape = gains.shape
        self.gains = gains.reshape(-1, *gains.shape[-2:])
        self.gradient = gradient
        self.rough = rough
        self._system = system
        self._term = term
        self._samples = samples
        self._groups = _groups(system, term, bitwise)
        self._means = np.array([[alphabet.mean] for alphabet in system.alphabets])
        sizes = [h.symbols[:, 0].size for group in self._groups for h in group.hypotheses]
        self._together = max(
            1, 4 * BLOCK_VALUES // max(sizes) // max(samples.count, gains.shape[-2])
        )
        self._in_band = system.channel.band.subcarriers if system.seeks_exponents else 1
        are_few = (
            max(self._in_band, self._together) * sum(sizes) * samples.count <= _MOST_KEPT_METRICS
        )
        self.keeps_decisions = system.seeks_exponents and (are_few or (bitwise and not gradient))

    def batches(self) -> Iterator[tuple[slice, list["_Detection"], np.ndarray]]:
        """Some rows, their detections and their exponents. Rows that share one stay together."""
        size = self._in_band * max(1, self._together // self._in_band)
        for start in range(0, len(self.gains), size):
            stop = min(start + size, len(self.gains))
            detections = list(self._detections(start, stop))
            yield slice(start, stop), detections, self._exponents(detections, stop - start)

    def _detections(self, start: int, stop: int) -> Iterator["_Detection"]:
        for first in range(start, stop, self._together):
            last = min(first + self._together, stop)
            drawn = self._samples.of_matrices(np.arange(first, last) % len(self._samples.noise))
            gains = self.gains[first:last]
            x = drawn.symbols - self._means
            noise = drawn.noise
            if not self.gradient and gains.shape[-2] > gains.shape[-1]:
                basis, gains = np.linalg.qr(gains)  # the other directions hold only noise
                noise = hermitian(basis) @ noise
            y = gains @ x + noise
            for group in self._groups:
                yield _Detection(
                    self, slice(first - start, last - start), group, gains, x, y, drawn
                )

    def _exponents(self, detections: list["_Detection"], rows: int) -> np.ndarray:
        if not self._system.seeks_exponents:
            return np.full(rows, self._system.exponent_of(self._term))

        def decisions() -> Iterator[Decisions]:
            return (each for detection in detections for _, _, each in detection.blocks())

        widths = np.tile(self._system.channel.band.widths, (rows // self._in_band, 1))
        return best_exponents(decisions, widths, self._samples.count, self.rough)


class _Detection:
    """One group's decisions on some rows, after the other columns have been whitened."""

    def __init__(
        self,
        receiver: _Receiver,
        rows: slice,
        group: _Group,
        gains: np.ndarray,
        x: np.ndarray,
        y: np.ndarray,
        drawn: Samples,
    ) -> None:
        self.rows = rows
        self._receiver = receiver
        self._group = group
        self._x = x
        self._y = y
        self._white = whitening(gains * group.spreads)
        self._gains = self._white @ gains
        sent = tuple(np.moveaxis(drawn.labels[..., group.columns, :], -2, 0))
        self._labels = np.ravel_multi_index(sent, group.sizes).reshape(-1, y.shape[-1])
        self._kept = list(self._new_blocks()) if receiver.keeps_decisions else None

    def blocks(self) -> Iterator[tuple[_Hypotheses, slice, Decisions]]:
        """The decisions among each set of hypotheses, on each block of the samples."""
        return iter(self._kept or self._new_blocks())

    def evaluate(self, exponents: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Each sample's nats and, if asked, the gradient of their sum by the gains' conjugates."""
        rows, _, count = self._y.shape
        streams = len(self._group.columns)
        nats = np.zeros((rows, count))
        # Two moments of the hypotheses x under d(nats)/d(ln q(x)): that of x for each sample, and
        # that of x x^H over all samples.
        first = np.zeros((rows, 2 * streams, count))
        second = np.zeros((rows, streams, streams), complex)
        for hypotheses, block, decisions in self.blocks():
            if not self._kept:
                decisions.weigh(exponents)
            nats[:, block] += decisions.nats()
            if self._receiver.gradient:
                symbols = hypotheses.symbols
                weights = decisions.derivatives()
                first[..., block] += (as_real(symbols).astype(weights.dtype) @ weights).sum(axis=1)
                masses = weights.sum(axis=3)[:, :, None]
                second += (symbols * masses @ hermitian(symbols)).sum(axis=1)
        return nats, self._by_gains(as_complex(first), second) if self._receiver.gradient else 0.0

    def _by_gains(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The metric moves with y, with the wanted gains and with the whitened covariance."""
        wanted = self._group.columns
        b = self._gains[..., wanted]
        seen = self._white @ (self._y @ hermitian(first))
        on_b = seen - b @ second
        on_white = -on_b @ hermitian(b) - b @ hermitian(seen)
        on_gains = (
            b @ (first @ hermitian(self._x)) + on_white @ self._gains * self._group.spreads**2
        )
        on_gains[..., wanted] += on_b
        return hermitian(self._white) @ on_gains

    def _new_blocks(self) -> Iterator[tuple[_Hypotheses, slice, Decisions]]:
        b = self._gains[..., self._group.columns]
        for hypotheses in self._group.hypotheses:
            parts, streams, size = hypotheses.symbols.shape
            points = as_real(b[:, None] @ hypotheses.symbols)
            energies = (points * points).sum(axis=2)[..., None]
            # Points of several streams can coincide, and then rounding must not part them.
            exact = streams > 1 and energies.max() > MAX_ENERGY
            front = self._white if exact else 2 * hermitian(b) @ self._white
            step = max(8, 4 * BLOCK_VALUES // (parts * size))
            for block in (slice(n, n + step) for n in range(0, self._y.shape[-1], step)):
                filtered = as_real(front @ self._y[..., block])[:, None]
                if exact:
                    pairs = zip(np.moveaxis(points, 2, 0), np.moveaxis(filtered, 2, 0))
                    squares = ((a[..., None] - y[:, :, None]) ** 2 for a, y in pairs)
                    metrics = -reduce(np.add, squares)
                else:
                    metrics = as_real(hypotheses.symbols).mT @ filtered
                    metrics -= energies
                yield hypotheses, block, self._decisions(hypotheses, block, metrics)

    def _decisions(self, hypotheses: _Hypotheses, block: slice, metrics: np.ndarray) -> Decisions:
        metrics -= metrics.max(axis=2, keepdims=True)
        metrics = metrics.astype(np.float32 if self._receiver.rough else float, copy=False)
        labels = self._labels[:, block]
        if hypotheses.bits is None:
            sent = hypotheses.of_label[:, labels].swapaxes(0, 1)[:, :, None]
            return SymbolDecisions(self.rows, metrics, sent)
        of_labels = np.take_along_axis(hypotheses.bits, hypotheses.of_label[:, None], axis=2)
        signs = np.moveaxis((2 * of_labels - 1)[..., labels], 2, 0)
        return BitDecisions(self.rows, metrics, hypotheses.bits, signs, self._receiver.gradient)


def _groups(system: System, term: Term, bitwise: bool) -> list[_Group]:
    """Each wanted column by itself for the linear detector, and else all of them together."""
    own = np.flatnonzero(system.columns_of(term.codeword))
    chosen = system.messages[term.wanted].labels
    labels = tuple(chosen) if bitwise and chosen is not None else None
    groups = []
    for columns in own[:, None] if system.detector.by_stream else own[None]:
        alphabets = tuple(system.alphabets[column] for column in columns)
        others = np.bincount(columns, minlength=len(system.alphabets)) == 0
        spreads = noise_spreads(system.alphabets, others, system.widely_linear)
        sizes = [each.size for each in alphabets]
        groups.append(_Group(columns, sizes, spreads, _hypotheses(alphabets, bitwise, labels)))
    return groups


@lru_cache(maxsize=16)
def _hypotheses(
    alphabets: tuple[Constellation, ...], bitwise: bool, labels: tuple[int, ...] | None
) -> list[_Hypotheses]:
    """The two axes of one stream are weighed apart where that is exact, which is far cheaper."""
    if len(alphabets) > 1 or labels:
        symbols = (symbol_vectors(alphabets) - [each.mean for each in alphabets]).T
        size = math.prod(each.size for each in alphabets)
        bits = label_bits(size, np.array(labels or range(size)))[None] if bitwise else None
        return [_Hypotheses(symbols[None], np.arange(size)[None], bits)]
    found = []
    axes = alphabets[0].labelled_axes if bitwise else alphabets[0].axes
    for _, group in groupby(axes, lambda part: len(part.symbols)):
        parts = list(group)
        found.append(
            _Hypotheses(
                np.array([part.symbols[None] for part in parts]),
                np.array([part.of_label for part in parts]),
                np.array([part.bits for part in parts]) if bitwise else None,
            )
        )
    return found
