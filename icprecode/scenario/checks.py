"""Checks across keys. Each passes over keys that already have a mistake."""

from itertools import chain
from operator import attrgetter
from typing import Any

from icprecode import limits
from icprecode.designs.choices.labels import MOST_VECTORS
from icprecode.model.constellation import Constellation
from icprecode.model.fading import Links
from icprecode.model.message import widest
from icprecode.model.network import Network
from icprecode.objectives.base import DividingObjective
from icprecode.objectives.table import OBJECTIVES
from icprecode.scenario.design_names import parse_design
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.modulation import OwnPoints, Selectable
from icprecode.scenario.users import LISTED, counts, for_each
from icprecode.spellings.messages import shown

PerUser = dict[str, tuple[Any, ...]]


def spread_over_users(
    keys: ScenarioKeys, network: Network | None, channels: Links | None, mistakes: Mistakes
) -> PerUser:
    """Each sound key that may be a list as a tuple, with `streams` filled in from the antennas."""
    lists: PerUser = {}
    for key, what in LISTED.items():
        value = attrgetter(key)(keys)
        if value is not None and mistakes.sound(key):
            with mistakes.at(key):
                own = len(value) if isinstance(value, tuple) else 1
                lists[key] = for_each(value, counts(network)[what] if network else own, what)
    if channels:
        lists["antennas.tx"] = tuple(link.shape[-1] for link in channels[0])
        lists["antennas.rx"] = tuple(row[0].shape[-2] for row in channels)
    if network and "antennas.tx" in lists:
        lists["tx"] = tx = tuple(lists["antennas.tx"][t] for t in network.transmitter)
        if "antennas.rx" in lists:
            tx = tuple(map(min, tx, (lists["antennas.rx"][r] for r in network.receiver)))
        if mistakes.sound("streams"):
            lists.setdefault("streams", tx)
    return lists


def modulations(keys: ScenarioKeys, lists: PerUser) -> list[tuple[tuple[Constellation, ...], int]]:
    """The possible constellations and the streams of each message, as far as those are known."""
    sent = list(zip(lists.get("modulation", ()), lists.get("streams", ())))
    common = keys.common.modulation
    if isinstance(common, Constellation | Selectable):
        sent += [(common, keys.common.streams)] * len(lists.get("antennas.tx", ()))
    return [(_constellations(each), streams) for each, streams in sent if _constellations(each)]


def sent_streams(keys: ScenarioKeys, lists: PerUser) -> list[tuple[Constellation, int]]:
    """The `modulations`, each with the constellation that stands for it until one is chosen."""
    is_wide = keys.precoding == "widely-linear"
    return [(widest(options, is_wide), streams) for options, streams in modulations(keys, lists)]


def has_choices(keys: ScenarioKeys) -> bool:
    """Whether any constellation is to be chosen."""
    own = keys.modulation if isinstance(keys.modulation, tuple) else (keys.modulation,)
    return any(isinstance(each, Selectable) for each in (*own, keys.common.modulation))


def _constellations(modulation: Constellation | Selectable) -> tuple[Constellation, ...]:
    return modulation.constellations if isinstance(modulation, Selectable) else (modulation,)


def check_users(keys: ScenarioKeys, lists: PerUser, mistakes: Mistakes) -> None:
    if not any(lists.get("weights", (1,))):
        mistakes.add("weights", "all are zero; at least one must be positive")
    for bound in ("tx", "streams"):
        pairs = zip(lists.get("ia.streams", ()), lists.get(bound, ()))
        for user, (found, most) in enumerate(pairs, 1):
            if found > most and mistakes.sound("ia.streams"):
                cause = f"user {user}: expected at most {most} ({bound}), found {found}"
                mistakes.add("ia.streams", cause)
    sent = sent_streams(keys, lists)
    constellations = [
        *chain(*map(_constellations, lists.get("modulation", ()))),
        *chain(*(options for options, _ in modulations(keys, lists))),
    ]
    bits = sum(each.bits * count for each, count in sent)
    if bits > limits.ALPHABET_BITS:
        mistakes.add(
            "modulation",
            f"all streams together carry {bits:g} bits, and the limit is {limits.ALPHABET_BITS}; "
            "use fewer streams or smaller constellations",
        )
    if keys.metric != "symbol":
        for size in sorted({each.size for each in constellations if not each.labelled}):
            mistakes.add(
                "metric", f"{keys.metric} needs a power of two of points, found {size}; use symbol"
            )
    if keys.precoding == "widely-linear":
        for name in dict.fromkeys(each.name for each in constellations if not each.real_parts):
            mistakes.add(
                "precoding",
                "widely-linear needs I and Q parts that carry their own bits, as in QPSK and in "
                f"QAM on a square or rectangle, and {name} has none; use linear",
            )
    if keys.labels != "gray":
        _check_labels(keys, lists, mistakes)
    if has_choices(keys):
        _check_choices(keys, lists, mistakes)
    _check_objective(keys, mistakes)


def _check_objective(keys: ScenarioKeys, mistakes: Mistakes) -> None:
    """Where the users have a rate in common, the objective must be able to divide it."""
    if isinstance(OBJECTIVES[keys.objective], DividingObjective):
        return
    cause = f"{keys.objective} cannot divide a rate among users"
    if keys.common.modulation:
        mistakes.add("objective", f"{cause}, which `common` needs")
    if keys.decoding == "joint":
        mistakes.add("objective", f"{cause}, which decoding: joint needs")


def _check_choices(keys: ScenarioKeys, lists: PerUser, mistakes: Mistakes) -> None:
    if keys.ebn0_db:
        mistakes.add("ebn0_db", "needs a fixed data rate, and `modulation` is chosen; use snr_db")
    selectable = [*lists.get("modulation", ()), keys.common.modulation]
    options = chain(*(each.options for each in selectable if isinstance(each, Selectable)))
    points: dict[str, Constellation | None] = {}
    for option in options:
        if not (isinstance(option, OwnPoints) and option.name):
            continue
        if option.name == "none":  # which results write for a stream that is not sent
            mistakes.add(
                "modulation", "a constellation to choose cannot be named 'none'; rename it"
            )
        if points.setdefault(option.name, option.points) != option.points:
            cause = f"two constellations have the name {shown(option.name)}; rename one"
            mistakes.add("modulation", cause)


def _check_labels(keys: ScenarioKeys, lists: PerUser, mistakes: Mistakes) -> None:
    """A user who chooses needs one option within the limit."""
    users = zip(lists.get("modulation", ()), lists.get("streams", ()))
    sizes = [
        min(option.size for option in each.constellations)
        if isinstance(each, Selectable)
        else each.size**count
        for each, count in users
        if _constellations(each)
    ]
    most = max(sizes, default=0)
    if most > MOST_VECTORS:
        mistakes.add(
            "labels",
            f"a user has {most:,} symbol vectors, and the limit for {keys.labels} is "
            f"{MOST_VECTORS}; use fewer streams or a smaller constellation",
        )


def asked_designs(keys: ScenarioKeys) -> tuple[str, ...]:
    """Unless others are named, ours is shown beside any precoders of the scenario."""
    has_precoders = keys.precoders.file or keys.precoders.matrices
    return keys.designs or (("optimized", "given") if has_precoders else ("optimized",))


def check_designs(keys: ScenarioKeys, mistakes: Mistakes) -> tuple[str, ...]:
    """The designs under the names that their results will have."""
    own = [keys.precoders.name] if keys.precoders.name else []
    designs = []
    for name in asked_designs(keys):
        if ":" in name:
            mend = "a scenario never runs code; name the function with --design"
            mistakes.add("designs", f"found {shown(name)}, but {mend}")
        elif mistakes.sound("precoders.name"):
            with mistakes.at("designs"):
                designs.append(own[0] if own and name == "given" else parse_design(name, own))
    return tuple(dict.fromkeys(designs))


def interleaver(keys: ScenarioKeys) -> str:
    """`auto` stands for the interleavers of `throughput`, which are made for the codes of 5G NR."""
    stated = keys.ber.interleaver or "auto"
    return "random" if stated == "auto" and keys.ber.code.family != "nr" else stated


def detectors(keys: ScenarioKeys) -> tuple[str, ...]:
    """Unless others are named, error rates are for the detector that the rates are for."""
    return keys.ber.detectors or (keys.receiver,)
