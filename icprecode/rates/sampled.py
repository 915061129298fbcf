"""Rates as means over Sobol samples, for receivers that list all of their hypotheses."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import scipy

from icprecode.model.decoding import Term
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates import full_sum, mismatched
from icprecode.rates.band_means import band_means
from icprecode.rates.results import RateEstimate
from icprecode.rates.samples import Samples, SobolSamples, divisible
from icprecode.rates.settings import RateSettings

_REPLICATES = 16
_BAND_REPLICATES = 48  # with these, 1.96 standard errors cover 94.4 % in place of 93.1 %
_FIRST_DRAW = 256
_LARGEST_DRAW = 4096
_MAX_POINTS = 1 << 20  # in each replicate
_EXPONENT_SAMPLES = 16384
_LOG_EXPONENTS = (-7.0, 14.0)
_TRIED_EXPONENTS = 2.0 ** np.arange(-2, 9)
_EXPONENT_PENALTY = 5e-5  # bits for each factor of e, and less for rates below one bit


class SampledRates:
    """Rates and their slopes on fixed samples: a smooth function of the precoders.

    A `rough` one may take shortcuts, which are faster on few samples.
    """

    smooth = True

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
        self, precoders: Precoders, slopes: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        information = _information_of(self.system)
        found = [
            information(
                term, precoders, self._samples[term.receiver], self._bitwise, slopes, self._rough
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
    informations = [partial(_information_of(system), term) for term in terms]
    if settings.best_scaling and not system.detector.knows_interference:  # else the best is 1
        exponents = _best_exponents(system, terms, precoders, bitwise, rng.spawn(1)[0])
        informations = [partial(f, exponent=s) for f, s in zip(informations, exponents)]
    totals = np.zeros((len(terms), replicates))
    largest_draw = divisible(_LARGEST_DRAW * _REPLICATES // replicates, band.subcarriers, least=1)
    first_draw = divisible(_FIRST_DRAW * _REPLICATES // replicates, band.subcarriers, least=1)
    count = 0
    while True:
        more = max(count, first_draw)
        for _ in range(0, more, largest_draw):
            for j, drawn in enumerate(source.draw(min(more, largest_draw))):
                samples = drawn.split_among(band.subcarriers, replicates)
                values, _ = informations[j](precoders, samples, bitwise, False, False)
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


def scaled_terms(
    system: System,
    terms: Sequence[Term],
    precoders: Precoders,
    count: int,
    rng: np.random.Generator,
    bitwise: bool,
) -> np.ndarray:
    """A mismatched receiver's terms on each draw, each near its best exponent.

    The draws share `count` samples, on which the exponents are chosen too. So these values,
    of the shape (draws, terms), serve to compare plans, and are never reported.
    """
    channel = system.channel
    count = divisible(count, channel.matrices)
    drawn = SobolSamples(system, channel.receivers, 1, rng).draw(count)

    def rates(term: Term, exponent: float) -> np.ndarray:
        samples = drawn[term.receiver].split_among(channel.matrices)
        bits, _ = mismatched.information(
            system, term, precoders, samples, bitwise, False, True, exponent
        )
        return band_means(channel, bits.mean(axis=-1, keepdims=True))[:, 0]

    found = [[rates(term, exponent) for exponent in _TRIED_EXPONENTS] for term in terms]
    return np.max(found, axis=1).T


def _best_exponents(
    system: System,
    terms: Sequence[Term],
    precoders: Precoders,
    bitwise: bool,
    rng: np.random.Generator,
) -> list[float]:
    """Each term's best exponent, on samples that do not enter its rate.

    The rate is concave in the exponent. Samples without a wrong decision would send that to
    infinity, where a rare error costs without bound, so a slight penalty prefers exponents near 1.
    """

    def loss(log_exponent: float, term: Term, samples: Samples) -> float:
        found = mismatched.information(
            system, term, precoders, samples, bitwise, False, False, np.exp(log_exponent)
        )
        rate = float(found[0].mean())
        return _EXPONENT_PENALTY * min(abs(rate), 1) * abs(log_exponent) - rate

    matrices = system.channel.matrices
    source = SobolSamples(system, [t.receiver for t in terms], 1, rng)
    count = divisible(_EXPONENT_SAMPLES, matrices)
    drawn = [samples.split_among(matrices) for samples in source.draw(count)]
    search = partial(
        scipy.optimize.minimize_scalar, loss, bounds=_LOG_EXPONENTS, options={"xatol": 0.01}
    )
    return [float(np.exp(search(args=each).x)) for each in zip(terms, drawn)]


def _information_of(system: System) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    """The function that gives each sample's bits for the system's detector."""
    if system.detector.knows_interference:
        return partial(full_sum.information, system)
    return partial(mismatched.information, system)
