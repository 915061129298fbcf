"""The one global search: rounds of many cheap candidates, raced on growing samples.

A round screens random candidates by their values alone, climbs from the best, and keeps ever fewer
of them on ever more samples, as in successive halving (Karnin, Koren and Somekh 2013). Later rounds
also vary the best optima so far. The more rugged a landscape proves, the more rounds must pass
without a gain before the search stops.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from icprecode.model.power import Precoders
from icprecode.search.ascent import Candidates, adam, lbfgs
from icprecode.search.efforts import EFFORTS, AdamStage, Effort, LbfgsStage
from icprecode.search.objective import Objective, SearchProblem
from icprecode.search.settings import Consensus
from icprecode.search.spaces import Space

_SCREEN_SAMPLES = 16
_FIRST_SCREEN, _LATER_SCREEN = 2, 6  # candidates that are screened for each start
_RANKING_SAMPLES = 128  # that pick the starts for the second stage of Adam
_SECOND_SHARE = 0.25
_VALLEY = LbfgsStage(256, 40, 1e-5, AdamStage(64, 20, 0.07))
_CHILDREN, _TRIES = 4, 16  # of each parent, and for each child

# These are shares of the best value.
_RUGGED_SPREAD = 0.05  # a median start that ends this far below it means a ruggedness of one
_SAME_OPTIMUM = 0.002
_WITHIN_REACH = 0.008  # a final seldom gains more

_AGREEMENT_BITS = 0.01  # starts agree within this, as far as it lies between the two shares above
_MOST_RUGGEDNESS, _MOST_WIDENING = 4.0, 2.0
_MIXING_CROWDING = 3.0  # with 2, one search in 14 for three QPSK users ended 0.05 bit short
_RIDGE_LENGTH = 5  # a minimum of rates has its optimum on a ridge, where steps are short
_TIE_LENGTH = 2  # so has a minimum of bounds, but often none of them tie
_FEW_COORDINATES, _MOST_LENGTH = 40, 4  # the polish is longer by one for each so many more
_LAST_SHARPNESS = 512.0  # of that minimum, in the polish
_COSTLY_STEP = 0.08  # at most; so few starts must not lose what their guide gave them
_COSTLY_SHARE = 0.5  # of the starts
_COSTLY_ROUND = 20  # in rounds on the full sum

Propose = Callable[[int, np.random.Generator], Precoders]
"""Makes so many independent candidates."""

Vary = Callable[[Precoders, int, np.random.Generator], Precoders]
"""Makes so many tries at one kind of change for each parent, which follow one another."""


class Landscape(Protocol):
    """What a search climbs."""

    @property
    def crowding(self) -> float:
        """How many narrow optima to expect, which the starts may all miss; about 1 for some."""

    @property
    def costly(self) -> bool:
        """Whether each evaluation is a beam or a large grid."""

    def draw(self, samples: int, rng: np.random.Generator, rough: bool = False) -> Objective:
        """The objective on new samples."""


@dataclass(frozen=True, eq=False)
class Findings:
    """The optima of all rounds, the values of the first round's starts, and how sure it all is."""

    leaders: Candidates
    start_values: np.ndarray
    consensus: Consensus

    def joined(self, other: "Findings") -> "Findings":
        """The findings of two explorations whose leaders were judged on the same samples."""
        renumbered = other.leaders.family + self.consensus.starts_tried
        leaders = self.leaders + replace(other.leaders, family=renumbered)
        at_best = families_at_best(leaders) < self.consensus.starts_tried
        winners = [self] if at_best.all() else [self, other] if at_best.any() else [other]
        consensus = Consensus(
            starts_tried=self.consensus.starts_tried + other.consensus.starts_tried,
            starts_agreeing=sum(each.consensus.starts_agreeing for each in winners),
            still_improving=all(each.consensus.still_improving for each in winners),
        )
        return Findings(leaders, self.start_values, consensus)


class Search:
    """`explore` finds optima, and `finish` polishes the best of them."""

    def __init__(
        self,
        landscape: Landscape,
        space: Space,
        effort: Effort,
        max_iterations: int,
        rng: np.random.Generator,
    ) -> None:
        self._landscape, self._space, self._effort = landscape, space, effort
        self._max_iterations, self._rng = max_iterations, rng
        self._judge = landscape.draw(effort.judged.samples, rng, rough=True)
        self._families, self.smooth = 0, self._judge.rates.smooth
        self.ceiling, self.costly = self._judge.ceiling, landscape.costly

    @classmethod
    def of(cls, problem: SearchProblem, space: Space, rng: np.random.Generator) -> "Search":
        """With the effort that the problem's settings ask for."""
        settings = problem.settings
        return cls(problem, space, EFFORTS[settings.effort], settings.max_iterations, rng)

    def explore(
        self,
        starts: int,
        first: Sequence[Propose],
        later: Sequence[Propose],
        vary: Vary | None = None,
        near: Propose | None = None,
    ) -> Findings:
        """The kinds of candidate in `first` and in `later` share the starts of those rounds.

        `near` makes candidates close to good optima. They get a last round with shorter steps.
        """
        effort = self._effort
        count = math.ceil(starts * effort.breadth * (_COSTLY_SHARE if self.costly else 1))
        most = effort.most_rounds // (_COSTLY_ROUND if self.costly else 1)
        opened = self._opened(self._fresh(first, count, _FIRST_SCREEN), effort.opening)
        raced = self._second_stage(opened.best(math.ceil(_SECOND_SHARE * count)))
        leaders, calm, rounds = self.contest(raced), 0, 1
        near = near if effort.near_opening and not self.costly else None
        ruggedness = self._ruggedness(opened.values, mixed=near is not None)
        widening = min(max(1.0, ruggedness), _MOST_WIDENING)
        while True:
            best = leaders.best(1)
            settled = calm + 1 > effort.patience * ruggedness or best.stop_reason == "saturated"
            if rounds >= most or (settled and rounds >= effort.least_rounds):
                break
            new = self._later_round(count, widening, leaders, later, vary)
            leaders += self.contest(new, raced.values.max() * (1 - _WITHIN_REACH))
            gained = leaders.values.max() > best.values[0] * (1 + _SAME_OPTIMUM)
            raced, calm, rounds = raced + new, 0 if gained else calm + 1, rounds + 1
        if near and effort.near_opening and best.stop_reason != "saturated":
            new = self._second_stage(self._promising([near], count, effort.near_opening))
            leaders += self.contest(new, raced.values.max() * (1 - _WITHIN_REACH))
            raced += new

        # Only a few starts get a final, so the others are compared as they stood before it.
        agreeing = np.union1d(families_at_best(raced), families_at_best(leaders))
        improving = not settled and 2 * calm < rounds
        return Findings(leaders, opened.values, Consensus(self._families, len(agreeing), improving))

    def gathered(self, carried: Candidates | None, propose: Propose, count: int) -> Candidates:
        """The best of some carried optima and of new starts, once all have climbed by L-BFGS.

        In a narrow valley Adam's steps only cross from side to side, so its values rank badly.
        """
        candidates = self._fresh([propose], count, 1)
        candidates.family -= candidates.family.min() - (carried.family.max() + 1 if carried else 0)
        self._adam(candidates, self._effort.opening, self._judge)
        candidates = carried + candidates if carried else candidates
        self._settle(candidates, _VALLEY, self._landscape.draw(_VALLEY.samples, self._rng, True))
        return self.judged(candidates).best(math.ceil(count / 2))

    def judged(self, candidates: Candidates) -> Candidates:
        """The same candidates with their values on the samples that judge all finalists."""
        return replace(candidates, values=self._judge.values(self._space.precoders(candidates.x)))

    def started(self, precoders: Precoders) -> Candidates:
        """Candidates from elsewhere, judged as they are."""
        x = self._space.coordinates(precoders)
        return self.judged(Candidates.at(x, np.full(len(x), -1)))

    def raced(self, candidates: Candidates) -> Candidates:
        """These candidates after the second stage of Adam, and a final for the best one."""
        return self.contest(self._second_stage(candidates).best(1))

    def contest(self, judged: Candidates, least: float = -np.inf, length: int = 1) -> Candidates:
        """These candidates, after a final for the best of those that reach the `least` value."""
        order = np.argsort(-judged.values, kind="stable")
        count = np.count_nonzero(judged.values[order[: self._effort.finalists]] >= least)
        finalists = judged[order[:count]]
        if count:
            self._settle(finalists, self._effort.judged.lengthened(length), self._judge)
        return finalists + judged[order[count:]]

    def finish(self, leaders: Candidates, length: int = 1) -> tuple[Precoders, Candidates]:
        """The precoders of the best candidate at its optimum, and that candidate."""
        length *= min(math.ceil(leaders.x.shape[1] / _FEW_COORDINATES), _MOST_LENGTH)
        polish = self._effort.polish.lengthened(length)
        objective = self._landscape.draw(polish.samples, self._rng, rough=self.smooth)
        objective = objective.sharpened(_LAST_SHARPNESS, objective.bound_sharpness)
        # The judge's samples are too few to part optima that are close, so these get a run-off.
        close = leaders.heads().best(self._effort.run_off)
        close = close[close.values >= close.values[0] - _WITHIN_REACH * abs(close.values[0])]
        if len(close) > 1:
            close.values = objective.values(self._space.precoders(close.x))
        winner = close.best(1)
        self._settle(winner, polish, objective, rough=False)
        return self.at_edge(winner, objective), winner

    def at_edge(self, winner: Candidates, objective: Objective) -> Precoders:
        """One candidate's precoders, moved onto nearby limits if that loses nothing."""
        edges = self._space.edges(winner.x[0])
        if len(edges) > 1:
            values = objective.values(self._space.precoders(edges))
            edges = edges[values >= values.max() * (1 - 1e-12)]
        return [g[0] for g in self._space.precoders(edges[-1:])]

    def _ruggedness(self, values: np.ndarray, mixed: bool) -> float:
        system, crowding = self._judge.system, self._landscape.crowding
        spread = 1 - np.median(values) / values.max() if values.max() > 0 else 0
        # Receivers that know the interferers' constellations tell their mixings of streams apart.
        # These combine to many optima of like value, which the spread does not show.
        if mixed and system.detector.knows_interference:
            crowding *= _MIXING_CROWDING
        # Each further user has its own power and phases, in which an optimum can hide.
        most = min(max(len(system.shapes) - 1, 1), _MOST_RUGGEDNESS)
        return min(float(spread) / _RUGGED_SPREAD * crowding, most)

    def _later_round(
        self,
        count: int,
        widening: float,
        leaders: Candidates,
        kinds: Sequence[Propose],
        vary: Vary | None,
    ) -> Candidates:
        """The best new starts, and the best variation of each parent. Rugged ones get more.

        Each parent is the best of its family, so that no one optimum crowds out the others.
        """
        starts, opening = math.ceil(count / 2 * widening), self._effort.later_opening
        chosen = self._promising(kinds, starts, opening)
        if vary:
            parents = leaders.heads().best(math.ceil(starts * widening / _CHILDREN))
            chosen += self._opened(self._varied(parents, vary), opening).heads()
        return self._second_stage(chosen)

    def _promising(self, kinds: Sequence[Propose], starts: int, opening: AdamStage) -> Candidates:
        """Those of so many new starts that deserve a second stage of Adam."""
        fresh = self._opened(self._fresh(kinds, starts, _LATER_SCREEN), opening)
        return fresh.best(math.ceil(_SECOND_SHARE * starts))

    def _opened(self, candidates: Candidates, stage: AdamStage) -> Candidates:
        self._adam(candidates, stage, self._landscape.draw(_RANKING_SAMPLES, self._rng, rough=True))
        return candidates

    def _second_stage(self, candidates: Candidates) -> Candidates:
        self._adam(candidates, self._effort.second, self._judge)
        return candidates

    def _settle(
        self, candidates: Candidates, final: LbfgsStage, objective: Objective, rough: bool = True
    ) -> None:
        if objective.rates.smooth:
            length = (
                _RIDGE_LENGTH if objective.sharpness else _TIE_LENGTH if objective.region else 1
            )
            final = final.lengthened(length)
            evaluations = min(final.evaluations, self._max_iterations)
            lbfgs(candidates, objective, self._space, evaluations, final.tolerance)
        else:
            self._adam(candidates, final.noisy, objective, rough)

    def _adam(
        self, candidates: Candidates, stage: AdamStage, judge: Objective, rough: bool = True
    ) -> None:
        """The values afterwards are the judge's, whose samples no step has seen."""
        objective = self._landscape.draw(stage.samples, self._rng, rough)
        step_size = min(stage.step_size, _COSTLY_STEP) if self.costly else stage.step_size
        adam(candidates, objective, self._space, min(stage.steps, self._max_iterations), step_size)
        candidates.values = judge.values(self._space.precoders(candidates.x))

    def _fresh(self, kinds: Sequence[Propose], count: int, screen: int) -> Candidates:
        chosen = []
        for index, propose in enumerate(kinds[:count]):
            share = len(range(index, count, len(kinds)))
            x = self._space.coordinates(propose(share * screen, self._rng))
            chosen.append(x[np.argsort(-self._screen(x), kind="stable")[:share]])
        self._families += count
        return Candidates.at(np.concatenate(chosen), self._families - 1 - np.arange(count))

    def _varied(self, parents: Candidates, vary: Vary) -> Candidates:
        """Each child is the best of several tries at one kind of change."""
        x, family = parents.x.repeat(_CHILDREN, axis=0), parents.family.repeat(_CHILDREN)
        tries = self._space.coordinates(vary(self._space.precoders(x), _TRIES, self._rng))
        best = self._screen(tries).reshape(len(x), _TRIES).argmax(axis=1)
        return Candidates.at(tries[_TRIES * np.arange(len(x)) + best], family)

    def _screen(self, x: np.ndarray) -> np.ndarray:
        objective = self._landscape.draw(_SCREEN_SAMPLES, self._rng, rough=True)
        return objective.values(self._space.precoders(x))


def families_at_best(candidates: Candidates) -> np.ndarray:
    best = abs(candidates.values.max())
    margin = np.clip(_AGREEMENT_BITS, _SAME_OPTIMUM * best, _WITHIN_REACH * best)
    return candidates.family[candidates.values >= candidates.values.max() - margin]
