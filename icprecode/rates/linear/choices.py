"""Choices of constellations and streams as arrays, so that one call can rate many different ones.

A *choice* has an entry for each column: the number of its constellation, or NOT_SENT. Streams that
share a codeword have one constellation, and the first of them is always sent.
"""

from dataclasses import replace

import numpy as np

from icprecode.model.constellation import Constellation
from icprecode.model.power import Precoders
from icprecode.model.system import System

NOT_SENT = -1


def constellations_of(system: System) -> tuple[Constellation, ...]:
    """The constellations that a choice numbers, with the smallest first."""
    every = dict.fromkeys([*system.constellations, *system.alphabets])
    return tuple(sorted(every, key=lambda each: each.size))


def fixed_choice(system: System) -> np.ndarray:
    """The choice in which all streams are sent as the system's messages have them."""
    return np.array(list(map(constellations_of(system).index, system.alphabets)))


def bits_of(system: System, choices: np.ndarray) -> np.ndarray:
    """The bits that each choice sends in one channel use."""
    bits = np.array([each.bits for each in constellations_of(system)])
    return (bits[choices] * (choices != NOT_SENT)).sum(axis=-1)


def masked(system: System, precoders: Precoders, choices: np.ndarray) -> Precoders:
    """The precoders with zeros in the columns that their choices do not send."""
    is_sent = choices[..., None, :] != NOT_SENT
    return [g * is_sent[..., system.owner == message] for message, g in enumerate(precoders)]


def options(system: System) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each codeword that has a choice, its columns and its constellations' rising numbers."""
    every = constellations_of(system)
    return [
        (np.flatnonzero(system.columns_of(codeword)), np.sort(list(map(every.index, choices))))
        for codeword in system.codewords
        if (choices := system.messages[codeword.message].choices)
    ]


def neighbors(system: System, choices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The choices in which one codeword has its next smaller or larger constellation.

    Returns the row of `choices` that each comes from, and the neighbors.
    """
    sources = [np.zeros(0, int)]
    found = [choices[:0]]
    for columns, numbers in options(system):
        for step in (-1, 1):
            places = numbers.searchsorted(choices[:, columns[0]]) + step
            rows = np.flatnonzero((places >= 0) & (places < len(numbers)))
            moved = choices[rows]
            is_sent = moved[:, columns] != NOT_SENT
            moved[:, columns] = np.where(is_sent, numbers[places[rows], None], NOT_SENT)
            sources.append(rows)
            found.append(moved)
    return np.concatenate(sources), np.concatenate(found)


def chosen(system: System, precoders: Precoders, choice: np.ndarray) -> tuple[System, Precoders]:
    """The system with fixed messages, and its precoders. A message without a choice stays whole."""
    every = constellations_of(system)
    messages = list(system.messages)
    precoders = masked(system, precoders, choice)
    for number, message in enumerate(messages):
        if message.choices:
            sent = [every[n] for n in choice[system.owner == number] if n != NOT_SENT]
            messages[number] = replace(message, streams=len(sent)).with_constellations(sent)
            precoders[number] = precoders[number][:, : len(sent)]
    return replace(system, messages=tuple(messages)), precoders
