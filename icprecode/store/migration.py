"""Results of older releases and format versions, brought up to date as they are read."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from icprecode.link.sizes import data_rate
from icprecode.objectives.sum_rate import SUM_RATE
from icprecode.rates.settings import RateSettings
from icprecode.scenario.cases import with_numeric_code_rate
from icprecode.store.contents import Contents
from icprecode.store.fields import asked_accuracy, sends_common, transmission_of
from icprecode.store.item_table import ItemTable
from icprecode.store.record import Definition, Record
from icprecode.store.result_kinds import SCALED_LLRS

_ACCURACY_KEYS = ("stderr", "bracket", "budget")

# Designs that read more keys since release 0.4, with the values that they went by before it.
_FOR_SUM_RATE = {"objective": SUM_RATE.name}
_ALIGNMENT = ("ia-closed-form", "ia-min-leakage", "ia-max-sinr", "ia-mmse")
_LATER_KEYS = dict.fromkeys(("gaussian", "gaussian-eigen", *_ALIGNMENT), _FOR_SUM_RATE)
_LATER_KEYS["best-rotation"] = _FOR_SUM_RATE | {"metric": "symbol"}


def add_later_keys(contents: Contents) -> None:
    """Complete the definitions that releases before 0.4 stored, so that their results are reused.

    A key that also defines all results or all rates keeps that value. Results that would now come
    out differently are marked by their revisions.
    """
    for record in contents.records.values():
        _complete(record.definition, ())
    _complete(contents.common.get("", {}), contents.keys)


def _complete(definition: Definition, swept: Collection[str]) -> None:
    shared = definition.get("rates", {}) | definition.get("system", {})
    if "rate.best_scaling" in shared and "objective" in definition.get("system", ()):
        definition["system"]["rate.best_scaling"] = shared["rate.best_scaling"]  # it chooses plans
    for design in definition.keys() & _LATER_KEYS.keys():
        for key, earlier in _LATER_KEYS[design].items():
            if key not in swept:
                definition[design].setdefault(key, shared.get(key, earlier))


def mend_before_0_5(contents: Contents) -> None:
    """Mark the results as early ones, and have `rate.best_scaling` define what it defines now.

    It changes nothing under `receiver: map`, and it defines the frames of mismatched detectors.
    """
    records = contents.records.values()
    for record in records:
        record.has_early_results = True
        _move_best_scaling(record.definition, record.settings.has_mismatched_receiver)
    if contents.swept:
        can_be_mismatched = any(record.settings.has_mismatched_receiver for record in records)
        _move_best_scaling(contents.common[""], can_be_mismatched or "receiver" in contents.keys)


def _move_best_scaling(definition: Definition, is_mismatched: bool) -> None:
    key = "rate.best_scaling"
    if definition.keys() & {"ber", "throughput"}:
        definition[SCALED_LLRS] = {key: True} if key in definition.get("rates", ()) else {}
    if not is_mismatched:
        for scope in definition.keys() - {SCALED_LLRS}:
            definition[scope].pop(key, None)


def from_version_1(record: Record) -> None:
    """Version 1 has one accuracy for the whole file, no times, and only revision 1."""
    defining = record.definition.get("rates", {})
    asked = {
        key: defining.pop(f"rate.{key}") for key in _ACCURACY_KEYS if f"rate.{key}" in defining
    }
    for table in record.rates.values():
        ones = np.where(np.isnan(table.fields["method"]), np.nan, 1.0)
        table.fields |= {"design_revision": ones, "rate_revision": ones.copy()}
        accuracy = asked_accuracy(table.fields, RateSettings(**asked))
        table.fields |= {name: ones * values for name, values in accuracy.items()}

    length = record.settings.value("ber.code.length")  # an alist file's was not stored
    for key, point in record.errors.items():
        record.errors[key] = replace(
            point, code_length=length or 0, design_revision=1, link_revision=1
        )


def mend_before_0_4(record: Record) -> None:
    """Earlier releases named NR rates like WiMAX's, and counted padding in the data rate."""
    record.case = with_numeric_code_rate(record.case, record.settings.document)
    for (design, detector, snr_db), point in record.errors.items():
        table = record.rates.get(design, ItemTable())
        if point.code_length and table.done(snr_db).any():
            fields = table.stored(snr_db)
            bits = record.model.sending(transmission_of(record.model, design, fields, 0)).bits
            # Where a common message is sent, a point counts two codewords for each user.
            parts = 2 if sends_common(fields) else 1
            bits = bits if parts == 2 else bits[: record.model.num_users]
            of_all = len(bits) * (point.information_bits // parts)
            rate = data_rate(bits.tolist(), of_all, point.code_length // parts)
            record.errors[design, detector, snr_db] = replace(point, data_rate=rate)
