"""The checked keys of one case, as a run uses them and as a result file stores them.

This is the only module that knows how the stored JSON is laid out. A key that a file of an earlier
release lacks has the value here that this release went by.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from icprecode.link.settings import BerSettings
from icprecode.model.adapter.construction import Common, Modulation, build_system
from icprecode.model.band import Band
from icprecode.model.channel import Channel
from icprecode.model.constellation import Constellation, custom, named
from icprecode.model.detectors import DETECTORS
from icprecode.model.fading import Links
from icprecode.model.network import Network
from icprecode.model.system import System
from icprecode.objectives.base import Objective
from icprecode.objectives.table import OBJECTIVES
from icprecode.scenario.band import band_of
from icprecode.scenario.cases import short_text
from icprecode.scenario.decoding import fixed_plan
from icprecode.spellings.dotted import value_at, with_value


@dataclass(frozen=True)
class Settings:
    """`document` holds plain JSON values under the keys of a scenario file, and never changes.

    Attributes:
        precoder_set: Empty for the precoders of `rate`. Where `throughput` designs otherwise, it
            is the receiver that its precoders are for.
        stated_keys: The dotted keys that the user has set. A result file does not keep them.
    """

    document: dict[str, Any]
    precoder_set: str = ""
    stated_keys: frozenset[str] = field(default=frozenset(), compare=False)

    def value(self, key: str) -> Any:
        """The value of a dotted key, or None. It serves code that treats all keys alike."""
        return value_at(self.document, key)

    def changed(self, values: Mapping[str, Any]) -> "Settings":
        """The settings with other values for some dotted keys."""
        document = self.document
        for key, value in values.items():
            document = with_value(document, key, value)
        return replace(self, document=document)

    def has(self, key: str) -> bool:
        """Whether the section of a dotted key is present."""
        return key.partition(".")[0] in self.document

    @property
    def name(self) -> str:
        return self.document["name"]

    @property
    def seed(self) -> int:
        return self.document["seed"]

    @property
    def users(self) -> int:
        return self.document["users"]

    @property
    def designs(self) -> Sequence[str]:
        return self.document["designs"]

    @property
    def snr_db(self) -> Sequence[float]:
        return self.document["snr_db"]

    @property
    def noise_dbm(self) -> float | None:
        """The noise power, where the scenario has a link budget."""
        return self.document.get("noise_dbm")

    @property
    def power(self) -> np.ndarray:
        """Each transmitter's power at 0 dB."""
        return np.array(self.document["power"], float)

    @property
    def weights(self) -> np.ndarray:
        return np.array(self.document["weights"], float)

    @property
    def streams(self) -> Sequence[int]:
        return self.document["streams"]

    @property
    def objective(self) -> Objective:
        return OBJECTIVES[self.document["objective"]]

    @property
    def metric(self) -> str:
        return self.document["metric"]

    @property
    def receiver(self) -> str:
        return self.document.get("receiver", "map")

    @property
    def has_mismatched_receiver(self) -> bool:
        return not DETECTORS[self.receiver].knows_interference

    @property
    def precoding(self) -> str:
        return self.document.get("precoding", "linear")

    @property
    def codewords(self) -> str:
        return self.document.get("codewords", "per-user")

    @property
    def rate_method(self) -> str:
        return self.value("rate.method") or "auto"

    @property
    def best_scaling(self) -> bool:
        return bool(self.value("rate.best_scaling"))

    @property
    def error_draws(self) -> int:
        """The channel errors that are drawn for each true channel."""
        return self.value("channels.csi_draws") or 1

    @property
    def channel_axes(self) -> Sequence[Any]:
        """The axes of the file of channels, as far as the scenario names them."""
        return self.value("channels.axes") or ()

    @property
    def given_name(self) -> str:
        """The name of the design that sends the scenario's own precoders."""
        return self.value("precoders.name") or "given"

    @property
    def options(self) -> Mapping[str, Any]:
        """The keyword arguments of the user's functions, by their names."""
        return self.document.get("options") or {}

    @property
    def detectors(self) -> Sequence[str]:
        return self.document["ber"]["detectors"]

    @property
    def stopping_rule(self) -> BerSettings:
        """The two keys that end an error-rate point."""
        keys = self.document["ber"]
        return BerSettings(frame_errors=keys["frame_errors"], max_frames=keys["max_frames"])

    @cached_property
    def band(self) -> Band:
        return band_of(self.document.get("band"))

    @cached_property
    def network(self) -> Network:
        lists = self.document.get("network")
        if not lists:
            return Network.named("interference", self.users)
        return Network(**{side: tuple(n - 1 for n in each) for side, each in lists.items()})

    @property
    def message_count(self) -> int:
        return self.users + (len(self.power) if self.document.get("common") else 0)

    @cached_property
    def constellation_names(self) -> dict[Constellation, str]:
        """What results call each constellation that a codeword has or may choose.

        The order is that of `System.constellations`.
        """
        common = self.document.get("common")
        stated = [*self.document["modulation"], *([common["modulation"]] if common else ())]
        names: dict[Constellation, str] = {}
        for option in (option for each in stated for option in _options(each)):
            own = option.get("name") if isinstance(option, dict) else None
            names.setdefault(_constellation(option), own or short_text(option))
        return names

    def model(self, channels: Links) -> System:
        """The system at 0 dB, on the first realization of these channels."""
        common = self.document.get("common")
        decodes = self.document.get("decodes")
        return build_system(
            Channel.of_realization(channels, 0, self.band),
            [_modulation(each) for each in self.document["modulation"]],
            self.streams,
            self.power,
            self.weights,
            network=self.network,
            detector=self.receiver,
            best_scaling=self.best_scaling,
            per_antenna=self.document.get("power_limit") == "per-antenna",
            decoding=self.document.get("decoding", "own"),
            plan=fixed_plan(decodes, self.network, bool(common)) if decodes else None,
            common=Common(_modulation(common["modulation"]), common["streams"]) if common else None,
            widely_linear=self.precoding == "widely-linear",
            per_stream=self.codewords == "per-stream",
        )


def is_chosen(modulation: Any) -> bool:
    """Whether a stored value of `modulation` or of `common` has constellations to choose from."""
    if isinstance(modulation, list):
        return any(map(is_chosen, modulation))
    if not isinstance(modulation, dict):
        return False
    return "choose" in modulation or is_chosen(modulation.get("modulation"))


def _options(value: Any) -> list[Any]:
    return value["choose"] if is_chosen(value) else [value]


def _modulation(value: Any) -> Modulation:
    return (
        tuple(map(_constellation, value["choose"])) if is_chosen(value) else _constellation(value)
    )


def _constellation(value: str | dict[str, list[str]]) -> Constellation:
    return named(value) if isinstance(value, str) else custom([complex(p) for p in value["points"]])
