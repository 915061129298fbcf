"""The results of a function on arrays for a batch, with a first axis for the realizations."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from icprecode.designs.evaluate import Outcome
from icprecode.model.decoding import DecodingPlan
from icprecode.model.power import Precoders
from icprecode.model.reports import AlignmentReport, Consensus, SearchReport
from icprecode.model.transmission import Labels
from icprecode.rates.results import RateEstimate, bounds_of
from icprecode.store.item_table import padded_stack


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The attributes of an outcome, each with a first axis for the realizations.

    What is no array, such as the `constellations`, is a tuple with an entry for each.
    """

    precoders: np.ndarray
    constellations: tuple[tuple[str, ...], ...]
    bit_labels: tuple[Labels | None, ...] | None
    decodes: tuple[DecodingPlan | None, ...] | None
    time_shares: np.ndarray | None
    gaussian_rates: np.ndarray
    estimate: RateEstimate
    bitwise: RateEstimate | None
    predicted_throughput: RateEstimate | None
    search: SearchReport | None
    consensus: Consensus | None
    alignment: AlignmentReport | None
    whole_search: np.ndarray | None

    @classmethod
    def of(cls, outcomes: Sequence[Outcome]) -> "Outcomes":
        """The outcomes must have precoders of the same shapes."""
        names = [each.name for each in fields(cls) if each.name != "precoders"]
        others = {name: stacked([getattr(each, name) for each in outcomes]) for name in names}
        return cls(
            by_message([np.array(g) for g in zip(*(x.precoders for x in outcomes))]), **others
        )


def by_message(stacks: Precoders) -> np.ndarray:
    """Each message's stack as one array `[realization][message]`, of objects if shapes differ."""
    if len({g.shape for g in stacks}) == 1:
        return np.stack(stacks, axis=1)
    found = np.empty((len(stacks[0]), len(stacks)), object)
    for realization, message in np.ndindex(found.shape):
        found[realization, message] = stacks[message][realization]
    return found


def stacked(values: Sequence[Any]) -> Any:
    """Like values as one. NaN fills up short arrays, and stands for a missing number or array."""
    present = [each for each in values if each is not None]
    if not present:
        return None
    first = present[0]
    if isinstance(first, RateEstimate):
        values = _with_like_fields(values)
    if is_dataclass(first):
        of_fields = {
            x.name: [getattr(each, x.name, None) for each in values] for x in fields(first)
        }
        return replace(first, **{name: stacked(each) for name, each in of_fields.items()})  # type: ignore[type-var]
    if isinstance(first, np.ndarray):
        return padded_stack([np.nan * first if each is None else each for each in values])
    if isinstance(first, int | float | np.number | np.bool_):
        return np.array([np.nan if each is None else each for each in values])
    return tuple(values)


def _with_like_fields(estimates: Sequence[RateEstimate]) -> Sequence[RateEstimate]:
    """If some estimates have a bracket or a covariance, the others get theirs from their errors."""
    found = []
    has_bracket = any(each.rates_low is not None for each in estimates)
    has_covariance = any(each.rates_covariance is not None for each in estimates)
    for each in estimates:
        if has_bracket:
            low, high = bounds_of(each)
            each = replace(each, rates_low=low, rates_high=high)
        if has_covariance and each.rates_covariance is None:
            each = replace(each, rates_covariance=np.diag(each.rates_stderr**2))
        found.append(each)
    return found
