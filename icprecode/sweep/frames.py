"""The one loop that simulates the frames of error-rate points, in batches of any order."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from icprecode.link.settings import BerSettings
from icprecode.link.simulation import Link, batch_containing
from icprecode.link.sizes import sent_sizes
from icprecode.model.seeds import Seeds
from icprecode.store.ber_point import BerPoint
from icprecode.sweep.tasks import BerTask

_MOST_BATCHES_PER_WORKER = 16  # in one wave


@dataclass(frozen=True, eq=False)
class FrameSource:
    """What the frames of one point are sent over.

    `links` gives the system and the transmission for each of some realizations. It is first called
    when a frame is due, so the precoders need not exist before that.
    """

    links: Callable[[Sequence[int]], list[Link]]
    detector: str
    settings: BerSettings
    seeds: Seeds


class FrameCounter:
    """The counts of one point, which go on from `point` until its stopping rule fires."""

    def __init__(self, source: FrameSource, point: BerPoint) -> None:
        self._source = source
        self._settings = source.settings
        self.point = point
        self._has_sizes = False
        self._early: dict[int, np.ndarray] = {}  # the errors of batches that came out of turn
        self._timed_frames = 0 if math.isnan(point.frame_seconds) else point.log.frames

    @property
    def frames(self) -> int:
        return self.point.log.frames

    @property
    def finished(self) -> bool:
        return self.point.log.finished(self._settings, self.point.realizations)

    @property
    def share(self) -> float:
        """How much of the point is done, from 0 to 1."""
        return self.frames / (self.frames + self.frames_left())

    def frames_left(self) -> int:
        """The frames that are still needed, going by the error rate so far."""
        if self.finished:
            return 0
        most = self._settings.max_frames - self.frames
        errors = np.count_nonzero(self.point.log.errors)
        if not errors:
            return most
        expected = (self._settings.frame_errors - errors) * self.frames // errors
        to_end_of_pass = self.point.realizations - self.frames % self.point.realizations
        return min(most, max(int(expected), to_end_of_pass))

    def next_batches(self, least: int, most: int) -> list[range]:
        """The batches that are likely needed. Beyond `least`, they at most double the frames."""
        batches: list[range] = []
        frame = self.frames
        goal = self.frames + min(self.frames, self.frames_left())
        while frame < self._settings.max_frames and len(batches) < (
            most if frame < goal else least
        ):
            batches.append(batch_containing(frame, self._settings.code))
            frame = batches[-1].stop
        return batches

    def task(self, ticket: int, batch: range) -> BerTask:
        """A batch is always simulated whole, and frames past `max_frames` are dropped.

        So any channel will do for those whose own realization was never designed for.
        """
        source = self._source
        total = self.point.realizations
        met = list(dict.fromkeys(frame % total for frame in batch))
        links = source.links([min(each, self._settings.max_frames - 1) for each in met])
        if not self._has_sizes:
            every = source.links(range(min(total, self._settings.max_frames)))
            self.point = _with_sizes(self.point, every, self._settings)
            self._has_sizes = True
        by_realization = dict(zip(met, links))
        return BerTask(
            ticket, batch, by_realization, total, source.detector, self._settings, source.seeds
        )

    def add(self, batch: range, errors: np.ndarray, seconds: float) -> None:
        """Take a batch's errors. They count once all earlier batches have come."""
        if self._timed_frames:
            seconds += self._timed_frames * self.point.frame_seconds
        self._timed_frames += len(batch)
        self.point = replace(self.point, frame_seconds=seconds / self._timed_frames)
        self._early[batch.start] = errors
        while not self.finished:
            start = batch_containing(self.frames, self._settings.code).start
            if start not in self._early:
                return
            log = self.point.log.extended(self._early.pop(start)[self.frames - start :])
            self.point = replace(self.point, log=log.cut(self._settings, self.point.realizations))


@dataclass(frozen=True, eq=False)
class Wave:
    """Batches that can run at once. Each counter is known by its place in the list, the ticket."""

    counters: Sequence[FrameCounter]
    batches: dict[int, list[range]]

    def __len__(self) -> int:
        return sum(map(len, self.batches.values()))

    def tasks(self) -> Iterator[BerTask]:
        """A point that finishes while its wave runs gets no further task."""
        for ticket, batches in self.batches.items():
            for batch in batches:
                if not self.counters[ticket].finished:
                    yield self.counters[ticket].task(ticket, batch)


def waves(counters: Sequence[FrameCounter], workers: Callable[[], int]) -> Iterator[Wave]:
    """Waves until every point has finished. `workers` tells how many there are at the moment.

    What a point needs next depends on its errors so far, so add each wave before taking the next.
    """
    while True:
        active = [ticket for ticket, counter in enumerate(counters) if not counter.finished]
        if not active:
            return
        least = math.ceil(workers() / len(active))
        most = _MOST_BATCHES_PER_WORKER * least
        yield Wave(
            counters, {ticket: counters[ticket].next_batches(least, most) for ticket in active}
        )


def _with_sizes(point: BerPoint, links: Sequence[Link], settings: BerSettings) -> BerPoint:
    """The point with the bits of a frame, from the links of all realizations that a frame meets."""
    sizes = [sent_sizes(*link, settings) for link in links]
    bits = np.array([each.information_bits for each in sizes])
    most = bits.max(axis=0)
    senders = most > 0
    data_rates = np.array([each.data_rate for each in sizes])
    is_even = bits.all() and len(set(sizes)) == 1
    return replace(
        point,
        information_bits=round(most[senders].mean()),
        information_bits_per_user=tuple(most.tolist()) if np.ptp(most) else (),
        code_length=round(np.max([each.code_bits for each in sizes], axis=0)[senders].mean()),
        data_rate=sizes[0].data_rate if is_even else float(data_rates.mean()),
        sent_bits=None if is_even else bits,
        data_rates=None if is_even else data_rates,
    )
