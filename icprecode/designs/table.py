"""Every design by name. The order fixes each one's color and marker, so add new ones at the end."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from icprecode.designs import algorithm1, best_rotation, fixed, gaussian, high_snr, optimized
from icprecode.designs.alignment import closed_form, max_sinr, min_leakage, mmse
from icprecode.designs.alignment.feasibility import alignment_streams
from icprecode.designs.base import Design, DesignSettings
from icprecode.model.seeds import Seeds
from icprecode.model.system import System


@dataclass(frozen=True)
class Entry:
    """A design, the scenario keys that it reads, and its rough cost.

    `check` returns warnings, and raises InputError where the design does not apply.
    """

    design: Callable[[System, DesignSettings, Seeds], Design]
    keys: tuple[str, ...] = ()
    seconds: float = 0.0
    samples: float = 0.0  # evaluations of the finite-alphabet rate, times their samples
    check: Callable[[System, DesignSettings], list[str]] = lambda system, settings: []
    streams: Callable[[System, DesignSettings], tuple[int, ...]] = lambda system, _: system.streams


_SEARCH = ("optimizer.max_iterations", "rate.method")
_OPTIMIZED = (*_SEARCH, "optimizer.starts", "objective", "metric")
_aligning = partial(Entry, keys=("ia.streams",), seconds=0.02, streams=alignment_streams)

DESIGNS = {
    "optimized": Entry(optimized.design, _OPTIMIZED, 0.8, 8e5),
    "algorithm1": Entry(algorithm1.design, _SEARCH, 0.1, 6e5),
    "none": Entry(fixed.none),
    "low-snr": Entry(fixed.low_snr),
    "high-snr": Entry(high_snr.design, check=high_snr.check),
    "best-rotation": Entry(best_rotation.design, ("rate.method",), 0.05, 2e5),
    "gaussian": Entry(gaussian.design, (), 0.1),
    "gaussian-eigen": Entry(gaussian.design_eigen, (), 0.1),
    "ia-closed-form": _aligning(closed_form.design, check=closed_form.check),
    "ia-min-leakage": _aligning(min_leakage.design, check=min_leakage.check),
    "ia-max-sinr": _aligning(max_sinr.design, check=max_sinr.check),
    "ia-mmse": _aligning(mmse.design, check=mmse.check),
    "given": Entry(fixed.given, ("precoders",)),
}
