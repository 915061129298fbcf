"""What is left of a sweep, and what it will cost, from timing a sample of it."""

import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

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
from icprecode.sweep.tasks import BerTask, RateTask, Task, ThroughputTask, execute
from icprecode.sweep.workload import Workload

_PROBE_SECONDS = 5.0
_PROBE_FRAMES = 32
_MOST_PROBES = 3  # sizes of alphabet that are timed for each design and detector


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
    peak_memory_mb: float | None  # of this process, after the probes


class _TooLongError(BaseException):
    """A probe has run out of time. This is no Exception, which a user's function might catch."""


class _Probes:
    """Times a task for each of the first few sizes of a kind of work, and scales to the others."""

    def __init__(self) -> None:
        self._timed: dict[object, dict[float, tuple[float, bool]]] = {}

    def seconds(
        self, kind: object, modelled: float, task: Callable[[], Task]
    ) -> tuple[float, bool]:
        """The task's seconds, and whether they were measured. `modelled` tells the sizes apart."""
        timed = self._timed.setdefault(kind, {})
        if modelled not in timed and len(timed) < _MOST_PROBES:
            timed[modelled] = _probe(task(), modelled)
        nearest = min(timed, key=lambda size: abs(np.log(size / modelled)))
        return timed[nearest][0] * modelled / nearest, nearest == modelled and timed[nearest][1]


def forecast(sweep: Sweep) -> list[Forecast]:
    """Times a missing item of each design, and a batch of frames for each detector."""
    probes = _Probes()
    return [_forecast(b, design, probes) for b in sweep.backlogs for design in b.workload.designs]


def _forecast(backlog: Backlog, design: str, probes: _Probes) -> Forecast:
    workload = backlog.workload
    scenario = backlog.workload.scenario
    asked = sum(len(realizations) for name, _, realizations in workload.points() if name == design)
    left = 0
    timings = []
    for stored in (False, True):
        missing = [x for x in backlog.missing if (x.design, x.stored) == (design, stored)]
        if missing:
            count = sum(len(x.realizations) for x in missing)
            items = missing[len(missing) // 2]
            task: Callable[[], Task] = partial(items.task, 0, items.realizations[:1])
            if items.follows:  # its precoders do not exist yet, so there is nothing to time
                timings.append((float(count), items.seconds, False))
            else:
                seconds, measured = probes.seconds((design, stored), items.seconds, task)
                if not (measured or stored) and _scales_with_groups(workload, design):
                    factor = costs.band_factor(workload, design)
                    one_group = partial(_first_group, items)
                    of_group, _ = probes.seconds(
                        (design, "group"), items.seconds / factor, one_group
                    )
                    seconds = max(factor * of_group, _PROBE_SECONDS)
                timings.append((count, seconds, measured))
            left += count

    counters = {key: counter for key, counter in backlog.counters.items() if key[0] == design}
    for detector in scenario.ber.detectors:
        active = [key for key in counters if key[1] == detector and not counters[key].finished]
        if active:
            batch = batch_containing(0, scenario.ber.code)
            task = partial(_first_batch, workload, active[len(active) // 2], batch)
            modelled = len(batch) * costs.frame_seconds(scenario)
            batches = sum(counters[key].frames_left() for key in active) / len(batch)
            timings.append((batches, *probes.seconds((design, detector), modelled, task)))

    frames_stored = sum(counter.frames for counter in counters.values())
    frames_left = sum(
        scenario.ber.max_frames - c.frames for c in counters.values() if not c.finished
    )
    for link in workload.links_of(design):
        points = [each for each in backlog.undelivered if each.link == link]
        count = sum(len(each.realizations) for each in points)
        frames_stored += (asked - count) * workload.frames_of_each
        frames_left += count * workload.frames_of_each
        if points:
            point = points[len(points) // 2]
            modelled = costs.delivery_seconds(workload, min(workload.frames_of_each, _PROBE_FRAMES))
            seconds, measured = probes.seconds(link, modelled, partial(_first_frames, point))
            timings.append((count * point.seconds / modelled, seconds, measured))

    return Forecast(
        workload.case,
        design,
        asked - left,
        left,
        frames_stored,
        frames_left,
        float(sum(count * seconds for count, seconds, _ in timings)),
        all(measured for _, _, measured in timings),
        _peak_memory_mb(),
    )


def _scales_with_groups(workload: Workload, design: str) -> bool:
    return workload.settings.band.groups > 1 and not workload.designs[design].sends_given


def _first_group(items: MissingItems) -> RateTask:
    """A task for the first group of a band that takes too long to be timed whole."""
    task = items.task(0, items.realizations[:1])
    of_group = {
        number: replace(item, truth=item.truth.of_group(0), known=item.known.of_group(0))
        for number, item in task.items.items()
    }
    return replace(task, items=of_group)


def _first_batch(workload: Workload, key: BerKey, batch: range) -> BerTask:
    """A task for one batch, with random precoders, since the design's own may not exist yet."""
    design, detector, snr_db = key
    system = workload.sending(design, snr_db)
    choices = plans_of(system, chain_rule=False).choices
    sent = system.transmission(system.random_precoders(np.random.default_rng(0)), plan=choices[-1])
    return BerTask(0, batch, {0: (system, sent)}, 1, detector, workload.scenario.ber, Seeds(0))


def _first_frames(missing: MissingDeliveries) -> ThroughputTask:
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
    return replace(task, frames=min(task.frames, _PROBE_FRAMES))


def _probe(task: Task, modelled: float) -> tuple[float, bool]:
    """Seconds for the task, and whether they were measured."""

    def cut(number: int, frame: object) -> None:
        raise _TooLongError

    if not hasattr(signal, "setitimer"):
        return execute(task)[1], True
    previous = signal.signal(signal.SIGALRM, cut)
    signal.setitimer(signal.ITIMER_REAL, _PROBE_SECONDS)
    try:
        return execute(task)[1], True
    except _TooLongError:
        return max(modelled, _PROBE_SECONDS), False
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def _peak_memory_mb() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
