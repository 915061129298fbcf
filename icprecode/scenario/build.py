"""The checked keys of one case to a Scenario, with its files read and its channels drawn."""

from dataclasses import replace
from functools import partial

from icprecode.designs.base import DesignSettings
from icprecode.formats.alist import ROWS_FIRST, read_alist
from icprecode.formats.qc import read_qc
from icprecode.link.settings import BerSettings, CodeSpec
from icprecode.model.system import Precoders
from icprecode.rates.settings import RateSettings
from icprecode.scenario.channels import build_channels, with_gains
from icprecode.scenario.checks import (
    check_designs,
    check_users,
    detectors,
    spread_over_users,
)
from icprecode.scenario.keys import CodeKeys, ScenarioKeys
from icprecode.scenario.knowledge import build_knowledge, repeated
from icprecode.scenario.levels import check_levels, snr_grid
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
    grid = snr_grid(keys, mistakes)
    designs = check_designs(keys, mistakes)
    check_precoder_keys(keys, users, mistakes)
    precoders: Precoders | None = None
    precoder_snr_db: tuple[float, ...] = ()
    truth = channels and repeated(keys, channels, mistakes)
    if channels and truth:
        if grid and mistakes.sound("power"):
            mistakes.warnings += check_levels(grid, channels, lists["power"], mistakes)
        if mistakes.sound("streams"):
            precoders, precoder_snr_db = build_precoders(
                keys, truth, lists["streams"], sources, mistakes
            )
    code = _code(keys.ber.code, sources, mistakes)
    if mistakes.lines:
        return None
    assert links and channels and truth
    name = keys.name or name
    return Scenario(
        name=name,
        channels=truth,
        knowledge=build_knowledge(keys, truth),
        receiver=keys.receiver,
        constellations=lists["modulation"],
        streams=lists["streams"],
        snr_db=grid,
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
        ber=replace(BerSettings(**dict(keys.ber)), code=code, detectors=detectors(keys)),
        source=digest(link[0] for row in links for link in row),
        stated=plain_value(keys),
        resolved=resolve(keys, name, channels, lists) | {"snr_db": list(grid)},
        notes=tuple(mistakes.notes),
        warnings=tuple(mistakes.warnings),
    )


def _code(keys: CodeKeys, sources: Sources, mistakes: Mistakes) -> CodeSpec:
    given = keys.model_fields_set
    if "rows_first" in given and "alist" not in given:
        mistakes.add("ber.code.rows_first", "needs an alist file; remove it")
    if kind := min(given & {"alist", "qc"}, default=None):
        for key in sorted(given - {kind, "rows_first"}):
            mistakes.add(f"ber.code.{key}", f"follows from the {kind} file; remove it")
        if name := getattr(keys, kind):
            with mistakes.at(f"ber.code.{kind}"):
                read = read_qc if kind == "qc" else partial(read_alist, rows_first=keys.rows_first)
                code, note = sources.read(name, read, kind, keys.rows_first)
                mistakes.notes.append(f"ber.code.{kind}: {name}: {note}")
                if ROWS_FIRST in note and keys.rows_first is None:
                    mistakes.warnings.append(
                        f"{name} was read as {note}; ber.code.rows_first says so for certain"
                    )
                return code
    elif keys.family == "none":
        if "rate" in given:
            mistakes.add("ber.code.rate", "needs the family wimax; remove it")
    elif keys.length % 24 and mistakes.sound("ber.code.family"):
        nearest = 24 * max(1, round(keys.length / 24))
        cause = f"expected a multiple of 24 for wimax, found {keys.length}; {nearest} would do"
        mistakes.add("ber.code.length", cause)
    return CodeSpec(keys.family, keys.length, keys.rate)
