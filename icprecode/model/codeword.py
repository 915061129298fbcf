"""A codeword: the data that one precoder sends, and the symbols that carry them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icprecode.model.constellation import Constellation
from icprecode.model.decoding import Packet
from icprecode.model.pickling import PickledByFields


@dataclass(frozen=True, eq=False)
class Codeword(PickledByFields):
    """A codeword that `transmitter` sends on some streams.

    Attributes:
        users: The users whose data the codeword carries. A common message may carry several.
        widely_linear: Whether the I and Q parts of each stream get a precoder column each.
        labels: The label of each symbol vector, in the order of `symbol_vectors`. Without them a
            vector's label is its index, so that each stream has its constellation's own labels.
        per_stream: Whether each stream is a packet of its own, which receivers cancel in turn.
        choices: The constellations that a design may choose from, with 1 to `streams` streams.
            Until one is chosen, `constellation` is the `widest` of them. A fixed codeword has none.
        of_streams: The constellation of each stream, where the packets have chosen different ones.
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
        """log2 M for M symbol vectors, at which the codeword's rate saturates."""
        return sum(alphabet.bits for alphabet in self.alphabets)

    @property
    def packet_streams(self) -> list[int | None]:
        """The stream of each of the codeword's packets, where None stands for all streams."""
        return list(range(self.streams)) if self.per_stream and self.streams > 1 else [None]

    @property
    def packet_bits(self) -> float:
        """The bits of a symbol vector that belong to its largest packet."""
        return max(self.of_packet(stream).bits for stream in self.packet_streams)

    def of_packet(self, stream: int | None) -> "Codeword":
        """One stream as a codeword by itself, or for None the whole codeword."""
        if stream is None:
            return self
        return replace(self, streams=1).with_constellations([self.constellations[stream]])

    def with_constellations(self, chosen: Sequence[Constellation]) -> "Codeword":
        """The fixed codeword with these constellations: one for each stream, or one for all."""
        of_streams = tuple(chosen) if len(set(chosen)) > 1 else ()
        return replace(self, constellation=chosen[0], choices=(), of_streams=of_streams)

    def with_columns(self, columns: int) -> "Codeword":
        """The codeword with as many streams as a precoder with these columns sends."""
        streams = columns // self.columns_per_stream
        return self if streams == self.streams else replace(self, streams=streams)

    def with_stated_labels(self) -> "Codeword":
        """The codeword with its labels written out, also where they are its constellation's own."""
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


def packets_of(codewords: Sequence[Codeword]) -> tuple[Packet, ...]:
    """The packets of all codewords, in their order."""
    return tuple(
        Packet(number, stream)
        for number, codeword in enumerate(codewords)
        for stream in codeword.packet_streams
    )
