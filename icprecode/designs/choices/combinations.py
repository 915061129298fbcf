"""The combinations of the messages' options, and a local search among them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np

from icprecode.designs.choices.options import Option, Options
from icprecode.errors import InputError
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.rates.throughput_terms import carrying_columns

Choice = tuple[Option, ...]
"""An option for each message."""

Values = dict[Choice, float]

_CLIMBS = 3  # from so many of the best starts


class Choices:
    """All combinations of the messages' options, less those that `check` refuses by InputError."""

    def __init__(
        self, system: System, options: Sequence[Options], check: Callable[[System], object]
    ) -> None:
        self._system = system
        self._options = options
        self._check = check
        self.system_of = cache(self._system_of)
        self.refusal = cache(self._refusal)
        self.count = math.prod(each.count for each in options)
        self.smallest: Choice = tuple(each.listed[0] for each in options)
        self.largest: Choice = tuple(each.listed[-1] for each in options)

    def simplicity(self, choice: Choice) -> tuple[float, Choice]:
        """A key that sorts the choices with the fewest bits first."""
        return float(self.system_of(choice).bits.sum()), choice

    def every(self) -> Iterator[Choice]:
        """All choices, the refused ones too."""
        return product(*self._options)

    def admitted(self, choices: Iterable[Choice]) -> list[Choice]:
        return [choice for choice in dict.fromkeys(choices) if not self.refusal(choice)]

    def equal(self) -> list[Choice]:
        """The choices in which all messages have one constellation and one number of streams.

        A message that lacks that option takes its nearest. If all of these choices are refused,
        the refusal of the smallest is raised.
        """
        free = (options for options in self._options if options.count > 1)
        kinds = (options.fixed(option) for options in free for option in options.listed)
        alike = [tuple(options.nearest(kind) for options in self._options) for kind in kinds]
        found = self.admitted([self.smallest, *alike])
        if not found:
            raise InputError(self.refusal(self.smallest))
        return found

    def survey(
        self, value: Callable[[Choice], float], starts: Iterable[Choice], most: int
    ) -> Values:
        """The values of all choices if there are at most so many, or else of a local search.

        The search climbs from the best starts by changing one message at a time. From the best end
        it also tries the next option of two messages at once, since one's gain may need the other
        to give way.
        """
        value = cache(value)
        if self.count <= most:
            return {choice: value(choice) for choice in self.admitted(self.every())}
        values = {choice: value(choice) for choice in self.admitted(starts)}
        for start in ranked(values)[:_CLIMBS]:
            values |= self.climb(value, start)
        return values | self.climb(value, ranked(values)[0], in_pairs=True)

    def climb(
        self, value: Callable[[Choice], float], choice: Choice, in_pairs: bool = False
    ) -> Values:
        """The values that steepest ascent from a choice meets. It may change two messages too."""
        values = {choice: value(choice)}
        while True:
            moves = [*self.neighbors(choice), *(self._pair_moves(choice) if in_pairs else ())]
            values |= {each: value(each) for each in self.admitted(moves) if each not in values}
            best = ranked(values)[0]
            if values[best] <= values[choice]:
                return values
            choice = best

    def neighbors(self, choice: Choice) -> Iterator[Choice]:
        """The choices that differ in one message."""
        for message, options in enumerate(self._options):
            for option in options.others(choice[message]):
                if option != choice[message]:
                    yield _changed(choice, message, option)

    def distinct(self, transmissions: Mapping[Choice, Transmission]) -> list[Choice]:
        """The choices in their order, with one for all that differ only in silent messages.

        That one is the choice with the fewest bits.
        """
        alike: dict[tuple[Option | None, ...], list[Choice]] = {}
        for choice, transmission in transmissions.items():
            system = self._system.sending(transmission)
            is_heard = np.bincount(system.owner, arriving_columns(system, transmission.precoders))
            key = tuple(option if heard else None for option, heard in zip(choice, is_heard))
            alike.setdefault(key, []).append(choice)
        return [min(group, key=self.simplicity) for group in alike.values()]

    def _pair_moves(self, choice: Choice) -> Iterator[Choice]:
        steps = [
            (message, option)
            for message, options in enumerate(self._options)
            for option in options.steps(choice[message])
        ]
        for first, second in combinations(steps, 2):
            if first[0] != second[0]:
                yield _changed(_changed(choice, *first), *second)

    def _system_of(self, choice: Choice) -> System:
        messages = tuple(options.fixed(option) for options, option in zip(self._options, choice))
        return replace(self._system, messages=messages)

    def _refusal(self, choice: Choice) -> str:
        """Why a choice is left out, or an empty text."""
        try:
            self._check(self.system_of(choice))
        except InputError as error:
            return str(error)
        return ""


def arriving_columns(system: System, precoders: Precoders) -> np.ndarray:
    """For each column, whether it arrives with enough power to matter.

    Under a channel error, or where all columns are weak, any power matters.
    """
    carrying = carrying_columns(system, precoders)
    if carrying.any() and not system.channel.error:
        return carrying
    return np.concatenate([g.any(axis=0) for g in precoders])


def ranked(values: Mapping[Choice, float]) -> list[Choice]:
    """The choices with the best first."""
    return sorted(values, key=lambda choice: -values[choice])


def within(values: Mapping[Choice, float], share: float) -> list[Choice]:
    """The choices that are at most this share below the best, with the best first."""
    best = max(values.values())
    return [choice for choice in ranked(values) if values[choice] >= best - share * abs(best)]


def _changed(choice: Choice, message: int, option: Option) -> Choice:
    return (*choice[:message], option, *choice[message + 1 :])
