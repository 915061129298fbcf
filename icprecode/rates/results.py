"""What every rate method returns."""

from dataclasses import dataclass

import numpy as np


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
