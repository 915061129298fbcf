"""What is left of a sweep, and what it will cost, from timing a sample of it."""

import signal
import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from icprecode.link.simulation import batch_containing
from icprecode.model.plans import plans_of
from icprecode.model.seeds import Seeds
from icprecode.scenario.cases import Case
from icprecode.store.record import BerKey
from icprecode.sweep import costs
from icprecode.sweep.backlog import Backlog, MissingItems
from icprecode.sweep.deliveries import MissingDeliveries
from icprecode.sweep.run import Sweep
from icprecode.sweep.tasks import BerTask, Task, execute
from icprecode.sweep.workload import Workload

_PROBE_SECONDS = 20.0
_PROBE_FRAMES = 32
_MOST_PROBES = 3  # points that are timed for each design and detector
_WARM_UP_SECONDS = 3.0  # a shorter first trial is repeated, as it has paid for imports and tables


@dataclass(frozen=True)
class Forecast:
    """One design's share of one case. Frames are counted for each user."""

    case: Case
    design: str
    items_stored: int
    items_left: int
    frames_stored: int
    frames_left_at_most: int
    core_seconds: float
    measured: bool  # False where the cost model stands in for a probe
    at_least: bool  # whether a probe was cut short
    peak_memory_mb: float | None  # of this process, after the probes


class _TooLongError(BaseException):
    """A probe has run out of time. This is no Exception, which a user's function might catch."""


class _Work(NamedTuple):
    """Some work of one design, in units of what its trial does.

    Attributes:
        kind: Work of one kind is foretold from a few of its trials.
        modelled: The seconds of one unit by `costs.py`, which tell the sizes of problems apart.
        trial: Makes a task and tells its units. It is None where nothing can be timed yet.
        part: Likewise for a part of one unit, where the whole may take too long.
    """

    kind: Hashable
    units: float
    modelled: float
    snr_db: float
    trial: Callable[[], tuple[Task, float]] | None
    part: Callable[[], tuple[Task, float]] | None = None


class _Timing(NamedTuple):
    seconds: float  # of one unit
    measured: bool = True
    at_least: bool = False


def forecast(sweep: Sweep) -> list[Forecast]:
    """Times a batch of each design's missing items at a few points, and some frames."""
    designs = [(backlog, name) for backlog in sweep.backlogs for name in backlog.workload.designs]
    of_designs = [list(_work_of(*each)) for each in designs]
    by_kind: dict[Hashable, list[_Work]] = {}
    for work in chain(*of_designs):
        by_kind.setdefault(work.kind, []).append(work)
    timings = {id(w): t for works in by_kind.values() for w, t in zip(works, _timings(works))}
    return [
        _forecast(*each, [(work.units, timings[id(work)]) for work in works])
        for each, works in zip(designs, of_designs)
    ]


def _timings(works: Sequence[_Work]) -> list[_Timing]:
    """Trials of evenly spread points, by size and SNR. Those between them are interpolated."""
    if not works[0].trial:
        return [_Timing(work.modelled, measured=False) for work in works]
    points = sorted(
        {(work.modelled, work.snr_db): work for work in works}.items(), key=lambda x: x[0]
    )
    places = {point: place for place, (point, _) in enumerate(points)}
    tried = np.unique(np.linspace(0, len(points) - 1, _MOST_PROBES).round().astype(int)).tolist()
    trials = [_timed(points[place][1], warms_up=place == tried[0]) for place in tried]
    sizes = [points[place][1].modelled for place in tried]
    ratios = [np.log(each.seconds / size) for each, size in zip(trials, sizes)]
    timings = []
    for work in works:
        place = places[work.modelled, work.snr_db]
        nearest = int(np.abs(np.array(tried) - place).argmin())
        seconds = work.modelled * float(np.exp(np.interp(place, tried, ratios)))
        measured = trials[nearest].measured and sizes[nearest] == work.modelled
        timings.append(_Timing(seconds, measured, trials[nearest].at_least))
    return timings


def _timed(work: _Work, warms_up: bool) -> _Timing:
    assert work.trial
    task, units = work.trial()
    seconds = _probe(task)
    if warms_up and seconds is not None and seconds < _WARM_UP_SECONDS:
        seconds = _probe(task)
    if seconds is not None:
        return _Timing(seconds / units)
    least = _PROBE_SECONDS / units
    if work.part:
        task, share = work.part()
        if of_part := _probe(task):
            return _Timing(max(of_part / share, least), measured=False)
    return _Timing(least, measured=False, at_least=True)


def _work_of(backlog: Backlog, design: str) -> Iterator[_Work]:
    workload = backlog.workload
    scenario = workload.scenario
    for items in (each for each in backlog.missing if each.design == design):
        # The precoders of items that follow others do not exist yet.
        trial = None if items.follows else partial(_first_chunk, items)
        has_groups = not items.stored and _scales_with_groups(workload, design)
        part = partial(_first_group, items) if has_groups else None
        kind = design, items.stored, items.follows
        yield _Work(kind, len(items.realizations), items.seconds, items.snr_db, trial, part)
    for key, counter in backlog.counters.items():
        if key[0] == design and not counter.finished:
            frames = partial(_first_batch, workload, key)
            seconds = costs.frame_seconds(scenario)
            yield _Work(("ber", *key[:2]), counter.frames_left(), seconds, key[2], frames)
    for point in (each for each in backlog.undelivered if each.link[0] == design):
        frames = partial(_first_frames, point)
        yield _Work(point.link, len(point.realizations), point.seconds, point.snr_db, frames)


def _forecast(backlog: Backlog, design: str, timings: Sequence[tuple[float, _Timing]]) -> Forecast:
    workload = backlog.workload
    asked = sum(len(realizations) for name, _, realizations in workload.points() if name == design)
    left = sum(len(each.realizations) for each in backlog.missing if each.design == design)
    counters = [counter for key, counter in backlog.counters.items() if key[0] == design]
    frames_stored = sum(counter.frames for counter in counters)
    most_frames = workload.scenario.ber.max_frames
    frames_left = sum(most_frames - each.frames for each in counters if not each.finished)
    for link in workload.links_of(design):
        count = sum(len(each.realizations) for each in backlog.undelivered if each.link == link)
        frames_stored += (asked - count) * workload.frames_of_each
        frames_left += count * workload.frames_of_each
    return Forecast(
        workload.case,
        design,
        asked - left,
        left,
        frames_stored,
        frames_left,
        float(sum(units * timing.seconds for units, timing in timings)),
        all(timing.measured for _, timing in timings),
        any(timing.at_least for _, timing in timings),
        _peak_memory_mb(),
    )


def _first_chunk(items: MissingItems) -> tuple[Task, float]:
    """The first task of the run itself, since a batch costs less than its items alone."""
    chunk = items.chunks()[0]
    return items.task(0, chunk), len(chunk)


def _scales_with_groups(workload: Workload, design: str) -> bool:
    return workload.settings.band.groups > 1 and not workload.designs[design].sends_given


def _first_group(items: MissingItems) -> tuple[Task, float]:
    """A task for the first group of a band that takes too long to be timed whole."""
    task = items.task(0, items.realizations[:1])
    of_group = {
        number: replace(item, truth=item.truth.of_group(0), known=item.known.of_group(0))
        for number, item in task.items.items()
    }
    return replace(task, items=of_group), 1 / costs.band_factor(
        items.backlog.workload, items.design
    )


def _first_batch(workload: Workload, key: BerKey) -> tuple[Task, float]:
    """A task for one batch, with random precoders, since the design's own may not exist yet."""
    design, detector, snr_db = key
    system = workload.sending(design, snr_db)
    choices = plans_of(system, chain_rule=False).choices
    sent = system.transmission(system.random_precoders(np.random.default_rng(0)), plan=choices[-1])
    settings = workload.scenario.ber
    batch = batch_containing(0, settings.code)
    return BerTask(0, batch, {0: (system, sent)}, 1, detector, settings, Seeds(0)), len(batch)


def _first_frames(missing: MissingDeliveries) -> tuple[Task, float]:
    """A task for a few frames, with random precoders, since the design's own may not exist yet."""
    workload = missing.workload
    design = workload.designs[missing.link[0]]
    system = workload.sending(missing.link[0], missing.snr_db)
    precoders = system.random_precoders(np.random.default_rng(0))
    if design.in_turns:
        sent = system.transmission(precoders, time_shares=np.ones(system.num_users))
    else:
        sent = system.transmission(precoders, plan=plans_of(system, chain_rule=False).choices[0])
    task = missing.task_for(0, np.arange(1), [sent], revisions={})
    frames = min(task.frames, _PROBE_FRAMES)
    return replace(task, frames=frames), costs.delivery_seconds(workload, frames) / missing.seconds


def _probe(task: Task) -> float | None:
    """Seconds for the task, or None if it was cut short."""

    def cut(number: int, frame: object) -> None:
        raise _TooLongError

    if not hasattr(signal, "setitimer"):
        return execute(task)[1]
    previous = signal.signal(signal.SIGALRM, cut)
    try:
        signal.setitimer(signal.ITIMER_REAL, _PROBE_SECONDS)
        return execute(task)[1]
    except _TooLongError:
        return None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def _peak_memory_mb() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
