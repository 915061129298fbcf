"""A validated scenario."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from icprecode.errors import InputError
from icprecode.link.settings import BerSettings
from icprecode.model.knowledge import Knowledge
from icprecode.model.power import Precoders
from icprecode.model.system import System, unpadded_labels, unpadded_plan
from icprecode.rates.settings import RateSettings
from icprecode.scenario.compatibility import CHOSEN_LABELS, conflicts
from icprecode.search.settings import DesignSettings
from icprecode.spellings.dotted import value_at


@dataclass(frozen=True, eq=False)
class Scenario:
    """Everything that a run needs, with files read, channels drawn and defaults filled in."""

    ensemble: System  # all realizations, at 0 dB
    knowledge: Knowledge | None  # None where the transmitters know the channels
    per_draw: int | None  # the times and subcarriers of each draw, if a file has such axes
    snr_db: tuple[float, ...]
    seed: int
    designs: tuple[str, ...]
    precoders: Precoders | None  # for `given`: ([SNR,] 1 or realizations, tx, streams)
    precoder_snr_db: tuple[float, ...]  # the values along their first axis, if they have that one
    given_labels: np.ndarray | None  # theirs, with the last axes (users, vectors), filled with NaN
    given_plans: np.ndarray | None  # likewise, with the last axes (receivers, steps), from 1
    design: DesignSettings  # without what differs from item to item; see `design_settings`
    rate: RateSettings
    ber: BerSettings
    source: str  # a digest of the first channel realization, before normalization and gains
    notes: tuple[str, ...]  # on how each file was understood
    warnings: tuple[str, ...]
    stated: dict[str, Any]  # the keys as plain JSON values, with their defaults
    resolved: dict[str, Any]  # the same with all that follows from them, for display and storage

    @property
    def name(self) -> str:
        return self.resolved["name"]

    @property
    def realizations(self) -> int:
        return self.ensemble.stack[0]

    @property
    def given_name(self) -> str:
        """The design that sends the scenario's own precoders."""
        return self.stated["precoders"].get("name", "given")

    def check_compatible(self, coded: bool, chosen_labels: bool) -> None:
        """Refuse what conflicts only once it is known what is sent, and whether it is decoded."""
        more = {CHOSEN_LABELS: chosen_labels} | ({} if coded else {"ber.detectors": None})
        for key, cause in conflicts(lambda key: more.get(key, value_at(self.resolved, key))):
            raise InputError(f"{key}: {cause}")

    def system(self, snr_db: float, realization: int) -> System:
        return self.ensemble.realization(snr_db, realization)

    def known(self, snr_db: float, realization: int) -> System:
        """The system as its transmitters know it, which is all that a design may see."""
        system = self.system(snr_db, realization)
        return self.knowledge.of(system, realization) if self.knowledge else system

    def first_alike(self, realizations: np.ndarray) -> np.ndarray:
        """For each realization, the first one of which the transmitters know just the same."""
        return realizations - realizations % (self.knowledge.alike if self.knowledge else 1)

    def design_settings(self, snr_db: float, realization: int) -> DesignSettings:
        def picked(stack: np.ndarray) -> np.ndarray:
            stack = stack[self.precoder_snr_db.index(snr_db)] if self.precoder_snr_db else stack
            return stack[realization % len(stack)]

        settings = replace(self.design, snr_db=snr_db)
        if not self.precoders or (self.precoder_snr_db and snr_db not in self.precoder_snr_db):
            return settings
        labels = None if self.given_labels is None else unpadded_labels(picked(self.given_labels))
        plan = None if self.given_plans is None else unpadded_plan(picked(self.given_plans))
        given = [picked(g) for g in self.precoders]
        return replace(settings, given=given, given_labels=labels, given_decodes=plan)
