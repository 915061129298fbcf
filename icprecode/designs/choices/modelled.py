"""The choices of a design that ignores the constellations, for the linear receiver.

Such a design is made once for each number of streams. The SINR model gives each of these its best
constellations at once, and ranks them. The best few are confirmed on the exact rates.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from icprecode.designs.arranging import Variant, identity
from icprecode.designs.base import Design
from icprecode.designs.choices.admission import (
    largest_refusal,
    stream_choices,
    with_admitted_choices,
)
from icprecode.designs.choices.combinations import Choice, Choices, within
from icprecode.designs.choices.trimming import and_trimmed
from icprecode.designs.methods import Request
from icprecode.model.transmission import Transmission
from icprecode.rates.linear import choices as choice_arrays
from icprecode.rates.linear.filters import has_linear_rates
from icprecode.search import LinearProblem

_MOST_MADE = 16  # where there are more combinations of streams, a local search finds those to make

_REACH = 0.1  # of the best value, within which the model's ranking is not trusted
_MOST_CONFIRMED = 4
_DRAFT_REACH = 0.03
_MOST_WHOLE = 3  # of the combinations whose drafts are within that reach
_FINAL_REACH = 0.008


def problems_of(design: Design, requests: Sequence[Request]) -> dict[int, LinearProblem]:
    """What a search or a choice maximizes, for the requests that the SINR model serves.

    A search needs square QAM, since the model does not see that other interference is improper.
    """
    known, settings, _ = requests[0]
    if design.problem:
        chooses_by_metric = not known.has_choices or settings.for_choice.metric == settings.metric
        is_served = chooses_by_metric and all(each.is_square_qam for each in known.constellations)
    else:
        is_served = design.ignores_constellations and known.has_choices
    if not (is_served and settings.labels == "gray" and has_linear_rates(known)):
        return {}
    if known.has_choices and largest_refusal(known, settings):
        return {}
    messages = tuple(with_admitted_choices(known, settings, n) for n in range(len(known.messages)))
    problems = {}
    for number, (system, own, seeds) in enumerate(requests):
        system = replace(system, messages=messages)
        if design.problem:
            problem = design.problem(own, system, seeds)
        else:  # a choice allows for the channel's error
            problem = replace(own.for_choice.problem(system, seeds), robust=True)
        if not system.channel.is_unknown and (linear := LinearProblem.of(problem)):
            problems[number] = linear
    return problems


def finalists(
    design: Design,
    requests: Sequence[Request],
    problems: dict[int, LinearProblem],
    variants: dict[int, list[Variant]],
) -> dict[int, list[Transmission]]:
    """For each problem, the design's best transmissions in its own form and in the `variants`."""
    streams = {n: stream_choices(design, requests[n], problems[n].system) for n in problems}
    made: dict[int, dict[Choice, Transmission]] = {number: {} for number in problems}
    first = next(iter(streams.values()))
    undrafted = [n for n in problems if not _takes_drafts(design, problems[n], streams[n])]
    for choice in first.every() if first.count <= _MOST_MADE else ():
        able = [n for n in undrafted if not streams[n].refusal(choice)]
        batch = [requests[n]._replace(system=streams[n].system_of(choice)) for n in able]
        for number, found in zip(able, design.make_all(batch)):
            made[number][choice] = found
    return {
        n: _Item(design, requests[n], streams[n], problem, made[n], variants[n]).finalists()
        for n, problem in problems.items()
    }


def _takes_drafts(design: Design, problem: LinearProblem, streams: Choices) -> bool:
    """Whether drafts rank the combinations of streams first, which pays on a band.

    At a high SNR they stay over a bit short of their optima, and would weaken the baseline.
    """
    is_band = problem.system.channel.groups > 1
    is_worthwhile = design.has_drafts and is_band and streams.count > 2 * _MOST_WHOLE
    return is_worthwhile and not problem.valley_depth_db


class _Item:
    """One design on one system.

    Args:
        streams: The combinations of streams, each with the smallest constellations.
        made: The design for the combinations for which it has been made already.
    """

    def __init__(
        self,
        design: Design,
        request: Request,
        streams: Choices,
        problem: LinearProblem,
        made: dict[Choice, Transmission],
        variants: Sequence[Variant],
    ) -> None:
        self._design = design
        self._request = request
        self._streams = streams
        self._problem = problem
        self._made = made
        self._variants = variants
        self._ranked = cache(self._rank)

    def finalists(self) -> list[Transmission]:
        """The transmissions that are best on the exact rates, or close to the best."""
        ranked = [each for choice in self._combinations() for each in self._ranked(choice, False)]
        ranked.sort(key=lambda each: -each.value)
        near = [each for each in ranked if each.value >= (1 - _REACH) * ranked[0].value]
        distinct = {round(each.value, 4): each for each in reversed(near)}
        confirmed = [each.confirmed() for each in list(distinct.values())[::-1][:_MOST_CONFIRMED]]
        best = max(value for value, _ in confirmed)
        return [sent for value, sent in confirmed if value >= best - _FINAL_REACH * abs(best)]

    def _combinations(self) -> list[Choice]:
        streams = self._streams
        is_draft = _takes_drafts(self._design, self._problem, streams)

        def value(choice: Choice) -> float:
            return max(each.value for each in self._ranked(choice, is_draft))

        values = streams.survey(value, streams.equal(), _MOST_MADE)
        return within(values, _DRAFT_REACH)[:_MOST_WHOLE] if is_draft else list(values)

    def _rank(self, choice: Choice, is_draft: bool) -> list["_Ranked"]:
        _, settings, seeds = self._request
        made = self._made.get(choice) or self._design.make(
            self._streams.system_of(choice), replace(settings, is_draft=is_draft), seeds
        )
        arranged = [made, *(variant(made) for variant in self._variants)]
        trimmed = (and_trimmed(each, self._problem.system)[-1] for each in arranged)
        distinct = {identity(each): each for each in trimmed}
        return [_Ranked(self._problem, each) for each in distinct.values()]


class _Ranked:
    """Precoders with the constellations that the model chooses for them."""

    def __init__(self, problem: LinearProblem, sent: Transmission) -> None:
        stated = problem.system.messages
        messages = tuple(replace(m, streams=x.streams) for m, x in zip(stated, sent.messages))
        self._system = replace(problem.system, messages=messages)
        self._problem = replace(problem, system=self._system, keeps_streams=True)
        self._sent = sent
        self._choice, self.value = self._problem.modelled(sent.precoders)

    def confirmed(self) -> tuple[float, Transmission]:
        """The best choice on the exact rates, and its value."""
        choice, value = self._problem.confirmed(self._sent.precoders, self._choice)
        system, _ = choice_arrays.chosen(self._system, self._sent.precoders, choice)
        return value, replace(self._sent, messages=system.messages)
