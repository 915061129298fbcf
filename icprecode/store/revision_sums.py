"""The components behind the sums of revisions that releases before 0.5 stored.

The numbers here are those of release 0.4, and never change. An item whose sum reaches that of 0.4
has the revisions of 0.4. Any other result gets none, and so is outdated. That holds for all designs
that run the search, and for all error counts and throughputs, since the search and the link have
changed since.
"""

import numpy as np

from icprecode.model.system import System
from icprecode.store.components import DESIGN, RATES, SUMS, Revisions
from icprecode.store.fields import uses_method
from icprecode.store.item_table import Fields
from icprecode.store.old_results import component_of
from icprecode.store.record import Record

_DESIGNS = {
    "algorithm1": {"algorithm1": 3},
    "none": {"none": 1},
    "low-snr": {"low-snr": 3},
    "high-snr": {"high-snr": 1},
    "ia-closed-form": {"ia-closed-form": 3},
    "ia-min-leakage": {"ia-min-leakage": 0, "ia-closed-form": 3},
    "ia-max-sinr": {"ia-max-sinr": 0, "ia-min-leakage": 0, "ia-closed-form": 3},
    "ia-mmse": {"ia-mmse": 0, "ia-min-leakage": 0, "ia-closed-form": 3},
    "given": {"given": 2},
    "wmmse": {"wmmse": 3},
    "waterfilling": {"waterfilling": 2},
    "slnr": {"slnr": 2},
    "zero-forcing": {"zero-forcing": 2},
    "mrt": {"mrt": 1},
    "rzf": {"rzf": 2, "mrt": 1},
    "own functions": {"own functions": 1},
}


def add_components(record: Record) -> None:
    """Give the items that have sums the revisions of their components."""
    with_sums = {name: x.fields for name, x in record.rates.items() if SUMS[DESIGN] in x.fields}
    if not with_sums:
        return
    system = record.settings.model(record.channels)
    for design, fields in with_sums.items():
        of_design = _DESIGNS.get(component_of(record, design), {})
        _add(fields, DESIGN, of_design, sum(of_design.values()))
        of_rates = _rate_revisions(system, record.settings.rate_method, fields)
        # The sum had the adaptation once for a prediction, and once more for chosen constellations.
        is_twice = system.has_choices and "predicted_throughput_per_user" in fields
        _add(fields, RATES, of_rates, sum(of_rates.values()) + is_twice)


def _add(fields: Fields, stage: str, revisions: Revisions, total: np.ndarray | int) -> None:
    reaches_total = fields[SUMS[stage]] >= total
    for component, revision in revisions.items():
        applies = reaches_total & (revision > 0)
        if applies.any():
            name = stage + component
            fields[name] = np.where(applies, revision, fields.get(name, np.nan))


def _rate_revisions(system: System, method: str, fields: Fields) -> Revisions:
    """Each item's revisions in release 0.4, with 0 for the components that did not count."""
    is_weighed = method == "auto" and system.detector.knows_interference and 1 in system.users.rx
    may_use_grid = uses_method(fields, "grid") | is_weighed
    is_bracketed = uses_method(fields, "beam", "neighbors")
    has_bounds = system.decoding.couples_messages or len(system.codewords) > system.num_users
    return {
        "full sum": 1 * (may_use_grid | ~is_bracketed),
        "brackets": 3 * is_bracketed,
        "grid": 4 * may_use_grid,
        "weighing": 2 * may_use_grid,
        "decoding": 2 * has_bounds,
        "choices": 1 * system.has_choices,
        "adaptation": 1 * (system.has_choices or "predicted_throughput_per_user" in fields),
    }
