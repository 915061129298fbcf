"""The race: many cheap candidates, of which ever fewer are kept on ever more samples.

The objective has many local optima, and is known only through samples. So a *round* works by
successive halving (Karnin, Koren and Somekh 2013):

1. *Screening.* Several random proposals are drawn for each start, and the best are kept.
2. *First climb.* All starts take long steps of Adam on few samples.
3. *Second climb.* The best quarter take shorter steps on more samples.
4. *Refinement.* The best few climb to their local optima by L-BFGS.

From the second climb on, values are taken on one fixed set of *validation* samples, so that the
candidates of all rounds can be compared. The refinement climbs on these samples too, so their
values are a little high. Reported rates come from other samples.

Each stage runs for a whole batch at once: for independent problems, or for the groups of a band.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from icprecode.model.power import Precoders, picked
from icprecode.model.random_precoders import POWER_SPAN_DB
from icprecode.search import proposals
from icprecode.search.ascent import adam, to_local_optima
from icprecode.search.effort import AdamStage, Effort, LbfgsStage, Round
from icprecode.search.landscape import Landscape
from icprecode.search.population import Population, best_rows, ranks_within
from icprecode.search.problems import Step
from icprecode.search.proposals import Kind

_SCREENING_SAMPLES = 16
_RANKING_SAMPLES = 128  # that pick the starts for the second climb
_VARIATION_PROPOSALS = 16  # that are screened for each variation

Propose = Callable[[np.ndarray, np.random.Generator], Precoders]
"""Makes the proposals with these indices, out of all that are asked for."""


class Batch(Protocol):
    """The problems that a race runs on: `Problems`, or the groups of an `Incumbent`."""

    def __len__(self) -> int: ...

    def landscape(
        self, samples: int, step: Step, members: np.ndarray, rough: bool = True
    ) -> Landscape:
        """The objectives of some members, on new samples."""

    def generators(
        self, problems: np.ndarray, step: Step
    ) -> Iterator[tuple[np.ndarray, np.random.Generator]]:
        """The indices of candidates that share a random generator, and that generator."""


@dataclass(frozen=True, eq=False)
class Race:
    """The stages of a round. Counts are arrays with an entry for every problem of the batch.

    Attributes:
        starts_tried: The independent starts of each problem so far, which number their origins.
        mixing: Whether the rates depend on how each message's streams are mixed, as those
            of finite constellations do.
        guides: For each problem, the precoders that GUIDED and VARIED proposals come from.
        span_db: How far below the limits the UNEVEN proposals of each problem reach, if not 20 dB.
    """

    batch: Batch
    effort: Effort
    validation: Landscape
    starts_tried: np.ndarray
    mixing: bool
    guides: Precoders | None = None
    span_db: np.ndarray | None = None

    def first_stage(self, each: Round, counts: np.ndarray, step: Step) -> Population:
        """So many new starts after their first climb, with their values for the ranking."""
        starts = self.new_starts(each.kinds, counts, each.proposals, step)
        self.first_climb(starts, each, step)
        return starts

    def survivors(self, starts: Population, each: Round) -> Population:
        """The starts that go on to the second climb."""
        counts = np.bincount(starts.problems, minlength=len(self.batch))
        return starts.best(np.ceil(each.kept * counts))

    def new_starts(
        self, kinds: Sequence[Kind], counts: np.ndarray, screened: int, step: Step
    ) -> Population:
        """Starts of all kinds in equal shares, each the best of so many `screened` proposals."""
        kinds = [kind for kind in kinds if self.guides or kind is not Kind.GUIDED]
        screening = self._screening(np.flatnonzero(counts), step) if screened > 1 else None
        found = []
        for index, kind in enumerate(kinds[: counts.max()]):
            shares = np.ceil((counts - index).clip(0) / len(kinds)).astype(int)
            problems = np.arange(len(counts)).repeat(shares * screened)
            points = self.proposed(self._proposer(kind, problems), problems, (*step, index))
            if screening:
                best = best_rows(problems, screening.values(points, problems), shares)
                points, problems = points[best], problems[best]
            found.append((points, problems))
        points, problems = (np.concatenate(each) for each in zip(*found))
        origins = self.starts_tried[problems] + ranks_within(problems, np.zeros(len(problems)))
        self.starts_tried[:] += counts
        return Population.at(points, problems, origins)

    def variations(self, parents: Population, step: Step) -> Population:
        """One variation of each parent, which is the best proposal for one kind of change."""
        space = self.validation.space
        tries = _VARIATION_PROPOSALS
        problems = parents.problems.repeat(tries)
        copies = space.precoders(parents.points.repeat(tries, axis=0), problems)

        def vary(rows: np.ndarray, rng: np.random.Generator) -> Precoders:
            own = picked(copies, rows)
            return proposals.varied(space, own, problems[rows], rng, self.mixing, tries)

        points = self.proposed(vary, problems, step)
        values = self._screening(np.unique(problems), step).values(points, problems)
        best = tries * np.arange(len(parents)) + values.reshape(-1, tries).argmax(axis=1)
        return Population.at(points[best], parents.problems, parents.origins)

    def nudged(
        self, precoders: Precoders, problems: np.ndarray, copies: int, step: Step
    ) -> Population:
        """Copies of one set of precoders for each of these problems, each nudged at random."""
        space = self.validation.space
        rows_of = np.arange(len(problems)).repeat(copies)

        def nudge(rows: np.ndarray, rng: np.random.Generator) -> Precoders:
            own = rows_of[rows]
            return proposals.nudged(space, picked(precoders, own), problems[own], rng)

        return Population.at(self.proposed(nudge, problems[rows_of], step), problems[rows_of])

    def proposed(self, propose: Propose, problems: np.ndarray, step: Step) -> np.ndarray:
        """The coordinates of one proposal for each entry of `problems`, which must be in order."""
        parts = [propose(rows, rng) for rows, rng in self.batch.generators(problems, step)]
        return self.validation.space.coordinates(list(map(np.concatenate, zip(*parts))), problems)

    def entered(self, precoders: Precoders, problems: np.ndarray) -> Population:
        """Validated candidates for precoders from elsewhere."""
        points = self.validation.space.coordinates(precoders, problems)
        return self.validated(Population.at(points, problems))

    def validated(self, candidates: Population) -> Population:
        values = self.validation.values(candidates.points, candidates.problems)
        return replace(candidates, values=values)

    def first_climb(self, candidates: Population, each: Round, step: Step) -> None:
        if each.first_climb:
            self.climb(candidates, each.first_climb, (*step, "first climb"))
            members = np.unique(candidates.problems)
            ranking = self.batch.landscape(_RANKING_SAMPLES, (*step, "ranking"), members)
            candidates.values = ranking.values(candidates.points, candidates.problems)

    def second_climb(self, candidates: Population, each: Round, step: Step) -> Population:
        """The candidates after that climb, validated."""
        if each.second_climb:
            self.climb(candidates, each.second_climb, (*step, "second climb"))
        return self.validated(candidates)

    def climb(self, candidates: Population, stage: AdamStage, step: Step) -> None:
        landscape = self._on_new_samples(stage.samples, step, candidates)
        adam(candidates, landscape, min(stage.steps, self.effort.max_iterations), stage.step_size)

    def refine(
        self,
        candidates: Population,
        stage: LbfgsStage,
        landscape: Landscape,
        step: Step,
        rough: bool = True,
    ) -> None:
        """Take the candidates to their local optima on a landscape."""

        def on_few_samples(samples: int) -> Landscape:
            return self._on_new_samples(samples, (*step, "refinement"), candidates, rough)

        to_local_optima(candidates, stage, landscape, on_few_samples, self.effort.max_iterations)

    def with_best_refined(
        self, validated: Population, step: Step, least: np.ndarray | None = None, length: int = 1
    ) -> Population:
        """All these candidates, after the best few of each problem have been refined.

        One below its problem's `least` value is not worth that. `length` lengthens the climb.
        """
        is_chosen = validated.ranks < self.effort.refined_count
        if least is not None:
            is_chosen &= validated.values >= least[validated.problems]
        refined = validated[is_chosen]
        self.refine(refined, self.effort.refinement.lengthened(length), self.validation, step)
        return refined + validated[~is_chosen]

    def _screening(self, members: np.ndarray, step: Step) -> Landscape:
        return self.batch.landscape(_SCREENING_SAMPLES, (*step, "screening"), members)

    def _on_new_samples(
        self, samples: int, step: Step, candidates: Population, rough: bool = True
    ) -> Landscape:
        drawn = self.batch.landscape(samples, step, np.unique(candidates.problems), rough)
        return replace(drawn, space=self.validation.space)

    def _proposer(self, kind: Kind, problems: np.ndarray) -> Propose:
        space = self.validation.space

        def propose(rows: np.ndarray, rng: np.random.Generator) -> Precoders:
            own = problems[rows]
            if kind is Kind.FULL_POWER:
                return space.random(own, rng)
            if kind is Kind.UNEVEN:
                span_db = POWER_SPAN_DB if self.span_db is None else self.span_db[own]
                return space.random(own, rng, span_db)
            assert self.guides
            if kind is Kind.GUIDED:
                return proposals.mixed(space, picked(self.guides, own), own, rng)
            return proposals.varied(space, picked(self.guides, own), own, rng, self.mixing)

        return propose
