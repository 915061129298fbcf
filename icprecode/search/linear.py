"""Problems of the linear receiver, whose constellations may still be open, and their objectives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import cast

import numpy as np

from icprecode.model.decoding import Term
from icprecode.model.power import Precoders, as_candidates
from icprecode.model.system import System
from icprecode.rates.band_means import Information
from icprecode.rates.linear import choices as choice_arrays
from icprecode.rates.linear.filters import MOST_RECEIVED_DB, has_linear_rates
from icprecode.rates.linear.information import ExactRates, LinearRates, ModelRates
from icprecode.search.problem import SAMPLES_PER_MATRIX, Problem
from icprecode.search.problems import IndependentObjective, Problems
from icprecode.search.sampled_objective import SampledObjective
from icprecode.search.spaces import AllPrecoders

_FOCUSING_DB = 10.0  # what beams may add to the power at an antenna
_BLOCK_ENTRIES = 1 << 17  # of the gains that all detections of one call see
_SHARPEST = 1 << 20  # samples
_CONFIRMING_MATRICES = 64
_BIT_PRICE = 0.001  # so that among choices of equal value, the one with the fewest bits wins


@dataclass(frozen=True, eq=False)
class LinearProblem(Problem):
    """A problem on the SINR model. `solve` confirms its optimum on the exact rates.

    Its samples only set how sharp its soft minima and the steps of its throughput are.

    Attributes:
        is_exact: Whether its rates are the exact ones after all.
        matrices: How many subcarriers and draws of the error stand in for each group.
        keeps_streams: Whether a codeword must use all of its streams.
    """

    is_exact: bool = False
    matrices: int = 256
    keeps_streams: bool = False

    @classmethod
    def of(cls, problem: Problem) -> "LinearProblem | None":
        """The problem on the model, if the model and the exact rates can serve it."""
        is_served = problem.rate_method == "auto" and has_linear_rates(problem.system)
        if is_served and problem.received_db < MOST_RECEIVED_DB - _FOCUSING_DB:
            return cls(**vars(problem))
        return None

    @property
    def costly(self) -> bool:
        return False

    def bit_price(self, values: np.ndarray) -> np.ndarray:
        """What a bit of a choice must bring to objectives of these values."""
        return _BIT_PRICE * np.minimum(self.system.weights.max(), values / 2)

    def modelled(self, precoders: Precoders) -> tuple[np.ndarray, float]:
        """The model's choice for precoders that stay as they are, and its value."""
        model = LinearObjective.of(Problems.of([self], AllPrecoders), _SHARPEST, self.matrices)
        one = as_candidates([precoders]), np.zeros(1, int)
        return model.best_choices(*one)[0], float(model.values(*one)[0])

    def confirmed(self, precoders: Precoders, choice: np.ndarray) -> tuple[np.ndarray, float]:
        """The best choice that a local search on the exact rates finds, and its value.

        Small constellations interfere least, which the model does not see. So besides the given
        choice, the search tries those in which all codewords, or all but one, have their smallest.
        """
        system = self.system
        few = max(2, _CONFIRMING_MATRICES // system.channel.groups)
        exact = LinearObjective.of(Problems.of([self], AllPrecoders), _SHARPEST, self.matrices, few)
        options = choice_arrays.options(system)
        smallest = choice.copy()
        for columns, numbers in options:
            smallest[columns] = numbers[0]
        tried = np.tile(smallest, (len(options) + 2, 1))
        for row, (columns, _) in zip(tried, options):
            row[columns] = choice[columns]
        tried[-1] = choice
        tried = np.unique(
            np.vstack([tried, choice_arrays.neighbors(system, tried[-1:])[1]]), axis=0
        )
        seen = set(map(bytes, tried))
        value = score = -np.inf
        while len(tried):
            everyone = np.arange(len(tried))
            copies = [np.broadcast_to(g, (len(tried), *g.shape)) for g in precoders]
            values = exact.for_contenders(0 * everyone, tried).values(copies, everyone)
            scores = values - self.bit_price(values) * choice_arrays.bits_of(system, tried)
            if scores.max() <= score:
                break
            choice, value, score = tried[scores.argmax()], values[scores.argmax()], scores.max()
            near = choice_arrays.neighbors(system, choice[None])[1]
            tried = near[[bytes(each) not in seen for each in near]]
            seen.update(map(bytes, tried))
        return choice, float(value)

    def stand_in(self, samples: int, rng: np.random.Generator) -> System:
        return super().stand_in(SAMPLES_PER_MATRIX * self.matrices, rng)

    def objective_on(
        self, stand_in: System, samples: int, rng: np.random.Generator, rough: bool
    ) -> SampledObjective:
        kind = ExactRates if self.is_exact else ModelRates
        terms = self.region.plans.terms
        rates = kind(stand_in, terms, self.bitwise, self.throughput, samples, self.keeps_streams)
        return SampledObjective(rates, self.smooth_region(samples))

    def takes_grid(self, stand_in: System, samples: int, rough: bool) -> bool:
        return False


class FixedModelProblem(Problem):
    """A problem with fixed constellations on the SINR model, for the ordinary search."""

    @classmethod
    def of(cls, problem: Problem) -> "FixedModelProblem":
        """The model has no exponents to seek."""
        shared = {each.name: getattr(problem, each.name) for each in fields(Problem)}
        return replace(cls(**shared), system=replace(problem.system, exponents={}))

    @property
    def costly(self) -> bool:
        return False

    def information(
        self,
        stand_in: System,
        terms: Sequence[Term],
        samples: int,
        rng: np.random.Generator,
        rough: bool,
    ) -> Information:
        return ModelRates(stand_in, terms, self.bitwise, keeps_streams=True)


def on_matrices(batch: Problems, count: int, is_exact: bool = False) -> Problems:
    """A batch of `LinearProblem`s with so many `matrices`."""
    linear = cast(Sequence[LinearProblem], batch.each)
    return replace(batch, each=[replace(x, matrices=count, is_exact=is_exact) for x in linear])


@dataclass(frozen=True, eq=False)
class LinearObjective:
    """A `BatchObjective` whose problems are *contenders*: the items of a batch, each with a choice.

    The exact rates are too costly for many subcarriers or draws of the error. There the objective
    is the model on many, plus the difference between the exact rates and the model on a few. That
    is a control variate.

    Attributes:
        parts: The objectives that add up, each with its sign.
        items: The item of each contender.
        choices: The choice of each contender. Without them the model makes its own.
    """

    parts: list[tuple[int, IndependentObjective]]
    items: np.ndarray
    choices: np.ndarray | None = None

    is_smooth = True

    @classmethod
    def of(cls, batch: Problems, samples: int, matrices: int, exact: int = 0) -> "LinearObjective":
        """The model on so many matrices for each group, corrected on `exact` ones if any."""

        def part(is_exact: bool, count: int) -> IndependentObjective:
            return on_matrices(batch, count, is_exact).objective(
                samples, ("linear", count), batch.numbers
            )

        if not exact:
            return cls([(1, part(False, matrices))], batch.numbers)
        parts = [(1, part(True, exact))]
        channel = batch.first.system.channel
        is_whole = not (batch.first.robust and channel.error) and channel.band.sizes.max() <= exact
        if matrices > exact and not is_whole:
            parts += [(-1, part(False, exact)), (1, part(False, matrices))]
        return cls(parts, batch.numbers)

    def for_contenders(self, items: np.ndarray, choices: np.ndarray) -> "LinearObjective":
        return replace(self, items=items, choices=choices)

    @cached_property
    def ceiling(self) -> float:
        return self.parts[0][1].ceiling

    def renew(self) -> None:
        """There are no samples."""

    def values(self, precoders: Precoders, problems: np.ndarray) -> np.ndarray:
        values = np.zeros(len(problems))
        for sign, objective, rows in self._blocks(problems):
            values[rows] += sign * objective.values([g[rows] for g in precoders])
        return values

    def __call__(self, precoders: Precoders, problems: np.ndarray) -> tuple[np.ndarray, Precoders]:
        totals = [np.zeros(len(problems)), *map(np.zeros_like, precoders)]
        for sign, objective, rows in self._blocks(problems):
            values, derivatives = objective([g[rows] for g in precoders])
            for total, part in zip(totals, [values, *derivatives]):
                total[rows] += sign * part
        return totals[0], totals[1:]

    def best_choices(self, precoders: Precoders, problems: np.ndarray) -> np.ndarray:
        """The choice that the model makes for each candidate."""
        found = []
        for _, objective, rows in self._blocks(problems):
            rates = objective.information
            assert isinstance(rates, ModelRates)
            own = [g[rows] for g in precoders]
            terms, _ = rates(own, gradients=False)
            _, gradients, _ = objective.region(terms)
            # Among terms that the objective does not feel, the largest is the likeliest to serve.
            worth = (gradients + 1e-9 * terms).mean(axis=-2)
            found.append(rates.best_choices(own, worth, _BIT_PRICE))
        return np.concatenate(found)

    def _blocks(self, problems: np.ndarray) -> Iterator[tuple[int, SampledObjective, slice]]:
        """Each part's objective for so many candidates at a time as fit the cache."""
        for sign, part in self.parts:
            rates = part.parts[0].objective.information
            assert isinstance(rates, LinearRates)
            step = max(1, _BLOCK_ENTRIES // rates.entries)
            for rows in (slice(first, first + step) for first in range(0, len(problems), step)):
                objective = part.together(self.items[problems[rows]])
                rates.choices = None if self.choices is None else self.choices[problems[rows]]
                yield sign, objective, rows
