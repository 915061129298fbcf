"""A scenario file and command-line overrides to a Scenario."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from icprecode.designs.base import DesignSettings
from icprecode.errors import InputError
from icprecode.link.settings import BerSettings, CodeSpec
from icprecode.rates.settings import RateSettings
from icprecode.scenario import limits
from icprecode.scenario.alist import read_alist
from icprecode.scenario.channels import build_channels
from icprecode.scenario.checks import check_received_level, check_users, spread_over_users
from icprecode.scenario.document import parse_document
from icprecode.scenario.nodes import Keys
from icprecode.scenario.overrides import apply_override
from icprecode.scenario.precoders import build_precoders, check_precoder_keys
from icprecode.scenario.problems import Problems
from icprecode.scenario.resolved import resolve
from icprecode.scenario.scenario import Scenario
from icprecode.scenario.schema import CodeKeys, ScenarioKeys
from icprecode.scenario.text import read_text, shown


def load_scenario(path: Path, overrides: Sequence[str] = ()) -> Scenario:
    """Read a scenario, with `key.path=value` texts laid over it; later ones win.

    Raises one InputError that lists every mistake, one on each line.
    """
    problems = Problems(lambda line: f"{path}:{line}")
    keys = _read_keys(read_text(path, limits.SCENARIO_BYTES), overrides, problems)
    return _build(keys, path.stem, path.parent, problems)


def parse_scenario(text: str) -> Scenario:
    """A scenario from YAML or JSON that a call has made. Paths start at the working folder."""
    problems = Problems(lambda _: "arguments")
    return _build(_read_keys(text, (), problems), "scenario", Path(), problems)


def _build(keys: ScenarioKeys, name: str, folder: Path, problems: Problems) -> Scenario:
    users, channels = build_channels(keys, folder, problems)
    lists = spread_over_users(keys, users, channels, problems)
    check_users(keys, lists, problems)
    check_precoder_keys(keys, users, problems)
    precoders = None
    if channels:
        check_received_level(keys, channels, lists, problems)
        if problems.sound("streams"):
            precoders = build_precoders(keys, channels, lists["streams"], folder, problems)
    code = _code(keys.ber.code, folder, problems)
    problems.raise_if_any()
    assert channels
    scenario = Scenario(
        name=keys.name or name,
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
        resolved={},
    )
    return replace(scenario, resolved=resolve(keys, scenario))


def _read_keys(text: str, overrides: Sequence[str], problems: Problems) -> ScenarioKeys:
    document = parse_document(text, problems.name_line, problems.report)
    if not isinstance(document, Keys):
        raise InputError(
            f"{problems.name_line(1)}: expected the keys modulation, snr_db and channels, found "
            f"{shown(document)}; `icprecode init` writes an example"
        )
    problems.document = document
    for override in overrides:
        apply_override(override, problems)
    return ScenarioKeys.model_validate(document, context=problems)


def _code(keys: CodeKeys, folder: Path, problems: Problems) -> CodeSpec:
    given = keys.model_fields_set
    if "alist" in given:
        for key in sorted(given - {"alist"}):
            problems.add(f"ber.code.{key}", "follows from the alist file; remove it")
        if keys.alist:
            with problems.at("ber.code.alist"):
                return read_alist(folder / keys.alist)
    elif keys.family == "none":
        if "rate" in given:
            problems.add("ber.code.rate", "needs the family wimax; remove it")
    elif keys.length % 24 and problems.sound("ber.code.family"):
        nearest = 24 * max(1, round(keys.length / 24))
        cause = f"expected a multiple of 24 for wimax, found {keys.length}; {nearest} would do"
        problems.add("ber.code.length", cause)
    return CodeSpec(keys.family, keys.length, keys.rate)
