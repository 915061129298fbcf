"""A checked scenario: its settings, and the arrays that they stand for."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from icprecode.designs import given
from icprecode.designs.base import Design
from icprecode.designs.choices.options import Options
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.link.settings import BerSettings
from icprecode.link.throughput import check_delivery
from icprecode.model.channel import Channel
from icprecode.model.fading import Links
from icprecode.model.knowledge import Knowledge
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.model.transmission import unpadded_labels, unpadded_plan
from icprecode.rates.settings import RateSettings
from icprecode.scenario.compatibility import CHOSEN_LABELS, CHOSEN_MCS, COMMAND, conflicts
from icprecode.scenario.settings import Settings
from icprecode.scenario.sources import digest


@dataclass(frozen=True, eq=False)
class Scenario:
    """Everything that a run needs, with files read, channels drawn and defaults filled in."""

    model: System  # on the first realization, at 0 dB
    channels: Links  # each with the shape (realizations, [subcarriers,] rx, tx)
    knowledge: Knowledge | None  # None where the transmitters know the channels
    per_draw: int | None  # the times and subcarriers of each draw, if a file has such axes
    snr_db: tuple[float, ...]
    seed: int
    designs: tuple[str, ...]
    precoders: Precoders | None  # for `given`: ([SNR,] 1 or realizations, [groups,] tx, streams)
    precoder_snr_db: tuple[float, ...]  # the values along their first axis, if they have that one
    given_labels: np.ndarray | None  # theirs, with the last axes (users, vectors), filled with NaN
    given_plans: np.ndarray | None  # likewise, with the last axes (receivers, steps), from 1
    # Likewise, with a last axis for the codewords: indices into `model.constellations`.
    given_constellations: np.ndarray | None
    given_streams: np.ndarray | None  # likewise, with a last axis for the users
    given_time_shares: np.ndarray | None  # the same, where the users take turns
    states_band_power: bool  # as opposed to leaving `band.power` at its default
    given_are_ours: bool  # whether they come from one of our results or exports
    unscaled_snr_db: tuple[float, ...]  # where those have a power of their own, which they keep
    design: DesignSettings  # without what differs from item to item; see `design_settings`
    rate: RateSettings
    ber: BerSettings
    source: str  # a digest of the first channel realization, before normalization and gains
    notes: tuple[str, ...]  # on how each file was understood
    warnings: tuple[str, ...]
    settings: Settings  # the keys with their defaults, and with all that follows from them
    stated: Settings  # without what follows, which tells what the cases of a sweep have in common

    @property
    def realizations(self) -> int:
        return len(self.channels[0][0])

    @property
    def given_design(self) -> Design:
        """The design that sends the scenario's precoders."""
        return given.DESIGN if self.given_time_shares is None else given.IN_TURNS

    @property
    def given_digest(self) -> str:
        """A short text that stands for the precoders and all that goes with them."""
        beside = [self.given_labels, self.given_plans, self.given_constellations]
        beside += [self.given_streams, self.given_time_shares, np.array(self.unscaled_snr_db)]
        tables = (table for table in beside if table is not None)
        return digest([*(self.precoders or ()), np.array(self.precoder_snr_db), *tables])

    def scales_given(self, snr_db: float) -> bool:
        """Whether the scenario's precoders are scaled to the power limit at this SNR."""
        return self.design.scale_given and snr_db not in self.unscaled_snr_db

    def check_compatible(self, command: str, chosen_labels: bool) -> None:
        """Refuse what conflicts only once it is known what is sent, and which command runs."""
        more: dict[str, Any] = {CHOSEN_LABELS: chosen_labels, COMMAND: command}
        more[CHOSEN_MCS] = bool(self.model.has_choices and self.design.throughput.table)
        if command == "ber" and self.model.has_choices:
            raise InputError(
                "modulation: `ber` has a fixed data rate, and cannot choose constellations; "
                "name one for each user, or use `throughput`"
            )
        if command != "ber":
            more["ber.interleaver"] = None
        if command not in ("ber", "throughput"):
            more["ber.detectors"] = None
        for key, cause in conflicts(lambda key: more.get(key, self.settings.value(key))):
            raise InputError(f"{key}: {cause}")

    def for_command(self, command: str) -> "Scenario":
        """The scenario whose choices are only those that the link can send, where that matters."""
        model = self.model
        is_for_link = command == "throughput" or self.design.for_choice.of_throughput
        if not (model.has_choices and is_for_link):
            return self
        check = partial(check_delivery, detectors=self.ber.detectors)
        try:
            check(replace(model, messages=tuple(Options.of(c).largest for c in model.messages)))
        except InputError:
            return replace(self, design=replace(self.design, check_link=check))
        return self

    def system(self, snr_db: float, realization: int) -> System:
        channel = Channel.of_realization(self.channels, realization, self.settings.band)
        return self.model.on(channel).at_snr(snr_db)

    def known(self, snr_db: float, realization: int) -> System:
        """The system as its transmitters know it, which is all that a design may see."""
        system = self.system(snr_db, realization)
        if not self.knowledge:
            return system
        return system.on(self.knowledge.of(realization, self.settings.band))

    def leaders(self, realizations: np.ndarray) -> np.ndarray:
        """For each realization, the first one of which the transmitters know just the same."""
        draws = self.knowledge.draws_per_estimate if self.knowledge else 1
        return realizations - realizations % draws

    def design_settings(self, snr_db: float, realization: int) -> DesignSettings:
        def picked(stack: np.ndarray) -> np.ndarray:
            stack = stack[self.precoder_snr_db.index(snr_db)] if self.precoder_snr_db else stack
            return stack[realization % len(stack)]

        settings = replace(self.design, snr_db=snr_db, scale_given=self.scales_given(snr_db))
        if not self.precoders or (self.precoder_snr_db and snr_db not in self.precoder_snr_db):
            return settings
        labels = None if self.given_labels is None else unpadded_labels(picked(self.given_labels))
        plan = None if self.given_plans is None else unpadded_plan(picked(self.given_plans))
        matrices = [picked(g) for g in self.precoders]
        settings = replace(settings, given=matrices, given_labels=labels, given_plan=plan)
        if self.given_streams is not None:
            streams = tuple(picked(self.given_streams).astype(int).tolist())
            settings = replace(settings, given_streams=streams)
        if self.given_time_shares is not None:
            settings = replace(settings, given_time_shares=picked(self.given_time_shares))
        if self.given_constellations is None:
            return settings
        chosen = self.model.of_messages(picked(self.given_constellations))
        return replace(settings, given_constellations=chosen)
