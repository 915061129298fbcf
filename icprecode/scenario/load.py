"""A scenario file and command-line overrides to a Scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from icprecode import limits
from icprecode.designs.base import DesignSettings
from icprecode.errors import InputError
from icprecode.formats.alist import read_alist
from icprecode.formats.text_files import read_text
from icprecode.link.settings import BerSettings, CodeSpec
from icprecode.rates.settings import RateSettings
from icprecode.scenario.channels import build_channels
from icprecode.scenario.checks import check_received_level, check_users, spread_over_users
from icprecode.scenario.keys import CodeKeys, ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.overrides import apply_override
from icprecode.scenario.precoders import build_precoders, check_precoder_keys
from icprecode.scenario.resolved import resolve
from icprecode.scenario.scenario import Scenario
from icprecode.spellings import python_values
from icprecode.spellings.document import parse_document
from icprecode.spellings.messages import shown
from icprecode.spellings.nodes import Keys


def load_scenario(path: Path, overrides: Sequence[str] = ()) -> Scenario:
    """Read a scenario, with `key.path=value` texts laid over it; later ones win.

    Raises one InputError that lists every mistake, one on each line.
    """
    mistakes = Mistakes(lambda line: f"{path}:{line}")
    keys = _read_keys(read_text(path, limits.SCENARIO_BYTES), overrides, mistakes)
    return _build(keys, path.stem, path.parent, mistakes)


def make_scenario(values: Mapping[str, Any]) -> Scenario:
    """A scenario from Python values. Paths start at the working folder."""
    mistakes = Mistakes(lambda _: python_values.PLACE)
    document = python_values.to_node(values)
    assert isinstance(document, Keys)
    mistakes.document = document
    keys = ScenarioKeys.model_validate(document, context=mistakes)
    return _build(keys, "scenario", Path(), mistakes)


def _build(keys: ScenarioKeys, name: str, folder: Path, mistakes: Mistakes) -> Scenario:
    users, channels = build_channels(keys, folder, mistakes)
    lists = spread_over_users(keys, users, channels, mistakes)
    check_users(keys, lists, mistakes)
    check_precoder_keys(keys, users, mistakes)
    precoders = None
    if channels:
        check_received_level(keys, channels, lists, mistakes)
        if mistakes.sound("streams"):
            precoders = build_precoders(keys, channels, lists["streams"], folder, mistakes)
    code = _code(keys.ber.code, folder, mistakes)
    mistakes.raise_if_any()
    assert channels
    name = keys.name or name
    return Scenario(
        name=name,
        channels=channels,
        constellations=lists["modulation"],
        streams=lists["streams"],
        snr_db=keys.snr_db,
        power=lists["power"],
        weights=lists["weights"],
        seed=keys.seed,
        designs=keys.designs,
        precoders=precoders,
        design=DesignSettings(
            objective=keys.objective,
            metric=keys.metric,
            method=keys.rate.method,
            ia_streams=lists.get("ia.streams"),
            **dict(keys.optimizer),
        ),
        rate=RateSettings(**dict(keys.rate)),
        ber=replace(BerSettings(**dict(keys.ber)), code=code),
        resolved=resolve(keys, name, channels, lists),
    )


def _read_keys(text: str, overrides: Sequence[str], mistakes: Mistakes) -> ScenarioKeys:
    document = parse_document(text, mistakes.name_line, mistakes.report)
    if not isinstance(document, Keys):
        raise InputError(
            f"{mistakes.name_line(1)}: expected the keys modulation, snr_db and channels, found "
            f"{shown(document)}; `icprecode init` writes an example"
        )
    mistakes.document = document
    for override in overrides:
        apply_override(override, mistakes)
    return ScenarioKeys.model_validate(document, context=mistakes)


def _code(keys: CodeKeys, folder: Path, mistakes: Mistakes) -> CodeSpec:
    given = keys.model_fields_set
    if "alist" in given:
        for key in sorted(given - {"alist"}):
            mistakes.add(f"ber.code.{key}", "follows from the alist file; remove it")
        if keys.alist:
            with mistakes.at("ber.code.alist"):
                return read_alist(folder / keys.alist)
    elif keys.family == "none":
        if "rate" in given:
            mistakes.add("ber.code.rate", "needs the family wimax; remove it")
    elif keys.length % 24 and mistakes.sound("ber.code.family"):
        nearest = 24 * max(1, round(keys.length / 24))
        cause = f"expected a multiple of 24 for wimax, found {keys.length}; {nearest} would do"
        mistakes.add("ber.code.length", cause)
    return CodeSpec(keys.family, keys.length, keys.rate)
