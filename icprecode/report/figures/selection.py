"""The result files of a figure, and the part of them that is asked for."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from icprecode.designs.table import in_order
from icprecode.errors import InputError
from icprecode.report.rows import ber_keys
from icprecode.report.versus import Versus
from icprecode.spellings.messages import decibels, listing
from icprecode.store.contents import Contents


@dataclass(frozen=True, eq=False)
class Source:
    """One file's results, and the label that tells them from those of other files."""

    label: str
    contents: Contents

    def summary(self) -> str:
        """What is stored, as a sentence."""
        records = self.contents.records.values()
        parts = []
        designs = in_order(design for record in records for design in record.designs)
        if designs:
            grid = (snr for record in records for s in record.rates.values() for snr in s.snr_db)
            parts.append(f"rates of {listing(designs)} at {decibels(grid)}")
        keys = [key for record in records for key in ber_keys(record)]
        if keys:
            links = dict.fromkeys(f"{design} ({detector})" for design, detector, _ in keys)
            parts.append(f"error rates of {listing(links)} at {decibels(key[2] for key in keys)}")
        delivered = {link: r.throughputs[link].snr_db for r in records for link in r.links}
        if delivered:
            names = listing(f"{design} ({detector})" for design, detector in delivered)
            parts.append(f"the throughput of {names} at {decibels(chain(*delivered.values()))}")
        count = max((record.realizations for record in records), default=1)
        channels = f"{count} realizations" if count > 1 else "one channel"
        cases = (
            f" in {len(records)} cases of {listing(self.contents.keys)}"
            if self.contents.swept
            else ""
        )
        return f"{self.label} holds {' and '.join(parts) or 'no results'}, for {channels}{cases}"


@dataclass(frozen=True, eq=False)
class Comparison:
    """The reference of paired differences, and the whole file, from which no filter removes it."""

    versus: Versus
    contents: Contents


@dataclass(frozen=True)
class Selection:
    """Filters on stored results. An empty one lets everything pass."""

    designs: tuple[str, ...] = ()
    snr_db: tuple[float, ...] = ()
    detectors: tuple[str, ...] = ()
    realization: int | None = None  # from 0
    x: str | None = None  # the key along the horizontal axis
    bounds: bool = False  # whether error rates show their points without errors
    metric: str | None = None  # by default, each scenario's own
    envelope: bool = False  # whether a region has one boundary around all cases of a design
    comparison: Comparison | None = None

    @property
    def realization_note(self) -> str:
        return "" if self.realization is None else f"realization {self.realization + 1}"

    def realizations(self, done: np.ndarray) -> np.ndarray:
        """The chosen ones among those that are marked as stored."""
        stored = np.flatnonzero(done)
        return stored if self.realization is None else stored[stored == self.realization]

    def nothing_in(self, sources: Iterable[Source], what: str, command: str) -> InputError:
        """The error for a figure that would be empty."""
        asked = f" of {listing(self.designs)}" if self.designs else ""
        asked += f" with detector {listing(self.detectors)}" if self.detectors else ""
        asked += f" at {decibels(self.snr_db)}" if self.snr_db else ""
        asked += "" if self.realization is None else f" for realization {self.realization + 1}"
        stored = "; ".join(source.summary() for source in sources)
        return InputError(f"no {what}{asked} are stored: {stored}. Make them with {command}")


def passes(value: object, chosen: tuple[object, ...]) -> bool:
    return not chosen or value in chosen
