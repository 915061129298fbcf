"""Rates of alphabets too large to list, bracketed from both sides.

R_j = E[log f_int(y - own signal) - log f_all(y)], where f_all is the density of all streams and
f_int that of the interferers. Bounds on each term, paired crosswise, bound the rate. The energies
of the noise and of the whitened signals have known means, and serve as control variates.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from icprecode.model.decoding import Term
from icprecode.model.matrices import whitening
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates import neighbors
from icprecode.rates.beam import MAX_CHILDREN, Beam
from icprecode.rates.mixture import Mixture, Observations
from icprecode.rates.results import SIGMAS, RateEstimate
from icprecode.rates.samples import random_samples
from icprecode.rates.settings import RateSettings

REVISION = 3  # raised whenever a change here, in the beam or in the neighbors alters the numbers

_ROUNDING = 1e-6  # bits; the beam works in float32
_BUDGET = 1.5e9  # beam steps for each user, at a `rate.budget` of 1
_FIRST_WIDTH = 16
_FIRST_SAMPLES = 256
_LEAST_SAMPLES = 1024  # before a bracket is accepted as narrow enough
_MOST_SAMPLES = 1 << 20
_CHUNK = 8192
_ROUGH_WIDTH = 32
_SEARCH_WIDTH = 256

Estimator = Beam | neighbors.Neighbors


class BeamRates:
    """Rates and their gradients from the beam's lower run. Thinning makes them noisy."""

    is_smooth = False

    def __init__(
        self,
        system: System,
        terms: Sequence[Term],
        count: int,
        rng: np.random.Generator,
        rough: bool,
    ) -> None:
        self.system = system
        self.terms = terms
        self._width = _ROUGH_WIDTH if rough else _SEARCH_WIDTH
        self._count = count
        self._rng = rng
        self.renew()

    def renew(self) -> None:
        system = self.system
        rng = self._rng
        drawn = [random_samples(system.alphabets, rx, self._count, rng) for rx in system.channel.rx]
        self._samples = [samples.split_among(system.channel.matrices) for samples in drawn]
        self._seed = int(rng.integers(1 << 62))

    def move_to(self, system: System) -> None:
        self.system = system

    def __call__(
        self, precoders: Precoders, gradients: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        system = self.system
        bits = [system.bits_of(term) for term in self.terms]
        effective = [system.effective(term, precoders) for term in self.terms]
        batch = effective[0].shape[:-2]
        rates = np.zeros((*batch, len(effective)))
        derivatives = [0 * a for a in effective]
        for at in np.ndindex(batch):
            rng = np.random.default_rng(self._seed)
            for j, term in enumerate(self.terms):
                own = self._samples[term.receiver].of_matrices(at[-1])
                for sign, mixture in zip((1, -1), _mixtures(system, term, effective[j][at])):
                    seen = mixture.observe(own)
                    log_density, mmse = Beam(mixture, self._width).moments(seen, rng, gradients)
                    rates[*at, j] -= sign * (log_density + seen.noise_energy).mean()
                    # dI/dA* = A E, with E the MMSE matrix (Palomar and Verdu 2006).
                    derivatives[j][at] += sign * mixture.effective @ mmse
        return np.clip(rates / np.log(2), 0, bits), [d / np.log(2) for d in derivatives]


@dataclass(frozen=True)
class _Bracket:
    """One user's bounds in bits, before sampling error is added, and that error."""

    low: float
    high: float
    stderr: float
    samples: int

    @property
    def gap(self) -> float:
        return abs(self.high - self.low)

    def limits(self, ceiling: float) -> np.ndarray:
        margin = self.gap / 2 + SIGMAS * self.stderr
        return np.clip((self.low + self.high) / 2 + np.array([-margin, margin]), 0, ceiling)


def estimate(
    system: System,
    terms: Sequence[Term],
    precoders: Precoders,
    settings: RateSettings,
    rng: np.random.Generator,
) -> RateEstimate:
    """Widen the effort until each user's bracket is narrow enough or the budget is spent."""
    target = settings.width
    ceilings = [system.bits_of(term) for term in terms]
    brackets = []
    methods = set()
    for term, own_rng in zip(terms, rng.spawn(len(terms))):
        of_subcarriers = []
        for effective in system.effective(term, precoders):
            bracket, estimators = _bracket(system, term, effective, settings, target, own_rng)
            of_subcarriers.append(bracket)
            methods |= {estimator.name for estimator in estimators}
        brackets.append(_mean(of_subcarriers, system.channel.band.widths))
    low, high = np.transpose([b.limits(bits) for b, bits in zip(brackets, ceilings)])
    return RateEstimate(
        np.clip([(b.low + b.high) / 2 for b in brackets], 0, ceilings),
        np.array([np.hypot(b.stderr, b.gap / 2) for b in brackets]),
        "+".join(sorted(methods)),
        max(b.samples for b in brackets),
        bool((high - low).max() <= target),
        low,
        high,
    )


def _mean(brackets: Sequence[_Bracket], widths: np.ndarray) -> _Bracket:
    """The bracket of a band. Sampling errors shrink in the mean, and the gaps do not."""
    low, high, stderr, samples = np.transpose([astuple(each) for each in brackets])
    error = float(np.linalg.norm(widths * stderr))
    return _Bracket(widths @ low, widths @ high, error, int(samples.sum()))


def _mixtures(system: System, term: Term, effective: np.ndarray) -> list[Mixture]:
    """The mixture of all streams, and that of the interferers alone."""
    interfering = ~system.columns_of(term.codeword)
    every = np.ones_like(interfering)
    return [Mixture(effective, system.alphabets, present) for present in (every, interfering)]


def _bracket(
    system: System,
    term: Term,
    effective: np.ndarray,
    settings: RateSettings,
    target: float,
    rng: np.random.Generator,
) -> tuple[_Bracket, list[Estimator]]:
    """The bracket on one subcarrier. It may be as uncertain as the mean over the band allows."""
    pooling = math.sqrt(system.channel.band.subcarriers)
    least_samples = max(_LEAST_SAMPLES // system.channel.band.subcarriers, _FIRST_SAMPLES)
    mixtures = _mixtures(system, term, effective)
    estimators: list[Estimator] = [Beam(mixture, _FIRST_WIDTH) for mixture in mixtures]
    if len(mixtures[0].layers) == len(mixtures[1].layers):  # nothing of the user's own arrives
        return _Bracket(0.0, 0.0, 0.0, 0), estimators
    budget = settings.budget * _BUDGET / pooling
    rows = np.empty((2, 4, 0))
    count = _FIRST_SAMPLES
    while True:
        work = np.array([estimator.work for estimator in estimators])
        for start in range(0, count, _CHUNK):
            size = min(_CHUNK, count - start)
            samples = random_samples(system.alphabets, system.channel.rx[term.receiver], size, rng)
            new = [_observe(e, e.mixture.observe(samples), rng) for e in estimators]
            rows = np.concatenate([rows, new], axis=2)
        costs = ([estimator.work for estimator in estimators] - work) / count
        budget -= costs.sum() * count
        done = rows.shape[2]

        if settings.method == "neighbors" and isinstance(estimators[0], Beam):
            estimators = [neighbors.Neighbors(m, row[0]) for m, row in zip(mixtures, rows)]
            rows = rows[:, :, :0]
            continue
        bracket = _summary(rows, mixtures)
        pooled = replace(bracket, stderr=bracket.stderr / pooling)
        ceiling = system.bits_of(term)
        if done >= least_samples and np.ptp(pooled.limits(ceiling)) <= target:
            return bracket, estimators

        # Widen the beam with the larger gap if its gap, not sampling, is what stands in the way.
        affordable = min(max(budget, 0) / costs.sum(), _MOST_SAMPLES - done)
        sampling = 2 * SIGMAS * pooled.stderr * math.sqrt(done / (done + affordable))
        gaps = [_evident_gap(row[1] - row[0]) for row in rows]
        worst = int(np.argmax(gaps))
        if sum(gaps) > max(0.3 * target, 0.4 * sampling):
            wider, cost = _wider(estimators[worst], rows[worst, 0], costs[worst], settings.method)
            samples_anew = min(budget / (cost + costs[1 - worst]), _MOST_SAMPLES)
            if wider and samples_anew > _FIRST_SAMPLES:
                # A new estimator starts without samples, which can cost more than the gaps do.
                sampling_anew = 2 * SIGMAS * pooled.stderr * math.sqrt(done / samples_anew)
                if sampling_anew < sampling + sum(gaps):
                    estimators[worst] = wider
                    rows = rows[:, :, :0]
                    count = _FIRST_SAMPLES
                    continue
        room = max(target - bracket.gap, target / 4)
        needed = done * (2 * SIGMAS * pooled.stderr / room) ** 2 - done
        count = int(min(max(1.05 * needed, done / 8, least_samples - done), 2 * done, affordable))
        if count < done / 16:
            return bracket, estimators


def _wider(
    estimator: Estimator, log_density: np.ndarray, cost: float, method: str
) -> tuple[Estimator | None, float]:
    """The cheaper of a wider beam and the neighbor search, and its expected cost a sample."""
    if not isinstance(estimator, Beam):
        return None, math.inf
    mixture = estimator.mixture
    width = 2 * estimator.width
    searching = neighbors.cost(mixture, log_density) if method == "auto" else math.inf
    if searching < cost:
        return neighbors.Neighbors(mixture, log_density), searching
    fits = all(width * len(layer.points) <= MAX_CHILDREN for layer in mixture.layers)
    return Beam(mixture, width) if fits else None, 2 * cost


def _observe(estimator: Estimator, seen: Observations, rng: np.random.Generator) -> np.ndarray:
    """Rows: the lower and upper log f(y), and two controls with zero mean."""
    mixture = estimator.mixture
    whitened = ((seen.y @ whitening(mixture.spreads).T) ** 2).sum(axis=1)
    energies = np.array([seen.noise_energy, whitened]) - mixture.dimensions / 2
    return np.concatenate([estimator.bounds(seen, rng), energies])


def _summary(rows: np.ndarray, mixtures: list[Mixture]) -> _Bracket:
    (all_low, all_high), (others_low, others_high) = rows[:, :2]
    values = np.array([others_low - all_high, others_high - all_low]).T
    # Each f leaves out the noise in the dimensions that its streams do not span.
    values -= (mixtures[0].dimensions - mixtures[1].dimensions) / 2
    count = len(values)
    controls = np.column_stack([np.ones(count), *rows[0, 2:], *rows[1, 2:]])
    fit = np.linalg.lstsq(controls, values, rcond=1e-7)[0]
    residuals = values - controls @ fit
    low, high = fit[0] / np.log(2)
    scatter = residuals.std(axis=0, ddof=controls.shape[1]).max() / np.log(2)
    unseen = 2 * min(abs(high), 1) / count  # for losses too rare to have shown yet
    return _Bracket(low, high, math.hypot(scatter / np.sqrt(count), unseen, _ROUNDING), count)


def _evident_gap(differences: np.ndarray) -> float:
    """The mean difference in bits, less its standard error, so that noise widens no beam.

    For the noise of two independent runs the second form has the same mean and less scatter.
    """
    forms = np.array([differences, differences * np.tanh(differences / 2)])
    return (forms.mean(axis=1) - forms.std(axis=1) / np.sqrt(len(differences))).max() / np.log(2)
