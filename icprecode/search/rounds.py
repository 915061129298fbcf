"""Rounds of the race for independent problems, until each stops gaining or has spent its effort.

Later rounds race new starts against *variations* of the best optima so far. A problem drops out
when its objective is at its ceiling, or when several rounds in a row have brought it no gain.

- The *ruggedness* of a landscape is measured once, from how far the starts of the first round lie
  apart. It multiplies the number of rounds without a gain that end the search. So two users at a
  low SNR take one round, and five users on one antenna take dozens.
- The *widening* is the ruggedness, kept between 1 and 2. It multiplies the starts of later rounds.
- *Optima* are the candidates that have had their second climb. The best of them are refined.
"""

import numpy as np

from icprecode.search.consensus import SAME_OPTIMUM, WITHIN_REACH, Exploration, origins_at_best
from icprecode.search.population import Population, Stop
from icprecode.search.problem import Problem
from icprecode.search.problems import Problems, Step
from icprecode.search.race import Race

_VARIATIONS = 4  # of each optimum that a later round varies
_RUGGED_SPREAD = 0.05  # of the best value; a median start so far below it means a ruggedness of one
_MOST_RUGGEDNESS = 4.0
_MOST_WIDENING = 2.0
_MIXING_DENSITY = 3.0


class Rounds:
    """The rounds of some `members` of a batch at one SNR. `run` is called once."""

    def __init__(self, problems: Problems, race: Race, members: np.ndarray, step: Step) -> None:
        self._problems = problems
        self._race = race
        self._effort = race.effort
        self._members = members
        self._step = step
        has_guide = bool(race.guides) and _has_many_mixings(problems.first)
        self._guided_round = race.effort.guided_round if has_guide else None

    def run(self, entrants: Population | None) -> tuple[Population, dict[int, Exploration]]:
        """The optima with their validated values, and each member's exploration."""
        race, effort, members = self._race, self._effort, self._members
        assert effort.first_round
        first_origins = race.starts_tried.copy()
        step = (*self._step, "first round")
        counts = self._counts(members, effort.starts_of(effort.first_round))
        starts = race.first_stage(effort.first_round, counts, step)
        # `_climbed` holds the candidates of all rounds as they stood before any refinement.
        survivors = race.survivors(starts, effort.first_round)
        self._climbed = race.second_climb(survivors, effort.first_round, step)
        self._optima = race.with_best_refined(
            self._climbed + entrants if entrants else self._climbed, step
        )

        start_values = {m: starts.values[starts.problems == m] for m in members.tolist()}
        ruggedness = np.zeros(len(self._problems))
        ruggedness[members] = [self._ruggedness(m, values) for m, values in start_values.items()]
        still_improving = self._run_later_rounds(ruggedness)
        self._run_guided_round()

        explorations = {}
        for member, values in start_values.items():
            # Only a few starts are refined, so the others agree if they were level before that.
            level = [origins_at_best(each, member) for each in (self._climbed, self._optima)]
            origins = range(first_origins[member], race.starts_tried[member])
            improving = bool(still_improving[member])
            explorations[member] = Exploration(origins, np.union1d(*level), improving, values)
        return self._optima, explorations

    def _run_later_rounds(self, ruggedness: np.ndarray) -> np.ndarray:
        """Returns whether each problem was still improving when its effort ran out."""
        effort = self._effort
        count = len(self._problems)
        allowed_without_gain = np.floor(effort.patience * ruggedness)
        widening = ruggedness.clip(1, _MOST_WIDENING)
        without_gain = np.zeros(count, int)
        racing = self._members
        for rounds in range(1, max(effort.most_rounds, 1) + 1):
            is_settled = self._is_saturated() | (without_gain >= allowed_without_gain)
            if rounds >= effort.least_rounds:
                racing = racing[~is_settled[racing]]
            if rounds >= effort.most_rounds or not len(racing):
                break
            before = self._optima.best_values(count)
            self._later_round(racing, widening, (*self._step, "round", rounds))
            has_gained = self._optima.best_values(count) > before * (1 + SAME_OPTIMUM)
            without_gain[racing] = np.where(has_gained[racing], 0, without_gain[racing] + 1)
        return ~is_settled & (2 * without_gain < rounds)

    def _later_round(self, racing: np.ndarray, widening: np.ndarray, step: Step) -> None:
        """New starts, and the best variation of each good optimum.

        Only one optimum of each origin is varied, so that none crowds out the others.
        """
        race, each = self._race, self._effort.later_round
        counts = self._counts(
            racing, np.ceil(self._effort.starts * each.breadth * widening)[racing]
        )
        starts = race.survivors(race.first_stage(each, counts, step), each)
        # The number of parents is widened twice: once as part of `counts`, and once here.
        parents = self._optima.best_of_each_origin().best(np.ceil(counts * widening / _VARIATIONS))
        copies = parents[np.arange(len(parents)).repeat(_VARIATIONS)]
        variations = race.variations(copies, (*step, "variations"))
        race.first_climb(variations, each, (*step, "variations"))
        self._add(race.second_climb(starts + variations.best_of_each_origin(), each, step), step)

    def _run_guided_round(self) -> None:
        """Starts with the guide's covariances, for three or more users who mix several streams.

        Every such user has several good mixings, whose combinations are too many for the guided
        starts of the first round.
        """
        race, each = self._race, self._guided_round
        racing = self._members[~self._is_saturated()[self._members]]
        if each and len(racing):
            step = (*self._step, "guided round")
            starts = race.first_stage(
                each, self._counts(racing, self._effort.starts_of(each)), step
            )
            self._add(race.second_climb(race.survivors(starts, each), each, step), step)

    def _add(self, new: Population, step: Step) -> None:
        least = self._climbed.best_values(len(self._problems)) * (1 - WITHIN_REACH)
        self._optima += self._race.with_best_refined(new, step, least)
        self._climbed += new

    def _counts(self, racing: np.ndarray, starts: np.ndarray | int) -> np.ndarray:
        counts = np.zeros(len(self._problems), int)
        counts[racing] = starts
        return counts

    def _is_saturated(self) -> np.ndarray:
        optima = self._optima
        saturated = optima.problems[(optima.ranks == 0) & (optima.stops == Stop.SATURATED)]
        return np.isin(self._problems.numbers, saturated)

    def _ruggedness(self, member: int, start_values: np.ndarray) -> float:
        """The spread of the first round's starts times the density of optima, within a bound.

        Receivers that know the interferers' constellations tell their mixings of streams apart.
        These combine to many optima of like value, which the spread does not show.
        """
        problem = self._problems.each[member]
        best = start_values.max()
        spread = 1 - np.median(start_values) / best if best > 0 else 0
        density = problem.optimum_density
        if self._guided_round and problem.system.detector.knows_interference:
            density *= _MIXING_DENSITY
        # Each further message has its own power and phases, in which an optimum can hide.
        bound = min(max(len(problem.system.messages) - 1, 1), _MOST_RUGGEDNESS)
        return min(float(spread) / _RUGGED_SPREAD * density, bound)


def _has_many_mixings(problem: Problem) -> bool:
    return problem.system.num_users > 2 and max(problem.system.users.streams) > 1
