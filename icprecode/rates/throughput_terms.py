"""Information terms as the throughputs that they allow, which is what `metric: throughput` ranks.

Each term is valued by itself here. `adaptation.py` chooses the codes of a finished design, and also
allows for the codewords that are lost together.
"""

from collections.abc import Sequence

import numpy as np

from icprecode.coding.code_sets import Symbols
from icprecode.coding.curve import TIE_BREAK, curve_of
from icprecode.coding.settings import ThroughputSettings
from icprecode.model.decoding import Term
from icprecode.model.matrices import hermitian
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.band_means import Information

_SILENT = 1e-3  # of the noise power; a column that arrives with less could carry 0.0015 bit
_BLUR_OF_ONE_SAMPLE = 0.25  # in information per code bit, about as much as the terms scatter
_LEAST_BLUR = 0.002


def carrying_columns(system: System, precoders: Precoders) -> np.ndarray:
    """For each column, whether it has power and so carries bits; shape (..., columns).

    Chosen labels belong to whole symbol vectors, so their columns carry bits together.
    """
    parts = []
    for message, g in zip(system.messages, precoders):
        links = hermitian(system.channel.adjoints[message.transmitter])
        heard = links @ system.channel.for_each_matrix(g)
        carries = (abs(heard) ** 2).sum(axis=-2).max(axis=-2) > _SILENT
        if message.labels is not None:
            carries[...] = carries.any(axis=-1, keepdims=True)
        parts.append(carries)
    return np.concatenate(parts, axis=-1)


def blur_of(samples: float) -> float:
    """How far the steps of the throughput are smoothed for terms from so many samples."""
    return max(_BLUR_OF_ONE_SAMPLE / np.sqrt(samples), _LEAST_BLUR)


class Valuation:
    """The throughputs of terms that are known from so many samples."""

    def __init__(
        self, system: System, terms: Sequence[Term], settings: ThroughputSettings, samples: float
    ) -> None:
        self._settings = settings
        self._messages = [system.messages[term.wanted].of_codeword(term.stream) for term in terms]
        self._blur = blur_of(samples)
        wanted = np.array([system.columns_of(term.codeword) for term in terms])
        self._bits_of_columns = (wanted * [round(each.bits) for each in system.alphabets]).T

    def __call__(
        self, information: np.ndarray, carrying: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The throughputs of terms (..., draws, terms), and their derivatives by these."""
        values = TIE_BREAK * information
        gradients = np.full(information.shape, TIE_BREAK)
        bits = carrying @ self._bits_of_columns
        for index, message in enumerate(self._messages):
            for count in set(bits[..., index].ravel().tolist()) - {0}:
                curve = curve_of(Symbols.of(message, count), self._settings, self._blur)
                value, gradient = curve(information[..., index])
                has_count = bits[..., index, None] == count
                values[..., index] += has_count * value
                gradients[..., index] += has_count * gradient
        return values, gradients


class ThroughputRates:
    """A rate function whose terms are the throughputs that those of a bitwise one allow."""

    def __init__(self, bitwise: Information, settings: ThroughputSettings, samples: int) -> None:
        self.system = bitwise.system
        self.terms = bitwise.terms
        self.is_smooth = bitwise.is_smooth
        self._bitwise = bitwise
        self._valuation = Valuation(self.system, self.terms, settings, samples)

    @property
    def ceilings(self) -> np.ndarray:
        every = np.ones(len(self.system.alphabets), bool)
        saturated = np.array([[self.system.bits_of(term) for term in self.terms]])
        return self._valuation(saturated, every)[0][0]

    def renew(self) -> None:
        self._bitwise.renew()

    def move_to(self, system: System) -> None:
        self.system = system
        self._bitwise.move_to(system)

    def __call__(
        self, precoders: Precoders, gradients: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        information, derivatives = self._bitwise(precoders, gradients)
        values, factors = self._valuation(information, carrying_columns(self.system, precoders))
        return values, [factors[..., k, None, None] * each for k, each in enumerate(derivatives)]
