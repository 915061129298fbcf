"""Drafts for a design that is made anew for each choice that is tried.

A design that does not look at the constellations is made once for each number of streams.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from icprecode.designs import given
from icprecode.designs.base import Design
from icprecode.designs.choices.appraisal import ROUGH, Appraiser
from icprecode.designs.choices.combinations import Choice, Choices, within
from icprecode.designs.choices.funnel import Drafts
from icprecode.designs.methods import Method
from icprecode.designs.settings import DesignSettings
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission

_MOST_TRIED = 32  # where there are more choices, a local search finds those that are tried
_REACH = 0.04  # of the best value, within which a choice goes on to the next comparison
_MOST_DRAFTS = 12


class Trials:
    """One design on one system, for any of its choices."""

    def __init__(
        self, design: Design, choices: Choices, settings: DesignSettings, appraiser: Appraiser
    ) -> None:
        is_search = "optimizer.effort" in design.keys and not design.ignores_constellations
        self._draft_effort = "quick" if is_search else settings.effort
        if design.ignores_constellations:
            method = _once_for_each_shape(design.method_for(appraiser.known))
            design = replace(design, method=method, on_band=method)
        self._design = design
        self._choices = choices
        self._settings = settings
        self._appraiser = appraiser
        self._made = cache(self._make)

    def drafts(self, arranged: Callable[[Transmission], Transmission]) -> Drafts:
        """The best choices for the design's transmissions, once those are `arranged`."""
        choices = self._choices
        draft = cache(lambda choice: arranged(self._made(choice, self._draft_effort)))
        # One large constellation among small ones is often best, and far from every equal choice.
        starts = [*choices.equal(), *choices.neighbors(choices.smallest)]
        rough = choices.survey(
            lambda c: self._appraiser.value(draft(c), ROUGH), starts, _MOST_TRIED
        )
        near = choices.distinct({choice: draft(choice) for choice in within(rough, _REACH)})
        return Drafts({choice: draft(choice) for choice in near[:_MOST_DRAFTS]})

    def whole(self, choice: Choice) -> Transmission:
        """The design at the scenario's own effort."""
        return self._made(choice, self._settings.effort)

    def _make(self, choice: Choice, effort: str) -> Transmission:
        system = self._choices.system_of(choice)
        settings = self._settings
        if self._design.sends_given:
            settings = given.cut_to(system, self._appraiser.known, settings)
        return self._design.make(system, replace(settings, effort=effort), self._appraiser.seeds)


def _once_for_each_shape(method: Method) -> Method:
    """The method, with its precoders reused for all choices that have the same streams.

    The form in which a widely linear precoder is sent depends on its constellation.
    """
    made: dict[object, Transmission] = {}

    def remembering(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
        key = tuple(system.shapes), system.widely_linear and system.alphabets
        if key not in made:
            made[key] = method(system, settings, seeds)
        return replace(made[key], messages=system.transmission(made[key].precoders).messages)

    return remembering
