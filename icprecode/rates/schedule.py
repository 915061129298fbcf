"""The packets of a transmission, the steps in which receivers decode them, and their codes.

A *step* is one packet at one receiver. It succeeds if the packet is decoded there, and so is every
packet that the receiver has cancelled before. Given the channel, packets fail independently.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icprecode.coding.menu import CHANNEL_SPREAD, NO_DATA, Menu, Symbols, menu_of
from icprecode.coding.settings import ThroughputSettings
from icprecode.model.decoding import Packet, Term
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.plan_choice import region_of
from icprecode.rates.plans import steps_at

_MOST_SWEEPS = 10
_LEAST_CHANCE = 1e-300


@dataclass(frozen=True, eq=False)
class CodeChoice:
    """What each packet carries.

    Attributes:
        entries: Each packet's entry in its menu.
        data_rates: The information bits in a channel use that are for each user, shape
            (packets, users). Only a common message has several users.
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
    def packets(self) -> list[Packet]:
        """The packets that have power."""
        return [packet for packet in self.system.packets if len(self.columns_of(packet))]

    def columns_of(self, packet: Packet) -> np.ndarray:
        """The columns that carry a packet's bits."""
        return np.flatnonzero(self.system.columns_of(packet) & self.carrying)

    @cached_property
    def menus(self) -> list[Menu]:
        """The menu of each packet."""
        menus = []
        for packet in self.packets:
            bits = sum(self.system.alphabets[column].bits for column in self.columns_of(packet))
            symbols = Symbols.of(
                self.system.codewords[packet.codeword].of_packet(packet.stream), bits
            )
            menus.append(menu_of(symbols, self.settings))
        return menus

    @cached_property
    def steps(self) -> list[Term]:
        decoding = self.system.decoding
        return [
            step
            for r in self.system.channel.receivers
            for step in steps_at(r, decoding.order_at(r), self.packets, decoding.cancels)
        ]

    @cached_property
    def packet_of(self) -> np.ndarray:
        """The number of each step's packet."""
        return np.array([self.packets.index(step.packet) for step in self.steps], int)

    def steps_of(self, packet: int) -> list[int]:
        """The steps in which the packet with this number is decoded."""
        return np.flatnonzero(self.packet_of == packet).tolist()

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
        for step, packet in enumerate(self.packet_of):
            levels[:, step] = self.menus[packet].levels(information[:, step])
        return levels

    def error_rates(self, levels: np.ndarray, spread: float = CHANNEL_SPREAD) -> list[np.ndarray]:
        """For each step, the FER (draws, entries) of its menu if nothing has failed before."""
        pairs = zip(self.packet_of, levels.T)
        return [self.menus[packet].error_rates(own, spread) for packet, own in pairs]

    def best_codes(self, error_rates: Sequence[np.ndarray], objective: str) -> CodeChoice:
        """The codes with the best expected throughput among those that keep `max_fer`.

        Each packet in turn takes its best code, given those of the others, until none changes. The
        `objective` only says how the users share a common message.
        """
        entries = np.full(len(self.packets), NO_DATA)
        for _ in range(_MOST_SWEEPS):
            before = entries.copy()
            for packet in reversed(range(len(entries))):
                entries[packet] = self._best_entry(packet, entries, error_rates)
            if np.array_equal(entries, before):
                break
        return CodeChoice(entries, self._shared_out(entries, error_rates, objective))

    def expected(self, choice: CodeChoice, error_rates: Sequence[np.ndarray]) -> np.ndarray:
        """The throughput that each packet is expected to bring each user, (packets, users)."""
        chances = self._chances(self._log_successes(choice.entries, error_rates))
        of_packets = np.zeros_like(choice.data_rates)
        np.add.at(of_packets, self.packet_of, self.serves * chances[:, None])
        return choice.data_rates * of_packets

    @cached_property
    def _needs(self) -> np.ndarray:
        """Whether a step (column) fails with another (row), or is that step itself."""
        needs = np.eye(len(self.steps))
        for row, earlier in zip(needs, self.steps):
            row += [s.receiver == earlier.receiver and s.knows(earlier.packet) for s in self.steps]
        return needs

    @cached_property
    def _worth(self) -> np.ndarray:
        """The share of a packet's users to whom each step hands it."""
        users = [len(self.system.codewords[step.wanted].users) for step in self.steps]
        return self.serves.sum(axis=1) / users

    def _data_rates(self, entries: np.ndarray) -> np.ndarray:
        return np.array([menu.data_rates[entry] for menu, entry in zip(self.menus, entries)])

    def _log_successes(self, entries: np.ndarray, error_rates: Sequence[np.ndarray]) -> np.ndarray:
        """The log-probability (draws, steps) that each step's own packet is decoded."""
        own = [each[:, entries[packet]] for each, packet in zip(error_rates, self.packet_of)]
        return _log_complement(np.transpose(own)) if own else np.zeros((1, 0))

    def _chances(self, log_successes: np.ndarray) -> np.ndarray:
        """The probability that each step succeeds, from an array (..., draws, steps)."""
        return np.exp(log_successes @ self._needs).mean(axis=-2)

    def _best_entry(
        self, packet: int, entries: np.ndarray, error_rates: Sequence[np.ndarray]
    ) -> int:
        """The best entry of one packet's menu, while the other packets keep theirs."""
        menu = self.menus[packet]
        own_steps = self.steps_of(packet)
        worst = np.max([error_rates[step].mean(axis=0) for step in own_steps], axis=0)
        allowed = np.flatnonzero(worst <= self.settings.max_fer)
        log_successes = np.tile(self._log_successes(entries, error_rates), (len(allowed), 1, 1))
        data_rates = np.tile(self._data_rates(entries)[self.packet_of], (len(allowed), 1))
        for step in own_steps:
            log_successes[..., step] = _log_complement(error_rates[step][:, allowed].T)
            data_rates[:, step] = menu.data_rates[allowed]
        totals = (data_rates * self._chances(log_successes)) @ self._worth
        return int(allowed[totals.argmax()])

    def _shared_out(
        self, entries: np.ndarray, error_rates: Sequence[np.ndarray], objective: str
    ) -> np.ndarray:
        """Each packet's data rate for each user. Common ones are shared as their rates would be."""
        system = self.system
        data_rates = self._data_rates(entries)
        chances = self._chances(self._log_successes(entries, error_rates))
        delivered = data_rates[self.packet_of] * chances * self._worth
        owners = np.array([step.wanted for step in self.steps], int)
        of_codewords = np.bincount(owners, delivered, len(system.codewords))
        _, of_common = region_of(system, objective, chain_rule=False).point(of_codewords)
        shares = np.zeros((len(self.packets), system.num_users))
        for row, packet in zip(shares, self.packets):
            users = list(system.codewords[packet.codeword].users)
            row[users] = of_common[users] if of_common[users].any() else 1
        return data_rates[:, None] * shares / shares.sum(axis=1, keepdims=True)


def _log_complement(error_rates: np.ndarray) -> np.ndarray:
    return np.log((1 - error_rates).clip(_LEAST_CHANCE))
