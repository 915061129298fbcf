"""The constellations and numbers of streams among which one message may choose."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product

from icprecode.model.constellation import Constellation
from icprecode.model.message import Message

Option = tuple[int, ...]
"""For each stream that is sent, the index of its constellation."""


@dataclass(frozen=True, eq=False)
class Options:
    """The options of a message.

    Attributes:
        listed: Options in which all streams are alike. Those with the fewest bits come first.
        mixes: Whether each stream is a codeword, and so may have a constellation of its own.
    """

    message: Message
    listed: list[Option]
    mixes: bool = False

    @classmethod
    def of(cls, message: Message) -> "Options":
        """All that a message may become. A fixed one has one option."""
        if not message.choices:
            return cls(message, [(0,) * message.streams])
        sizes = [each.bits for each in message.choices]
        alike = [(n,) * count for count in range(1, message.streams + 1) for n in range(len(sizes))]
        listed = sorted(alike, key=lambda option: len(option) * sizes[option[0]])
        return cls(message, listed, message.per_stream)

    @property
    def constellations(self) -> tuple[Constellation, ...]:
        return self.message.choices or (self.message.constellation,)

    @property
    def count(self) -> int:
        if not self.mixes:
            return len(self.listed)
        return sum(len(self.constellations) ** streams for streams in self._streams)

    @property
    def smallest(self) -> Message:
        return self.fixed(self.listed[0])

    @property
    def largest(self) -> Message:
        return self.fixed(self.listed[-1])

    def fixed(self, option: Option) -> Message:
        """The message under an option."""
        if not self.message.choices:
            return self.message
        chosen = [self.constellations[index] for index in option]
        return replace(self.message, streams=len(option)).with_constellations(chosen)

    def having(self, is_kept: Callable[[Message], bool]) -> "Options":
        """Some of the listed options, and the mixes with as many streams as those."""
        return replace(self, listed=[each for each in self.listed if is_kept(self.fixed(each))])

    def only_smallest(self) -> "Options":
        return Options(self.message, self.listed[:1])

    def only_streams(self) -> "Options":
        """For each number of streams, the option with the fewest bits."""
        fewest = {len(option): option for option in reversed(self.listed)}
        return Options(self.message, sorted(fewest.values(), key=len))

    def __iter__(self) -> Iterator[Option]:
        if not self.mixes:
            yield from self.listed
            return
        for streams in self._streams:
            yield from product(range(len(self.constellations)), repeat=streams)

    def others(self, option: Option) -> Iterator[Option]:
        """The listed options, and the mixes that change, add or drop one stream of an option."""
        yield from self.listed
        if not self.mixes:
            return
        indices = range(len(self.constellations))
        for stream, index in product(range(len(option)), indices):
            yield (*option[:stream], index, *option[stream + 1 :])
        if len(option) + 1 in self._streams:
            yield from ((*option, index) for index in indices)
        if len(option) - 1 in self._streams:
            yield option[:-1]

    def steps(self, option: Option) -> Iterator[Option]:
        """The options with the next more and the next fewer bits, in any one stream of a mix."""
        if not self.mixes:
            place = self.listed.index(option)
            yield from self.listed[max(place - 1, 0) : place] + self.listed[place + 1 : place + 2]
            return
        for stream, index in enumerate(option):
            for other in {index - 1, index + 1} & {*range(len(self.constellations))}:
                yield (*option[:stream], other, *option[stream + 1 :])

    def nearest(self, other: Message) -> Option:
        """The listed option that is most like another message."""

        def distance(option: Option) -> tuple[float, bool, int]:
            own = self.constellations[option[0]]
            theirs = other.constellation
            return abs(own.bits - theirs.bits), own != theirs, abs(len(option) - other.streams)

        return min(self.listed, key=distance)

    @property
    def _streams(self) -> list[int]:
        return sorted({len(option) for option in self.listed})
