"""Every design by name."""

from collections.abc import Callable
from dataclasses import dataclass

from icprecode.designs import algorithm1, best_rotation, fixed, gaussian, high_snr, optimized
from icprecode.designs.alignment import closed_form, max_sinr, min_leakage, mmse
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


_SEARCH = ("objective", "metric", "optimizer.starts", "optimizer.max_iterations")
_ALIGN = ("ia.streams",)

DESIGNS = {
    "optimized": Entry(optimized.design, _SEARCH, 0.5, 4e5),
    "algorithm1": Entry(algorithm1.design, ("optimizer.max_iterations",), 0.1, 6e5),
    "none": Entry(fixed.none),
    "low-snr": Entry(fixed.low_snr),
    "high-snr": Entry(high_snr.design, check=high_snr.check),
    "best-rotation": Entry(best_rotation.design, (), 0.05, 2e5),
    "gaussian": Entry(gaussian.design, (), 0.1),
    "gaussian-eigen": Entry(gaussian.design_eigen, (), 0.1),
    "ia-closed-form": Entry(closed_form.design, _ALIGN, check=closed_form.check),
    "ia-min-leakage": Entry(min_leakage.design, _ALIGN, 0.03, check=min_leakage.check),
    "ia-max-sinr": Entry(max_sinr.design, _ALIGN, 0.03, check=max_sinr.check),
    "ia-mmse": Entry(mmse.design, _ALIGN, 0.03, check=mmse.check),
    "given": Entry(fixed.given, ("precoders",)),
}
