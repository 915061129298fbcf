"""What every design returns, and how it is declared."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from icprecode.model.network import Decodes
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import Labels, System
from icprecode.search.settings import Consensus, DesignSettings, SearchReport

# Scenario keys that the searches read.
RATE_KEYS = ("rate.method", "receiver")
SEARCH_KEYS = (
    *RATE_KEYS,
    "metric",
    *(f"optimizer.{k}" for k in ("max_iterations", "starts", "effort")),
)
OBJECTIVE_KEYS = (*SEARCH_KEYS, "objective")


@dataclass(frozen=True)
class AlignmentReport:
    """How well interference is aligned."""

    leakage: float  # interference power in the receive subspaces over the signal power there
    feasible: bool  # whether these antennas and streams can be aligned at all
    aligned: bool  # leakage under 1e-8, and every wanted stream survives


@dataclass(frozen=True, eq=False)
class Design:
    """Precoders, one (tx, streams) matrix for each codeword, and how they were found."""

    precoders: Precoders
    search: SearchReport | None = None
    alignment: AlignmentReport | None = None
    consensus: Consensus | None = None
    bit_labels: Labels | None = None
    time_shares: np.ndarray | None = None  # where the users send one at a time
    decodes: Decodes | None = None  # the plan, where receivers decode more than their own
    power_excess: float | None = None  # the share of too much power that was scaled away


@dataclass(frozen=True, eq=False)
class Entry:
    """The one declaration of a design.

    `own_revision` is raised whenever a change alters the design's numbers, which marks stored ones.
    `check` returns warnings, and raises InputError where the design does not apply. It sees the
    system as the design does. `caveats` sees the whole system, and warns of what the design's
    method cannot follow, so that a comparison would favor the designs that can.
    """

    name: str
    design: Callable[[System, DesignSettings, Seeds], Design]
    own_revision: int
    words: str = ""  # for legends
    look: tuple[str, Any] | None = None  # its color and its marker; "v" is kept for upper bounds
    calls: tuple["Entry", ...] = ()  # the designs that it builds on
    keys: tuple[str, ...] = ()  # the scenario keys that it reads, besides those of the system
    seconds: float = 0.0  # its rough cost ...
    samples: float = 0.0  # ... and its evaluations of the finite-alphabet rate, times their samples
    check: Callable[[System, DesignSettings], list[str]] = lambda system, settings: []
    caveats: Callable[[System, DesignSettings], list[str]] = lambda system, settings: []
    streams: Callable[[System, DesignSettings], tuple[int, ...]] | None = None  # if it sends fewer
    command: str = "rate"  # `optimize` or `ia-baseline`, if that runs it too
    needs_estimate: bool = True  # it sends the scaled identity where the transmitters have none
    extensions: tuple[str, ...] = ()  # those of the system's that it makes use of
    in_turns: bool = False  # the users send one at a time
    sends_given: bool = False  # it sends the scenario's own precoders
    chooses_labels: bool = False
    leaks_nothing: bool = False  # so any leakage deserves a warning
    gaussian_optimum: bool = False  # its Gaussian-input rate is the yardstick of figures

    @cached_property
    def revision(self) -> int:
        """It rises with the revision of every design that it calls."""
        return self.own_revision + sum(each.revision for each in self.calls)

    def sending(self, system: System, settings: DesignSettings) -> System:
        """The system with the streams that this design sends."""
        if not self.streams:
            return system
        return replace(system, streams=self.streams(system.restricted(self.extensions), settings))

    def make(self, known: System, settings: DesignSettings, seeds: Seeds) -> Design:
        """The design for a system as its transmitters know it, within the power limits."""
        if self.needs_estimate and known.blind:
            seen = known.restricted(())
            found = Design(self.sending(seen, settings).scaled_identity())
        else:
            found = self.design(seen := known.restricted(self.extensions), settings, seeds)
        if seen is not known:
            precoders = known.extended(found.precoders, seen)
            found = replace(found, precoders=precoders if self.streams else known.padded(precoders))
        if not known.per_antenna or found.time_shares is not None:
            return found
        return replace(found, precoders=known.limits.scaled_down(found.precoders))
