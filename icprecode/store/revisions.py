"""Which stored results were made by numerics that have changed since."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from icprecode.designs import arranging, choosing
from icprecode.designs.table import DESIGNS, FUNCTION_REVISION, in_order
from icprecode.formats.axes import names_of
from icprecode.link import simulation, throughput
from icprecode.model.system import System
from icprecode.rates import adaptation, bracket, full_sum, grid, mismatched, users
from icprecode.spellings.messages import decibels
from icprecode.store.fields import uses_method
from icprecode.store.record import BerPoint, Record
from icprecode.store.sheet import Fields, Sheet

_WEIGHING_REVISION = 2  # of the rule in rates/methods.py that weighs the grid against the others


def current_revisions() -> dict[str, int]:
    """The revision of every part of the numerics."""
    return {name: design.revision for name, design in DESIGNS.items()} | {
        "own functions": FUNCTION_REVISION,
        "full sum": full_sum.REVISION,
        "brackets": bracket.REVISION,
        "grid": grid.REVISION,
        "mismatched receivers": mismatched.REVISION,
        "arranging": arranging.REVISION,
        "decoding": users.REVISION,
        "choices": choosing.REVISION,
        "link": simulation.REVISION,
        "adaptation": adaptation.REVISION,
        "throughput": throughput.REVISION,
    }


def rate_revision(fields: Fields, system: System, method: str) -> np.ndarray:
    """The current revision of the estimators that rate each of these items.

    With one receive antenna, `auto` weighs the grid against the others, and an item can have
    terms from several. Its revision is a sum, so that it rises with each that can have a part.
    """
    weighed = method == "auto" and system.detector.knows_interference and 1 in system.users.rx
    bracketed = uses_method(fields, "beam", "neighbors")
    others = np.where(bracketed, bracket.REVISION, full_sum.REVISION)
    together = _WEIGHING_REVISION + grid.REVISION + full_sum.REVISION + bracket.REVISION * bracketed
    of_terms = np.where(uses_method(fields, "grid") | weighed, together, others)
    of_codes = adaptation.REVISION if "predicted_throughput_per_user" in fields else 0
    of_choices = choosing.REVISION + adaptation.REVISION if system.has_choices else 0
    of_receiver = 0 if system.detector.knows_interference else mismatched.REVISION
    return of_terms + of_receiver + _revision_of_plans(system) + of_codes + of_choices


def old_items(record: Record, design: str, fields: Fields) -> np.ndarray:
    """For each of a design's items, whether its precoders or its rates are of an older revision."""
    old_design = fields["design_revision"] < _design_revision(record, design)
    method = record.settings.rate_method
    return old_design | (fields["rate_revision"] < rate_revision(fields, record.model, method))


def link_revision(system: System) -> int:
    """The current revision of error counts, which under a decoding depend on the plans too."""
    return simulation.REVISION + _revision_of_plans(system)


def _revision_of_plans(system: System) -> int:
    """The revision of what any design chooses besides its beams: a plan, a form and an order."""
    has_bounds = system.decoding.couples_messages or len(system.codewords) > system.num_users
    return users.REVISION * has_bounds + arranging.REVISION * arranging.may_arrange(system)


def throughput_revision(system: System) -> int:
    """The current revision of deliveries."""
    return throughput.REVISION + _revision_of_plans(system)


def old_deliveries(record: Record, design: str, fields: Fields) -> np.ndarray:
    """For each of a design's deliveries, whether its precoders or its link were older."""
    old_design = fields["design_revision"] < _design_revision(record, design)
    return old_design | (fields["link_revision"] < throughput_revision(record.model))


def is_old_point(record: Record, design: str, point: BerPoint) -> bool:
    old_design = point.design_revision < _design_revision(record, design)
    return old_design or point.link_revision < link_revision(record.model)


def has_old_results(record: Record) -> bool:
    return any(_old_points(record))


def without_old(record: Record) -> Record:
    """A copy without the results of older revisions.

    The precoders of a user's function cannot be made again without its code. So they stay where
    only their rates are old, unless those rates chose a plan, an order or constellations.
    """
    current = record.emptied()
    gone = set()
    for design, sheet in record.sheets.items():
        if design not in record.functions:
            current.sheets[design] = sheet.where(
                partial(_are_current, old_items, record, design, sheet)
            )
        elif any(_needs_function(record, design, sheet.stored(snr)) for snr in sheet.snr_db):
            gone.add(design)
        else:
            current.sheets[design] = sheet
    for link, deliveries in record.deliveries.items():
        keeps = partial(_are_current, old_deliveries, record, link[0], deliveries)
        current.deliveries[link] = deliveries.where(keeps)
    current.errors = {k: x for k, x in record.errors.items() if not is_old_point(record, k[0], x)}
    for design in gone:
        current.drop(design)
    return current


def _are_current(
    are_old: Callable[[Record, str, Fields], np.ndarray],
    record: Record,
    design: str,
    sheet: Sheet,
    snr_db: float,
    realizations: np.ndarray,
) -> np.ndarray:
    return ~are_old(record, design, sheet.get(snr_db, realizations))


def _needs_function(record: Record, design: str, fields: Fields) -> bool:
    if fields.keys() & {"decodes", "constellations"} or arranging.may_arrange(record.model):
        return bool(old_items(record, design, fields).any())
    return bool((fields["design_revision"] < FUNCTION_REVISION).any())


def _old_points(record: Record) -> Iterator[tuple[str, str, float]]:
    """The kind, the design and the SNR of each point with a result of an older revision."""
    for design, sheet in record.sheets.items():
        for snr_db in sheet.snr_db:
            if old_items(record, design, sheet.stored(snr_db)).any():
                yield "rates", design, snr_db
    for (design, _, snr_db), point in record.errors.items():
        if is_old_point(record, design, point):
            yield "error rates", design, snr_db
    for (design, _), deliveries in record.deliveries.items():
        for snr_db in deliveries.snr_db:
            if old_deliveries(record, design, deliveries.stored(snr_db)).any():
                yield "throughput", design, snr_db


def revision_warnings(records: Iterable[Record]) -> list[str]:
    """One warning that names all results of older revisions, and one on their uncertainties."""
    records = list(records)
    found: dict[str, dict[str, set[float]]] = {"rates": {}, "error rates": {}, "throughput": {}}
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


def _design_revision(record: Record, design: str) -> int:
    """A design's current revision. Another name stands for a function or for given precoders."""
    keys: dict[str, Any] = record.definition.get(design, {})
    if "function" in keys:
        return FUNCTION_REVISION
    return DESIGNS["given" if "precoders" in keys or design not in DESIGNS else design].revision
