"""Candidates on the exact rates of the linear receiver, each with a choice of its own.

A *contender* is an item of the batch with a choice of constellations and streams. In a population
of contenders, `problems` holds the contenders' numbers in place of the items'.
"""

from dataclasses import replace

import numpy as np

from icprecode.rates.linear import choices as choice_arrays
from icprecode.search.ascent import lbfgs
from icprecode.search.effort import ModelStage
from icprecode.search.landscape import Landscape
from icprecode.search.linear import LinearObjective, LinearProblem
from icprecode.search.population import Population, best_rows
from icprecode.search.problems import Problems
from icprecode.search.spaces import AllPrecoders


class Contenders:
    """The items and the choices of all contenders of a batch so far."""

    def __init__(self, batch: Problems, max_iterations: int) -> None:
        assert isinstance(batch.first, LinearProblem)
        self._first = batch.first
        self._batch = batch
        self._max_iterations = max_iterations
        self._powers = np.array([each.system.transmitter_power for each in batch.each])
        self._items = batch.numbers[:0]
        self._choices = np.zeros((0, len(batch.first.system.owner)), int)
        self._objectives: dict[tuple[int, int, int], LinearObjective] = {}

    def entered(self, candidates: Population, choices: np.ndarray) -> Population:
        """Candidates of the items as new contenders with these choices."""
        numbers = len(self._items) + np.arange(len(candidates))
        self._items = np.append(self._items, candidates.problems)
        self._choices = np.vstack([self._choices, choices])
        return replace(candidates, problems=numbers)

    def of_items(self, contenders: Population) -> Population:
        """The reverse of `entered`."""
        return replace(contenders, problems=self._items[contenders.problems])

    def choices_of(self, contenders: Population) -> np.ndarray:
        return self._choices[contenders.problems]

    def objective(self, stage: ModelStage) -> LinearObjective:
        """The exact rates, for which the contenders are still to be named."""
        few = max(2, stage.exact_matrices // self._first.system.channel.groups)
        sizes = stage.samples, stage.matrices, few
        if sizes not in self._objectives:
            self._objectives[sizes] = LinearObjective.of(self._batch, *sizes)
        return self._objectives[sizes]

    def valued(self, contenders: Population, stage: ModelStage) -> Population:
        values = self._landscape(stage).values(contenders.points, contenders.problems)
        return replace(contenders, values=values)

    def climbed(self, contenders: Population, stage: ModelStage) -> Population:
        evaluations = min(stage.evaluations, self._max_iterations)
        lbfgs(contenders, self._landscape(stage), evaluations, stage.tolerance)
        return contenders

    def scores(self, contenders: Population) -> np.ndarray:
        """The values less the price of the bits."""
        bits = choice_arrays.bits_of(self._first.system, self.choices_of(contenders))
        return contenders.values - self._first.bit_price(contenders.values) * bits

    def best(self, contenders: Population, count: int = 1) -> Population:
        """So many of each item by their scores, in the order of the items."""
        items = self._items[contenders.problems]
        return contenders[best_rows(items, self.scores(contenders), count)]

    def near_best(self, contenders: Population, reach: float) -> Population:
        """Those within this share of their item's best value."""
        of_items = self.of_items(contenders)
        best = of_items.best_values(len(self._batch))[of_items.problems]
        return contenders[contenders.values >= best - reach * abs(best)]

    def _landscape(self, stage: ModelStage) -> Landscape:
        space = AllPrecoders(self._first.system, self._powers[self._items], [])
        return Landscape(
            self.objective(stage).for_contenders(self._items, self._choices),
            space.with_columns(self._choices != choice_arrays.NOT_SENT),
        )
