"""The two forms in which a design's method is written: for one system, or for a batch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from icprecode.designs.settings import DesignSettings
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission


class Request(NamedTuple):
    """All that a design is given for one item."""

    system: System
    settings: DesignSettings
    seeds: Seeds


Method = Callable[[System, DesignSettings, Seeds], Transmission]


@dataclass(frozen=True)
class Batched:
    """A method that is written for a batch, on flat channels and on bands alike.

    The requests of a batch are those of one scenario, and differ in their channels, SNRs and seeds.
    An item's transmission must not depend on the others. As a `Method`, it takes a batch of one.
    """

    of_batch: Callable[[Sequence[Request]], list[Transmission]]

    def __call__(self, system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
        return self.of_batch([Request(system, settings, seeds)])[0]
