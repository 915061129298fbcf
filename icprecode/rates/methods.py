"""The one way to finite-alphabet rates: it picks the method, and designs look no further."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from icprecode.errors import InputError
from icprecode.model.network import Term
from icprecode.model.power import Precoders
from icprecode.model.receivers import DETECTORS
from icprecode.model.system import System
from icprecode.rates import bracket, sampled
from icprecode.rates.results import RateEstimate
from icprecode.rates.settings import RateSettings

_AUTO_SUM_BITS = 16  # jointly
_AUTO_SUM_SIDE_BITS = 12  # of the wanted user, and of the interferers: each costs an exponential
_MAX_SUM_BITS = 20
_MAX_OWN_BITS = 16  # of one user, for the receiver that lists no interferer


class RateFunction(Protocol):
    """Rates as a function of the precoders, on fixed samples."""

    system: System  # whose links may be replaced by others of the same shapes
    terms: Sequence[Term]
    smooth: bool  # whether the slopes are the exact derivatives of the values

    def renew(self) -> None:
        """Go on to as many new samples."""

    def __call__(
        self, precoders: Precoders, slopes: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The rates, shape (..., terms), and if asked the slopes that `System.gradient` takes."""


def uses_full_sum(bits: np.ndarray, receiver: str, method: str, bitwise: bool) -> bool:
    """Whether users with these log2 M_j get the full sum. Refuses a full sum past its limit."""
    total = bits.sum()
    if not (detector := DETECTORS[receiver]).knows_interference:
        if not detector.by_stream and bits.max() > _MAX_OWN_BITS:
            raise InputError(
                f"receiver: {receiver} lists all 2^{bits.max():g} symbol vectors of a user, and "
                f"the limit is 2^{_MAX_OWN_BITS}; use mmse"
            )
        return True
    if method == "sum" or bitwise:
        if total > _MAX_SUM_BITS:
            key, mend = ("metric: bitwise", "symbol") if bitwise else ("rate.method: sum", "auto")
            raise InputError(
                f"{key} lists all 2^{total:g} joint hypotheses, and the limit is "
                f"2^{_MAX_SUM_BITS}; use {mend}"
            )
        return True
    side = max(bits.max(), total - bits.min())
    return method == "auto" and total <= _AUTO_SUM_BITS and side <= _AUTO_SUM_SIDE_BITS


def estimate_rates(
    system: System,
    precoders: Precoders,
    settings: RateSettings,
    rng: np.random.Generator,
    bitwise: bool = False,
) -> RateEstimate:
    """Each user's rate (Proposition 1) to the requested accuracy."""
    system = system.with_precoders(precoders, system.bit_labels)
    used = np.concatenate([g.any(axis=0) for g in precoders])
    sent = np.bincount(system.owner, used * [each.bits for each in system.alphabets])
    if uses_full_sum(sent, system.receiver, settings.method, bitwise):
        return sampled.estimate(system, system.own_terms, precoders, settings, rng, bitwise)
    return bracket.estimate(system, system.own_terms, precoders, settings, rng)


def rate_function(
    system: System,
    method: str,
    samples: int,
    rng: np.random.Generator,
    bitwise: bool = False,
    rough: bool = False,
) -> RateFunction:
    """Rates and slopes on `samples` (a power of two) draws for each receiver.

    The early stages of a search ask for `rough` ones, which take less time.
    """
    if uses_full_sum(system.bits, system.receiver, method, bitwise):
        return sampled.SampledRates(system, system.own_terms, samples, rng, bitwise, rough)
    return bracket.BeamRates(system, system.own_terms, samples, rng, rough)
