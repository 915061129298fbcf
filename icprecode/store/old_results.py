"""Which stored results were made by numerics that have changed since."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from icprecode.designs.arranging import may_arrange
from icprecode.designs.table import in_order
from icprecode.formats.axes import names_of
from icprecode.spellings.messages import decibels
from icprecode.store.components import is_behind
from icprecode.store.item_table import Fields
from icprecode.store.record import Record
from icprecode.store.result_kinds import KINDS, RATES, ResultKind
from icprecode.store.revisions import FUNCTIONS, design_component, design_revisions


def component_of(record: Record, design: str) -> str:
    """The component of the numerics that has made a stored design's precoders."""
    keys = record.definition.get(design, {})
    return design_component(design, "function" in keys, "precoders" in keys)


def are_old(record: Record, kind: ResultKind[Any], design: str, fields: Fields) -> np.ndarray:
    """For each of some results of a design, whether any of its revisions is an older one."""
    current = {
        **design_revisions(component_of(record, design)),
        **kind.revisions(record.model, record.settings.rate_method, fields),
    }
    count = max(map(len, fields.values()), default=1)
    return np.broadcast_to(is_behind(fields, current), count)


def has_old_results(record: Record) -> bool:
    return any(_old_points(record))


def without_old(record: Record) -> Record:
    """A copy without the results of older revisions.

    The precoders of a user's function cannot be made again without its code. So they stay where
    only their rates are old, unless those rates chose a plan, an order or constellations.
    """

    def current_part(kind: ResultKind[Any], key: Any, entry: Any) -> Any:
        design = kind.design_of(key)
        if kind is RATES and design in record.functions:
            return entry

        def are_current(snr_db: float, realizations: np.ndarray) -> np.ndarray:
            return ~are_old(record, kind, design, kind.stored(entry, snr_db))

        return kind.where(key, entry, are_current)

    current = record.mapped(current_part)
    for design in record.rates.keys() & record.functions:
        table = record.rates[design]
        if any(_needs_function(record, design, table.stored(snr)) for snr in table.snr_db):
            current.drop(design)
    return current


def _needs_function(record: Record, design: str, fields: Fields) -> bool:
    if fields.keys() & {"decodes", "constellations"} or may_arrange(record.model):
        return bool(are_old(record, RATES, design, fields).any())
    return bool(is_behind(fields, design_revisions(FUNCTIONS)).any())


def _old_points(record: Record) -> Iterator[tuple[str, str, float]]:
    """The kind, the design and the SNR of each point with a result of an older revision."""
    for kind, key, entry in record.entries():
        design = kind.design_of(key)
        for snr_db in kind.snr_db(key, entry):
            if are_old(record, kind, design, kind.stored(entry, snr_db)).any():
                yield kind.words, design, snr_db


def revision_warnings(records: Iterable[Record]) -> list[str]:
    """One warning that names all results of older revisions, and one on their uncertainties."""
    records = list(records)
    found: dict[str, dict[str, set[float]]] = {kind.words: {} for kind in KINDS}
    for record in records:
        for kind, design, snr_db in _old_points(record):
            found[kind].setdefault(design, set()).add(snr_db)
    named = [
        f"the {kind} of {design} at {decibels(designs[design])}"
        for kind, designs in found.items()
        for design in in_order(designs)
    ]
    warning = (
        "these results come from an older revision of the numerics, so a fresh run may differ: "
        f"{'; '.join(named)}. Run their command again to compute them anew"
    )
    warnings = [warning] if named else []
    if any(map(_has_unknown_draws, records)):
        warnings.append(
            "an older release did not store which realizations are subcarriers or times of one "
            "channel draw, so the uncertainties are too small. Run the command again to mend that"
        )
    return warnings


def _has_unknown_draws(record: Record) -> bool:
    axes = names_of(record.settings.channel_axes)
    has_such_axes = not {"time", "subcarrier"}.isdisjoint(axes)
    return record.per_draw is None and has_such_axes and record.settings.band.is_flat
