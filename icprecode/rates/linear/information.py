"""The terms of the linear receiver as functions of the precoders: by the SINR model, and exact.

Both serve systems whose constellations are still to be chosen. `choices.py` says what a choice is.
"""

from collections.abc import Sequence

import numpy as np

from icprecode.coding.code_sets import Symbols
from icprecode.coding.settings import ThroughputSettings
from icprecode.model.decoding import Term
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.linear.choices import NOT_SENT, constellations_of, fixed_choice, masked
from icprecode.rates.linear.filters import MOST_RECEIVED_DB, Detections, Filters
from icprecode.rates.linear.quadrature import Axes, Integrals, Quadrature, least_noise, points_for
from icprecode.rates.linear.tables import rate_table, throughput_table
from icprecode.rates.results import RateEstimate
from icprecode.rates.throughput_terms import blur_of

_LEAST_SINR = 1e-300
# A search takes about as many points as it would take samples, within these bounds. It adds noise
# to a residual that needs more, which at the upper bound is 27 dB below the residual.
_ROUGH_POINTS = (72, 576)
_MOST_POINTS = 4608
_FINENESSES = (1, 2, 4)
_LEAST_ERROR = 1e-8  # bits; it covers the rounding, and the penalty on the exponent
_POINTS_PER_SAMPLE = 4  # that cost about as much, with the passes that find the exponent


class LinearRates:
    """What both kinds of `Information` share. With `throughput`, their terms are throughputs.

    An *option* of a term is a number of streams and a constellation. Arrays over options have the
    axes (terms, slots, constellations), where slot s stands for s + 1 streams. With
    `keeps_streams`, no option has fewer streams than its codeword.

    Attributes:
        choices: The choice of each candidate of the next call, if that is fixed.
    """

    is_smooth = True
    choices: np.ndarray | None = None

    def __init__(
        self,
        system: System,
        terms: Sequence[Term],
        bitwise: bool,
        throughput: ThroughputSettings | None = None,
        samples: float = np.inf,
        keeps_streams: bool = False,
    ) -> None:
        self.system = system
        self.terms = terms
        self._bitwise = bitwise
        self._samples = samples
        self._detections = detections = Detections(system, terms)
        self._constellations = constellations_of(system)
        messages = [system.messages[term.wanted].of_codeword(term.stream) for term in terms]
        stated = [system.messages[term.wanted].choices for term in terms]
        may_have = [
            [each in (choices or message.constellations) for each in self._constellations]
            for message, choices in zip(messages, stated)
        ]
        streams = np.arange(1, detections.is_used.shape[1] + 1)
        is_all = streams == detections.is_used.sum(axis=1, keepdims=True)
        may_send = is_all if keeps_streams else detections.is_used
        self._is_allowed = may_send[..., None] & np.array(may_have)[:, None]
        self._bits = np.outer(streams, [each.bits for each in self._constellations])
        self._table = None
        if throughput:
            symbols: dict[Symbols, int] = {}
            self._curves = np.zeros(self._is_allowed.shape, int)
            for term, slot, number in np.argwhere(self._is_allowed).tolist():
                message = messages[term].with_constellations([self._constellations[number]])
                own = Symbols.of(message, self._bits[slot, number])
                self._curves[term, slot, number] = symbols.setdefault(own, len(symbols))
            self._table = throughput_table(tuple(symbols), throughput, blur_of(samples))

    @property
    def entries(self) -> int:
        """The gains that all detections of one candidate see, which its memory grows with."""
        channel = self.system.channel
        return channel.matrices * max(channel.rx) * self._detections.is_own.size

    @property
    def ceilings(self) -> np.ndarray:
        """The most that each term can be."""
        bits = np.broadcast_to(self._bits, self._is_allowed.shape)
        values, _ = self._valued(bits, np.s_[:, :, :])
        return (values * self._is_allowed).max(axis=(1, 2))

    def renew(self) -> None:
        """There are no samples."""

    def move_to(self, system: System) -> None:
        self.system = system

    def _filters(self, precoders: Precoders) -> Filters:
        sent = precoders if self.choices is None else masked(self.system, precoders, self.choices)
        return Filters(self.system, self._detections, sent)

    def _valued(
        self, information: np.ndarray, options: tuple[np.ndarray | slice, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values of some options that have this information, and the derivatives by it."""
        if not self._table:
            return information, np.ones_like(information)
        bits = self._bits[options[1:]]
        values, slopes = self._table(information / bits, self._curves[options])
        return values, slopes / bits

    def _widths(self, filters: Filters) -> np.ndarray:
        """The subcarriers' shares of the band, shape (candidates and draws, 1, subcarriers, 1)."""
        widths = self.system.channel.band.widths[..., None, :]
        widths = np.broadcast_to(widths, (*filters.batch, widths.shape[-1]))
        return widths.reshape(-1, 1, widths.shape[-1], 1)


class ModelRates(LinearRates):
    """The SINR model: a stream has the rate of its constellation in Gaussian noise at its SINR.

    Unless the choices are fixed, each term takes the option that is best for it, as a mean over the
    draws of the channel.
    """

    def __call__(
        self, precoders: Precoders, gradients: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        filters = self._filters(precoders)
        values, factors, slopes = self._of_options(filters)
        best = self._best_options(values, filters, bit_price=0).reshape(-1, len(self.terms), 1)
        best = best.repeat(filters.batch[-1], axis=0)

        def of_best(array: np.ndarray) -> np.ndarray:
            return np.take_along_axis(array.reshape(*best.shape[:2], -1), best, axis=2)

        terms = of_best(values).reshape(*filters.batch, -1)
        if not gradients:
            return terms, []
        last_slots, numbers = np.divmod(best[..., None], len(self._constellations))
        slopes = np.take_along_axis(slopes, numbers[..., None], axis=-1)[..., 0]
        is_sent = np.arange(slopes.shape[-1]) <= last_slots
        by_logs = of_best(factors)[..., None] * self._widths(filters) * is_sent * slopes
        return terms, filters.gradients(by_logs / (1 + filters.sinrs))

    def best_choices(self, precoders: Precoders, worth: np.ndarray, bit_price: float) -> np.ndarray:
        """For each candidate, the choice that the model values most if each bit has a price.

        A codeword that is in several terms follows the one with the most `worth`, which has the
        shape (candidates, terms).
        """
        filters = self._filters(precoders)
        best = self._best_options(self._of_options(filters)[0], filters, bit_price)
        last_slots, numbers = np.divmod(best, len(self._constellations))
        choices = np.tile(fixed_choice(self.system), (len(best), 1))
        everyone = np.arange(len(best))
        for codeword in self.system.codewords:
            own = np.flatnonzero([term.codeword == codeword for term in self.terms])
            leading = own[worth[:, own].argmax(axis=1)]
            columns = np.flatnonzero(self.system.columns_of(codeword))
            is_sent = np.arange(len(columns)) <= last_slots[everyone, leading, None]
            choices[:, columns] = np.where(is_sent, numbers[everyone, leading, None], NOT_SENT)
        return choices

    def _of_options(self, filters: Filters) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The options' values, their derivatives by the information, and that by ln(1 + SINR)."""
        table = rate_table(self._constellations, self._bitwise)
        numbers = np.arange(len(self._constellations))
        rates, slopes = table(np.log1p(filters.sinrs)[..., None], numbers)
        information = (rates * self._widths(filters)[..., None]).sum(axis=2).cumsum(axis=2)
        return *self._valued(information, np.s_[:, :, :]), slopes

    def _best_options(self, values: np.ndarray, filters: Filters, bit_price: float) -> np.ndarray:
        """The number of each term's best option, shape (candidates, terms)."""
        if self.choices is not None:
            last_slots, numbers = self._detections.options_of(self.choices)
            return last_slots * len(self._constellations) + numbers
        draws = filters.batch[-1]
        totals = values.reshape(-1, draws, *values.shape[1:]).sum(axis=1)
        totals += np.where(self._is_allowed, -draws * bit_price * self._bits, -np.inf)
        return totals.reshape(*totals.shape[:2], -1).argmax(axis=2)


class ExactRates(LinearRates):
    """The GMI under the real interference, by the quadrature of `quadrature.py`."""

    def __call__(
        self, precoders: Precoders, gradients: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        outputs = self.outputs(
            precoders, least_noise(np.clip(9 / 8 * self._samples, *_ROUGH_POINTS))
        )
        integrals = self.integrals(outputs, Quadrature(self._bitwise, rough=True), gradients)
        values, factors = self._valued(outputs.bits_of(integrals.nats), outputs.options)
        terms = values.reshape(*outputs.filters.batch, -1)
        return terms, outputs.gradients(integrals, factors) if gradients else []

    def outputs(self, precoders: Precoders, least_noise: float) -> "_Outputs":
        choices = fixed_choice(self.system) if self.choices is None else self.choices
        filters = self._filters(precoders)
        of_draws = np.broadcast_to(choices[..., None, :], (*filters.batch, choices.shape[-1]))
        levels = np.array([each.levels for each in self._constellations])
        distances = np.array([each.distance for each in self._constellations])
        return _Outputs(
            filters,
            self._detections,
            of_draws.reshape(-1, choices.shape[-1]),
            (levels, distances),
            self._widths(filters),
            least_noise,
        )

    def integrals(self, outputs: "_Outputs", quadrature: Quadrature, gradients: bool) -> Integrals:
        exponents = None
        if not self.system.seeks_exponents:
            fixed = [self.system.exponent_of(term) for term in self.terms]
            exponents = np.tile(fixed, len(outputs.widths) // len(fixed))
        return quadrature(outputs.axes, outputs.widths, exponents, gradients)


class _Outputs:
    """The filters' outputs as the `Axes` of the quadrature, each scaled to its nominal variance.

    With the leaks c_i = p_i / sqrt(SINR), the I axis hears Re(c_i) of the other I axes and Im(c_i)
    of their Q axes, up to a sign. For the Q axis it is the reverse. If all constellations are
    square, both axes fare alike, and one stands for the two.
    """

    def __init__(
        self,
        filters: Filters,
        detections: Detections,
        choices: np.ndarray,
        shapes: tuple[np.ndarray, np.ndarray],
        widths: np.ndarray,
        least_noise: float,
    ) -> None:
        self.filters = filters
        levels, distances = shapes
        count = 1 if (levels[:, 0] == levels[:, 1]).all() else 2
        self._shape = (*filters.sinrs.shape, count)
        self._sinrs = filters.sinrs.clip(_LEAST_SINR)
        self._leaks = filters.leaks / np.sqrt(self._sinrs)[..., None]
        self._amplitudes = (distances / np.sqrt(2))[choices][:, None, None, None]
        parts = self._leaks.real * self._amplitudes, self._leaks.imag * self._amplitudes
        gains = np.stack([np.concatenate(each, -1) for each in (parts, parts[::-1])[:count]], -2)
        noise = 1 - np.vecdot(self._leaks, self._leaks).real
        self._has_noise = noise > least_noise

        of_slots = choices[:, detections.columns]
        self.options = (np.arange(len(detections.columns)), *detections.options_of(choices))
        own_levels = levels[of_slots][:, :, None, :, :count]
        self._distances = distances[of_slots][:, :, None] * np.sqrt(2 * filters.sinrs)
        their_levels = levels[choices].mT.reshape(len(choices), 1, 1, 1, 1, -1)
        self.axes = Axes(
            self._rows(own_levels),
            self._rows(self._distances[..., None]),
            gains.reshape(-1, gains.shape[-1]),
            np.broadcast_to(their_levels, gains.shape).reshape(-1, gains.shape[-1]),
            self._rows(noise.clip(least_noise)[..., None]),
        )
        shares = self._rows(widths[..., None] * (own_levels > 1) * 2 / count)
        self.widths = shares.reshape(of_slots[..., 0].size, -1)

    def bits_of(self, nats: np.ndarray) -> np.ndarray:
        """The sums for the terms, shape (candidates and draws, terms), from the axes' values."""
        sums = np.vecdot(self.widths, nats.reshape(self.widths.shape))
        return sums.reshape(self._shape[:2]) / np.log(2)

    def gradients(self, integrals: Integrals, factors: np.ndarray) -> list[np.ndarray]:
        """Those of the terms times their factors."""
        weights = (self.widths * factors.reshape(-1, 1) / np.log(2)).reshape(self._shape)
        by_distances = np.vecdot(weights, integrals.by_distances.reshape(self._shape))
        by_noise = np.vecdot(weights, integrals.by_noise.reshape(self._shape)) * self._has_noise
        by_gains = weights[..., None, None] * integrals.by_gains.reshape(*self._shape, 2, -1)
        by_parts = by_gains[..., 0, :, :] + by_gains[..., 1:, ::-1, :].sum(axis=-3)
        by_leaks = self._amplitudes / 2 * (by_parts[..., 0, :] + 1j * by_parts[..., 1, :])
        by_leaks -= by_noise[..., None] * self._leaks
        by_logs = by_distances * self._distances / 2 - np.vecdot(by_leaks, self._leaks).real
        return self.filters.gradients(
            by_logs / self._sinrs, by_leaks / np.sqrt(self._sinrs)[..., None]
        )

    def _rows(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, self._shape).ravel()


def estimate(
    system: System,
    terms: Sequence[Term],
    precoders: Precoders,
    stderr: float,
    bitwise: bool,
    samples: float,
) -> RateEstimate | None:
    """The terms on ever finer grids, until the error of their sum is at most `stderr`.

    It is None where the quadrature cannot resolve the noise, or costs more than so many samples.
    """
    if abs(system.heard(precoders)).max() > 10 ** (MOST_RECEIVED_DB / 20):
        return None
    rates = ExactRates(system, terms, bitwise)
    outputs = rates.outputs(precoders, least_noise(2 * _MOST_POINTS))
    points = points_for(outputs.axes.noise)
    cost = points @ outputs.axes.levels / 2 / outputs.filters.sinrs[0, :, 0].size
    if points.max() > _MOST_POINTS or cost > _POINTS_PER_SAMPLE * samples:
        return None
    for fineness in _FINENESSES[system.channel.matrices == 1 :]:
        integrals = rates.integrals(outputs, Quadrature(bitwise, False, fineness), gradients=False)
        (errors,) = outputs.bits_of(integrals.errors) + _LEAST_ERROR
        is_accurate = bool(np.linalg.norm(errors) <= stderr)
        if is_accurate:
            break
    bits = outputs.bits_of(integrals.nats)[0].clip(0, [system.bits_of(term) for term in terms])
    return RateEstimate(bits, errors, "quadrature", fineness * int(points.max()), is_accurate)
