"""The arguments of a function on arrays, as a scenario and as what is sent over its channels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from icprecode.api.links import (
    as_precoder_stacks,
    asks_for_band,
    named_links,
    named_precoders,
    of_one_realization,
    stacked_links,
    with_named_matrices,
)
from icprecode.designs import choosing
from icprecode.designs.evaluate import with_plan
from icprecode.designs.methods import Request
from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError
from icprecode.model.adapter.precoders import checked
from icprecode.model.channel import Channel
from icprecode.model.power import Precoders, picked
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Labels, Transmission, labelled, unpadded_labels
from icprecode.rates.adaptation import check_adaptation
from icprecode.scenario.load import load_scenario
from icprecode.scenario.precoders import check_labels
from icprecode.scenario.scenario import Scenario
from icprecode.store.item_table import padded_stack


def scenario_of(
    channels: Any,
    modulation: Any,
    keys: dict[str, Any],
    batch: bool,
    command: str = "rate",
    **own: Any,
) -> Scenario:
    """`own` holds the keys that follow from the function's other arguments."""
    taken = sorted(keys.keys() & own.keys())
    if taken:
        raise InputError(f"{taken[0]}: follows from the other arguments; remove it")
    has_band = asks_for_band(keys)
    if batch:
        links = stacked_links(channels, has_band)
    else:
        links = of_one_realization(named_links(channels, has_band))
    document = {"modulation": modulation, "channels": links, **own, **keys}
    scenario = load_scenario(with_named_matrices(document), command=command)
    if batch and scenario.realizations != len(channels):
        raise InputError("batch: takes each channel once; remove the keys that add or drop some")
    return scenario


@dataclass(frozen=True, eq=False)
class Given:
    """A call with precoders.

    Attributes:
        stacks: Each message's matrices as they were given, with a first axis for the realizations.
    """

    scenario: Scenario
    stacks: Precoders
    labels: Labels | None

    @classmethod
    def of(
        cls,
        channels: Any,
        precoders: Any,
        modulation: Any,
        keys: dict[str, Any],
        command: str = "rate",
        batch: bool = False,
    ) -> "Given":
        has_band = asks_for_band(keys)
        labels = keys.pop("bit_labels", None)
        if "labels" in keys:
            raise InputError(
                "labels: only a search chooses them; pass its result as bit_labels=..."
            )
        if batch and labels is not None:
            raise InputError("bit_labels: they belong to one channel; call without batch=True")
        if batch:
            stacks = as_precoder_stacks(
                precoders, len(stacked_links(channels, has_band)["H11"]), has_band
            )
            written = [g[:, None] if has_band and g.ndim == 3 else g for g in stacks]
        else:
            written = list(named_precoders(precoders, has_band).values())
            stacks = [g[None] for g in written]
        streams = [g.shape[-1] for g in stacks]
        if keys.keys() & {"precoding", "common", "streams"}:
            streams = _streams(
                scenario_of(channels, modulation, keys, batch, snr_db=0), streams, keys
            )
            keys = {key: value for key, value in keys.items() if key != "streams"}
        matrices = {f"G{j + 1}": g for j, g in enumerate(written)}
        scenario = scenario_of(
            channels,
            modulation,
            keys,
            batch,
            command,
            snr_db=0,
            streams=streams,
            precoders=matrices,
        )
        scenario.check_compatible(command, labels is not None)
        scenario = scenario.for_command(command)
        if command == "throughput" or scenario.design.of_throughput:
            check_adaptation(scenario.model, scenario.design.throughput)
        return cls(
            scenario, stacks, None if labels is None else _checked_labels(labels, scenario.model)
        )

    def __len__(self) -> int:
        return len(self.stacks[0])

    def link(self, realization: int = 0) -> tuple[System, Transmission]:
        """One realization's system, and what its precoders send."""
        scenario = self.scenario
        system = scenario.system(0, realization)
        sent = checked(system, picked(self.stacks, realization))
        if not system.has_choices:
            return system, Transmission(labelled(system.messages, self.labels), sent)
        # The precoders' own power is the limit under which `given` sends them.
        total = replace(system, per_antenna=False)
        used = total.limits.used(sent).reshape(-1, len(system.transmitter_power))
        known = replace(total, transmitter_power=used.max(axis=0))
        settings = scenario.design_settings(0, realization)
        settings = replace(settings, scale_given=False, given_labels=self.labels)
        requests = [Request(known, settings, Seeds(scenario.seed))]
        return system, choosing.designed_batch(DESIGNS["given"], requests, arranges=False)[0]

    def planned(self, realization: int = 0) -> tuple[System, Transmission]:
        """`link`, with the best decoding plan."""
        system, sent = self.link(realization)
        scenario = self.scenario
        return system, with_plan(sent, system, scenario.design, scenario.rate, Seeds(scenario.seed))

    @property
    def is_plain(self) -> bool:
        """Whether the stacks are the core's precoders on flat channels, so one call rates many."""
        system = self.scenario.model
        fit = [g.shape[1:] for g in self.stacks] == system.shapes
        return fit and system.channel.band.is_flat and not system.has_choices

    def blocks(self, size: int) -> Iterator[tuple[System, Precoders]]:
        """So many realizations at a time: a system whose links have their axis, and precoders."""
        for first in range(0, len(self), size):
            rows = slice(first, first + size)
            links = [[link[rows, None] for link in row] for row in self.scenario.channels]
            yield self.scenario.model.on(Channel(links)), [g[rows] for g in self.stacks]


def _streams(scenario: Scenario, columns: list[int], keys: dict[str, Any]) -> list[int]:
    """Each user's streams: the scenario's if they are stated, and else what the columns fit."""
    system = scenario.model
    if "streams" in keys:
        return list(system.users.streams)
    found = []
    for count, default, (_, wide) in zip(columns, system.users.streams, system.shapes):
        parts = wide // default
        found.append(count if count == default or count % parts else count // parts)
    return found + list(system.users.streams[len(found) :])


def _checked_labels(labels: Any, system: System) -> Labels | None:
    try:
        table = padded_stack([np.array(row, float, ndmin=1).ravel() for row in labels])
    except (TypeError, ValueError):
        raise InputError("bit_labels: expected a list of whole numbers for each user") from None
    own = system.messages[: system.num_users]
    sizes = [None if each.choices else round(2**each.bits) for each in own]
    check_labels(np.atleast_2d(table), (), sizes, "")
    return unpadded_labels(table)
