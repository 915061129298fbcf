"""The checked keys of one case to a Scenario, with its files read and its channels drawn."""

from dataclasses import replace

from icprecode.designs.base import DesignSettings
from icprecode.formats.alist import read_alist
from icprecode.link.settings import BerSettings, CodeSpec
from icprecode.model.system import Precoders
from icprecode.rates.settings import RateSettings
from icprecode.scenario.channels import build_channels, with_gains
from icprecode.scenario.checks import (
    check_designs,
    check_received_level,
    check_users,
    spread_over_users,
)
from icprecode.scenario.keys import CodeKeys, ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.precoders import build_precoders, check_precoder_keys
from icprecode.scenario.resolved import plain_value, resolve
from icprecode.scenario.scenario import Scenario
from icprecode.scenario.sources import Sources, digest


def build_scenario(
    keys: ScenarioKeys, name: str, sources: Sources, mistakes: Mistakes
) -> Scenario | None:
    """The scenario, or None if there are mistakes, which are then all noted."""
    users, links = build_channels(keys, sources, mistakes)
    channels = with_gains(keys, users, links, mistakes)
    lists = spread_over_users(keys, users, channels, mistakes)
    check_users(keys, lists, mistakes)
    designs = check_designs(keys, mistakes)
    check_precoder_keys(keys, users, mistakes)
    precoders: Precoders | None = None
    precoder_snr_db: tuple[float, ...] = ()
    if channels:
        check_received_level(keys, channels, lists, mistakes)
        if mistakes.sound("streams"):
            precoders, precoder_snr_db = build_precoders(
                keys, channels, lists["streams"], sources, mistakes
            )
    code = _code(keys.ber.code, sources, mistakes)
    if mistakes.lines:
        return None
    assert links and channels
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
        designs=designs,
        precoders=precoders,
        precoder_snr_db=precoder_snr_db,
        design=DesignSettings(
            objective=keys.objective,
            metric=keys.metric,
            method=keys.rate.method,
            ia_streams=lists.get("ia.streams"),
            scale_given=keys.precoders.scale is not False,
            **dict(keys.optimizer),
        ),
        rate=RateSettings(**dict(keys.rate)),
        ber=replace(BerSettings(**dict(keys.ber)), code=code),
        source=digest(link[0] for row in links for link in row),
        stated=plain_value(keys),
        resolved=resolve(keys, name, channels, lists),
    )


def _code(keys: CodeKeys, sources: Sources, mistakes: Mistakes) -> CodeSpec:
    given = keys.model_fields_set
    if "alist" in given:
        for key in sorted(given - {"alist"}):
            mistakes.add(f"ber.code.{key}", "follows from the alist file; remove it")
        if keys.alist:
            with mistakes.at("ber.code.alist"):
                return sources.read(keys.alist, read_alist)
    elif keys.family == "none":
        if "rate" in given:
            mistakes.add("ber.code.rate", "needs the family wimax; remove it")
    elif keys.length % 24 and mistakes.sound("ber.code.family"):
        nearest = 24 * max(1, round(keys.length / 24))
        cause = f"expected a multiple of 24 for wimax, found {keys.length}; {nearest} would do"
        mistakes.add("ber.code.length", cause)
    return CodeSpec(keys.family, keys.length, keys.rate)
