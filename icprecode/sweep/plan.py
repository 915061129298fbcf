"""What one call asks for, and which part of it falls to this shard."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError
from icprecode.link.simulation import check_link
from icprecode.model.system import System
from icprecode.rates.methods import uses_full_sum
from icprecode.scenario.scenario import Scenario
from icprecode.store.results import BerKey


@dataclass(frozen=True, eq=False)
class Plan:
    """The scenario's SNR grid for some designs, with error rates if `coded`.

    Shards deal out the items in turn, whatever is stored. With error rates they deal out whole
    points, because a point's frames need the precoders of all its realizations.
    """

    scenario: Scenario
    designs: tuple[str, ...]
    coded: bool = False
    shard: tuple[int, int] = (0, 1)

    def points(self) -> Iterator[tuple[str, float, np.ndarray]]:
        """(design, SNR, realizations) for each point in which this shard has a part."""
        index, count = self.shard
        total = self.scenario.realizations
        for number, (design, snr) in enumerate(product(self.designs, self.scenario.snr_db)):
            if self.coded and number % count == index:
                yield design, snr, np.arange(min(total, self.scenario.ber.max_frames))
            elif not self.coded and (first := (index - number * total) % count) < total:
                yield design, snr, np.arange(first, total, count)

    def ber_points(self) -> list[BerKey]:
        return [
            (design, detector, snr)
            for design in self.designs
            for detector in (self.scenario.ber.detectors if self.coded else ())
            for other, snr, _ in self.points()
            if other == design
        ]

    def link(self, design: str, snr_db: float) -> System:
        """The first realization, with the streams that a design sends."""
        system = self.scenario.system(snr_db, 0)
        return replace(system, streams=DESIGNS[design].streams(system, self.scenario.design))

    def check(self) -> list[str]:
        """Refuse what cannot be done, before any work. Returns warnings."""
        scenario, warnings = self.scenario, []
        system, settings = scenario.system(scenario.snr_db[0], 0), scenario.design_settings(0)
        for design in self.designs:
            entry = DESIGNS[design]
            try:
                warnings += [f"{design}: {text}" for text in entry.check(system, settings)]
                link = self.link(design, scenario.snr_db[0])
                uses_full_sum(link.bits, scenario.rate.method, settings.metric == "bitwise")
                for detector in scenario.ber.detectors if self.coded else ():
                    check_link(link, detector)
            except InputError as error:
                raise InputError(f"{design}: {error}") from None
        return warnings
