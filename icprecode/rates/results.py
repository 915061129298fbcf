"""What every rate method returns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

SIGMAS = 3.0  # standard errors that a bracket adds to each side


@dataclass(frozen=True, eq=False)
class RateEstimate:
    """Rates in bit/s/Hz with their uncertainty. Arrays have one entry for each user.

    The users' errors are independent. The bounds are None where the method is "sum", whose only
    error is that of sampling; otherwise they bracket the true rate, sampling error included.
    `accurate` is False where the budget ran out before the requested accuracy was met.
    """

    rates: np.ndarray
    rates_stderr: np.ndarray
    method: str
    samples: int
    accurate: bool
    rates_low: np.ndarray | None = None
    rates_high: np.ndarray | None = None

    @property
    def sum_rate(self) -> float:
        return float(self.rates.sum())

    @property
    def sum_rate_stderr(self) -> float:
        return float(np.linalg.norm(self.rates_stderr))

    @property
    def sum_rate_low(self) -> float | None:
        return None if self.rates_low is None else float(self.rates_low.sum())

    @property
    def sum_rate_high(self) -> float | None:
        return None if self.rates_high is None else float(self.rates_high.sum())


def _bounds(estimate: RateEstimate) -> tuple[np.ndarray, np.ndarray]:
    if estimate.rates_low is not None and estimate.rates_high is not None:
        return estimate.rates_low, estimate.rates_high
    margin = SIGMAS * estimate.rates_stderr
    return (estimate.rates - margin).clip(0), estimate.rates + margin


def in_turns(alone: Sequence[RateEstimate], shares: np.ndarray) -> RateEstimate:
    """The rates of users who send one at a time, from their shares and their rates alone."""

    def joined(values: Iterable[np.ndarray]) -> np.ndarray:
        return np.concatenate(list(values)) * shares

    bracketing = sorted({name for each in alone for name in each.method.split("+")} - {"sum"})
    bounds = [_bounds(each) for each in alone]
    return RateEstimate(
        joined(each.rates for each in alone),
        joined(each.rates_stderr for each in alone),
        "+".join(bracketing) or "sum",
        max(each.samples for each in alone),
        all(each.accurate for each in alone),
        *(map(joined, zip(*bounds)) if bracketing else ()),
    )
