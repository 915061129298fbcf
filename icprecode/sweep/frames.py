"""The progress of one error-rate point, whose batches may finish in any order."""

from collections.abc import Iterator

import numpy as np

from icprecode.link.codes import build_code
from icprecode.link.counts import ErrorLog
from icprecode.link.simulation import batch_containing
from icprecode.scenario.scenario import Scenario
from icprecode.store.fields import precoders_of
from icprecode.store.results import BerKey, BerPoint, Results
from icprecode.sweep.tasks import BerTask


class FrameCounter:
    """Continues from the stored counts, if those were spread over as many realizations."""

    def __init__(self, key: BerKey, scenario: Scenario, results: Results) -> None:
        self.key, self._scenario, self._results = key, scenario, results
        self._rule = scenario.ber, scenario.realizations
        self._early: dict[int, np.ndarray] = {}
        stored = results.errors.get(key)
        usable = stored and stored.realizations == scenario.realizations
        log = stored.log if stored and usable else ErrorLog.empty(len(scenario.streams))
        self.log = log.cut(*self._rule)

    @property
    def finished(self) -> bool:
        return self.log.finished(*self._rule)

    @property
    def point(self) -> BerPoint:
        return BerPoint(self.log, self._rule[1], build_code(self._scenario.ber.code).k)

    @property
    def share(self) -> float:
        """How much of the point is done, from 0 to 1."""
        return self.log.frames / (self.log.frames + self.frames_left())

    def frames_left(self) -> int:
        """Going by the error rate so far."""
        settings, errors = self._scenario.ber, np.count_nonzero(self.log.errors)
        left = 0 if self.finished else settings.max_frames - self.log.frames
        expected = (settings.frame_errors - errors) * self.log.frames // errors if errors else left
        return min(left, max(int(expected), self._rule[1] - self.log.frames % self._rule[1]))

    def next_batches(self, least: int, most: int) -> list[range]:
        """Batches that are likely to be needed; at most doubling the frames, beyond `least`."""
        settings = self._scenario.ber
        batches: list[range] = []
        frame, goal = self.log.frames, self.log.frames + min(self.log.frames, self.frames_left())
        while frame < settings.max_frames and len(batches) < (most if frame < goal else least):
            batches.append(batch_containing(frame, settings.code))
            frame = batches[-1].stop
        return batches

    def tasks(self, batches: list[range]) -> Iterator[BerTask]:
        scenario, (design, _, snr) = self._scenario, self.key
        total, last = scenario.realizations, scenario.ber.max_frames - 1
        for batch in batches:
            if self.finished:
                return
            # A batch is always simulated whole. Frames past max_frames are dropped, so any
            # channel will do for those whose own was never designed for.
            sources = {frame % total: min(frame % total, last) for frame in batch}
            fields = self._results.sheets[design].get(snr, list(sources.values()))
            links = {}
            for index, (realization, source) in enumerate(sources.items()):
                precoders = precoders_of(fields, index)
                links[realization] = scenario.system(snr, source).carrying(precoders), precoders
            yield BerTask(self.key, batch, links, total, scenario.ber, scenario.seed)

    def add(self, batch: range, errors: np.ndarray) -> None:
        self._early[batch.start] = errors
        while not self.finished:
            start = batch_containing(self.log.frames, self._scenario.ber.code).start
            if start not in self._early:
                return
            new = self._early.pop(start)[self.log.frames - start :]
            self.log = self.log.extended(new).cut(*self._rule)
