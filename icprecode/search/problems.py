"""A batch of like problems, each with its own channel, power and seeds.

One evaluation covers the candidates of all problems, and yet no problem's result depends on the
others, down to the last bit. Three rules see to that:

- Random numbers are drawn for a named *step* of the search, such as ("round", 3, "first climb"),
  and not in a sequence. So they are the same however many steps other problems need.
- The samples of symbols and noise come from the scenario's seed alone, and all problems share them.
  Starts, subcarriers and channel errors come from each problem's own seeds.
- Every computation treats each candidate by itself. The grid and the beam do not, so a problem that
  needs them is evaluated alone. Their arithmetic outweighs the cost of the call anyway.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from icprecode.model.channel import Channel
from icprecode.model.power import Precoders, as_candidates
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.search.landscape import Landscape
from icprecode.search.problem import Problem
from icprecode.search.sampled_objective import SampledObjective
from icprecode.search.spaces import Space

Step = tuple[str | int, ...]
T = TypeVar("T")

_MOST_PROBLEMS = 64  # in one batch
_MOST_ENTRIES = 1 << 12  # of one set of precoders for each problem of a batch
_EXTREME_DB = 60.0  # above it, the mismatched receivers pick a method for all candidates at once


@dataclass(frozen=True, eq=False)
class Problems:
    """The problems, and the space of their precoders. `first` stands for what they share."""

    each: Sequence[Problem]
    space: Space

    @classmethod
    def of(cls, problems: Sequence[Problem], space_type: type[Space]) -> "Problems":
        powers = np.array([problem.system.transmitter_power for problem in problems])
        fixed = as_candidates([problem.fixed for problem in problems if problem.fixed])
        return cls(problems, space_type(problems[0].system, powers, fixed))

    def __len__(self) -> int:
        return len(self.each)

    @property
    def first(self) -> Problem:
        return self.each[0]

    @property
    def numbers(self) -> np.ndarray:
        return np.arange(len(self))

    def at_power(self, factors: np.ndarray) -> "Problems":
        """Each problem with its powers times its factor."""
        scaled = [problem.at_power(factor) for problem, factor in zip(self.each, factors.tolist())]
        return Problems.of(scaled, type(self.space))

    def objective(
        self, samples: int, step: Step, members: np.ndarray, rough: bool = True
    ) -> "IndependentObjective":
        """The objectives of some `members` of the batch, on the samples of a step."""
        shared = Seeds(self.first.seeds.seed).at("search", *step)
        parts = []
        together = []
        for member in members.tolist():
            stand_ins = _StandIns(self.each[member], member, samples, step)
            if len(members) > 1 and stand_ins.problem.takes_grid(stand_ins.system, samples, rough):
                parts.append([stand_ins])
            else:
                together.append(stand_ins)
        parts += [together] if together else []
        return IndependentObjective([_Part.of(part, samples, shared, rough) for part in parts])

    def landscape(
        self, samples: int, step: Step, members: np.ndarray, rough: bool = True
    ) -> Landscape:
        return Landscape(self.objective(samples, step, members, rough), self.space)

    def generators(
        self, problems: np.ndarray, step: Step
    ) -> Iterator[tuple[np.ndarray, np.random.Generator]]:
        """For candidates in the order of their problems, those of each with its own generator."""
        for problem in np.unique(problems).tolist():
            yield np.flatnonzero(problems == problem), self.each[problem].seeds.generator(*step)


def in_like_batches(
    problems: Sequence[Problem], search: Callable[[list[Problem]], Sequence[T]]
) -> list[T]:
    """Each problem's result, from a function that takes those which can be searched together."""
    found: dict[int, T] = {}
    for numbers in _like_batches(problems):
        found |= zip(numbers, search([problems[number] for number in numbers]))
    return [found[number] for number in range(len(problems))]


def _like_batches(problems: Sequence[Problem]) -> Iterator[list[int]]:
    """The numbers of problems that can be searched together, in batches of bounded memory."""
    alike: dict[Hashable, list[int]] = {}
    for number, problem in enumerate(problems):
        is_alone = len(problems) == 1 or problem.costly or problem.received_db > _EXTREME_DB
        alike.setdefault(number if is_alone else _likeness(problem), []).append(number)
    for numbers in alike.values():
        entries = sum(rows * columns for rows, columns in problems[numbers[0]].system.shapes)
        size = int(np.clip(_MOST_ENTRIES // entries, 1, _MOST_PROBLEMS))
        yield from (numbers[first : first + size] for first in range(0, len(numbers), size))


def _likeness(problem: Problem) -> tuple[object, ...]:
    """All that defines a problem but for its links, its powers and its own seeds."""
    system = problem.system
    channel = system.channel
    messages = tuple(
        (
            m.transmitter,
            m.users,
            m.alphabets,
            m.choices,
            m.streams,
            m.widely_linear,
            m.per_stream,
            id(m.labels),
        )
        for m in system.messages
    )
    return (
        (type(problem), problem.objective, problem.bitwise, problem.throughput),
        (problem.rate_method, problem.robust, problem.seeds.seed),
        (channel.rx, channel.tx, channel.band.widths.tobytes(), bool(channel.error)),
        (messages, system.receiver_of, system.per_antenna, system.decoding, system.detector.name),
        (problem.region.weights.tobytes(), system.exponents is None, id(system.exponents or None)),
    )


class _StandIns:
    """The channel matrices on which one problem's samples lie. Some problems draw them anew."""

    def __init__(self, problem: Problem, number: int, samples: int, step: Step) -> None:
        self.problem = problem
        self.number = number
        self._samples = samples // problem.system.channel.groups
        self._rng = problem.seeds.generator("stand-in", *step)
        self.renew()

    def renew(self) -> None:
        self.system = self.problem.stand_in(self._samples, self._rng)


@dataclass(eq=False)
class _Part:
    """Problems whose candidates one `SampledObjective` takes in a single call."""

    stand_ins: list[_StandIns]
    objective: SampledObjective
    _bound: np.ndarray | None = None  # the problems whose channels the objective has now
    _links: list[list[np.ndarray]] | None = None  # of all stand-ins, along a first axis

    @classmethod
    def of(cls, stand_ins: list[_StandIns], samples: int, seeds: Seeds, rough: bool) -> "_Part":
        first = stand_ins[0]
        objective = first.problem.objective_on(first.system, samples, seeds.generator(), rough)
        return cls(stand_ins, objective)

    @property
    def members(self) -> np.ndarray:
        return np.array([each.number for each in self.stand_ins])

    def renew(self) -> None:
        if self.stand_ins[0].system is not self.stand_ins[0].problem.system:
            for each in self.stand_ins:
                each.renew()
            self._bound = self._links = None
        self.objective.information.renew()

    def on(self, problems: np.ndarray) -> SampledObjective:
        """The objective for candidates of these problems, each on its own channel."""
        is_bound = self._bound is not None and np.array_equal(self._bound, problems)
        if not is_bound and (len(self.stand_ins) > 1 or self._bound is None):
            self.objective.information.move_to(self._system_of(problems))
            self._bound = problems
        return self.objective

    def _system_of(self, problems: np.ndarray) -> System:
        first = self.stand_ins[0].system
        if self._links is None:
            rows = zip(*(each.system.channel.links for each in self.stand_ins))
            self._links = [[np.array(link) for link in zip(*row)] for row in rows]
        places = self.members.searchsorted(problems) if len(self.stand_ins) > 1 else 0
        links = [[link[places] for link in row] for row in self._links]
        return first.on(Channel(links, band=first.channel.band))


@dataclass(frozen=True, eq=False)
class IndependentObjective:
    """The `BatchObjective` of problems that have nothing to do with one another."""

    parts: list[_Part]

    @property
    def ceiling(self) -> float:
        return self.parts[0].objective.ceiling

    @property
    def is_smooth(self) -> bool:
        return self.parts[0].objective.information.is_smooth

    def renew(self) -> None:
        for part in self.parts:
            part.renew()

    def sharpened(self, sharpness: float, of_bounds: bool = True) -> "IndependentObjective":
        """`SampledObjective.sharpened` on the same samples. The old one must not be used again."""
        parts = [
            replace(p, objective=p.objective.sharpened(sharpness, of_bounds)) for p in self.parts
        ]
        return IndependentObjective(parts)

    def together(self, problems: np.ndarray) -> SampledObjective:
        """The one objective that takes candidates of these problems, where none needs a grid."""
        (part,) = self.parts
        return part.on(problems)

    def values(self, precoders: Precoders, problems: np.ndarray) -> np.ndarray:
        return self._joined(lambda f, g: [f.values(g)], precoders, problems)[0]

    def __call__(self, precoders: Precoders, problems: np.ndarray) -> tuple[np.ndarray, Precoders]:
        def evaluate(objective: SampledObjective, own: Precoders) -> list[np.ndarray]:
            values, derivatives = objective(own)
            return [values, *derivatives]

        values, *derivatives = self._joined(evaluate, precoders, problems)
        return values, derivatives

    def _joined(
        self,
        evaluate: Callable[[SampledObjective, Precoders], list[np.ndarray]],
        precoders: Precoders,
        problems: np.ndarray,
    ) -> list[np.ndarray]:
        """The arrays that each part gives for its own candidates, joined in the order of all."""
        if len(self.parts) == 1:
            return evaluate(self.parts[0].on(problems), precoders)
        rows = [np.flatnonzero(np.isin(problems, part.members)) for part in self.parts]
        found = [
            evaluate(part.on(problems[own]), [g[own] for g in precoders])
            for part, own in zip(self.parts, rows)
            if len(own)
        ]
        order = np.concatenate(rows).argsort()
        return [np.concatenate(arrays)[order] for arrays in zip(*found)]
