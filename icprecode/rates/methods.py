"""The one way to finite-alphabet rates: it picks the method, and designs look no further."""

from collections.abc import Sequence

import numpy as np

from icprecode.errors import InputError
from icprecode.model.decoding import Term
from icprecode.model.detectors import DETECTORS
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates import bracket, grid, sampled
from icprecode.rates.band_means import Information, over_band
from icprecode.rates.linear import information
from icprecode.rates.linear.filters import has_linear_rates
from icprecode.rates.results import RateEstimate, joined
from icprecode.rates.samples import divisible
from icprecode.rates.settings import RateSettings

_AUTO_SUM_BITS = 16  # jointly
_AUTO_SUM_SIDE_BITS = 12  # of the wanted user, and of the interferers: each costs an exponential
_MAX_SUM_BITS = 20
_MAX_OWN_BITS = 16  # of one user, for the receiver that lists no interferer
_SEVERAL_DIRECTIONS = "hears signals along several directions, and the grid serves one"

_LEAST_SAMPLES = 4096  # of an estimate
_STDERR_OF_LEAST = 0.006  # about what these samples give
# Measured costs, which only count against one another.
_POINT_COST = 0.5  # of one layer at one point of a grid
_BIT_COST = 0.2  # what each wanted bit adds to a grid, as a share of the cost for symbols
_FFT_LAYERS = 6
_GRID_OVERHEAD = 4000
_SAMPLE_COST = 40
_SIDE_COST = 4
_PAIR_COST = 0.1
_SETUP_SAMPLES = 64
_BEAM_COST = 1000  # for each sample and layer
_BEAM_SETUP_SAMPLES = 128


def uses_full_sum(bits: np.ndarray, receiver: str, method: str, exact: bool) -> bool:
    """Whether messages with these log2 M_c are summed, and not bracketed, where no grid serves.

    Some rates cannot be bracketed and must be `exact`. A sum past its limit is refused.
    """
    total = bits.sum()
    detector = DETECTORS[receiver]
    if not detector.knows_interference:
        if not detector.by_stream and bits.max() > _MAX_OWN_BITS:
            raise InputError(
                f"receiver: {receiver} lists all 2^{bits.max():g} symbol vectors of a user, and "
                f"the limit is 2^{_MAX_OWN_BITS}; use mmse"
            )
        return True
    if method == "sum" or exact:
        if total > _MAX_SUM_BITS:
            what = "rate.method: sum lists"
            mend = "auto"
            if exact:
                what = "the rates of metric: bitwise and of throughput list"
                mend = "receiver: mmse, or `rate` with metric: symbol"
            raise InputError(
                f"{what} all 2^{total:g} joint hypotheses, and the limit is 2^{_MAX_SUM_BITS}; "
                f"use {mend}"
            )
        return True
    side = max(bits.max(), total - bits.min())
    return method in ("auto", "grid") and total <= _AUTO_SUM_BITS and side <= _AUTO_SUM_SIDE_BITS


def check_method(system: System, method: str, bitwise: bool) -> None:
    """Refuse, before any work, what no method could do whatever the precoders are."""
    along = [_direction(system, r) for r in system.channel.receivers]
    if method == "grid" and system.bits.size > 1:
        for receiver, direction in enumerate(along):
            if direction is None:
                raise _no_grid(receiver, _SEVERAL_DIRECTIONS)
    if not (_may_use_grid(system, method) and all(each is not None for each in along)):
        uses_full_sum(system.bits, system.detector.name, method, bitwise)


def estimate_terms(
    system: System,
    terms: Sequence[Term],
    precoders: Precoders,
    settings: RateSettings,
    rng: np.random.Generator,
    bitwise: bool,
) -> RateEstimate:
    """Each term (Proposition 1) as its mean over the band, to the asked accuracy at least cost."""
    used = np.concatenate([g.any(axis=0) for g in precoders])
    sent = np.bincount(system.owner, used * [each.bits for each in system.alphabets])
    samples = _LEAST_SAMPLES * max(1, (_STDERR_OF_LEAST / settings.stderr) ** 2)
    samples = max(samples / system.channel.matrices, _SETUP_SAMPLES)
    if settings.method == "auto" and has_linear_rates(system):
        spent = samples * system.channel.matrices + sampled.EXPONENT_SAMPLES
        if found := information.estimate(system, terms, precoders, settings.stderr, bitwise, spent):
            return found
    on_grid = {}
    if _may_use_grid(system, settings.method):
        for index, term in enumerate(terms):
            effective = system.effective(term, precoders)
            along = grid.directions(effective)
            gains = None if along is None else (along @ effective)[:, 0]
            points = None if gains is None else grid.size(system.alphabets, gains, grid.FINE)
            if _takes_grid(system, term.receiver, points, sent, samples, settings.method, bitwise):
                assert gains is not None
                on_grid[index] = grid.estimate(
                    system, term, gains, settings.stderr / len(terms), bitwise
                )
    parts = list(on_grid.values())
    rest = [k for k in range(len(terms)) if k not in on_grid]
    others = [terms[k] for k in rest]
    if others:
        if uses_full_sum(sent, system.detector.name, settings.method, bitwise):
            parts.append(sampled.estimate(system, others, precoders, settings, rng, bitwise))
        else:
            parts.append(bracket.estimate(system, others, precoders, settings, rng))
    return joined(parts, [*on_grid, *rest])


def rate_function(
    system: System,
    method: str,
    samples: int,
    rng: np.random.Generator,
    bitwise: bool = False,
    rough: bool = False,
    terms: Sequence[Term] | None = None,
) -> Information:
    """The terms and their gradients, on a grid or on `samples` draws for each receiver.

    The early stages of a search ask for `rough` ones, which take less time.
    """
    return over_band(subcarrier_function(system, method, samples, rng, bitwise, rough, terms))


def subcarrier_function(
    system: System,
    method: str,
    samples: int,
    rng: np.random.Generator,
    bitwise: bool = False,
    rough: bool = False,
    terms: Sequence[Term] | None = None,
) -> Information:
    """`rate_function` for each subcarrier by itself. The subcarriers share the samples."""
    samples = divisible(samples, system.channel.matrices)
    terms = terms or system.users.own_terms
    along = grid_receivers(system, method, samples, bitwise, rough)
    parts: list[Information] = []
    others = [term for term in terms if term.receiver not in along]
    if others:
        if uses_full_sum(system.bits, system.detector.name, method, bitwise):
            parts.append(sampled.SampledRates(system, others, samples, rng, bitwise, rough))
        else:
            parts.append(bracket.BeamRates(system, others, samples, rng, rough))
    on_grid = [term for term in terms if term.receiver in along]
    if on_grid:
        parts.append(grid.GridRates(system, on_grid, along, bitwise, rough))
    return parts[0] if len(parts) == 1 else _Combined(system, terms, parts)


def grid_receivers(
    system: System, method: str, samples: int, bitwise: bool, rough: bool
) -> dict[int, np.ndarray]:
    """The receivers whose terms a grid gives at less cost than these samples, with directions."""
    along = {}
    each = divisible(samples, system.channel.matrices) / system.channel.matrices
    for r in system.channel.receivers if _may_use_grid(system, method) else ():
        points = None
        direction = _direction(system, r)
        if direction is not None:
            points = _most_points(system, r, grid.ROUGH if rough else grid.FINE)
        if _takes_grid(system, r, points, system.bits, each, method, bitwise):
            assert direction is not None
            along[r] = direction
    return along


def is_large(system: System, method: str, bitwise: bool) -> bool:
    """Whether the alphabets are past the full sum, so that every evaluation is costly."""
    if bitwise and system.detector.knows_interference and system.bits.sum() > _MAX_SUM_BITS:
        return True
    return not uses_full_sum(system.bits, system.detector.name, method, bitwise)


class _Combined:
    """Terms of which some are on a grid, and the others are sampled."""

    def __init__(self, system: System, terms: Sequence[Term], parts: list[Information]) -> None:
        self.system = system
        self.terms = terms
        self._parts = parts
        self.is_smooth = all(part.is_smooth for part in parts)
        found = [term for part in parts for term in part.terms]
        self._order = [found.index(term) for term in terms]

    def renew(self) -> None:
        for part in self._parts:
            part.renew()

    def move_to(self, system: System) -> None:
        self.system = system
        for part in self._parts:
            part.move_to(system)

    def __call__(
        self, precoders: Precoders, gradients: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        rates, derivatives = zip(*(part(precoders, gradients) for part in self._parts))
        flat = [each for part in derivatives for each in part]
        return np.concatenate(rates, axis=-1)[..., self._order], [flat[k] for k in self._order]


def _may_use_grid(system: System, method: str) -> bool:
    return method in ("auto", "grid") and system.detector.knows_interference


def _direction(system: System, receiver: int) -> np.ndarray | None:
    """The direction along which a receiver hears whatever is sent, if there is only one."""
    channel = system.channel
    if channel.rx[receiver] > 1 and not channel.is_one_matrix:
        return None
    links = zip(system.channel.links[receiver], np.sqrt(system.transmitter_power))
    return grid.directions(np.concatenate([h * amplitude for h, amplitude in links], axis=-1))


def _most_points(system: System, receiver: int, mesh: grid.Mesh) -> int:
    """About the largest grid that a search can meet: all transmitters focused on this receiver."""
    links = zip(system.channel.links[receiver], system.transmitter_power)
    power = sum(p * np.linalg.norm(h, axis=(-2, -1)).max() ** 2 for h, p in links)
    return grid.side(mesh.deviations * np.sqrt((1 + power) / 2), mesh) ** 2


def _takes_grid(
    system: System,
    receiver: int,
    points: int | None,
    bits: np.ndarray,
    samples: float,
    method: str,
    bitwise: bool,
) -> bool:
    """Whether a grid of so many `points` is possible, and cheaper than so many `samples`.

    `points` is None where the signals come from several directions.
    """
    if points is None or points > grid.MOST_POINTS:
        if method == "grid":
            size = f"would need over {grid.MOST_POINTS:,} points at this SNR, which is the limit"
            raise _no_grid(receiver, _SEVERAL_DIRECTIONS if points is None else size)
        return False
    if method == "grid" or (bitwise and bits.sum() > _MAX_SUM_BITS):
        return True
    layers = sum(len(each.axes) for each in system.alphabets)
    for_bits = 1 + bitwise * _BIT_COST * bits.max()
    cost = _GRID_OVERHEAD * layers + points * _POINT_COST * (layers + _FFT_LAYERS) * for_bits
    if not uses_full_sum(bits, system.detector.name, method, bitwise):
        return cost < _BEAM_COST * (samples + _BEAM_SETUP_SAMPLES) * layers
    sides = 2 ** bits.max() + 2 ** (bits.sum() - bits.min())
    return cost < (samples + _SETUP_SAMPLES) * (
        _SAMPLE_COST + _SIDE_COST * sides + _PAIR_COST * 2 ** bits.sum()
    )


def _no_grid(receiver: int, cause: str) -> InputError:
    return InputError(f"rate.method: grid: receiver {receiver + 1} {cause}; use auto")
