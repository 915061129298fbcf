"""Results of older format versions, brought up to the current one as they are read."""

from dataclasses import replace

import numpy as np

from icprecode.rates.settings import RateSettings
from icprecode.store.fields import asked_accuracy
from icprecode.store.record import Record

_ACCURACY_KEYS = ("stderr", "bracket", "budget")


def from_version_1(record: Record) -> None:
    """Version 1 has one accuracy for the whole file, no times, and only revision 1."""
    defining = record.definition.get("rates", {})
    asked = {
        key: defining.pop(f"rate.{key}") for key in _ACCURACY_KEYS if f"rate.{key}" in defining
    }
    for sheet in record.sheets.values():
        ones = np.where(np.isnan(sheet.fields["method"]), np.nan, 1.0)
        sheet.fields |= {"design_revision": ones, "rate_revision": ones.copy()}
        accuracy = asked_accuracy(sheet.fields, RateSettings(**asked))
        sheet.fields |= {name: ones * values for name, values in accuracy.items()}

    bits = np.array([constellation.bits for constellation in record.ensemble.constellations])
    length = record.scenario["ber"]["code"].get("length")  # an alist file's was not stored
    for (design, detector, snr_db), point in record.errors.items():
        if length and design in record.sheets and record.sheets[design].done(snr_db).any():
            streams = record.sheets[design].stored(snr_db)["streams"][0]
            data_rate = float(point.information_bits / length * (bits @ streams))
            record.errors[design, detector, snr_db] = replace(
                point, data_rate=data_rate, code_length=length
            )
