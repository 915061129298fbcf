"""The search of a batch of independent problems, each of which has one group of precoders.

1. Each problem is explored in rounds of the race (`rounds.py`), at a lower SNR where its own is
   hard (`ladder.py`). Optima from below are carried up. A lower SNR is another problem, whose best
   optima need not stay the best. So unless they reach the objective's ceiling, which no precoder
   can pass, new starts race them at the top.
2. Mismatched receivers at a high SNR get more optima by continuation (`continuation.py`).
3. The design's saddles, guesses and rivals join (`starts.py`).
4. Under `metric: throughput`, weak streams are tried silent (`silencing.py`).
5. The winner is polished (`polish.py`).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from icprecode.model.power import Precoders, as_candidates
from icprecode.model.reports import Consensus
from icprecode.search import continuation, ladder, polish, silencing
from icprecode.search.consensus import Exploration, consensus_of, origins_at_best
from icprecode.search.effort import Effort
from icprecode.search.landscape import BatchObjective
from icprecode.search.population import Population, Stop
from icprecode.search.problems import Problems
from icprecode.search.race import Race
from icprecode.search.rounds import Rounds
from icprecode.search.solution import Solution
from icprecode.search.spaces import Space
from icprecode.search.starts import Starts

_CARRIED = 6  # optima that go up the ladder, at least
_AT_CEILING = 0.998  # of the objective's ceiling: a better optimum could gain no more than the rest
_NEARLY_SATURATED = 0.98  # of that ceiling
_NUDGED = 4  # copies of a saddle
_TRACE_SAMPLES = 64  # show the shape of the winner's way, and the polish gives its level


class IndependentSearch:
    """The search of one batch. `run` is called once."""

    def __init__(self, problems: Problems, starts: Starts, effort: Effort) -> None:
        self._problems = problems
        self._starts = starts
        self._effort = effort.suited_to(problems.first)
        self._everyone = problems.numbers
        self._starts_tried = np.zeros(len(problems), int)
        self._explorations: list[list[Exploration]] = [[] for _ in problems.each]
        self._guides: dict[int, Precoders] = {}  # the latest of each problem, at its full power
        self._top = self._race_on(problems, self._everyone)

    def run(self) -> list[Solution]:
        problems, top = self._problems, self._top
        if self._effort.only_polishes:
            entrants = self._entered(top, [each.entrants for each in problems.each])
            assert entrants
            return self._polished(top, entrants, [None] * len(problems), narrow=self._everyone[:0])
        if self._effort.is_scout:
            optima = self._explored(np.ones(len(problems)), self._everyone, "scout")
            return self._solutions(optima.best(), top.validation.objective, self._consensus(optima))

        optima = self._up_the_ladder()
        narrow = continuation.members_with_valleys(problems, top, optima)
        narrow = narrow if problems.space.moves_power else narrow[:0]
        if len(narrow):
            found = optima.of(narrow) + continuation.valley_optima(
                problems, narrow, self._effort, self._race_at
            )
            refined = top.with_best_refined(found, ("valleys",), length=continuation.LENGTH)
            optima = optima.replaced(refined)
        consensus = self._consensus(optima)
        race, optima = self._with_silent_streams(self._with_offers(optima))
        return self._polished(race, optima, consensus, narrow)

    def _up_the_ladder(self) -> Population:
        levels = ladder.power_levels(self._problems)
        rungs = np.array([len(each) for each in levels])

        def at(rung: int) -> np.ndarray:
            return np.array([each[min(rung, len(each) - 1)] for each in levels])

        optima = self._explored(at(0), self._everyone, "lowest")
        for rung in range(1, rungs.max()):
            rising = np.flatnonzero(rungs > rung)
            race = self._race_at(at(rung), rising)
            carried = optima.of(rising).best(max(_CARRIED, self._effort.refined_count))
            optima = optima.replaced(
                race.with_best_refined(race.validated(carried), ("rung", rung))
            )
        is_short = optima.best_values(len(rungs)) < _AT_CEILING * self._ceiling
        again = np.flatnonzero((rungs > 1) & is_short)
        return optima + self._explored(np.ones(len(rungs)), again, "top") if len(again) else optima

    def _explored(self, levels: np.ndarray, members: np.ndarray, name: str) -> Population:
        """The optima of rounds for these members, each at its share of the power."""
        race = self._race_at(levels, members)
        problems = race.batch
        assert isinstance(problems, Problems)
        numbers = members.tolist()
        guides = dict(zip(numbers, self._starts.guides([problems.each[m] for m in numbers])))
        if guides:
            for member, guide in guides.items():
                self._guides[member] = [g / np.sqrt(levels[member]) for g in guide]
            of_all = [guides.get(m, guides[numbers[0]]) for m in self._everyone.tolist()]
            race = replace(race, guides=as_candidates(of_all))
        is_at_top = np.isin(self._everyone, members) & (levels == 1)
        entrants = [p.entrants if is_at_top[m] else () for m, p in enumerate(self._problems.each)]
        optima, found = Rounds(problems, race, members, (name,)).run(self._entered(race, entrants))
        for member, exploration in found.items():
            self._explorations[member].append(exploration)
        return optima

    def _with_offers(self, optima: Population) -> Population:
        """The optima, and what becomes of the design's rivals, guesses and saddles."""
        top, starts, each = self._top, self._starts, self._problems.each
        is_saturating = optima.best_values(len(each)) >= _NEARLY_SATURATED * self._ceiling
        rivals = [
            starts.rivals(problem, self._guides.get(number), bool(is_saturating[number]))
            for number, problem in enumerate(each)
        ]
        if entered := self._entered(top, rivals):
            optima += entered
        if guesses := self._entered(top, list(map(starts.guesses, each))):
            optima += top.with_best_refined(guesses, ("guesses",))
        if saddles := as_candidates(starts.saddles(each)):
            optima += self._near(top, saddles, self._everyone, "saddles")
        return optima

    def _near(self, race: Race, precoders: Precoders, members: np.ndarray, name: str) -> Population:
        """One set of precoders for each member, and the best optimum of its nudged copies."""
        copies = race.nudged(precoders, members, _NUDGED, (name,))
        best = race.second_climb(copies, self._effort.later_round, (name,)).best()
        return race.entered(precoders, members) + race.with_best_refined(best, (name,))

    def _with_silent_streams(self, optima: Population) -> tuple[Race, Population]:
        if not silencing.messages_with_shared_code(self._problems):
            return self._top, optima

        def within(space: Space) -> Race:
            return replace(self._top, validation=replace(self._top.validation, space=space))

        def climb(space: Space, start: Precoders, members: np.ndarray, column: int) -> Population:
            return self._near(within(space), start, members, f"without column {column}")

        assert self._effort.polish
        judge = self._problems.objective(self._effort.polish.samples, ("silence",), self._everyone)
        space, optima = silencing.with_silent_streams(self._problems, optima, climb, judge)
        return within(space), optima

    def _polished(
        self,
        race: Race,
        optima: Population,
        consensus: Sequence[Consensus | None],
        narrow: np.ndarray,
    ) -> list[Solution]:
        """The members with `narrow` optima get a longer climb."""
        solutions: dict[int, Solution] = {}
        for members, length in (
            (np.setdiff1d(self._everyone, narrow), 1),
            (narrow, continuation.LENGTH),
        ):
            if len(members):
                winners, objective = polish.polished(
                    self._problems, race, optima.of(members), length
                )
                solutions |= zip(members.tolist(), self._solutions(winners, objective, consensus))
        return [solutions[member] for member in self._everyone.tolist()]

    def _solutions(
        self, winners: Population, objective: BatchObjective, consensus: Sequence[Consensus | None]
    ) -> list[Solution]:
        problems = self._problems
        climbed = problems.space.precoders(winners.points, winners.problems)
        precoders = polish.snapped(problems, climbed, winners.problems, objective)
        samples = (self._effort.polish or self._effort.refinement).samples
        solutions = []
        for row, member in enumerate(winners.problems.tolist()):
            problem = problems.each[member]
            explorations = self._explorations[member]
            solution = Solution(
                problem,
                precoders[row],
                value=float(winners.values[row]),
                stop_reason=Stop(winners.stops[row]).words,
                consensus=consensus[member],
                start_values=explorations[0].start_values if explorations else np.zeros(0),
                trace=partial(self._trace, member, winners.path(row)),
                residual=partial(problem.kkt_residual, precoders[row], samples=samples),
            )
            solutions.append(solution)
        return solutions

    def _trace(self, member: int, path: np.ndarray) -> np.ndarray:
        landscape = self._problems.landscape(_TRACE_SAMPLES, ("trace",), np.array([member]))
        return landscape.values(path, np.full(len(path), member))

    def _consensus(self, optima: Population) -> list[Consensus]:
        return [
            consensus_of(
                explorations, origins_at_best(optima, member), int(self._starts_tried[member])
            )
            for member, explorations in enumerate(self._explorations)
        ]

    @property
    def _ceiling(self) -> float:
        return self._top.validation.objective.ceiling

    def _race_at(self, levels: np.ndarray, members: np.ndarray) -> Race:
        """The race for these members, with each problem at its share of the power."""
        if (levels[members] == 1).all():
            return self._top
        return self._race_on(self._problems.at_power(levels), members)

    def _race_on(self, problems: Problems, members: np.ndarray) -> Race:
        validation = problems.landscape(self._effort.refinement.samples, ("validation",), members)
        return Race(
            problems, self._effort, validation, self._starts_tried, problems.first.saturates
        )

    def _entered(self, race: Race, offered: Sequence[Sequence[Precoders]]) -> Population | None:
        """Validated candidates for any number of precoders of each problem, if there are any."""
        precoders = as_candidates([each for own in offered for each in own])
        problems = self._everyone.repeat([len(own) for own in offered])
        return race.entered(precoders, problems) if precoders else None
