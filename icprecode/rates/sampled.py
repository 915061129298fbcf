"""Rates as means over Sobol samples, for receivers that list all of their hypotheses."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from icprecode.model.decoding import Term
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates import full_sum, mismatched
from icprecode.rates.results import RateEstimate
from icprecode.rates.samples import Samples, SobolSamples, divisible
from icprecode.rates.settings import RateSettings

_REPLICATES = 16
_BAND_REPLICATES = 48  # with these, 1.96 standard errors cover 94.4 % in place of 93.1 %
_FIRST_DRAW = 256
_LARGEST_DRAW = 4096
_MAX_POINTS = 1 << 20  # in each replicate
EXPONENT_SAMPLES = 16384


class SampledRates:
    """Rates and their gradients on fixed samples: a smooth function of the precoders.

    A `rough` one may take shortcuts, which are faster on few samples.
    """

    is_smooth = True

    def __init__(
        self,
        system: System,
        terms: Sequence[Term],
        count: int,
        rng: np.random.Generator,
        bitwise: bool,
        rough: bool,
    ) -> None:
        self.system = system
        self.terms = terms
        self._bitwise = bitwise
        self._rough = rough
        self._draw = partial(SobolSamples(system, system.channel.receivers, 1, rng).draw, count)
        self.renew()

    def renew(self) -> None:
        self._samples = [
            samples.split_among(self.system.channel.matrices) for samples in self._draw()
        ]

    def move_to(self, system: System) -> None:
        self.system = system

    def __call__(
        self, precoders: Precoders, gradients: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        information = _information_of(self.system)
        found = [
            information(
                term, precoders, self._samples[term.receiver], self._bitwise, gradients, self._rough
            )
            for term in self.terms
        ]
        return np.stack([bits.mean(axis=-1) for bits, _ in found], axis=-1), [s for _, s in found]


def estimate(
    system: System,
    terms: Sequence[Term],
    precoders: Precoders,
    settings: RateSettings,
    rng: np.random.Generator,
    bitwise: bool,
) -> RateEstimate:
    """Double the samples until the standard error of the terms' sum is at most `settings.stderr`.

    Each term has samples of its own, so their errors are independent. Every replicate covers all
    subcarriers of a band, so the differences between those add nothing to the error.
    """
    band = system.channel.band
    replicates = _REPLICATES if band.subcarriers == 1 else _BAND_REPLICATES
    source = SobolSamples(system, [t.receiver for t in terms], replicates, rng)
    stderr = settings.stderr
    information = _information_of(with_best_exponents(system, terms, precoders, bitwise, rng))
    totals = np.zeros((len(terms), replicates))
    largest_draw = divisible(_LARGEST_DRAW * _REPLICATES // replicates, band.subcarriers, least=1)
    first_draw = divisible(_FIRST_DRAW * _REPLICATES // replicates, band.subcarriers, least=1)
    split = partial(Samples.split_among, matrices=band.subcarriers, replicates=replicates)
    count = 0
    while True:
        more = max(count, first_draw)
        for _ in range(0, more, largest_draw):
            for j, samples in enumerate(map(split, source.draw(min(more, largest_draw)))):
                values, _ = information(terms[j], precoders, samples, bitwise, False, False)
                sums = values.reshape(band.subcarriers, replicates, -1).sum(axis=2)
                totals[j] += band.subcarriers * band.widths @ sums
        count += more
        means = totals / count
        rates = means.mean(axis=1).clip(0, [system.bits_of(term) for term in terms])
        # Near saturation the loss comes from rare draws, and no scatter shows one that never came.
        unseen = np.minimum(rates, 1) / (count * replicates)
        errors = np.hypot(means.std(axis=1, ddof=1) / np.sqrt(replicates), unseen)
        total_error = float(np.linalg.norm(errors))
        if total_error <= stderr or count >= _MAX_POINTS:
            return RateEstimate(rates, errors, "sum", count * replicates, total_error <= stderr)


def with_best_exponents(
    system: System,
    terms: Sequence[Term],
    precoders: Precoders,
    bitwise: bool,
    rng: np.random.Generator,
    samples: int = EXPONENT_SAMPLES,
) -> System:
    """The system with these terms' exponents fixed at their best, on samples of their own."""
    if not system.seeks_exponents:
        return system
    matrices = system.channel.matrices
    source = SobolSamples(system, [term.receiver for term in terms], 1, rng.spawn(1)[0])
    exponents = {
        term: mismatched.best_exponent(
            system, term, precoders, drawn.split_among(matrices), bitwise
        )
        for term, drawn in zip(terms, source.draw(divisible(samples, matrices)))
    }
    return replace(system, exponents=exponents)


def _information_of(system: System) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    """The function that gives each sample's bits for the system's detector."""
    if system.detector.knows_interference:
        return partial(full_sum.information, system)
    return partial(mismatched.information, system)
