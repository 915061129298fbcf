"""Rates as means over Sobol samples, for receivers that list all of their hypotheses."""

from collections.abc import Callable
from functools import partial

import numpy as np

from icprecode.model.system import Precoders, System
from icprecode.rates import full_sum, mismatched
from icprecode.rates.results import RateEstimate
from icprecode.rates.samples import SobolSamples

_REPLICATES = 16
_FIRST_DRAW = 256
_LARGEST_DRAW = 4096
_MAX_POINTS = 1 << 20  # in each replicate


class SampledRates:
    """Rates and their slopes on fixed samples: a smooth function of the precoders.

    A `rough` one may take shortcuts, which are faster on few samples.
    """

    smooth = True

    def __init__(
        self, system: System, count: int, rng: np.random.Generator, bitwise: bool, rough: bool
    ) -> None:
        self.system, self._bitwise, self._rough = system, bitwise, rough
        self._draw = partial(SobolSamples(system, 1, rng).draw, count)
        self.renew()

    def renew(self) -> None:
        self._samples = [samples.dealt(self.system.stack) for samples in self._draw()]

    def __call__(
        self, precoders: Precoders, slopes: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        information = _information_of(self.system)
        found = [
            information(j, precoders, samples, self._bitwise, slopes, self._rough)
            for j, samples in enumerate(self._samples)
        ]
        return np.stack([bits.mean(axis=-1) for bits, _ in found], axis=-1), [s for _, s in found]


def estimate(
    system: System, precoders: Precoders, stderr: float, rng: np.random.Generator, bitwise: bool
) -> RateEstimate:
    """Double the samples until the sum rate's standard error is at most `stderr`."""
    source, information = SobolSamples(system, _REPLICATES, rng), _information_of(system)
    totals, count = np.zeros((system.num_users, _REPLICATES)), 0
    while True:
        more = max(count, _FIRST_DRAW)
        for _ in range(0, more, _LARGEST_DRAW):
            for j, samples in enumerate(source.draw(min(more, _LARGEST_DRAW))):
                values, _ = information(j, precoders, samples, bitwise, False, False)
                totals[j] += values.reshape(_REPLICATES, -1).sum(axis=1)
        count += more
        means = totals / count
        rates = means.mean(axis=1).clip(0, system.bits)
        # Near saturation the loss comes from rare draws, and no scatter shows one that never came.
        unseen = np.minimum(rates, 1) / (count * _REPLICATES)
        errors = np.hypot(means.std(axis=1, ddof=1) / np.sqrt(_REPLICATES), unseen)
        total_error = float(np.linalg.norm(errors))
        if total_error <= stderr or count >= _MAX_POINTS:
            return RateEstimate(rates, errors, "sum", count * _REPLICATES, total_error <= stderr)


def _information_of(system: System) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    return partial((full_sum if system.receiver == "map" else mismatched).information, system)
