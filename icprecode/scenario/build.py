"""The checked keys of one case to a Scenario, with its files read and its channels drawn."""

from functools import partial
from typing import Any

from icprecode.coding.settings import ThroughputSettings
from icprecode.designs.settings import DesignSettings
from icprecode.objectives.table import OBJECTIVES
from icprecode.rates.settings import RateSettings
from icprecode.scenario.channels import (
    build_channels,
    stored_estimates,
    with_gains,
    with_implied_band,
)
from icprecode.scenario.checks import (
    check_designs,
    check_users,
    spread_over_users,
)
from icprecode.scenario.code import build_ber_settings
from icprecode.scenario.compatibility import conflicts
from icprecode.scenario.decoding import check_decoding
from icprecode.scenario.given_power import unscaled_snr_db
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.knowledge import build_knowledge, repeated
from icprecode.scenario.levels import check_levels, snr_grid
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.modulation import loaded
from icprecode.scenario.precoders import Given, build_precoders, check_precoder_keys
from icprecode.scenario.resolved import plain_value, resolve
from icprecode.scenario.scenario import Scenario
from icprecode.scenario.settings import Settings
from icprecode.scenario.sources import Sources, digest
from icprecode.spellings.dotted import value_at


def build_scenario(
    keys: ScenarioKeys, name: str, sources: Sources, mistakes: Mistakes
) -> Scenario | None:
    """The scenario, or None if there are mistakes, which are then all noted."""
    keys = _with_points(keys, sources, mistakes)
    network, links, per_draw = build_channels(keys, sources, mistakes)
    keys = with_implied_band(keys, links)
    channels = with_gains(keys, network, links, per_draw, mistakes)
    lists = spread_over_users(keys, network, channels, mistakes)
    check_users(keys, lists, mistakes)
    check_decoding(keys, network, mistakes)
    ber = build_ber_settings(keys, lists, sources, mistakes)
    grid = snr_grid(keys, lists, ber, mistakes)
    designs = check_designs(keys, mistakes)
    check_precoder_keys(keys, network, mistakes)
    given = Given()
    estimates = None
    if network and links and mistakes.sound("channels") and keys.channels.estimate:
        with mistakes.at("channels.estimate"):
            estimates = stored_estimates(keys, network, links, per_draw, sources)
    truth = channels and repeated(keys, channels, mistakes)
    if network and channels and truth:
        if grid and mistakes.sound("power"):
            mistakes.warnings += check_levels(grid, network, channels, lists["power"], mistakes)
        if mistakes.sound("streams", "common", "precoding", "band"):
            given = build_precoders(keys, truth, lists, sources, mistakes)
    stated = plain_value(keys)
    for key, cause in conflicts(
        lambda k: value_at(stated, k) if mistakes.sound(k) and k != "ber.detectors" else None
    ):
        mistakes.add(key, cause)
    if mistakes.lines:
        return None
    assert network and links and channels and truth
    resolved = resolve(keys, stated, name, network, channels, lists, ber)
    settings = Settings(resolved | {"snr_db": list(grid)})
    model = settings.model(truth)
    return Scenario(
        model=model,
        channels=truth,
        knowledge=build_knowledge(keys, network, truth, estimates),
        per_draw=per_draw,
        snr_db=grid,
        seed=keys.seed,
        designs=designs,
        precoders=given.precoders,
        precoder_snr_db=given.snr_db,
        given_labels=given.labels,
        given_plans=given.plans,
        given_constellations=given.constellations,
        given_streams=given.streams,
        given_time_shares=given.time_shares,
        states_band_power="power" in keys.band.model_fields_set,
        given_are_ours=given.are_ours,
        unscaled_snr_db=unscaled_snr_db(given, model) if keys.precoders.scale is None else (),
        design=DesignSettings(
            objective=OBJECTIVES[keys.objective],
            metric=keys.metric,
            throughput=ThroughputSettings(
                iterations=ber.outer_iterations * ber.decoder_iterations, **dict(keys.throughput)
            ),
            labels=keys.labels,
            rate_method=keys.rate.method,
            ia_streams=lists.get("ia.streams"),
            scale_given=keys.precoders.scale is not False,
            **dict(keys.optimizer),
        ),
        rate=RateSettings(**{key: x for key, x in keys.rate if key != "best_scaling"}),
        ber=ber,
        source=digest(link[0] for row in links for link in row),
        settings=settings,
        stated=Settings(stated),
        notes=tuple(mistakes.notes),
        warnings=tuple(mistakes.warnings),
    )


def _with_points(keys: ScenarioKeys, sources: Sources, mistakes: Mistakes) -> ScenarioKeys:
    """The keys with each constellation read from its file, and without its name."""
    load = partial(loaded, sources=sources, notes=mistakes.notes)
    changes = dict[str, Any]()
    if mistakes.sound("modulation"):
        with mistakes.at("modulation"):
            own = keys.modulation
            changes["modulation"] = tuple(map(load, own)) if isinstance(own, tuple) else load(own)
    common = keys.common.modulation
    if common:
        with mistakes.at("common.modulation"):
            changes["common"] = keys.common.model_copy(update={"modulation": load(common)})
    return keys.model_copy(update=changes)
