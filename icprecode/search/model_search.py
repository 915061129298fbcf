"""The search for the linear receiver: the SINR model proposes, and the exact rates decide.

The model takes interference for Gaussian noise. That makes it cheap, and lets each codeword take
its best constellation at every step. But real interference is bounded, which can be worth a bit.

1. The model gives a few distinct optima (`model_race.py`).
2. Each climbs on the exact rates with the model's choice (`contenders.py`). The model does not see
   the phases of the streams, so each optimum enters with the best of several.
3. *Challengers* are random starts that climb on the exact rates alone.
4. In a crowded network, variations of the best so far race on the exact rates too.
5. The best of all these are polished, and so are their neighboring choices.
6. The winner is *in doubt* if it comes from a challenger and clearly leads the others, or if its
   value lies far above the model's. The caller must follow a doubt with the whole search.

Random starts for a whole band are hopeless. So in place of steps 3 and 4, some of its groups get
this search by themselves, and the band shares their doubts.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from icprecode.model.band import by_group, of_band, spread_evenly
from icprecode.model.power import Precoders, as_candidates, picked
from icprecode.model.random_precoders import POWER_SPAN_DB
from icprecode.model.reports import Consensus
from icprecode.rates.linear import choices as choice_arrays
from icprecode.search import polish, proposals
from icprecode.search.consensus import SAME_OPTIMUM, origins_at_best
from icprecode.search.contenders import Contenders
from icprecode.search.effort import Effort
from icprecode.search.landscape import Landscape
from icprecode.search.linear import LinearObjective
from icprecode.search.model_race import ModelRace
from icprecode.search.population import Population, Stop, best_rows
from icprecode.search.problem import Problem
from icprecode.search.problems import Problems, in_like_batches
from icprecode.search.solution import Solution
from icprecode.search.spaces import AllPrecoders
from icprecode.search.starts import Starts

# A lead is clear above both of these: bits at the largest weight, and a share of the value.
_CLEAR_BITS = 0.04
_CLEAR_SHARE = 0.006
_FAR_FROM_MODEL = 0.06  # of the value, on top of such a lead
# The shares of the best value that a climb on the exact rates seldom gains.
_REACH = 0.03
_CROWDED_REACH = 0.2
_CHALLENGER = -2  # the origin of all challengers
_VARIATION_DB = 3.0  # the standard deviation of a stream's change of power
_NUDGE = 0.01  # of the full amplitude, which leaves narrow nulls nearly intact
_MOST_CHOICE_STEPS = 8
_AUDITED_GROUPS = 2
_DEEPEST_BAND_DB = (
    6.0  # of valleys; deeper ones hide up to 0.5 bit of a crowded band from the model
)


class ModelSearch:
    """The search of one batch of `LinearProblem`s. `run` is called once."""

    def __init__(self, batch: Problems, starts: Starts, effort: Effort) -> None:
        self._batch = batch
        self._starts = starts
        self._effort = effort
        self._system = batch.first.system
        self._groups = self._system.channel.groups
        self._race = ModelRace(batch, starts, effort.for_model(batch.first))
        self._sizes = self._race.effort.model
        self._model = self._race.model
        self._contenders = Contenders(batch, effort.max_iterations)

    def run(self) -> list[Solution]:
        optima, start_values = self._race.optima()
        found = proposed = self._contenders.climbed(
            self._with_best_phases(optima), self._sizes.trial
        )
        if self._groups == 1:
            found += self._challengers()
            found = self._with_variations(found) if self._sizes.is_crowded else found
        found = self._polished(found)
        winners = self._contenders.best(found)

        of_model = self._contenders.best(found[found.origins != _CHALLENGER] + proposed)
        clear = np.maximum(_CLEAR_BITS * self._system.weights.max(), _CLEAR_SHARE * winners.values)
        is_in_doubt = (winners.origins == _CHALLENGER) & (winners.values > of_model.values + clear)
        is_in_doubt |= (1 - _FAR_FROM_MODEL) * winners.values > optima.best().values + clear
        if self._groups > 1:
            is_in_doubt |= self._doubts_of_groups()
            depths_db = np.array([each.valley_depth_db for each in self._batch.each])
            is_in_doubt |= self._sizes.is_crowded & (depths_db > _DEEPEST_BAND_DB)
        return self._solutions(winners, optima, start_values, is_in_doubt)

    def _with_best_phases(self, optima: Population) -> Population:
        """A contender for each optimum, as it is or with its streams turned at random."""
        space, contenders = self._batch.space, self._contenders
        optima = optima.best(len(optima))
        precoders = space.precoders(optima.points, optima.problems)
        choices = self._model.best_choices(precoders, optima.problems)
        rows = np.arange(len(optima)).repeat(self._sizes.phases)
        items = optima.problems[rows]
        turned = [
            self._turned(picked(precoders, rows[own]), rng, spread_db=0)
            for own, rng in self._batch.generators(items, ("phases",))
        ]
        copies = replace(
            self._joined(turned, items, optima.origins[rows]), paths=optima.paths[rows]
        )
        rows = np.append(np.arange(len(optima)), rows)
        every = contenders.valued(
            contenders.entered(optima + copies, choices[rows]), self._sizes.trial
        )
        reach = _CROWDED_REACH if self._sizes.is_crowded else _REACH
        return contenders.near_best(every[best_rows(rows, every.values, 1)], reach)

    def _challengers(self) -> Population:
        batch, count = self._batch, self._sizes.challengers
        items = batch.numbers.repeat(count)
        spans_db = POWER_SPAN_DB * (np.arange(count) % 2)
        drawn = [
            batch.space.random(items[own], rng, spans_db)
            for own, rng in batch.generators(items, ("challengers",))
        ]
        return self._raced(self._joined(drawn, items, np.full(len(items), _CHALLENGER)))

    def _with_variations(self, found: Population) -> Population:
        """Rounds in which the best contenders are varied, for as long as an item gains.

        Where interference cannot be nulled, the exact rates have several optima near each of the
        model's. They differ in the phases, and by a few dB in the powers.
        """
        batch, sizes, contenders = self._batch, self._sizes, self._contenders
        gaining = batch.numbers
        for number in range(sizes.most_rounds):
            before = contenders.best(found).values
            parents = contenders.of_items(contenders.best(found, sizes.parents)).of(gaining)
            parents = parents[np.arange(len(parents)).repeat(sizes.challengers // sizes.parents)]
            items = parents.problems
            precoders = batch.space.precoders(parents.points, items)
            varied = []
            for own, rng in batch.generators(items, ("variations", number)):
                turned = self._turned(picked(precoders, own), rng, _VARIATION_DB)
                varied.append(proposals.nudged(batch.space, turned, items[own], rng, _NUDGE))
            found += self._raced(self._joined(varied, items, parents.origins))
            gaining = np.flatnonzero(contenders.best(found).values > before * (1 + SAME_OPTIMUM))
            if not len(gaining):
                break
        return found

    def _raced(self, candidates: Population) -> Population:
        """The best of each item on the exact rates. Each stage takes the model's choice anew."""
        contenders = self._contenders
        for stage in self._sizes.challenge:
            precoders = self._batch.space.precoders(candidates.points, candidates.problems)
            choices = self._model.best_choices(precoders, candidates.problems)
            climbed = contenders.climbed(contenders.entered(candidates, choices), stage)
            best = contenders.best(climbed, stage.kept)
            candidates = contenders.of_items(best)
        return contenders.climbed(best, self._sizes.trial)

    def _polished(self, found: Population) -> Population:
        """The best contenders after their last climbs, and those neighbors that have gained."""
        contenders, last, short = self._contenders, self._sizes.polish, self._sizes.neighbor
        leaders = contenders.best(contenders.near_best(found, _REACH), last.kept)
        settled = rising = contenders.climbed(leaders, last)
        for _ in range(_MOST_CHOICE_STEPS):
            rows, choices = choice_arrays.neighbors(self._system, contenders.choices_of(rising))
            if not len(rows):
                break
            moved = contenders.entered(contenders.of_items(rising[rows]), choices)
            # A neighbor's own optimum lies a little aside, so the most promising climb to it.
            moved = contenders.climbed(
                contenders.best(contenders.valued(moved, last), short.kept), short
            )
            to_beat = contenders.scores(contenders.best(settled))[
                contenders.of_items(moved).problems
            ]
            rising = contenders.best(moved[contenders.scores(moved) > to_beat])
            if not len(rising):
                break
            settled += contenders.climbed(rising, last)
        return settled

    def _doubts_of_groups(self) -> np.ndarray:
        groups = spread_evenly(_AUDITED_GROUPS, self._groups).tolist()
        problems = [problem.of_group(group) for problem in self._batch.each for group in groups]

        def search(like: list[Problem]) -> list[Solution]:
            return ModelSearch(Problems.of(like, AllPrecoders), self._starts, self._effort).run()

        audits = in_like_batches(problems, search)
        return np.reshape([each.is_in_doubt for each in audits], (-1, len(groups))).sum(axis=1) > 0

    def _turned(
        self, precoders: Precoders, rng: np.random.Generator, spread_db: float
    ) -> Precoders:
        """Each stream with a random phase in each group, and with a random change of its power."""
        owner = self._system.owner
        phases = rng.random((len(precoders[0]), self._groups, 1, len(owner)))
        gains_db = spread_db * rng.standard_normal((len(phases), 1, 1, len(owner)))
        factors = np.exp(2j * np.pi * phases) * 10 ** (gains_db / 20)
        return [
            of_band(by_group(g, self._groups) * factors[..., owner == message])
            for message, g in enumerate(precoders)
        ]

    def _joined(
        self, parts: Sequence[Precoders], items: np.ndarray, origins: np.ndarray
    ) -> Population:
        precoders = list(map(np.concatenate, zip(*parts)))
        return Population.at(self._batch.space.coordinates(precoders, items), items, origins)

    def _solutions(
        self,
        winners: Population,
        optima: Population,
        start_values: np.ndarray,
        is_in_doubt: np.ndarray,
    ) -> list[Solution]:
        batch = self._batch
        choices = self._contenders.choices_of(winners)
        exact = self._contenders.objective(self._sizes.polish).for_contenders(
            batch.numbers, choices
        )
        climbed = batch.space.precoders(winners.points, batch.numbers)
        sent = choice_arrays.masked(self._system, climbed, choices)
        precoders = polish.snapped(batch, sent, batch.numbers, exact)
        values, gradients = exact(as_candidates(precoders), batch.numbers)
        solutions = []
        for item, problem in enumerate(batch.each):
            system, own = choice_arrays.chosen(problem.system, precoders[item], choices[item])
            agreeing = len(np.unique(origins_at_best(optima, item)))
            solution = Solution(
                replace(problem, system=system),
                own,
                float(values[item]),
                Stop(winners.stops[item]).words,
                Consensus(self._sizes.starts + self._sizes.challengers, agreeing, False),
                start_values[item],
                trace=partial(self._trace, item, winners.path(item)),
                residual=partial(
                    problem.system.limits.kkt_residual, precoders[item], picked(gradients, item)
                ),
                is_in_doubt=bool(is_in_doubt[item]),
            )
            solutions.append(solution)
        return solutions

    def _trace(self, item: int, path: np.ndarray) -> np.ndarray:
        first = self._sizes.race[0]
        alone = Problems.of([self._batch.each[item]], AllPrecoders)
        model = LinearObjective.of(alone, first.samples, first.matrices)
        return Landscape(model, alone.space).values(path, np.zeros(len(path), int))
