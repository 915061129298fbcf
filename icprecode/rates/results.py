"""What every rate method returns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from icprecode.model.decoding import DecodingPlan

SIGMAS = 3.0  # standard errors that a bracket adds to each side


@dataclass(frozen=True, eq=False)
class RateEstimate:
    """Rates in bit/s/Hz with their uncertainty. Arrays have one entry for each user.

    The bounds are None for the methods "sum", "grid" and "quadrature"; otherwise they bracket the
    true rate, sampling error included. `accurate` is False where the budget ran out before the
    requested accuracy was met.

    `rates_covariance` is None where the users' errors are independent. `common_rates` is the part
    of each user's rate that a common message carries, or None. `decodes` is the plan: for each
    receiver, the messages that it decodes. They count from 0, and the common messages follow the
    users. It is None under `decoding: own`. `constellations` names those of the messages, where
    `icprecode.rate` has chosen them.
    """

    rates: np.ndarray
    rates_stderr: np.ndarray
    method: str
    samples: int
    accurate: bool
    rates_low: np.ndarray | None = None
    rates_high: np.ndarray | None = None
    rates_covariance: np.ndarray | None = None
    common_rates: np.ndarray | None = None
    decodes: DecodingPlan | None = None
    constellations: tuple[str, ...] | None = None

    @property
    def sum_rate(self) -> Any:
        """A float, or for a batch an array, like the other sums."""
        return _plain(self.rates.sum(axis=-1))

    @property
    def sum_rate_stderr(self) -> Any:
        if self.rates_covariance is not None:
            return _plain(np.sqrt(self.rates_covariance.sum(axis=(-2, -1)).clip(0)))
        return _plain(np.sqrt(np.vecdot(self.rates_stderr, self.rates_stderr)))

    @property
    def sum_rate_low(self) -> Any:
        return None if self.rates_low is None else _plain(self.rates_low.sum(axis=-1))

    @property
    def sum_rate_high(self) -> Any:
        return None if self.rates_high is None else _plain(self.rates_high.sum(axis=-1))


def _plain(values: np.ndarray) -> float | np.ndarray:
    return values if values.ndim else float(values)


def bounds_of(estimate: RateEstimate) -> tuple[np.ndarray, np.ndarray]:
    if estimate.rates_low is not None and estimate.rates_high is not None:
        return estimate.rates_low, estimate.rates_high
    margin = SIGMAS * estimate.rates_stderr
    return (estimate.rates - margin).clip(0), estimate.rates + margin


def joined(parts: Sequence[RateEstimate], order: Sequence[int] | None = None) -> RateEstimate:
    """Independent estimates side by side. `order` gives the place of each of their entries."""

    def entries(values: Iterable[np.ndarray]) -> np.ndarray:
        return np.concatenate(list(values))[slice(None) if order is None else np.argsort(order)]

    methods = {name for each in parts for name in each.method.split("+")}
    bracketed = any(each.rates_low is not None for each in parts)
    return RateEstimate(
        entries(each.rates for each in parts),
        entries(each.rates_stderr for each in parts),
        "+".join(sorted(methods - {"sum"} if bracketed else methods)),
        max(each.samples for each in parts),
        all(each.accurate for each in parts),
        *(map(entries, zip(*map(bounds_of, parts))) if bracketed else ()),
    )


def in_turns(turns: Sequence[RateEstimate], shares: np.ndarray | None) -> RateEstimate:
    """The rates of a transmission, from those of its turns and the users' shares of the time.

    Without shares there is one turn, in which all users send.
    """
    if shares is None:
        return turns[0]
    whole = joined(turns)
    return replace(
        whole, **{k: v * shares for k, v in vars(whole).items() if isinstance(v, np.ndarray)}
    )
