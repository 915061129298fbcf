"""The codewords of a transmission, the steps in which receivers decode them, and their codes.

A *step* is one codeword at one receiver. It succeeds if the codeword is decoded there, and so is
every codeword that the receiver has cancelled before. Given the channel, codewords fail
independently.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icprecode.coding.code_sets import CHANNEL_SPREAD, NO_DATA, CodeSet, Symbols, code_set_of
from icprecode.coding.settings import ThroughputSettings
from icprecode.model.decoding import Codeword, Term
from icprecode.model.plans import steps_at
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.objectives.base import Objective
from icprecode.objectives.region import Region

_MOST_SWEEPS = 10
_LEAST_CHANCE = 1e-300


@dataclass(frozen=True, eq=False)
class CodeChoice:
    """What each codeword carries.

    Attributes:
        entries: Each codeword's entry in its code set.
        data_rates: The information bits in a channel use that are for each user, shape
            (codewords, users). Only a common message has several users.
    """

    entries: np.ndarray
    data_rates: np.ndarray


@dataclass(frozen=True, eq=False)
class Schedule:
    """A system with its plan, and the columns that carry bits. The others send nothing.

    Arrays of `levels` have the shape (draws, steps). The draws stand for what is uncertain about
    the information of each step, and error rates are means over them.
    """

    system: System
    precoders: Precoders
    carrying: np.ndarray
    settings: ThroughputSettings

    @cached_property
    def codewords(self) -> list[Codeword]:
        """The codewords that have power."""
        return [codeword for codeword in self.system.codewords if len(self.columns_of(codeword))]

    def columns_of(self, codeword: Codeword) -> np.ndarray:
        """The columns that carry a codeword's bits."""
        return np.flatnonzero(self.system.columns_of(codeword) & self.carrying)

    @cached_property
    def code_sets(self) -> list[CodeSet]:
        """The code set of each codeword."""
        code_sets = []
        for codeword in self.codewords:
            bits = sum(self.system.alphabets[column].bits for column in self.columns_of(codeword))
            symbols = Symbols.of(
                self.system.messages[codeword.message].of_codeword(codeword.stream), bits
            )
            code_sets.append(code_set_of(symbols, self.settings))
        return code_sets

    @cached_property
    def steps(self) -> list[Term]:
        decoding = self.system.decoding
        return [
            step
            for r in self.system.channel.receivers
            for step in steps_at(r, decoding.order_at(r), self.codewords, decoding.cancels)
        ]

    @cached_property
    def codeword_of(self) -> np.ndarray:
        """The number of each step's codeword."""
        return np.array([self.codewords.index(step.codeword) for step in self.steps], int)

    def steps_of(self, codeword: int) -> list[int]:
        """The steps in which the codeword with this number is decoded."""
        return np.flatnonzero(self.codeword_of == codeword).tolist()

    @cached_property
    def serves(self) -> np.ndarray:
        """Whether a step hands data to a user, shape (steps, users)."""
        serves = np.zeros((len(self.steps), self.system.num_users), bool)
        for row, step in zip(serves, self.steps):
            row[self.system.users_at(step.receiver, step.wanted)] = True
        return serves

    def levels(self, information: np.ndarray) -> np.ndarray:
        """The levels for the bitwise information of the steps."""
        levels = np.empty_like(information)
        for step, codeword in enumerate(self.codeword_of):
            levels[:, step] = self.code_sets[codeword].levels(information[:, step])
        return levels

    def error_rates(self, levels: np.ndarray, spread: float = CHANNEL_SPREAD) -> list[np.ndarray]:
        """For each step, the FER (draws, entries) of its code set if nothing has failed before."""
        pairs = zip(self.codeword_of, levels.T)
        return [self.code_sets[codeword].error_rates(own, spread) for codeword, own in pairs]

    def best_codes(self, error_rates: Sequence[np.ndarray], objective: Objective) -> CodeChoice:
        """The codes with the best expected throughput among those that keep `max_fer`.

        Each codeword in turn takes its best code, given those of the others, until none changes.
        The `objective` only says how the users share a common message.
        """
        entries = np.full(len(self.codewords), NO_DATA)
        for _ in range(_MOST_SWEEPS):
            before = entries.copy()
            for codeword in reversed(range(len(entries))):
                entries[codeword] = self._best_entry(codeword, entries, error_rates)
            if np.array_equal(entries, before):
                break
        return CodeChoice(entries, self._shared_out(entries, error_rates, objective))

    def expected(self, choice: CodeChoice, error_rates: Sequence[np.ndarray]) -> np.ndarray:
        """The throughput that each codeword is expected to bring each user, (codewords, users)."""
        probabilities = self._probabilities(self._log_successes(choice.entries, error_rates))
        of_codewords = np.zeros_like(choice.data_rates)
        np.add.at(of_codewords, self.codeword_of, self.serves * probabilities[:, None])
        return choice.data_rates * of_codewords

    @cached_property
    def _needs(self) -> np.ndarray:
        """Whether a step (column) fails with another (row), or is that step itself."""
        needs = np.eye(len(self.steps))
        for row, earlier in zip(needs, self.steps):
            row += [
                s.receiver == earlier.receiver and s.knows(earlier.codeword) for s in self.steps
            ]
        return needs

    @cached_property
    def _worth(self) -> np.ndarray:
        """The share of a codeword's users to whom each step hands it."""
        users = [len(self.system.messages[step.wanted].users) for step in self.steps]
        return self.serves.sum(axis=1) / users

    def _data_rates(self, entries: np.ndarray) -> np.ndarray:
        return np.array(
            [code_set.data_rates[entry] for code_set, entry in zip(self.code_sets, entries)]
        )

    def _log_successes(self, entries: np.ndarray, error_rates: Sequence[np.ndarray]) -> np.ndarray:
        """The log-probability (draws, steps) that each step's own codeword is decoded."""
        own = [each[:, entries[codeword]] for each, codeword in zip(error_rates, self.codeword_of)]
        return _log_complement(np.transpose(own)) if own else np.zeros((1, 0))

    def _probabilities(self, log_successes: np.ndarray) -> np.ndarray:
        """The probability that each step succeeds, from an array (..., draws, steps)."""
        return np.exp(log_successes @ self._needs).mean(axis=-2)

    def _best_entry(
        self, codeword: int, entries: np.ndarray, error_rates: Sequence[np.ndarray]
    ) -> int:
        """The best entry of one codeword's code set, while the other codewords keep theirs."""
        code_set = self.code_sets[codeword]
        own_steps = self.steps_of(codeword)
        worst = np.max([error_rates[step].mean(axis=0) for step in own_steps], axis=0)
        allowed = np.flatnonzero(worst <= self.settings.max_fer)
        log_successes = np.tile(self._log_successes(entries, error_rates), (len(allowed), 1, 1))
        data_rates = np.tile(self._data_rates(entries)[self.codeword_of], (len(allowed), 1))
        for step in own_steps:
            log_successes[..., step] = _log_complement(error_rates[step][:, allowed].T)
            data_rates[:, step] = code_set.data_rates[allowed]
        totals = (data_rates * self._probabilities(log_successes)) @ self._worth
        return int(allowed[totals.argmax()])

    def _shared_out(
        self, entries: np.ndarray, error_rates: Sequence[np.ndarray], objective: Objective
    ) -> np.ndarray:
        """Each codeword's data rate for each user. Common ones are shared as their rates are."""
        system = self.system
        data_rates = self._data_rates(entries)
        probabilities = self._probabilities(self._log_successes(entries, error_rates))
        delivered = data_rates[self.codeword_of] * probabilities * self._worth
        owners = np.array([step.wanted for step in self.steps], int)
        of_messages = np.bincount(owners, delivered, len(system.messages))
        _, of_common = Region.of(system, objective, chain_rule=False).point(of_messages)
        shares = np.zeros((len(self.codewords), system.num_users))
        for row, codeword in zip(shares, self.codewords):
            users = list(system.messages[codeword.message].users)
            row[users] = of_common[users] if of_common[users].any() else 1
        return data_rates[:, None] * shares / shares.sum(axis=1, keepdims=True)


def _log_complement(error_rates: np.ndarray) -> np.ndarray:
    return np.log((1 - error_rates).clip(_LEAST_CHANCE))
