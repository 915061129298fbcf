"""Rates as means over Sobol samples, for receivers that list all of their hypotheses."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import scipy

from icprecode.model.decoding import Term
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates import full_sum, mismatched
from icprecode.rates.results import RateEstimate
from icprecode.rates.samples import Samples, SobolSamples
from icprecode.rates.settings import RateSettings

_REPLICATES = 16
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
            samples.split_among(self.system.channel.subcarriers) for samples in self._draw()
        ]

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

    Each term has samples of its own, so their errors are independent.
    """
    source = SobolSamples(system, [t.receiver for t in terms], _REPLICATES, rng)
    stderr = settings.stderr
    informations = [partial(_information_of(system), term) for term in terms]
    if settings.best_scaling and not system.detector.knows_interference:  # else the best is 1
        exponents = _best_exponents(system, terms, precoders, bitwise, rng.spawn(1)[0])
        informations = [partial(f, exponent=s) for f, s in zip(informations, exponents)]
    totals = np.zeros((len(terms), _REPLICATES))
    count = 0
    while True:
        more = max(count, _FIRST_DRAW)
        for _ in range(0, more, _LARGEST_DRAW):
            for j, samples in enumerate(source.draw(min(more, _LARGEST_DRAW))):
                (values,), _ = informations[j](precoders, samples, bitwise, False, False)
                totals[j] += values.reshape(_REPLICATES, -1).sum(axis=1)
        count += more
        means = totals / count
        rates = means.mean(axis=1).clip(0, [system.bits_of(term) for term in terms])
        # Near saturation the loss comes from rare draws, and no scatter shows one that never came.
        unseen = np.minimum(rates, 1) / (count * _REPLICATES)
        errors = np.hypot(means.std(axis=1, ddof=1) / np.sqrt(_REPLICATES), unseen)
        total_error = float(np.linalg.norm(errors))
        if total_error <= stderr or count >= _MAX_POINTS:
            return RateEstimate(rates, errors, "sum", count * _REPLICATES, total_error <= stderr)


def scaled_terms(
    system: System,
    terms: Sequence[Term],
    precoders: Precoders,
    count: int,
    rng: np.random.Generator,
    bitwise: bool,
) -> np.ndarray:
    """A mismatched receiver's terms on each subcarrier, each near its best exponent.

    The subcarriers share `count` samples, on which the exponents are chosen too. So these values,
    of the shape (subcarriers, terms), serve to compare plans, and are never reported.
    """
    drawn = SobolSamples(system, system.channel.receivers, 1, rng).draw(count)

    def rates(term: Term, exponent: float) -> np.ndarray:
        samples = drawn[term.receiver].split_among(system.channel.subcarriers)
        bits, _ = mismatched.information(
            system, term, precoders, samples, bitwise, False, True, exponent
        )
        return bits.mean(axis=-1)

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

    drawn = SobolSamples(system, [t.receiver for t in terms], 1, rng).draw(_EXPONENT_SAMPLES)
    search = partial(
        scipy.optimize.minimize_scalar, loss, bounds=_LOG_EXPONENTS, options={"xatol": 0.01}
    )
    return [float(np.exp(search(args=each).x)) for each in zip(terms, drawn)]


def _information_of(system: System) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    """The function that gives each sample's bits for the system's detector."""
    if system.detector.knows_interference:
        return partial(full_sum.information, system)
    return partial(mismatched.information, system)
