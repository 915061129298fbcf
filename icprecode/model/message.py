"""A message: the data that one precoder sends, and the symbols that carry them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icprecode.model.constellation import Constellation
from icprecode.model.decoding import Codeword
from icprecode.model.pickling import PickledByFields


@dataclass(frozen=True, eq=False)
class Message(PickledByFields):
    """A message that `transmitter` sends on some streams.

    Attributes:
        users: The users whose data the message carries. A common message may carry several.
        widely_linear: Whether the I and Q parts of each stream get a precoder column each.
        labels: The label of each symbol vector, in the order of `symbol_vectors`. Without them a
            vector's label is its index, so that each stream has its constellation's own labels.
        per_stream: Whether each stream is a codeword of its own, which receivers cancel in turn.
        choices: The constellations that a design may choose from, with 1 to `streams` streams.
            Until one is chosen, `constellation` is the `widest` of them. A fixed message has none.
        of_streams: The constellation of each stream, where the streams have chosen different ones.
            `constellation` is then that of the first.
    """

    transmitter: int
    users: tuple[int, ...]
    constellation: Constellation
    streams: int
    widely_linear: bool = False
    labels: np.ndarray | None = None
    per_stream: bool = False
    choices: tuple[Constellation, ...] = ()
    of_streams: tuple[Constellation, ...] = ()

    @property
    def constellations(self) -> tuple[Constellation, ...]:
        """The constellation of each stream."""
        return self.of_streams[: self.streams] or (self.constellation,) * self.streams

    @cached_property
    def alphabets(self) -> tuple[Constellation, ...]:
        """The alphabet of each column of the precoder."""
        if self.widely_linear:
            return tuple(part for each in self.constellations for _, part in each.real_parts)
        return self.constellations

    @property
    def columns_per_stream(self) -> int:
        """Two where I and Q are sent apart, and one for a linear stream or a real alphabet."""
        return len(self.constellation.real_parts) if self.widely_linear else 1

    @property
    def bits(self) -> float:
        """log2 M for M symbol vectors, at which the message's rate saturates."""
        return sum(alphabet.bits for alphabet in self.alphabets)

    @property
    def codeword_streams(self) -> list[int | None]:
        """The stream of each of the message's codewords, where None stands for all streams."""
        return list(range(self.streams)) if self.per_stream and self.streams > 1 else [None]

    @property
    def codeword_bits(self) -> float:
        """The bits of a symbol vector that belong to its largest codeword."""
        return max(self.of_codeword(stream).bits for stream in self.codeword_streams)

    def of_codeword(self, stream: int | None) -> "Message":
        """One stream as a message by itself, or for None the whole message."""
        if stream is None:
            return self
        return replace(self, streams=1).with_constellations([self.constellations[stream]])

    def with_constellations(self, chosen: Sequence[Constellation]) -> "Message":
        """The fixed message with these constellations: one for each stream, or one for all."""
        of_streams = tuple(chosen) if len(set(chosen)) > 1 else ()
        return replace(self, constellation=chosen[0], choices=(), of_streams=of_streams)

    def with_columns(self, columns: int) -> "Message":
        """The message with as many streams as a precoder with these columns sends."""
        streams = columns // self.columns_per_stream
        return self if streams == self.streams else replace(self, streams=streams)

    def with_stated_labels(self) -> "Message":
        """The message with its labels written out, also where they are its constellation's own."""
        if self.labels is not None:
            return self
        return replace(self, labels=np.arange(round(2**self.bits)))

    def widened(self, linear: np.ndarray) -> np.ndarray:
        """A linear precoder in the widely linear form, with each I column before its Q column."""
        return (linear[..., None] * self._part_factors).reshape(len(linear), -1)

    def narrowed(self, gradient: np.ndarray) -> np.ndarray:
        """A derivative by the conjugate of `widened(G)`, as one by the conjugate of G."""
        factors = self._part_factors
        return np.vecdot(factors, gradient.reshape(len(gradient), *factors.shape))

    @property
    def _part_factors(self) -> np.ndarray:
        """For each stream, the factors of its real parts."""
        return np.array([[factor for factor, _ in each.real_parts] for each in self.constellations])


def widest(choices: Sequence[Constellation], widely_linear: bool) -> Constellation:
    """The constellation whose precoder has the most columns, and among those the largest."""
    return max(choices, key=lambda each: (widely_linear and len(each.real_parts), each.size))


def codewords_of(messages: Sequence[Message]) -> tuple[Codeword, ...]:
    """The codewords of all messages, in their order."""
    return tuple(
        Codeword(number, stream)
        for number, message in enumerate(messages)
        for stream in message.codeword_streams
    )
