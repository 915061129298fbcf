"""Rows as JSON and CSV."""

import csv
import json
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from icprecode.report.rows import Row
from icprecode.scenario.cases import value_text

_TOO_WIDE = ("precoders", "trace")


def write_json(rows: Sequence[Row], stream: TextIO) -> None:
    """One strict JSON array, with an object on each line."""
    lines = ",\n".join(json.dumps(row, allow_nan=False) for row in rows)
    stream.write(f"[\n{lines}\n]\n" if rows else "[]\n")


def flat(row: Row) -> Row:
    """One value for each column: `rates` becomes `rates_1`, `rates_2`, ...

    Each swept key gets a column of its own name.
    """
    result: Row = {}
    for name, value in row.items():
        if name == "case":
            result |= {
                k: value_text(v) if isinstance(v, list | dict) else v for k, v in value.items()
            }
        elif name == "outage":
            for entry in value:
                stem = f"outage_{entry['percent']}"
                result |= {f"{stem}_{k}": v for k, v in entry.items() if k != "percent"}
        elif name == "constellation_shares":
            for number, shares in enumerate(value, 1):
                result |= {f"{name}_{number}_{key}": share for key, share in shares.items()}
        elif name in ("bit_labels", "decodes"):
            result |= {f"{name}_{j}": " ".join(map(str, row)) for j, row in enumerate(value, 1)}
        elif not isinstance(value, list):
            # `--metric` can make a row's metric differ from the swept one of its case.
            result[name if result.get(name, value) == value else f"shown_{name}"] = value
        elif name not in _TOO_WIDE:
            result |= {f"{name}_{index}": each for index, each in enumerate(value, 1)}
    return result


def columns_of(rows: Iterable[Row]) -> list[str]:
    return list({name: None for row in rows for name in row})


def write_csv(rows: Iterable[Row], columns: Sequence[str], stream: TextIO) -> None:
    """Flat rows. Numbers keep all their digits, and a missing value is an empty cell."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value  # a spreadsheet would run it as a formula
    return value
