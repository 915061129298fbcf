"""What a decoder learns from a metric q that it raises to a power s.

A *decision* is one choice among symbols, or between the values of a bit. With the metrics
l(x) = ln q(x) - max ln q of its M hypotheses, it reveals

    ln M + s l(sent) - ln sum_x exp(s l(x))

nats. Arrays have the axes (rows, parts, hypotheses or bits, samples). A row is one candidate on one
channel matrix, and the parts are the axes of a symbol that are decided apart. Where the samples are
the points of a quadrature, `counts` says for how many samples each stands.
"""

from typing import Protocol

import numpy as np

from icprecode.rates.full_sum import LOWEST_LOG

_LOWEST_METRIC = -1e5  # its square fits single precision, and no exponent gives it any weight

Rows = slice | np.ndarray


class Decisions(Protocol):
    """The decisions on some samples. All methods but `weigh` are for its latest exponents.

    Attributes:
        rows: Those of the exponents that belong to these decisions.
        sent_deficit: For each row, the sum of -l(sent), which is 0 without a wrong decision.
    """

    rows: Rows
    sent_deficit: np.ndarray

    def weigh(self, exponents: np.ndarray) -> None:
        """Raise the metric of each row to its power."""

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the sums of the mean of -l and of its variance, under q^s."""

    def nats(self) -> np.ndarray:
        """What each sample reveals, shape (rows, samples)."""

    def derivatives(self) -> np.ndarray:
        """The derivatives of those nats by the ln q of each symbol. It can be called only once."""


class SymbolDecisions:
    """Decisions on whole symbols. `sent` indexes the hypotheses, and `metrics` is overwritten."""

    def __init__(
        self, rows: Rows, metrics: np.ndarray, sent: np.ndarray, counts: np.ndarray | None = None
    ) -> None:
        self.rows = rows
        self._counts = counts
        self._metrics = np.maximum(metrics, _LOWEST_METRIC, out=metrics)
        self._sent = sent
        self._of_sent = np.take_along_axis(metrics, sent, axis=2)
        self._weights = np.empty_like(metrics)
        self.sent_deficit = -_row_sums(self._of_sent, counts)

    def weigh(self, exponents: np.ndarray) -> None:
        self._exponents = _of_rows(exponents[self.rows], self._metrics)
        weights = np.multiply(self._metrics, self._exponents, out=self._weights)
        self._totals = _exponentials(weights).sum(axis=2, keepdims=True)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        weighted = self._weights * self._metrics
        means = weighted.sum(axis=2, keepdims=True) / self._totals
        weighted *= self._metrics
        variances = weighted.sum(axis=2, keepdims=True) / self._totals - means * means
        return -_row_sums(means, self._counts), _row_sums(variances, self._counts)

    def nats(self) -> np.ndarray:
        size = self._metrics.shape[2]
        return (self._exponents * self._of_sent - np.log(self._totals / size)).sum(axis=(1, 2))

    def derivatives(self) -> np.ndarray:
        found = np.multiply(self._weights, -self._exponents / self._totals, out=self._weights)
        of_sent = np.take_along_axis(found, self._sent, axis=2) + self._exponents
        np.put_along_axis(found, self._sent, of_sent, axis=2)
        return found


class BitDecisions:
    """Decisions on single bits, whose metric is q summed over the symbols with each value.

    So the exponent multiplies the LLRs. `bits` is (parts, bits, M), and `signs` is 1 where the sent
    bit is 1 and else -1. Without `for_derivatives`, only the LLRs are kept.
    """

    def __init__(
        self,
        rows: Rows,
        metrics: np.ndarray,
        bits: np.ndarray,
        signs: np.ndarray,
        for_derivatives: bool,
        counts: np.ndarray | None = None,
    ) -> None:
        self.rows = rows
        self._counts = counts
        weights = _exponentials(metrics)
        self._bits = bits.astype(weights.dtype)
        self._signs = signs.astype(weights.dtype)
        self._ones = self._bits @ weights
        self._zeros = (1 - self._bits) @ weights
        self._weights = weights if for_derivatives else None
        llrs = self._signs * np.log(self._ones / self._zeros)  # positive for a right decision
        self._margins = np.abs(llrs)
        self._deficits = np.maximum(-llrs, 0)
        self.sent_deficit = _row_sums(self._deficits, counts)

    def weigh(self, exponents: np.ndarray) -> None:
        self._exponents = _of_rows(exponents[self.rows], self._margins)
        self._odds = _exponentials(self._margins * -self._exponents)  # of the less likely value
        self._totals = 1 + self._odds

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        shares = self._margins / self._totals
        means = shares * self._odds
        return _row_sums(means, self._counts), _row_sums(means * shares, self._counts)

    def nats(self) -> np.ndarray:
        return (np.log(2 / self._totals) - self._exponents * self._deficits).sum(axis=(1, 2))

    def derivatives(self) -> np.ndarray:
        assert self._weights is not None
        wrong = np.where(self._deficits > 0, 1, self._odds) / self._totals  # its posterior
        by_llr = wrong * self._exponents * self._signs
        factors = self._bits.mT @ (by_llr / self._ones)
        factors -= (1 - self._bits).mT @ (by_llr / self._zeros)
        return np.multiply(self._weights, factors, out=factors)


def _row_sums(values: np.ndarray, counts: np.ndarray | None) -> np.ndarray:
    if counts is None:
        return values.sum(axis=(1, 2, 3))
    return np.vecdot(values.sum(axis=(1, 2)), counts)


def _of_rows(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    return values.astype(like.dtype)[:, None, None, None]


def _exponentials(logs: np.ndarray) -> np.ndarray:
    """In place, and without denormal numbers."""
    return np.exp(np.maximum(logs, LOWEST_LOG[logs.dtype.type], out=logs), out=logs)
