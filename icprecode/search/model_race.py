"""The optima of the SINR model, for a batch of `LinearProblem`s.

The design's starts climb by L-BFGS, and ever fewer go on. At a high SNR, a crowded network also
gets the optima of `continuation.py`. On a band, the choices of the best few are fixed, and each
gets the search of `band.py` on the model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icprecode.model.power import as_candidates, picked
from icprecode.model.transmission import Transmission
from icprecode.rates.linear import choices as choice_arrays
from icprecode.search import continuation
from icprecode.search.ascent import lbfgs
from icprecode.search.band import BandSearch
from icprecode.search.effort import Effort, ModelStage
from icprecode.search.landscape import Landscape
from icprecode.search.linear import FixedModelProblem, LinearObjective, LinearProblem, on_matrices
from icprecode.search.population import Population, best_rows
from icprecode.search.problem import Problem
from icprecode.search.problems import Problems, in_like_batches
from icprecode.search.race import Race
from icprecode.search.spaces import AllPrecoders
from icprecode.search.starts import Starts

_SAME_VALUE = 0.002  # relative
_COPY_PENALTY = 0.2  # of its value; so a copy of an optimum only crowds out a far poorer one
# The share of the best value within which a band's optima go on, and the most that do.
_LEADERS = (0.02, 3)
_VALLEY_LEADERS = (0.12, 8)
_MOST_RACED_AGAIN = 2
_SILENT_STREAM = 1e-3  # of the power of the strongest
_WEAK_STREAM = 0.05  # of the power of its codeword's strongest


@dataclass(frozen=True, eq=False)
class ModelRace:
    batch: Problems
    starts: Starts
    effort: Effort

    @cached_property
    def model(self) -> LinearObjective:
        """The objective of the last stage."""
        last = self.effort.model.race[-1]
        return LinearObjective.of(self.batch, last.samples, last.matrices)

    def optima(self) -> tuple[Population, np.ndarray]:
        """A few distinct optima of each item, and the starts' values after their first climb."""
        batch, sizes = self.batch, self.effort.model
        first, second, last = sizes.race
        offered = list(map(np.concatenate, zip(*self.starts.for_model(batch.each, first.kept))))
        items = batch.numbers.repeat(first.kept)
        origins = np.tile(np.arange(first.kept), len(batch))
        candidates = Population.at(batch.space.coordinates(offered, items), items, origins)
        start_values = self._climbed(candidates, first).values.reshape(len(batch), -1)
        candidates = self._climbed(self._distinct(candidates, second.kept), second)
        if batch.first.system.channel.groups > 1:
            return self._of_bands(candidates), start_values
        if sizes.is_crowded:
            candidates = self._with_valleys(candidates)
        return self._climbed(self._distinct(candidates, last.kept), last), start_values

    def _climbed(self, candidates: Population, stage: ModelStage) -> Population:
        model = LinearObjective.of(self.batch, stage.samples, stage.matrices)
        evaluations = min(stage.evaluations, self.effort.max_iterations)
        lbfgs(candidates, Landscape(model, self.batch.space), evaluations, stage.tolerance)
        return candidates

    def _distinct(self, candidates: Population, count: int) -> Population:
        """So many of each item, ready for their next climb."""
        ordered = candidates.best(len(candidates))
        gaps = -np.diff(ordered.values, prepend=np.inf)
        is_copy = (ordered.ranks > 0) & (gaps < _SAME_VALUE * abs(ordered.values))
        if self.batch.first.system.channel.groups > 1:
            is_copy = self._repeats_choice(ordered)
        penalized = ordered.values - is_copy * _COPY_PENALTY * abs(ordered.values)
        return self._with_weak_streams_last(ordered[best_rows(ordered.problems, penalized, count)])

    def _repeats_choice(self, ordered: Population) -> np.ndarray:
        """Whether an earlier candidate of the item sends as many streams to each user."""
        precoders = self.batch.space.precoders(ordered.points, ordered.problems)
        choices = self.model.best_choices(precoders, ordered.problems)
        powers = np.hstack([np.linalg.norm(g, axis=1) ** 2 for g in precoders])
        is_sent = (choices != choice_arrays.NOT_SENT) & (
            powers > _SILENT_STREAM * powers.max(axis=1, keepdims=True)
        )
        _, firsts = np.unique(
            np.column_stack([ordered.problems, is_sent]), axis=0, return_index=True
        )
        return ~np.isin(np.arange(len(ordered)), firsts)

    def _of_bands(self, candidates: Population) -> Population:
        """The leaders after races in their groups. In narrow valleys the best get far more."""
        last = self.effort.model.race[-1]
        optima = self._climbed(self._raced_in_groups(self._leaders(candidates)), last)
        narrow = optima.of(np.flatnonzero(self._has_valleys)).best(_MOST_RACED_AGAIN)
        if not len(narrow):
            return optima
        harder = replace(self, effort=self.effort.for_valleys())
        return optima + self._climbed(harder._raced_in_groups(narrow), last)

    @cached_property
    def _has_valleys(self) -> np.ndarray:
        return np.array([each.valley_depth_db > 0 for each in self.batch.each])

    def _leaders(self, optima: Population) -> Population:
        """The optima of a band whose choices deserve races in all groups.

        Those races gain most in narrow valleys, so there the ranking so far says least.
        """
        ordered = self._with_weak_streams_last(optima).best(len(optima))
        reach, most = np.where(self._has_valleys[:, None], _VALLEY_LEADERS, _LEADERS).T
        least = (1 - reach) * ordered.best_values(len(self.batch))
        is_near = ordered.values >= least[ordered.problems]
        return ordered[is_near & ~self._repeats_choice(ordered)].best(most)

    def _with_weak_streams_last(self, candidates: Population) -> Population:
        """Where streams share a codeword, the model can only leave out the last of them."""
        space = self.batch.space
        precoders = space.precoders(candidates.points, candidates.problems)
        is_moved = np.zeros(len(candidates), bool)
        for number, message in enumerate(self.batch.first.system.messages):
            if len(message.codeword_streams) < message.streams:
                powers = np.linalg.norm(precoders[number], axis=1) ** 2
                is_weak = powers < _WEAK_STREAM * powers.max(axis=1, keepdims=True)
                order = np.argsort(is_weak, axis=1, kind="stable")
                is_moved |= (np.diff(order) < 0).any(axis=1)
                precoders[number] = np.take_along_axis(precoders[number], order[:, None], axis=2)
        if not is_moved.any():
            return candidates
        moved = candidates[is_moved]
        points = space.coordinates([g[is_moved] for g in precoders], moved.problems)
        return candidates[~is_moved] + Population.at(points, moved.problems, moved.origins)

    def _with_valleys(self, optima: Population) -> Population:
        first, second, _ = self.effort.model.race
        batch = on_matrices(self.batch, first.matrices)
        tried = np.full(len(batch), first.kept)

        def race_at(levels: np.ndarray, members: np.ndarray) -> Race:
            scaled = batch.at_power(levels)
            validation = scaled.landscape(second.samples, ("validation",), members)
            return Race(scaled, self.effort, validation, tried, mixing=True)

        top = race_at(np.ones(len(batch)), batch.numbers)
        members = continuation.members_with_valleys(batch, top, optima)
        if not len(members):
            return optima
        return optima + continuation.valley_optima(batch, members, top.effort, race_at)

    def _raced_in_groups(self, leaders: Population) -> Population:
        space = self.batch.space
        precoders = space.precoders(leaders.points, leaders.problems)
        choices = self.model.best_choices(precoders, leaders.problems)
        found = []
        for row, item in enumerate(leaders.problems.tolist()):
            problem = self.batch.each[item]
            system, own = choice_arrays.chosen(problem.system, picked(precoders, row), choices[row])
            fixed = FixedModelProblem.of(replace(problem, system=system, entrants=[own]))
            end = BandSearch(
                fixed, AllPrecoders, Starts(), self.effort, self._audits, polishes=False
            ).run()
            found.append(problem.system.padded(end.precoders))
        points = space.coordinates(as_candidates(found), leaders.problems)
        return Population.at(points, leaders.problems, leaders.origins)

    def _audits(self, groups: Sequence[Problem]) -> list[Transmission]:
        """Some groups of a band, each raced by itself with the band's choice."""
        sizes = replace(self.effort.model, race=self.effort.model.audit, is_crowded=False)

        def race(like: list[Problem]) -> list[Transmission]:
            batch = Problems.of(like, AllPrecoders)
            optima, _ = ModelRace(batch, self.starts, replace(self.effort, model=sizes)).optima()
            best = batch.space.precoders(optima.best().points, batch.numbers)
            return [each.system.transmission(picked(best, n)) for n, each in enumerate(like)]

        linear = [replace(LinearProblem(**vars(each)), keeps_streams=True) for each in groups]
        return in_like_batches(linear, race)
