"""Every design by name. The order fixes each one's color and marker, so add new ones at the end."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from icprecode.designs import (
    algorithm1,
    best_rotation,
    classical,
    fixed,
    gaussian,
    gaussian_mixed,
    high_snr,
    labels,
    robust,
    tdma,
    wmmse,
)
from icprecode.designs.alignment import closed_form, max_sinr, min_leakage, mmse
from icprecode.designs.alignment.feasibility import alignment_streams
from icprecode.designs.base import Design, DesignSettings
from icprecode.model.seeds import Seeds
from icprecode.model.system import System


def _no_warnings(system: System, settings: DesignSettings) -> list[str]:
    return []


def _all_streams(system: System, settings: DesignSettings) -> tuple[int, ...]:
    return system.streams


@dataclass(frozen=True)
class Entry:
    """A design, the scenario keys that it reads, and its rough cost.

    `revision` is raised whenever a change alters the design's numbers, which marks stored ones.
    `check` returns warnings, and raises InputError where the design does not apply.
    A design that `needs_estimate` sends the scaled identity where the transmitters have none.
    """

    design: Callable[[System, DesignSettings, Seeds], Design]
    revision: int
    keys: tuple[str, ...] = ()
    seconds: float = 0.0
    samples: float = 0.0  # evaluations of the finite-alphabet rate, times their samples
    check: Callable[[System, DesignSettings], list[str]] = _no_warnings
    streams: Callable[[System, DesignSettings], tuple[int, ...]] = _all_streams
    needs_estimate: bool = True
    in_turns: bool = False  # the users send one at a time

    def make(self, known: System, settings: DesignSettings, seeds: Seeds) -> Design:
        """The design for a system as its transmitters know it."""
        if not (self.needs_estimate and known.blind):
            return self.design(known, settings, seeds)
        sending = replace(known, streams=self.streams(known, settings))
        if not self.in_turns:
            return fixed.none(sending, settings, seeds)
        shares = tdma.equal_shares(known)
        identity = fixed.none(tdma.during_turns(sending, shares), settings, seeds)
        return replace(identity, time_shares=shares)


_RATES = ("rate.method", "receiver")
_SEARCH = ("optimizer.max_iterations", *_RATES)
_ONE_USER = (*_SEARCH, "optimizer.starts", "optimizer.effort", "metric")
_OPTIMIZED = (*_ONE_USER, "objective")
_aligning = partial(Entry, keys=("ia.streams",), seconds=0.02, streams=alignment_streams)

DESIGNS = {
    "optimized": Entry(labels.design, 5, (*_OPTIMIZED, "labels"), 0.15, 1.5e5),
    "algorithm1": Entry(algorithm1.design, 2, _SEARCH, 0.1, 6e5),
    "none": Entry(fixed.none, 1),
    "low-snr": Entry(fixed.low_snr, 3),
    "high-snr": Entry(high_snr.design, 1, check=high_snr.check),
    "best-rotation": Entry(best_rotation.design, 3, (*_RATES, "optimizer.effort"), 0.05, 6e4),
    "gaussian": Entry(gaussian.design, 4, ("optimizer.effort",), 0.1),
    "gaussian-eigen": Entry(gaussian.design_eigen, 4, ("optimizer.effort",), 0.1),
    "ia-closed-form": _aligning(
        closed_form.design, 2, check=closed_form.check, streams=closed_form.equal_streams
    ),
    "ia-min-leakage": _aligning(min_leakage.design, 2, check=min_leakage.check),
    "ia-max-sinr": _aligning(max_sinr.design, 2, check=max_sinr.check),
    "ia-mmse": _aligning(mmse.design, 2, check=mmse.check),
    "given": Entry(fixed.given, 2, ("precoders", "precoders.scale"), needs_estimate=False),
    "wmmse": Entry(wmmse.design, 2, seconds=0.1),
    "waterfilling": Entry(classical.waterfilling, 2),
    "slnr": Entry(classical.slnr, 2),
    "zero-forcing": Entry(classical.zero_forcing, 2, check=classical.check_zero_forcing),
    "tdma": Entry(tdma.equal, 2, _ONE_USER, 0.2, 1.5e5, in_turns=True),
    "gaussian-mixed": Entry(gaussian_mixed.design, 2, _OPTIMIZED, 0.25, 1.5e5),
    "robust": Entry(robust.design, 3, _OPTIMIZED, 0.3, 3e5, needs_estimate=False),
    "tdma-optimized": Entry(tdma.best, 1, _OPTIMIZED, 0.6, 6e5, in_turns=True),
}


def in_order(names: Iterable[str]) -> list[str]:
    """Our designs in the order of the table, and then users' own by the alphabet."""
    names = set(names)
    return [name for name in DESIGNS if name in names] + sorted(names - DESIGNS.keys())
