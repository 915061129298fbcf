"""The one global search: rounds of many cheap candidates, raced on growing numbers of samples.

The objective has many local optima, and is known only through samples. So a round starts many
candidates and keeps ever fewer of them on ever more samples, as in successive halving (Karnin,
Koren and Somekh 2013):

1. *Screening.* Several random proposals are drawn for each start, and the best are kept.
2. *First climb.* All starts take long steps of Adam on few samples.
3. *Second climb.* The best quarter take shorter steps on more samples.
4. *Refinement.* The best few climb to their local optima by L-BFGS.

From the second climb on, values are taken on one fixed set of *validation* samples, so that the
candidates of all rounds can be compared. The refinement climbs on these samples too, so their
values are a little high. Reported rates come from other samples.

Later rounds race new starts against *variations* of the best optima so far. The rounds end when the
objective is at its ceiling, when several in a row have brought no gain, or when the effort is
spent. A caller who has proposals close to good optima gets one more, *guided* round for them. At
the end the best optimum gets a *polish* on new and more samples.

These words are used throughout:

- A candidate's *origin* is the number of the independent start from which it descends. Origins keep
  the variations of one optimum from crowding out the others, and count the starts that agree.
- The *ruggedness* of a landscape is measured once, from how far the starts of the first round lie
  apart. It multiplies the number of rounds without a gain that end the search.
- The *widening* is the ruggedness, kept between 1 and 2. It multiplies the starts of later rounds.
- *Optima* are the candidates that have had their second climb. The best of them are refined.

`efforts.py` has the sizes of all these stages.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from icprecode.model.power import Precoders
from icprecode.model.reports import Consensus
from icprecode.search.ascent import adam, lbfgs
from icprecode.search.candidates import Candidates
from icprecode.search.efforts import EFFORTS, AdamStage, Effort, LbfgsStage
from icprecode.search.findings import SAME_OPTIMUM, WITHIN_REACH, Findings, origins_at_best
from icprecode.search.objective import Objective, SearchProblem
from icprecode.search.spaces import Space

_SCREENING_SAMPLES = 16
_FIRST_PROPOSALS = 2  # that are screened for each start of the first round
_LATER_PROPOSALS = 6  # for each start of a later round
_RANKING_SAMPLES = 128  # that pick the starts for the second climb
_SECOND_CLIMB_SHARE = 0.25
_VARIATIONS = 4  # of each optimum that a later round varies
_VARIATION_PROPOSALS = 16  # that are screened for each variation
_VALLEY_CLIMB = LbfgsStage(256, 40, 1e-5, AdamStage(64, 20, 0.07))

_RUGGED_SPREAD = 0.05  # of the best value; a median start so far below it means a ruggedness of one
_MOST_RUGGEDNESS = 4.0
_MOST_WIDENING = 2.0  # the factor by which a rugged landscape raises the starts of later rounds
# Receivers that know the interferers' constellations tell their mixings of streams apart. These
# combine to many optima of like value, which the spread of the starts does not show. Searches with
# so many mixings are those that have a guided round.
_MIXING_DENSITY = 3.0

# L-BFGS gets so many times its evaluations where the optimum lies on a ridge, and steps are short.
_MAX_MIN_LENGTH = 5
_TIED_BOUNDS_LENGTH = 2  # less, since often none of a plan's bounds tie
_COORDINATES_PER_LENGTH = 40  # the polish is longer by one for each so many coordinates
_MOST_POLISH_LENGTH = 4
_POLISH_SHARPNESS = 512.0  # of the soft minimum of a max-min objective
_NO_LOSS = 1e-12  # relative

# A costly landscape gets fewer starts and rounds. Its few starts must not lose by long steps what
# their guide gave them.
_COSTLY_START_SHARE = 0.5
_COSTLY_ROUND = 20  # the cost of its round, in ordinary rounds
_COSTLY_STEP_SIZE = 0.08

_NO_ORIGIN = -1

Propose = Callable[[int, np.random.Generator], Precoders]
"""Makes so many independent proposals."""

Vary = Callable[[Precoders, int, np.random.Generator], Precoders]
"""Picks a kind of change for each candidate, and makes so many proposals of it in a row."""


class Landscape(Protocol):
    """What a search climbs."""

    @property
    def optimum_density(self) -> float:
        """How many narrow optima to expect, which the starts may all miss; 1 means a few."""

    @property
    def costly(self) -> bool:
        """Whether the rates come from the beam-search estimator, or from a large grid."""

    def draw(self, samples: int, rng: np.random.Generator, rough: bool = False) -> Objective:
        """The objective on new samples. A `rough` one is faster, and good to about 1e-3 bit."""


class Search:
    """A search on one landscape. `explore` finds optima, and `polish_best` ends the search."""

    def __init__(
        self,
        landscape: Landscape,
        space: Space,
        effort: Effort,
        max_iterations: int,
        rng: np.random.Generator,
    ) -> None:
        self._landscape = landscape
        self._space = space
        self._effort = effort
        self._max_iterations = max_iterations
        self._rng = rng
        self._validation_objective = landscape.draw(effort.refinement.samples, rng, rough=True)
        self._starts_tried = 0
        self._costly = landscape.costly
        self.ceiling = self._validation_objective.ceiling

    @classmethod
    def of(cls, problem: SearchProblem, space: Space, rng: np.random.Generator) -> "Search":
        """A search with the effort that the problem's settings ask for."""
        settings = problem.settings
        return cls(problem, space, EFFORTS[settings.effort], settings.max_iterations, rng)

    def explore(
        self,
        starts: int,
        first: Sequence[Propose],
        later: Sequence[Propose],
        vary: Vary | None = None,
        guided: Propose | None = None,
        known: Precoders | None = None,
    ) -> Findings:
        """Run rounds until they stop gaining, or until the effort is spent.

        Args:
            starts: The starts of the first round at normal effort.
            first: The kinds of proposal that share the starts of the first round.
            later: The kinds that share the new starts of each later round.
            vary: How later rounds vary the best optima.
            guided: Proposals close to good optima. They get one last round with shorter steps.
            known: Precoders from elsewhere, which join the first round after its second climb.
        """
        effort = self._effort
        count = math.ceil(starts * effort.breadth * (_COSTLY_START_SHARE if self._costly else 1))
        most_rounds = effort.most_rounds // (_COSTLY_ROUND if self._costly else 1)
        guided_climb = effort.guided_first_climb if guided and not self._costly else None

        first_round = self._new_starts(first, count, _FIRST_PROPOSALS)
        self._first_climb(first_round, effort.first_climb)
        # `climbed` holds the candidates of all rounds as they stood before any refinement.
        climbed = first_round.best(math.ceil(_SECOND_CLIMB_SHARE * count))
        self._second_climb(climbed)
        optima = self.refine_best(climbed + self.candidates_of(known) if known else climbed)
        ruggedness = self._ruggedness(first_round.values, has_guided_round=guided_climb is not None)
        widening = min(max(1.0, ruggedness), _MOST_WIDENING)
        allowed_rounds_without_gain = math.floor(effort.patience * ruggedness)

        rounds = 1
        rounds_without_gain = 0
        while True:
            best = optima.best(1)
            is_saturated = best.stop_reason == "saturated"
            is_settled = is_saturated or rounds_without_gain >= allowed_rounds_without_gain
            if rounds >= most_rounds or (is_settled and rounds >= effort.least_rounds):
                break
            new = self._later_round(count, widening, optima, later, vary)
            optima += self.refine_best(new, least=climbed.values.max() * (1 - WITHIN_REACH))
            climbed += new
            rounds += 1
            if optima.values.max() > best.values[0] * (1 + SAME_OPTIMUM):
                rounds_without_gain = 0
            else:
                rounds_without_gain += 1

        if guided and guided_climb and not is_saturated:
            new = self._promising_starts([guided], count, guided_climb)
            self._second_climb(new)
            optima += self.refine_best(new, least=climbed.values.max() * (1 - WITHIN_REACH))
            climbed += new

        # Only a few starts are refined, so the others agree if they were level before that.
        agreeing = np.union1d(origins_at_best(climbed), origins_at_best(optima))
        still_improving = not is_settled and 2 * rounds_without_gain < rounds
        consensus = Consensus(self._starts_tried, len(agreeing), still_improving)
        return Findings(optima, first_round.values, consensus)

    def valley_round(self, carried: Candidates | None, propose: Propose, count: int) -> Candidates:
        """The better half of `count` new starts and the `carried` optima, once all are refined.

        In a narrow valley Adam's steps only cross from side to side, so its values rank badly.
        """
        candidates = self._new_starts([propose], count, proposals=1)
        first_origin = carried.origins.max() + 1 if carried else 0
        candidates.origins += first_origin - candidates.origins.min()
        self._climb(candidates, self._effort.first_climb, self._validation_objective)
        if carried:
            candidates = carried + candidates
        objective = self._landscape.draw(_VALLEY_CLIMB.samples, self._rng, rough=True)
        self._refine(candidates, _VALLEY_CLIMB, objective)
        return self.validated(candidates).best(math.ceil(count / 2))

    def validated(self, candidates: Candidates) -> Candidates:
        """The candidates with their values on this search's validation samples."""
        return replace(
            candidates, values=self._values(self._validation_objective, candidates.points)
        )

    def candidates_of(self, precoders: Precoders) -> Candidates:
        """Validated candidates for precoders from elsewhere, which count as no start."""
        points = self._space.coordinates(precoders)
        return self.validated(Candidates.at(points, np.full(len(points), _NO_ORIGIN)))

    def best_after_climb(self, candidates: Candidates) -> Candidates:
        """The best of these candidates after the second climb, refined."""
        self._second_climb(candidates)
        return self.refine_best(candidates.best(1))

    def refine_best(
        self, validated: Candidates, least: float = -np.inf, length: int = 1
    ) -> Candidates:
        """All these candidates, after the best few have been refined.

        A candidate below the `least` value is not worth that. `length` multiplies the evaluations.
        """
        order = np.argsort(-validated.values, kind="stable")
        count = np.count_nonzero(validated.values[order[: self._effort.refined_count]] >= least)
        refined = validated[order[:count]]
        if count:
            stage = self._effort.refinement.lengthened(length)
            self._refine(refined, stage, self._validation_objective)
        return refined + validated[order[count:]]

    def polish_best(self, optima: Candidates, length: int = 1) -> tuple[Precoders, Candidates]:
        """The precoders of the best candidate at its optimum, and that candidate."""
        size = optima.points.shape[1]
        length *= min(math.ceil(size / _COORDINATES_PER_LENGTH), _MOST_POLISH_LENGTH)
        stage = self._effort.polish.lengthened(length)
        # A rough beam search is too coarse for the polish, while rough sums and grids will do.
        rough = self._validation_objective.rates.smooth
        objective = self._landscape.draw(stage.samples, self._rng, rough)
        objective = objective.sharpened(_POLISH_SHARPNESS, objective.bound_sharpness)

        # The validation samples are too few to part optima that are close.
        close = optima.best_of_each_origin().best(self._effort.compared_count)
        close = close[close.values >= close.values[0] - WITHIN_REACH * abs(close.values[0])]
        if len(close) > 1:
            close.values = self._values(objective, close.points)
        winner = close.best(1)
        self._refine(winner, stage, objective, rough=False)
        return self.snapped_to_limits(winner, objective), winner

    def best_precoders(self, optima: Candidates) -> Precoders:
        """The precoders of the best candidate, without a polish."""
        return self.snapped_to_limits(optima.best(1), self._validation_objective)

    def snapped_to_limits(self, winner: Candidates, objective: Objective) -> Precoders:
        """One candidate's precoders, moved to full or zero power where that loses nothing."""
        points = self._space.edges(winner.points[0])
        if len(points) > 1:
            values = self._values(objective, points)
            points = points[values >= values.max() * (1 - _NO_LOSS)]
        return [g[0] for g in self._space.precoders(points[-1:])]

    def _ruggedness(self, start_values: np.ndarray, has_guided_round: bool) -> float:
        """The spread of the first round's starts times the density of optima, within a bound."""
        system = self._validation_objective.system
        best = start_values.max()
        spread = 1 - np.median(start_values) / best if best > 0 else 0
        density = self._landscape.optimum_density
        if has_guided_round and system.detector.knows_interference:
            density *= _MIXING_DENSITY
        # Each further message has its own power and phases, in which an optimum can hide.
        bound = min(max(len(system.messages) - 1, 1), _MOST_RUGGEDNESS)
        return min(float(spread) / _RUGGED_SPREAD * density, bound)

    def _later_round(
        self,
        count: int,
        widening: float,
        optima: Candidates,
        kinds: Sequence[Propose],
        vary: Vary | None,
    ) -> Candidates:
        """The best new starts and the best variation of each good optimum, after the second climb.

        Only one optimum of each origin is varied, so that none crowds out the others.
        """
        starts = math.ceil(count / 2 * widening)
        stage = self._effort.later_first_climb
        candidates = self._promising_starts(kinds, starts, stage)
        if vary:
            # The number of parents is widened twice: once as part of `starts`, and once here.
            parents = optima.best_of_each_origin().best(math.ceil(starts * widening / _VARIATIONS))
            variations = self._variations(parents, vary)
            self._first_climb(variations, stage)
            candidates += variations.best_of_each_origin()
        self._second_climb(candidates)
        return candidates

    def _promising_starts(
        self, kinds: Sequence[Propose], count: int, stage: AdamStage
    ) -> Candidates:
        """The best quarter of so many new starts, after their first climb."""
        starts = self._new_starts(kinds, count, _LATER_PROPOSALS)
        self._first_climb(starts, stage)
        return starts.best(math.ceil(_SECOND_CLIMB_SHARE * count))

    def _new_starts(self, kinds: Sequence[Propose], count: int, proposals: int) -> Candidates:
        """Starts of all kinds in equal shares, screened from so many `proposals` for each."""
        chosen = []
        for index, propose in enumerate(kinds[:count]):
            share = math.ceil((count - index) / len(kinds))
            points = self._space.coordinates(propose(share * proposals, self._rng))
            order = np.argsort(-self._screening_values(points), kind="stable")
            chosen.append(points[order[:share]])
        self._starts_tried += count
        origins = self._starts_tried - 1 - np.arange(count)  # any numbers do that are not yet taken
        return Candidates.at(np.concatenate(chosen), origins)

    def _variations(self, parents: Candidates, vary: Vary) -> Candidates:
        """Several variations of each parent. Each is the best proposal for one kind of change."""
        copies = self._space.precoders(parents.points.repeat(_VARIATIONS, axis=0))
        points = self._space.coordinates(vary(copies, _VARIATION_PROPOSALS, self._rng))
        best = self._screening_values(points).reshape(-1, _VARIATION_PROPOSALS).argmax(axis=1)
        chosen = _VARIATION_PROPOSALS * np.arange(len(best)) + best
        return Candidates.at(points[chosen], parents.origins.repeat(_VARIATIONS))

    def _screening_values(self, points: np.ndarray) -> np.ndarray:
        return self._values(self._landscape.draw(_SCREENING_SAMPLES, self._rng, rough=True), points)

    def _first_climb(self, candidates: Candidates, stage: AdamStage) -> None:
        ranking = self._landscape.draw(_RANKING_SAMPLES, self._rng, rough=True)
        self._climb(candidates, stage, ranking)

    def _second_climb(self, candidates: Candidates) -> None:
        self._climb(candidates, self._effort.second_climb, self._validation_objective)

    def _climb(
        self, candidates: Candidates, stage: AdamStage, ranking: Objective, rough: bool = True
    ) -> None:
        """Take steps of Adam, and then value the candidates on the samples of `ranking`."""
        objective = self._landscape.draw(stage.samples, self._rng, rough)
        step_size = min(stage.step_size, _COSTLY_STEP_SIZE) if self._costly else stage.step_size
        adam(candidates, objective, self._space, min(stage.steps, self._max_iterations), step_size)
        candidates.values = self._values(ranking, candidates.points)

    def _refine(
        self, candidates: Candidates, stage: LbfgsStage, objective: Objective, rough: bool = True
    ) -> None:
        """Take the candidates to their local optima, by Adam if rates are too noisy for L-BFGS."""
        if not objective.rates.smooth:
            self._climb(candidates, stage.noisy, objective, rough)
            return
        if objective.region.objective.has_corners:
            stage = stage.lengthened(_MAX_MIN_LENGTH)
        elif objective.has_soft_minima:
            stage = stage.lengthened(_TIED_BOUNDS_LENGTH)
        evaluations = min(stage.evaluations, self._max_iterations)
        lbfgs(candidates, objective, self._space, evaluations, stage.tolerance)

    def _values(self, objective: Objective, points: np.ndarray) -> np.ndarray:
        return objective.values(self._space.precoders(points))
