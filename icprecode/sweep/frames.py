"""The progress of one error-rate point, whose batches may finish in any order."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from icprecode.link import simulation
from icprecode.link.codes import build_code
from icprecode.link.counts import ErrorLog
from icprecode.link.simulation import batch_containing
from icprecode.link.transmitter import data_rate
from icprecode.store.fields import decodes_of, labels_of, precoders_of, sends_common
from icprecode.store.record import BerKey, BerPoint, Record
from icprecode.store.revisions import link_revision
from icprecode.sweep.plan import Plan
from icprecode.sweep.tasks import BerTask


class FrameCounter:
    """Continues from the stored counts, if new frames would be drawn just as those were.

    `design_revision` is that of the precoders which new frames are sent with.
    """

    def __init__(
        self, key: BerKey, plan: Plan, record: Record, stored: BerPoint | None, design_revision: int
    ) -> None:
        scenario = plan.scenario
        self.key, self._scenario, self._record = key, scenario, record
        self._rule = scenario.ber, scenario.realizations
        self._early: dict[int, np.ndarray] = {}
        self._code, self._bits = build_code(scenario.ber.code), plan.link(key[0], key[2]).bits
        self._framed = plan.framed_realizations
        log = ErrorLog.empty(scenario.ensemble.num_users)
        revisions = design_revision, link_revision(scenario.ensemble)
        self.point = BerPoint(log, scenario.realizations, self._code.k, *revisions)
        if stored and stored.realizations == scenario.realizations:
            alike = (stored.design_revision, stored.link_revision) == revisions
            if alike or stored.log.finished(*self._rule):
                self.point = replace(stored, log=stored.log.cut(*self._rule))
        self._set_sizes(common=self.point.information_bits > self._code.k)
        self._timed = 0 if math.isnan(self.point.frame_seconds) else self.log.frames

    def _set_sizes(self, common: bool) -> None:
        """Where a common message is sent, two codewords of a frame count for each user."""
        code, codewords = self._code, 2 if common else 1
        bits = self._bits[: None if common else self._scenario.ensemble.num_users]
        self.point = replace(
            self.point,
            information_bits=codewords * code.k,
            data_rate=data_rate(bits, code.k, len(code.sent)),
            code_length=codewords * len(code.sent),
        )

    @cached_property
    def _sends_common(self) -> bool:
        """It is known once the precoders of all realizations are stored."""
        design, _, snr_db = self.key
        return sends_common(self._record.sheets[design].get(snr_db, self._framed))

    @property
    def log(self) -> ErrorLog:
        return self.point.log

    @property
    def finished(self) -> bool:
        return self.log.finished(*self._rule)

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

    def tasks(self, ticket: int, batches: list[range]) -> Iterator[BerTask]:
        scenario, (design, _, snr) = self._scenario, self.key
        total, last = scenario.realizations, scenario.ber.max_frames - 1
        for batch in batches:
            if self.finished:
                return
            self._set_sizes(self._sends_common)
            # A batch is always simulated whole. Frames past max_frames are dropped, so any
            # channel will do for those whose own was never designed for.
            sources = {frame % total: min(frame % total, last) for frame in batch}
            fields = self._record.sheets[design].get(snr, list(sources.values()))
            links = {}
            for index, (realization, source) in enumerate(sources.items()):
                precoders, labels = precoders_of(fields, index), labels_of(fields, index)
                system = scenario.system(snr, source)
                system = system.with_precoders(precoders, labels, decodes_of(fields, index))
                links[realization] = simulation.sent_link(system, precoders, self._sends_common)
            yield BerTask(ticket, self.key, batch, links, total, scenario.ber, scenario.seed)

    def add(self, batch: range, errors: np.ndarray, seconds: float) -> None:
        spent = seconds + (self._timed and self._timed * self.point.frame_seconds)
        self._timed += len(batch)
        self.point = replace(self.point, frame_seconds=spent / self._timed)
        self._early[batch.start] = errors
        while not self.finished:
            start = batch_containing(self.log.frames, self._scenario.ber.code).start
            if start not in self._early:
                return
            new = self._early.pop(start)[self.log.frames - start :]
            self.point = replace(self.point, log=self.log.extended(new).cut(*self._rule))
