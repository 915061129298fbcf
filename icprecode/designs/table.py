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
        return fixed.none(sending.at_power(self.turns(known.num_users)), settings, seeds)

    def turns(self, users: int) -> int:
        """The parts into which it divides the time."""
        return users if self.in_turns else 1


_RATES = ("rate.method", "receiver")
_SEARCH = ("optimizer.max_iterations", *_RATES)
_ONE_USER = (*_SEARCH, "optimizer.starts", "optimizer.effort", "metric")
_OPTIMIZED = (*_ONE_USER, "objective")
_aligning = partial(Entry, keys=("ia.streams",), seconds=0.02, streams=alignment_streams)

DESIGNS = {
    "optimized": Entry(labels.design, 4, (*_OPTIMIZED, "labels"), 0.15, 1.5e5),
    "algorithm1": Entry(algorithm1.design, 2, _SEARCH, 0.1, 6e5),
    "none": Entry(fixed.none, 1),
    "low-snr": Entry(fixed.low_snr, 2),
    "high-snr": Entry(high_snr.design, 1, check=high_snr.check),
    "best-rotation": Entry(best_rotation.design, 3, (*_RATES, "optimizer.effort"), 0.05, 6e4),
    "gaussian": Entry(gaussian.design, 3, ("optimizer.effort",), 0.1),
    "gaussian-eigen": Entry(gaussian.design_eigen, 3, ("optimizer.effort",), 0.1),
    "ia-closed-form": _aligning(closed_form.design, 1, check=closed_form.check),
    "ia-min-leakage": _aligning(min_leakage.design, 1, check=min_leakage.check),
    "ia-max-sinr": _aligning(max_sinr.design, 1, check=max_sinr.check),
    "ia-mmse": _aligning(mmse.design, 1, check=mmse.check),
    "given": Entry(fixed.given, 2, ("precoders", "precoders.scale"), needs_estimate=False),
    "wmmse": Entry(wmmse.design, 1, seconds=0.1),
    "waterfilling": Entry(classical.waterfilling, 1),
    "slnr": Entry(classical.slnr, 1),
    "zero-forcing": Entry(classical.zero_forcing, 1, check=classical.check_zero_forcing),
    "tdma": Entry(tdma.design, 1, _ONE_USER, 0.2, 1.5e5, in_turns=True),
    "gaussian-mixed": Entry(gaussian_mixed.design, 1, _OPTIMIZED, 0.25, 1.5e5),
    "robust": Entry(robust.design, 2, _OPTIMIZED, 0.3, 3e5, needs_estimate=False),
}


def turns(design: str, users: int) -> int:
    """The parts into which a design, ours or a user's, divides the time."""
    return DESIGNS[design].turns(users) if design in DESIGNS else 1


def in_order(names: Iterable[str]) -> list[str]:
    """Our designs in the order of the table, and then users' own by the alphabet."""
    names = set(names)
    return [name for name in DESIGNS if name in names] + sorted(names - DESIGNS.keys())
