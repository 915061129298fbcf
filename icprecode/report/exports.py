"""Results as .csv, .mat and .npz. docs/result-file.md lists what each holds."""

import io
import json
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, BinaryIO

import numpy as np

from icprecode.model.system import link_name
from icprecode.report.rows import Row, stored_ber_rows
from icprecode.report.text import columns_of, flat, write_csv
from icprecode.store.fields import CODES, GROUPS
from icprecode.store.layout import ITEM_AXES, to_groups
from icprecode.store.results import Results
from icprecode.store.sheet import padded

_KINDS = {"streams": int, "samples": int, "accurate": bool, "feasible": bool, "aligned": bool}


def write_npz(results: Results, stream: BinaryIO) -> None:
    np.savez_compressed(stream, **_variables(results))


def write_mat(results: Results, stream: BinaryIO) -> None:
    from scipy.io import savemat

    def cell_if_list(values: np.ndarray) -> np.ndarray:
        return values.astype(object) if values.dtype.kind == "U" and values.ndim else values

    # MATLAB's integer arithmetic rounds, so counts go as doubles.
    variables = {
        name: values.astype(float) if values.dtype.kind == "i" else cell_if_list(values)
        for name, values in _variables(results).items()
    }
    savemat(stream, variables, do_compression=True)


def write_table(results: Results, stream: BinaryIO) -> None:
    """A row for each design, SNR and realization, then one for each error-rate point."""
    name = {"name": results.scenario["name"]}
    errors = [name | {"kind": "ber"} | flat(row) for row in stored_ber_rows(results)]
    firsts = [next(_item_rows(results, design)) for design in results.designs]
    items = (row for design in results.designs for row in _item_rows(results, design))
    text = io.TextIOWrapper(stream, "utf-8", newline="")
    write_csv(chain(items, errors), columns_of(firsts + errors), text)
    text.detach()


WRITERS: dict[str, Callable[[Results, BinaryIO], None]] = {
    ".csv": write_table,
    ".mat": write_mat,
    ".npz": write_npz,
}


def _variables(results: Results) -> dict[str, Any]:
    """Matrices come first and the design last, so that G1(:, :, r, s, d) is one precoder."""
    variables = {
        "scenario": np.array(json.dumps(results.scenario)),
        "precoder_axes": np.array("tx,stream,realization,snr_db,design"),
        "channel_axes": np.array("rx,tx,realization"),
    }
    groups = to_groups(results)
    for title, group in groups.items():
        for name, variable in group.items():
            values, axes = variable.values, variable.axes
            if title in GROUPS and title != "rates":  # onto the common design axis
                if axes[:3] != ITEM_AXES:
                    continue
                held = group["design"].values.tolist()
                rows = [held.index(d) if d in held else -1 for d in results.designs]
                values = padded(values, (len(held) + 1, *values.shape[1:]))[rows]
            lead = 1 if title == "channels" else min(3, len(axes))
            order = [*range(lead, len(axes)), *reversed(range(lead))]
            if title == "ber" and name.startswith("failed_"):
                continue
            prefix = "ber_" if title == "ber" and axes == (name,) else ""
            variables[prefix + name] = values.transpose(order)
            if name in CODES:
                variables[f"{name}_names"] = np.array(CODES[name])
    return variables


def _item_rows(results: Results, design: str) -> Iterator[Row]:
    sheet = results.sheets[design]
    for snr_db in sheet.snr_db:
        for realization in np.flatnonzero(sheet.done(snr_db)).tolist():
            fields = {name: v[0] for name, v in sheet.get(snr_db, [realization]).items()}
            row: Row = {
                "name": results.scenario["name"],
                "kind": "rate",
                "design": design,
                "snr_db": snr_db,
                "realization": realization + 1,
                "sum_rate": float(fields["rates"].sum()),
                "sum_rate_stderr": float(np.linalg.norm(fields["rates_stderr"])),
                "weighted_sum_rate": float(fields["rates"] @ results.scenario["weights"]),
                "gaussian_sum_rate": float(fields["gaussian_rates"].sum()),
            }
            for name in chain(*GROUPS.values()):
                if name in fields and name not in ("trace", "start_values"):
                    row[name] = _plain(name, fields[name])
            row = {name: None if value != value else value for name, value in flat(row).items()}
            for j, links in enumerate(results.channels):
                row |= _entries(f"G{j + 1}", fields[f"G{j + 1}"])
                for i, link in enumerate(links):
                    row |= _entries(link_name(j, i), link[realization])
            yield row


def _plain(name: str, values: np.ndarray) -> Any:
    """Words, counts and flags are stored as floats."""
    if name in CODES:
        return CODES[name][int(values)]
    return values.astype(_KINDS.get(name, float)).tolist()


def _entries(name: str, matrix: np.ndarray) -> Row:
    return {
        f"{name}_r{r + 1}c{c + 1}_{part}": float(value)
        for (r, c), entry in np.ndenumerate(matrix)
        for part, value in (("real", entry.real), ("imag", entry.imag))
    }
