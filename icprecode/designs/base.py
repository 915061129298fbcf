"""How a design is declared."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from icprecode.designs.groups import in_each_group
from icprecode.designs.methods import Batched, Method, Request
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.adapter.construction import with_streams
from icprecode.model.adapter.restriction import extended, restricted
from icprecode.model.pickling import PickledByFields
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.search import Problem

# Scenario keys that the searches read.
RATE_KEYS = ("rate.method", "receiver", "rate.best_scaling")
SEARCH_KEYS = (
    *RATE_KEYS,
    "metric",
    "optimizer.max_iterations",
    "optimizer.starts",
    "optimizer.effort",
)
OBJECTIVE_KEYS = (*SEARCH_KEYS, "objective")

Warnings = Callable[[System, DesignSettings], list[str]]


def _no_warnings(system: System, settings: DesignSettings) -> list[str]:
    return []


def check_sum_rate(system: System, settings: DesignSettings) -> list[str]:
    """The `check` of a design that is published for the weighted sum rate alone."""
    if not settings.objective.is_linear:
        raise InputError(
            f"it maximizes the sum rate, and cannot design for objective: "
            f"{settings.objective.name}; `gaussian` is the baseline that does"
        )
    return []


@dataclass(frozen=True, eq=False)
class Design(PickledByFields):
    """A method that finds precoders, and all that the rest of the program must know of it.

    Attributes:
        name: What scenarios and result files call the design.
        method: Finds a transmission for a system that has only the design's `extensions`. It must
            keep the limit of each transmitter, while `make` scales it down to per-antenna limits.
            It is written for one system, or is `Batched`.
        on_band: The method for several subcarriers, unless `method` is `Batched`. Without one, each
            group gets the result of `method` for the flat channel of its middle subcarrier.
        own_revision: Is raised whenever a change alters the design's numbers. That marks the stored
            results of the design, and of all designs that call it.
        words: The design's name in legends.
        look: Its color and its marker. The marker "v" is kept for upper bounds. A design without a
            look takes one of the spare looks in `report/figures/style.py`.
        calls: The designs that it builds on.
        keys: The scenario keys that it reads, besides those that define the system. A stored result
            is reused only if these are unchanged. `DesignSettings` names the key of each setting,
            and a design that runs the search lists `OBJECTIVE_KEYS`.
        seconds: Its rough cost apart from finite-alphabet rates.
        samples: Its evaluations of such rates, times their samples.
        check: Returns warnings, and raises InputError where the design does not apply. It sees the
            system as the method does.
        caveats: Sees the whole system, and warns of what the method cannot follow, so that a
            comparison would favor the designs that can.
        streams: Each user's streams, for a design that may send fewer than the scenario allows.
        ignores_constellations: Whether its linear precoders are the same for all constellations.
        leaves_form_open: Whether it is made for Gaussian inputs, which notice only G G^H. A linear
            receiver then gets the best of the usual forms of G.
        has_drafts: Whether it is far cheaper under `DesignSettings.is_draft`.
        problem: What its search climbs, if that search is over all precoders. Scouts on this
            problem then narrow down a choice of constellations.
        command: `optimize` or `ia-baseline`, if that command runs the design too.
        needs_estimate: Whether it sends the scaled identity where the transmitters know no link.
        extensions: The `EXTENSIONS` that the method can use.
        in_turns: Whether the users send one at a time.
        sends_given: Whether it sends the scenario's own precoders.
        chooses_labels: Whether its method chooses labels together with the precoders.
        leaks_nothing: Whether any leakage of its alignment deserves a warning.
        gaussian_optimum: Whether its Gaussian-input rate is the yardstick of figures.
    """

    name: str
    method: Method
    own_revision: int
    words: str = ""
    look: tuple[str, Any] | None = None
    on_band: Method | None = None
    calls: tuple["Design", ...] = ()
    keys: tuple[str, ...] = ()
    seconds: float = 0.0
    samples: float = 0.0
    check: Warnings = _no_warnings
    caveats: Warnings = _no_warnings
    streams: Callable[[System, DesignSettings], tuple[int, ...]] | None = None
    ignores_constellations: bool = False
    leaves_form_open: bool = False
    has_drafts: bool = False
    problem: Callable[[DesignSettings, System, Seeds], Problem] | None = None
    command: str = "rate"
    needs_estimate: bool = True
    extensions: tuple[str, ...] = ()
    in_turns: bool = False
    sends_given: bool = False
    chooses_labels: bool = False
    leaks_nothing: bool = False
    gaussian_optimum: bool = False

    @cached_property
    def revision(self) -> dict[str, int]:
        """By name, the own revisions of this design and of all that it calls, at any depth."""
        revisions = {self.name: self.own_revision}
        for called in self.calls:
            revisions |= called.revision
        return revisions

    def with_own_streams(self, system: System, settings: DesignSettings) -> System:
        """The system with the streams that this design sends."""
        if not self.streams:
            return system
        return with_streams(system, self.streams(restricted(system, self.extensions), settings))

    def method_for(self, system: System) -> Method:
        if system.channel.matrices == 1 or isinstance(self.method, Batched):
            return self.method
        return self.on_band or partial(in_each_group, self.method, on_middle=True)

    def make(self, known: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
        """`make_all` for a single system."""
        return self.make_all([Request(known, settings, seeds)])[0]

    def precoders_for(self, problem: Problem, settings: DesignSettings | None = None) -> Precoders:
        """The design's precoders as a start for a problem, by default with the default settings."""
        found = self.make(problem.system, settings or DesignSettings(), problem.seeds)
        return problem.system.padded(found.precoders)

    def make_all(self, requests: Sequence[Request]) -> list[Transmission]:
        """For each system as its transmitters know it, the transmission with all its messages.

        `choosing.designed` calls this, and adds what a scenario lets every design choose.
        """
        seen = {
            number: request._replace(system=restricted(request.system, self.extensions))
            for number, request in enumerate(requests)
            if not (self.needs_estimate and request.system.channel.is_unknown)
        }
        if isinstance(self.method, Batched) and seen:
            made = dict(zip(seen, self.method.of_batch(list(seen.values()))))
        else:
            made = {number: self.method_for(each.system)(*each) for number, each in seen.items()}
        found = []
        for number, (known, settings, _) in enumerate(requests):
            if number in made:
                found.append(self._widened(made[number], seen[number].system, known))
            else:
                plain = restricted(known)
                found.append(self._widened(self._scaled_identity(plain, settings), plain, known))
        return found

    def _scaled_identity(self, system: System, settings: DesignSettings) -> Transmission:
        identity = self.with_own_streams(system, settings).users.scaled_identity()
        return system.transmission([np.tile(g, (system.channel.groups, 1)) for g in identity])

    def _widened(self, found: Transmission, seen: System, known: System) -> Transmission:
        """A transmission for the system that the method has seen, as one for the whole system."""
        if seen is not known:
            found = extended(known, found)
            if not self.streams and not self.in_turns:  # streams that it left out are silent
                padded = known.transmission(known.padded(found.precoders))
                found = replace(found, messages=padded.messages, precoders=padded.precoders)
        if known.per_antenna and found.time_shares is None:
            found = replace(found, precoders=known.limits.scaled_down(found.precoders))
        return found
