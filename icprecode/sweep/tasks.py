"""Units of work. Each carries all that it needs, so workers need no files."""

import contextlib
import functools
import math
import sys
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from icprecode.designs import choosing
from icprecode.designs.base import Design
from icprecode.designs.evaluate import rate_transmission, with_plan
from icprecode.designs.methods import Request
from icprecode.designs.settings import DesignSettings
from icprecode.errors import AlgorithmError, InputError
from icprecode.link.settings import BerSettings
from icprecode.link.simulation import Link, simulate_batch
from icprecode.link.throughput import Transmitter, deliver
from icprecode.model.power import same_precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.rates.settings import RateSettings
from icprecode.scenario.cases import Case, point_text
from icprecode.scenario.scenario import Scenario
from icprecode.store.components import DESIGN, revisions_in
from icprecode.store.fields import (
    asked_accuracy,
    to_fields,
    transmission_of,
)
from icprecode.store.item_table import Fields, padded_stack
from icprecode.store.outputs import ITEM_FIELDS
from icprecode.store.revisions import (
    design_component,
    design_revisions,
    rate_revisions,
    throughput_revisions,
)
from icprecode.sweep.functions.loading import FunctionMethod
from icprecode.sweep.meter import Meter

_TASK_SECONDS = 0.25
_BATCH_SECONDS = 2.0  # of a task whose items are designed together, which pays only for many
_LEAST_BATCHES = 4  # of one point, so that a small study still keeps several workers busy
_OF_DESIGN = {name for name, each in ITEM_FIELDS.items() if each.of_design}


class Task(Protocol):
    def run(self) -> tuple[Any, ...]:
        """The result, led by the ticket that tells the sweep where it belongs."""


@dataclass(frozen=True, eq=False)
class Item:
    """One realization at one SNR.

    Attributes:
        truth: The system as it is, on which the rates are taken.
        known: The system as its transmitters know it, which is all that a design sees.
        leader: The first realization that looks the same to the transmitters. The design takes its
            random numbers from the leader's seeds, so that both get the same precoders.
    """

    truth: System
    known: System
    settings: DesignSettings
    leader: int


def items_of(scenario: Scenario, snr_db: float, realizations: np.ndarray) -> dict[int, Item]:
    """The item of each of these realizations."""
    return {
        r: Item(
            scenario.system(snr_db, r),
            scenario.known(snr_db, r),
            scenario.design_settings(snr_db, r),
            leader,
        )
        for r, leader in zip(realizations.tolist(), scenario.leaders(realizations))
    }


def chunked(realizations: np.ndarray, seconds: float, is_batch: bool = False) -> list[np.ndarray]:
    """The realizations of each task, where one takes so many seconds."""
    count = len(realizations)
    tasks = math.ceil(count * seconds / _TASK_SECONDS)
    if is_batch:
        tasks = min(tasks, max(math.ceil(count * seconds / _BATCH_SECONDS), _LEAST_BATCHES))
    return np.array_split(realizations, min(count, tasks))


@dataclass(frozen=True, eq=False)
class RateTask:
    """One design at one SNR, on some realizations. Items that are `stored` are only rated again.

    An item that sends what its `earlier` result did keeps that result.
    """

    ticket: int
    design: Design
    snr_db: float
    items: dict[int, Item]
    rate: RateSettings
    seed: int
    case: Case  # for messages
    stored: Fields | None = None
    earlier: dict[int, Fields] = field(default_factory=dict)  # each with one item
    meters: Path | None = None  # the folder in which the progress within an item is noted

    def run(self) -> tuple[int, np.ndarray, Fields]:
        method = self.design.method if self.stored is None else None
        if isinstance(method, FunctionMethod):
            with method.function.ready():  # so that no item is charged for the imports
                pass
        start = _processor_time()
        designed = self._designed_together()
        seconds = (_processor_time() - start) / len(designed) if designed else 0.0
        items = [
            self._item(index, realization, designed.get(realization), seconds)
            for index, realization in enumerate(self.items)
        ]
        fields = {}
        for name in set().union(*items):
            blank = np.nan * next(item[name] for item in items if name in item)
            fields[name] = padded_stack([item.get(name, blank) for item in items])
        return self.ticket, np.array(list(self.items)), fields

    def _request(self, item: Item) -> Request:
        return Request(item.known, item.settings, Seeds(self.seed).at(self.snr_db, item.leader))

    def _designed_together(self) -> dict[int, Transmission]:
        """The transmissions of all items, unless they go one by one.

        After an error there are none, so that the items go one by one and the message names one.
        """
        is_batch = not isinstance(self.design.method, FunctionMethod) and len(self.items) > 1
        if is_batch and self.stored is None and not self.meters:
            requests = list(map(self._request, self.items.values()))
            with contextlib.suppress(InputError):
                return dict(zip(self.items, choosing.designed_batch(self.design, requests)))
        return {}

    def _designed(self, item: Item, realization: int) -> Transmission:
        known, settings, seeds = self._request(item)
        if not self.meters:
            return choosing.designed(self.design, known, settings, seeds)
        with contextlib.closing(Meter(self.meters / f"{self.ticket}-{realization}")) as meter:
            return choosing.designed(self.design, known, replace(settings, advance=meter), seeds)

    def _item(
        self, index: int, realization: int, designed: Transmission | None, batch_seconds: float
    ) -> Fields:
        """`batch_seconds` is the item's share of the time in which it was `designed`."""
        item = self.items[realization]
        seeds = Seeds(self.seed).at(self.snr_db, realization)
        known_seeds = Seeds(self.seed).at(self.snr_db, item.leader)
        start = _processor_time()
        try:
            if self.stored is None:
                sent = designed or self._designed(item, realization)
                sent = with_plan(sent, item.known, item.settings, self.rate, known_seeds)
                kept: dict[str, Any] = {
                    **revisions_of(self.design),
                    "design_seconds": batch_seconds + _processor_time() - start,
                }
            else:
                sent = transmission_of(item.truth, self.design.name, self.stored, index)
                names = (_OF_DESIGN & self.stored.keys()) | revisions_in(self.stored, DESIGN).keys()
                kept = {name: self.stored[name][index] for name in names}
            earlier = self.earlier.get(realization)
            if earlier and sends_same(
                sent, transmission_of(item.truth, self.design.name, earlier, 0)
            ):
                return {name: values[0] for name, values in earlier.items()}
            start = _processor_time()
            outcome = rate_transmission(
                sent, item.truth, item.settings, self.rate, seeds, item.known.channel, known_seeds
            )
        except (InputError, AlgorithmError) as error:
            point = point_text(self.design.name, self.snr_db, self.case)
            where = f"{point}, realization {realization + 1}"
            raise type(error)(f"{where}: {error}") from error.__cause__
        kept["rate_seconds"] = _processor_time() - start
        fields = to_fields(item.truth, outcome)
        revisions = rate_revisions(item.truth, self.rate.method, fields)
        more = {**kept, **asked_accuracy(fields, self.rate), **revisions}
        return fields | {name: np.array(x, float) for name, x in more.items()}


def revisions_of(design: Design) -> dict[str, int]:
    """The revisions that new precoders of a design carry."""
    is_function = isinstance(design.method, FunctionMethod)
    return design_revisions(design_component(design.name, is_function, design.sends_given))


def sends_same(first: Transmission, second: Transmission) -> bool:
    """Whether two transmissions have the same constellations, and precoders up to rounding."""
    return first.of_codewords == second.of_codewords and same_precoders(
        first.precoders, second.precoders
    )


@dataclass(frozen=True, eq=False)
class BerTask:
    """One batch of frames of one point."""

    ticket: int
    batch: range
    links: dict[int, Link]
    realizations: int
    detector: str
    settings: BerSettings
    seeds: Seeds

    def run(self) -> tuple[int, range, np.ndarray, float]:
        start = _processor_time()
        errors = simulate_batch(
            self.batch, self.links, self.realizations, self.detector, self.settings, self.seeds
        )
        return self.ticket, self.batch, errors, _processor_time() - start


@dataclass(frozen=True, eq=False)
class ThroughputTask:
    """The frames of one design with one detector at one SNR, on some realizations."""

    ticket: int
    items: dict[int, Item]
    transmissions: list[Transmission]
    precoder_revisions: Fields
    detector: str
    settings: BerSettings
    frames: int  # of each realization
    seeds: Seeds  # of the SNR

    def run(self) -> tuple[int, np.ndarray, Fields]:
        found = list(map(self._item, self.items, self.transmissions))
        fields = {
            name: padded_stack([np.array(x[name], float) for x in found]) for name in found[0]
        }
        return self.ticket, np.array(list(self.items)), fields | self.precoder_revisions

    def _item(self, realization: int, sent: Transmission) -> dict[str, Any]:
        item = self.items[realization]
        start = _processor_time()
        transmitter = Transmitter(
            item.settings.throughput,
            item.settings.objective,
            item.known.channel,
            self.seeds.at(item.leader),
        )
        seeds = self.seeds.at(realization)
        delivery = deliver(
            item.truth, sent, self.detector, self.settings, self.frames, transmitter, seeds
        )
        return vars(delivery) | {
            **throughput_revisions(item.truth),
            "frame_seconds": (_processor_time() - start) / self.frames,
        }


def execute(task: Task) -> tuple[Any, float]:
    """A task's result and its seconds. One BLAS thread keeps the numbers the same everywhere."""
    _use_one_thread(len(sys.modules))
    start = time.perf_counter()
    return task.run(), time.perf_counter() - start


def _processor_time() -> float:
    """The processor time so far. On a Dask worker, only the task's own thread counts."""
    alone = threading.current_thread() is threading.main_thread()
    return time.process_time() if alone else time.thread_time()


@functools.lru_cache(1)
def _use_one_thread(modules: int) -> None:
    """Limit BLAS to one thread.

    Finding the libraries outlasts a small task, so that is repeated only when the number of
    imported `modules` has changed.
    """
    threadpool_limits(1)  # never restored: a Dask worker's other threads are running tasks too
