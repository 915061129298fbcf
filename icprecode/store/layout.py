"""Results as a flat set of arrays with named axes, and back."""

from dataclasses import dataclass, fields
from itertools import chain, product

import numpy as np

from icprecode.designs.table import in_order
from icprecode.errors import InputError
from icprecode.link.counts import ErrorLog
from icprecode.model.channel import link_name
from icprecode.model.fading import Links
from icprecode.model.network import precoder_names
from icprecode.model.outputs import Field
from icprecode.scenario.settings import Settings
from icprecode.store.ber_point import BerPoint
from icprecode.store.components import DESIGN, SUMS, revisions_in
from icprecode.store.fields import weighted_errors
from icprecode.store.item_table import Fields, ItemTable, ThroughputTable, padded, padded_stack
from icprecode.store.outputs import DELIVERY_FIELDS, ITEM_GROUPS, POINT_FIELDS, fields_of
from icprecode.store.record import Record

LINK_GROUPS = ("channels", "estimates")
ITEM_AXES = ("design", "snr_db", "realization")
POINT_AXES = ("design", "detector", "snr_db")
DELIVERY_AXES = (*POINT_AXES, "realization")
_DERIVED = ("sum_rate", "sum_rate_stderr", "constellation_names", "constellation")
_OF_REVISIONS = ("revisions", "component")  # a dataset, and the scale of its last axis
_HASHES = "function"  # the group in which release 0.4 kept hashes of functions, and no result
_USERS_BITS = "information_bits_per_user"
_OF_REALIZATIONS = {"sent_bits": ("realization", "user"), "data_rates": ("realization",)}
_POINT_SIZES = [
    field.name
    for field in fields(BerPoint)
    if field.name not in ("log", "revisions", _USERS_BITS, *_OF_REALIZATIONS)
]


@dataclass(frozen=True, eq=False)
class Variable:
    """An array and the names of its axes. One that has its own name as its axis is a scale."""

    values: np.ndarray
    axes: tuple[str, ...]


Group = dict[str, Variable]


def to_groups(results: Record) -> dict[str, Group]:
    """The groups that hold anything."""
    groups = {name: _link_group(getattr(results, name)) for name in LINK_GROUPS}
    if results.per_draw:
        draws = np.arange(results.realizations) // (results.per_draw * results.error_draws)
        groups["channels"]["draw"] = Variable(draws + 1, ("realization",))
    groups["ber"] = _ber_group(results)
    groups["throughput"] = _throughput_group(results)
    groups |= {name: _item_group(results, name) for name in ITEM_GROUPS}
    return {name: group for name, group in groups.items() if group}


def from_groups(results: Record, groups: dict[str, dict[str, np.ndarray]]) -> None:
    """Fill `results`, whose scenario is set, from the arrays of a file."""
    users = range(results.settings.users)
    _check_known(groups, results.settings)
    rows, columns = map(range, results.settings.network.shape)
    for name in LINK_GROUPS[: 1 + ("estimates" in groups)]:
        setattr(results, name, [[groups[name][link_name(j, i)] for i in columns] for j in rows])
    if "draw" in groups["channels"]:
        in_first = np.count_nonzero(groups["channels"]["draw"] == 1)
        results.per_draw = int(in_first) // results.error_draws
    for name in ITEM_GROUPS:
        group = groups.get(name, {})
        for index, design in enumerate(group.get("design", ())):
            table = results.rates.setdefault(str(design), ItemTable(group["snr_db"]))
            held = {f: group[f][index] for f in _axes(name, results.settings) if f in group}
            held |= _revisions_at(group, index)
            table.fields |= {f: values for f, values in held.items() if not np.isnan(values).all()}

    delivered = groups.get("throughput", {})
    for row, design in enumerate(delivered.get("design", ())):
        for column, detector in enumerate(delivered["detector"]):
            held = {
                name: delivered[name][row, column] for name in DELIVERY_FIELDS if name in delivered
            }
            held |= _revisions_at(delivered, (row, column))
            deliveries = ThroughputTable(delivered["snr_db"], held)
            if deliveries.snr_db:
                results.throughputs[str(design), str(detector)] = deliveries

    ber = groups.get("ber")
    if ber:
        ends = ber["failed_count"].cumsum().reshape(ber["failed_count"].shape)
        for at in map(tuple, np.argwhere(ber["realizations"] > 0)):
            events = slice(ends[at] - ber["failed_count"][at], ends[at])
            log = ErrorLog(
                int(ber["slots"][at] if "slots" in ber else ber["frames"][at] // len(users)),
                ber.get("failed_frame", np.zeros(0, np.int64))[events],
                ber.get("failed_bit_errors", np.zeros((0, len(users)), np.int64))[events],
            )
            key = (str(ber["design"][at[0]]), str(ber["detector"][at[1]]))
            sizes = {name: ber[name][at].item() for name in _POINT_SIZES if name in ber}
            if _USERS_BITS in ber and np.ptp(ber[_USERS_BITS][at]):
                sizes[_USERS_BITS] = tuple(ber[_USERS_BITS][at].astype(int).tolist())
            met = np.isfinite(ber["data_rates"][at]) if "data_rates" in ber else np.zeros(0, bool)
            if met.any():
                sizes["sent_bits"] = ber["sent_bits"][at][met].astype(int)
                sizes["data_rates"] = ber["data_rates"][at][met]
            sizes["revisions"] = {name: int(x) for name, x in _revisions_at(ber, at).items()}
            results.errors[(*key, float(ber["snr_db"][at[2]]))] = BerPoint(log, **sizes)


def _check_known(groups: dict[str, dict[str, np.ndarray]], settings: Settings) -> None:
    """Refuse what a later release has added to the format, since a rewrite here would lose it."""
    unknown = groups.keys() - {*LINK_GROUPS, "ber", "throughput", *ITEM_GROUPS, _HASHES}
    axes_of_deliveries = chain(*(field.axes for field in DELIVERY_FIELDS.values()))
    known = {*DELIVERY_FIELDS, *DELIVERY_AXES, *axes_of_deliveries, *_OF_REVISIONS, "throughput"}
    unknown |= {f"throughput/{field}" for field in groups.get("throughput", {}).keys() - known}
    for name in groups.keys() & ITEM_GROUPS:
        axes = _axes(name, settings)
        known = {*axes, *ITEM_AXES, *chain(*axes.values()), *_DERIVED, *_OF_REVISIONS}
        unknown |= {f"{name}/{field}" for field in groups[name].keys() - known}
    if unknown:
        raise InputError(f"holds {min(unknown)}, so it needs a newer icprecode")


def _axes(group: str, settings: Settings) -> dict[str, tuple[str, ...]]:
    names = precoder_names(settings.users, settings.message_count) if group == "rates" else ()
    kinds = {"G": "", "C": "common_"}
    axes = {field.name: field.axes for field in fields_of(group)}
    of_band = () if settings.band.is_flat else ("group",)
    for name in names:
        axes[name] = (*of_band, *(kinds[name[0]] + axis + name[1:] for axis in ("tx", "stream")))
    return axes


def _link_group(links: Links) -> Group:
    first_axes = ("realization", "subcarrier")
    return {
        link_name(j, i): Variable(link, (*first_axes[: link.ndim - 2], f"rx{j + 1}", f"tx{i + 1}"))
        for j, row in enumerate(links)
        for i, link in enumerate(row)
    }


def _item_group(results: Record, name: str) -> Group:
    axes = _axes(name, results.settings)
    stored = {design: results.rates[design] for design in results.designs}
    tables = {d: table for d, table in stored.items() if axes.keys() & table.fields.keys()}
    if not tables:
        return {}
    snr_db = sorted({snr for table in stored.values() for snr in table.snr_db})
    group = {
        "design": Variable(np.array(list(tables)), ("design",)),
        "snr_db": Variable(np.array(snr_db), ("snr_db",)),
    }
    for field, tail in axes.items():
        if any(field in table.fields for table in tables.values()):
            shape = (len(snr_db), results.realizations, *(0 for _ in tail))
            values = [_on_grid(table, field, snr_db, shape) for table in tables.values()]
            group[field] = Variable(padded_stack(values), ITEM_AXES + tail)
    if name == "rates":
        errors = weighted_errors({field: variable.values for field, variable in group.items()})
        group["sum_rate"] = Variable(group["rates"].values.sum(axis=-1), ITEM_AXES)
        group["sum_rate_stderr"] = Variable(errors, ITEM_AXES)
        revisions = _revisions_on_grid(list(tables.values()), snr_db, results.realizations)
        group |= _revision_variables(revisions, ITEM_AXES)
    if "constellations" in group:
        names = np.array(list(results.settings.constellation_names.values()))
        group["constellation_names"] = Variable(names, ("constellation",))
    return group


def _on_grid(
    table: ItemTable, field: str, snr_db: list[float], empty: tuple[int, ...]
) -> np.ndarray:
    """A field with one row for each of these SNR values."""
    if field not in table.fields:
        return np.full(empty, np.nan)
    values = table.fields[field]
    blank = len(table.rows)
    values = padded(values[:blank], (blank + 1, empty[1], *values.shape[2:]))
    return values[[table.rows.get(snr, blank) for snr in snr_db]]


def _throughput_group(results: Record) -> Group:
    links = results.links
    if not links:
        return {}
    designs = in_order(design for design, _ in links)
    detectors = sorted({detector for _, detector in links})
    snr_db = sorted({snr for link in links for snr in results.throughputs[link].snr_db})
    scales = zip(POINT_AXES, (designs, detectors, snr_db))
    group = {axis: Variable(np.array(scale), (axis,)) for axis, scale in scales}
    tables = [results.throughputs.get(link, ItemTable()) for link in product(designs, detectors)]
    for name, field in DELIVERY_FIELDS.items():
        if not any(name in table.fields for table in tables):
            continue
        empty = (len(snr_db), results.realizations, *(0 for _ in field.axes))
        values = padded_stack([_on_grid(table, name, snr_db, empty) for table in tables])
        values = values.reshape(len(designs), len(detectors), *values.shape[1:])
        group[name] = Variable(values, DELIVERY_AXES + field.axes)
    group["throughput"] = Variable(group["throughput_per_user"].values.sum(axis=-1), DELIVERY_AXES)
    revisions = _revisions_on_grid(tables, snr_db, results.realizations)
    shape = group["throughput"].values.shape
    revisions = {component: values.reshape(shape) for component, values in revisions.items()}
    return group | _revision_variables(revisions, DELIVERY_AXES)


def _revisions_on_grid(tables: list[ItemTable], snr_db: list[float], realizations: int) -> Fields:
    """Each component's revisions, with the axes (table, snr_db, realization).

    A result that has sums is written with those alone, as it was read.
    """

    def on_grid(field: str) -> np.ndarray:
        shape = len(snr_db), realizations
        return np.array([_on_grid(table, field, snr_db, shape) for table in tables])

    has_sums = ~np.isnan(on_grid(SUMS[DESIGN]))
    components = {component for table in tables for component in revisions_in(table.fields)}
    return {component: np.where(has_sums, np.nan, on_grid(component)) for component in components}


def _revision_variables(revisions: Fields, axes: tuple[str, ...]) -> Group:
    """One dataset for the revisions of all components that any result has."""
    components = sorted(name for name, values in revisions.items() if not np.isnan(values).all())
    if not components:
        return {}
    values = np.stack([revisions[name] for name in components], axis=-1)
    return {
        "component": Variable(np.array(components), ("component",)),
        "revisions": Variable(values, (*axes, "component")),
    }


def _revisions_at(group: dict[str, np.ndarray], index: int | tuple[int, ...]) -> Fields:
    """The revisions of the components that any result at this index has."""
    if "revisions" not in group:
        return {}
    by_component = zip(group["component"].tolist(), np.moveaxis(group["revisions"][index], -1, 0))
    return {name: values for name, values in by_component if not np.isnan(values).all()}


def _ber_group(results: Record) -> Group:
    if not results.errors:
        return {}
    designs, detectors, snrs = map(set, zip(*results.errors))
    scales = [in_order(designs), sorted(detectors), sorted(snrs)]
    group = {axis: Variable(np.array(scale), (axis,)) for axis, scale in zip(POINT_AXES, scales)}
    shape = tuple(map(len, scales))
    logs = []
    revisions: Fields = {}
    has_unequal_users = any(point.information_bits_per_user for point in results.errors.values())
    has_silent_streams = any(point.sent_bits is not None for point in results.errors.values())
    tails = {_USERS_BITS: ("user",)} | _OF_REALIZATIONS
    for at in np.ndindex(shape):
        point = results.errors.get((scales[0][at[0]], scales[1][at[1]], scales[2][at[2]]))
        if point is None:
            continue
        logs.append(point.log)
        values = vars(results.error_rates(point)) | {
            **{name: getattr(point, name) for name in _POINT_SIZES},
            "failed_count": len(point.log.failed),
        }
        if not point.design_revision:
            del values["design_revision"], values["link_revision"]
        for component, revision in point.revisions.items():
            revisions.setdefault(component, np.full(shape, np.nan))[at] = revision
        if has_unequal_users:
            values[_USERS_BITS] = point.bits_of_users
        if has_silent_streams:
            values["slots"] = int(point.log.frames)
        for name in _OF_REALIZATIONS if point.sent_bits is not None else ():
            own = 1.0 * getattr(point, name)
            values[name] = padded(own, (results.realizations, *own.shape[1:]))
        for name, value in values.items():
            if name not in group:
                blank = 0 if isinstance(value, int) else np.nan
                axes = (*POINT_AXES, *tails.get(name, POINT_FIELDS.get(name, Field()).axes))
                group[name] = Variable(np.full(shape + np.shape(value), blank), axes)
            group[name].values[at] = value
    if any(len(log.failed) for log in logs):
        frames = np.concatenate([log.failed for log in logs], dtype=np.int64)
        errors = np.concatenate([log.errors for log in logs], dtype=np.int64)
        group["failed_frame"] = Variable(frames, ("failure",))
        group["failed_bit_errors"] = Variable(errors, ("failure", "user"))
    return group | _revision_variables(revisions, POINT_AXES)
