"""The result files of a figure, and the part of them that is asked for."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from icprecode.errors import InputError
from icprecode.report.rows import stored_ber_rows
from icprecode.spellings.messages import listing
from icprecode.store.results import Results


@dataclass(frozen=True, eq=False)
class Source:
    """One file's results, and the label that tells them from those of other files."""

    label: str
    results: Results

    def contents(self) -> str:
        """What is stored, as a sentence."""
        results, parts = self.results, []
        if results.designs:
            grid = (snr for name in results.designs for snr in results.sheets[name].snr_db)
            parts.append(f"rates of {listing(results.designs)} at {decibels(grid)}")
        if rows := stored_ber_rows(results):
            links = dict.fromkeys(f"{row['design']} ({row['detector']})" for row in rows)
            grid = (row["snr_db"] for row in rows)
            parts.append(f"error rates of {listing(links)} at {decibels(grid)}")
        count = results.realizations
        channels = f"{count} realizations" if count > 1 else "one channel"
        return f"{self.label} holds {' and '.join(parts) or 'no results'}, for {channels}"


@dataclass(frozen=True)
class Selection:
    """Filters on stored results. An empty one lets everything pass."""

    designs: tuple[str, ...] = ()
    snr_db: tuple[float, ...] = ()
    detectors: tuple[str, ...] = ()
    realization: int | None = None  # from 0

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
        stored = "; ".join(source.contents() for source in sources)
        return InputError(f"no {what}{asked} are stored: {stored}. Make them with {command}")


def passes(value: object, chosen: tuple[object, ...]) -> bool:
    return not chosen or value in chosen


def decibels(snr_db: Iterable[float]) -> str:
    """SNR values for a message or a title.

    >>> decibels([5.0, -2.5, 5.0])
    '-2.5, 5 dB'
    """
    return listing(f"{snr:.10g}" for snr in sorted(set(snr_db))) + " dB"
