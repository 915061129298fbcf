"""Every design by name. The order fixes each one's color and marker, so add new ones at the end."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from icprecode.designs import algorithm1, best_rotation, fixed, gaussian, high_snr, optimized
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
    """

    design: Callable[[System, DesignSettings, Seeds], Design]
    revision: int
    keys: tuple[str, ...] = ()
    seconds: float = 0.0
    samples: float = 0.0  # evaluations of the finite-alphabet rate, times their samples
    check: Callable[[System, DesignSettings], list[str]] = _no_warnings
    streams: Callable[[System, DesignSettings], tuple[int, ...]] = _all_streams


_SEARCH = ("optimizer.max_iterations", "rate.method")
_OPTIMIZED = (*_SEARCH, "optimizer.starts", "optimizer.effort", "objective", "metric")
_aligning = partial(Entry, keys=("ia.streams",), seconds=0.02, streams=alignment_streams)

DESIGNS = {
    "optimized": Entry(optimized.design, 3, _OPTIMIZED, 0.15, 1.5e5),
    "algorithm1": Entry(algorithm1.design, 2, _SEARCH, 0.1, 6e5),
    "none": Entry(fixed.none, 1),
    "low-snr": Entry(fixed.low_snr, 2),
    "high-snr": Entry(high_snr.design, 1, check=high_snr.check),
    "best-rotation": Entry(best_rotation.design, 3, ("rate.method", "optimizer.effort"), 0.05, 6e4),
    "gaussian": Entry(gaussian.design, 3, ("optimizer.effort",), 0.1),
    "gaussian-eigen": Entry(gaussian.design_eigen, 3, ("optimizer.effort",), 0.1),
    "ia-closed-form": _aligning(closed_form.design, 1, check=closed_form.check),
    "ia-min-leakage": _aligning(min_leakage.design, 1, check=min_leakage.check),
    "ia-max-sinr": _aligning(max_sinr.design, 1, check=max_sinr.check),
    "ia-mmse": _aligning(mmse.design, 1, check=mmse.check),
    "given": Entry(fixed.given, 2, ("precoders", "precoders.scale")),
}


def in_order(names: Iterable[str]) -> list[str]:
    """Our designs in the order of the table, and then users' own by the alphabet."""
    names = set(names)
    return [name for name in DESIGNS if name in names] + sorted(names - DESIGNS.keys())
