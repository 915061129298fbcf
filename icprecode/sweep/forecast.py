"""What is left of a sweep, and what it will cost, from timing a sample of it."""

import signal
import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np

from icprecode.link.simulation import batch_containing
from icprecode.store.results import BerKey
from icprecode.sweep import costs
from icprecode.sweep.run import Sweep
from icprecode.sweep.tasks import BerTask, Task, execute

_PROBE_SECONDS = 5.0


@dataclass(frozen=True)
class Forecast:
    """One design's share of the work. Frames are counted for each user."""

    design: str
    items_stored: int
    items_left: int
    frames_stored: int
    frames_left_at_most: int
    core_seconds: float
    measured: bool  # False where a probe was cut short, and the cost model stands in
    peak_memory_mb: float | None  # of this process, after the probes


class _TooLongError(Exception):
    pass


def forecast(sweep: Sweep) -> list[Forecast]:
    """Times one missing item of each design, and one batch of frames for each detector."""
    scenario, forecasts = sweep.plan.scenario, []
    asked: Counter[str] = Counter()
    for design, _, realizations in sweep.plan.points():
        asked[design] += len(realizations)
    for design in sweep.plan.designs:
        missing = [item for item in sweep.missing if item[0] == design]
        left = sum(len(realizations) for _, _, realizations in missing)
        timings: list[tuple[float, float, bool]] = []
        if missing:
            _, snr_db, realizations = missing[len(missing) // 2]
            task = sweep.rate_task(design, snr_db, realizations[:1])
            timings.append((left, *_probe(task, costs.item_seconds(sweep.plan, design))))

        counters = [counter for key, counter in sweep.counters.items() if key[0] == design]
        for detector in scenario.ber.detectors:
            if active := [c for c in counters if c.key[1] == detector and not c.finished]:
                batch_task = _first_batch(sweep, active[len(active) // 2].key)
                size = len(batch_task.batch)
                batches = sum(counter.frames_left() for counter in active) / size
                timings.append((batches, *_probe(batch_task, size * costs.frame_seconds(scenario))))

        forecasts.append(
            Forecast(
                design,
                asked[design] - left,
                left,
                sum(counter.log.frames for counter in counters),
                sum(scenario.ber.max_frames - c.log.frames for c in counters if not c.finished),
                float(sum(count * seconds for count, seconds, _ in timings)),
                all(measured for _, _, measured in timings),
                _peak_memory_mb(),
            )
        )
    return forecasts


def _first_batch(sweep: Sweep, key: BerKey) -> BerTask:
    """With random precoders, as the design's own may not exist yet."""
    scenario = sweep.plan.scenario
    system = sweep.plan.link(key[0], key[2])
    links = {0: (system, system.random_precoders(np.random.default_rng(0)))}
    return BerTask(key, batch_containing(0, scenario.ber.code), links, 1, scenario.ber, 0)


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
