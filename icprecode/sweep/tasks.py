"""Units of work. Each carries all that it needs, so workers need no files."""

import functools
import sys
import time
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from icprecode.designs.base import DesignSettings
from icprecode.designs.evaluate import evaluate
from icprecode.errors import InputError
from icprecode.link.settings import BerSettings
from icprecode.link.simulation import simulate_batch
from icprecode.model.seeds import Seeds
from icprecode.model.system import Precoders, System
from icprecode.rates.settings import RateSettings
from icprecode.store.fields import to_fields
from icprecode.store.results import BerKey
from icprecode.store.sheet import Fields, stacked


class Task(Protocol):
    def run(self) -> Any: ...


@dataclass(frozen=True, eq=False)
class RateTask:
    """One design at one SNR, on some realizations."""

    design: str
    snr_db: float
    items: dict[int, tuple[System, DesignSettings]]
    rate: RateSettings
    seed: int

    def run(self) -> tuple[str, float, np.ndarray, Fields]:
        items = [self._item(realization) for realization in self.items]
        fields = {}
        for name in set().union(*items):
            blank = np.nan * next(item[name] for item in items if name in item)
            fields[name] = stacked([item.get(name, blank) for item in items])
        return self.design, self.snr_db, np.array(list(self.items)), fields

    def _item(self, realization: int) -> Fields:
        system, settings = self.items[realization]
        seeds = Seeds(self.seed).at(self.snr_db, realization)
        try:
            return to_fields(system, evaluate(self.design, system, settings, self.rate, seeds))
        except InputError as error:
            where = f"{self.design} at {self.snr_db:g} dB, realization {realization + 1}"
            raise InputError(f"{where}: {error}") from None


@dataclass(frozen=True, eq=False)
class BerTask:
    """One batch of frames of one point."""

    key: BerKey
    batch: range
    links: dict[int, tuple[System, Precoders]]
    realizations: int
    settings: BerSettings
    seed: int

    def run(self) -> tuple[BerKey, range, np.ndarray]:
        _, detector, snr_db = self.key
        seeds = Seeds(self.seed).at(snr_db)
        errors = simulate_batch(
            self.batch, self.links, self.realizations, detector, self.settings, seeds
        )
        return self.key, self.batch, errors


def execute(task: Task) -> tuple[Any, float]:
    """A task's result and its seconds. One BLAS thread keeps the numbers the same everywhere."""
    _use_one_thread(len(sys.modules))
    start = time.perf_counter()
    return task.run(), time.perf_counter() - start


@functools.lru_cache(1)
def _use_one_thread(modules: int) -> None:
    """Finding the libraries outlasts a small task, so it is repeated only after new imports."""
    threadpool_limits(1)  # never restored: a Dask worker's other threads are running tasks too
