"""What a reader of these rows must be told."""

from collections.abc import Iterable, Sequence

import numpy as np

from icprecode.designs.table import DESIGNS
from icprecode.report.metrics import in_metric
from icprecode.report.rows import Row
from icprecode.scenario.cases import point_text
from icprecode.store.fields import precoders_of, sends_common
from icprecode.store.record import Record

_NO_LEAKAGE = 1e-8  # of the signal


def cautions(rows: Sequence[Row]) -> list[str]:
    found = []
    for row in rows:
        point = point_text(row["design"], row["snr_db"], row.get("case", {}))
        if not row.get("accurate", True):
            found.append(
                f"{point}: the bracket stayed wide, {row['sum_rate_low']:.3f} to "
                f"{row['sum_rate_high']:.3f} bit; raise rate.budget to narrow it"
                if "sum_rate_low" in row
                else f"{point}: sampling stopped at its limit, short of rate.stderr"
            )
        if count := row.get("still_improving"):
            channels = (
                f" on {count} of {row['realizations']} channels" if row["realizations"] > 1 else ""
            )
            found.append(
                f"{point}: the search ran out of effort{channels} while it still found better "
                "optima; optimizer.effort: thorough searches longest, and optimizer.starts widest"
            )
        if row.get("aligned") is False and DESIGNS[row["design"]].leaks_nothing:
            found.append(
                f"{point}: not aligned; the leakage is {row['leakage']:.1e} of the signal"
                if row["leakage"] >= _NO_LEAKAGE
                else f"{point}: nothing leaks, but a direct link does not carry all of its streams"
            )
    return found


def scaled_precoders(records: Iterable[Record]) -> list[str]:
    """One warning for each function whose precoders had a little too much power."""
    worst: dict[str, float] = {}
    for design, sheet in (each for record in records for each in record.sheets.items()):
        for snr_db in sheet.snr_db if "power_excess" in sheet.fields else ():
            excess = np.nan_to_num(sheet.stored(snr_db)["power_excess"]).max()
            worst[design] = max(worst.get(design, 0), excess)
    return [
        f"{design}: its precoders passed the power limit by up to {100 * excess:.2g} %, "
        "and were scaled down to it"
        for design, excess in worst.items()
        if excess
    ]


def silent_streams(records: Iterable[Record]) -> list[str]:
    """For each design that gives a stream no power at one of its points, a warning."""
    found: dict[str, str] = {}
    for record in records:
        for design, snr_db in (
            (d, snr) for d, sheet in record.sheets.items() for snr in sheet.rows
        ):
            fields = record.sheets[design].stored(snr_db)
            items, users = fields["rates"].shape
            sent = None if sends_common(fields) else users
            precoders = (g for n in range(items) for g in precoders_of(fields, n)[:sent])
            if design not in found and not all(g.any(axis=0).all() for g in precoders):
                fair = record.scenario["objective"] == "max-min"
                found[design] = (
                    f"{point_text(design, snr_db, record.case)} gives a stream no power, so its "
                    "code bits are lost and count as errors; consider fewer streams"
                    + ("" if fair else ", or objective: max-min")
                )
    return list(found.values())


def overloaded_codewords(records: Iterable[Record]) -> list[str]:
    """For each design whose plan has room for all the data, but not for one codeword, a warning."""
    found: dict[str, str] = {}
    for record in (each for each in records if each.ensemble.decoding != "own"):
        system = record.ensemble
        names = [f"user {j + 1}" for j in range(system.num_users)]
        names += [f"common message {t + 1}" for t in range(len(system.transmitter_power))]
        for (design, _, snr_db), point in record.errors.items():
            rated = design in record.sheets and record.sheets[design].done(snr_db).any()
            if design in found or not (rated and point.log.errors.any()):
                continue
            fields = in_metric(record.sheets[design].stored(snr_db), record.scenario["metric"])
            shares = fields["common_rates"].mean(axis=0)
            rates = fields["rates"].mean(axis=0) - shares
            if sends_common(fields):
                rates = np.append(rates, np.bincount(system.network.transmitter, shares))
            bits = system.with_precoders(precoders_of(fields, 0)).bits[: len(rates)]
            needs = bits * point.information_bits / point.code_length
            if rates.sum() >= needs.sum() and rates[c := (rates - needs).argmin()] < needs[c]:
                found[design] = (
                    f"{point_text(design, snr_db, record.case)}: its plan gives {names[c]} "
                    f"{rates[c]:.2f} bit, and the code that all codewords share needs "
                    f"{needs[c]:.2f}; the error rate does not show what its sum rate allows"
                )
    return list(found.values())
