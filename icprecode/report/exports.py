"""Results as .csv, .mat and .npz. docs/result-file.md lists what each holds."""

import io
import json
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, BinaryIO

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.model.channel import link_name
from icprecode.model.decoding import plan_names
from icprecode.model.network import precoder_names
from icprecode.model.outputs import Field
from icprecode.report.choices import UNSENT, codeword_names
from icprecode.report.metrics import in_metric, metric_besides_symbol, objective_values
from icprecode.report.rows import Row, case_field, power_field, scheme_fields, stored_ber_rows
from icprecode.report.text import columns_of, flat, write_csv
from icprecode.report.throughput import throughput_row
from icprecode.scenario.cases import value_text
from icprecode.store.contents import Contents
from icprecode.store.fields import plan_of, weighted_errors
from icprecode.store.item_table import padded
from icprecode.store.layout import DELIVERY_AXES, ITEM_AXES, LINK_GROUPS, to_groups
from icprecode.store.outputs import ITEM_FIELDS, ITEM_GROUPS, METRIC_NAMES
from icprecode.store.record import Record

_CELL_CHARACTERS = 32  # more than any number or name of a column has
_ESTIMATE = "estimate_"  # before the name of a link
_BAND_AXES = ("group,", "subcarrier,")
_LEADING_AXES = dict.fromkeys(LINK_GROUPS, 1) | {"throughput": len(DELIVERY_AXES)}


def write_npz(contents: Contents, stream: BinaryIO) -> None:
    records = list(contents.records.values())
    if len(records) == 1:
        variables = _variables(records[0])
    else:
        variables = _case_table(contents, value_text)
        for number, record in enumerate(records, 1):
            variables |= {f"cases/{number}/{name}": v for name, v in _variables(record).items()}
    np.savez_compressed(stream, **variables)


def write_mat(contents: Contents, stream: BinaryIO) -> None:
    from scipy.io import savemat

    def for_matlab(variables: dict[str, Any]) -> dict[str, Any]:
        """Lists of text become cells. MATLAB's integer arithmetic rounds, so counts are doubles."""
        kinds = {"i": float, "U": object}
        return {
            k: v.astype(kinds.get(v.dtype.kind, v.dtype)) if v.ndim else v
            for k, v in variables.items()
        }

    def cell(value: Any) -> Any:
        return float(value) if isinstance(value, int | float) else value_text(value)

    cases = [for_matlab(_variables(record)) for record in contents.records.values()]
    variables = cases[0]
    if len(cases) > 1:
        variables = for_matlab(_case_table(contents, cell, object))
        variables["cases"] = np.array(cases, object)
    savemat(stream, variables, do_compression=True, long_field_names=True)


def write_table(contents: Contents, stream: BinaryIO) -> None:
    """A row for each case, design, SNR and realization, and then the results of the links.

    These are a row for each error-rate point, and one for each realization with a throughput.
    """
    records = contents.records.values()
    of_links = [
        {"name": record.settings.name, "kind": "ber"} | flat(row)
        for record in records
        for row in stored_ber_rows(record)
    ]
    of_links += [row for record in records for row in _delivery_rows(record)]
    curves = [(record, design) for record in records for design in record.designs]
    firsts = [next(_item_rows(record, design)) for record, design in curves]
    items = (row for record, design in curves for row in _item_rows(record, design))
    text = io.TextIOWrapper(stream, "utf-8", newline="")
    columns = columns_of(firsts + of_links)
    rows = chain(items, of_links)
    # The export of one case can be read back, as long as it keeps the limits of a text table.
    write_csv(_readable(rows, len(columns), stream) if len(records) == 1 else rows, columns, text)
    text.detach()


def _readable(rows: Iterator[Row], columns: int, written: BinaryIO) -> Iterator[Row]:
    """The rows, for as long as each is sure to leave the table within the limits of its reader."""
    longest = columns * _CELL_CHARACTERS
    for row in rows:
        is_too_long = written.tell() + longest + io.DEFAULT_BUFFER_SIZE > limits.TABLE_BYTES
        if is_too_long or longest > limits.EXPORT_LINE_CHARACTERS:
            raise InputError(
                "this CSV file would be too large to read back; export to .npz or .mat, or "
                "choose less with --design or --snr"
            )
        yield row


WRITERS: dict[str, Callable[[Contents, BinaryIO], None]] = {
    ".csv": write_table,
    ".mat": write_mat,
    ".npz": write_npz,
}


def _case_table(contents: Contents, cell: Callable[[Any], Any], kind: type = str) -> dict[str, Any]:
    values = [[cell(r.case[key]) for key in contents.keys] for r in contents.records.values()]
    return {"case_keys": np.array(contents.keys), "case_values": np.array(values, kind)}


def _variables(record: Record) -> dict[str, Any]:
    """Matrices come first and the design last, so that G1(:, :, r, s, d) is one precoder.

    A band's groups and subcarriers stand before the matrices.
    """
    group_axis, subcarrier_axis = ("", "") if record.settings.band.is_flat else _BAND_AXES
    variables = {
        "scenario": np.array(json.dumps(record.settings.document)),
        "definition": np.array(json.dumps(record.definition)),
        "precoder_axes": np.array(f"{group_axis}tx,stream,realization,snr_db,design"),
        "channel_axes": np.array(f"{subcarrier_axis}rx,tx,realization"),
        **{key: np.array(value) for key, value in scheme_fields(record).items()},
    }
    groups = to_groups(record)
    for title, group in groups.items():
        for name, variable in group.items():
            values = variable.values
            axes = variable.axes
            field = ITEM_FIELDS.get(name, Field())
            if not field.exported:
                continue
            if title in ITEM_GROUPS and title != "rates":  # onto the common design axis
                if axes[:3] != ITEM_AXES:
                    continue
                held = group["design"].values.tolist()
                rows = [held.index(d) if d in held else -1 for d in record.designs]
                values = padded(values, (len(held) + 1, *values.shape[1:]))[rows]
            lead = min(_LEADING_AXES.get(title, len(ITEM_AXES)), len(axes))
            order = [*range(lead, len(axes)), *reversed(range(lead))]
            if title == "ber" and name.startswith("failed_"):
                continue
            prefix = "ber_" if title == "ber" and name in (*axes, "revisions") else ""
            if title == "throughput" and not name.startswith("throughput"):
                prefix = "throughput_"
            if title == "estimates" and axes != (name,):
                prefix = _ESTIMATE
            variables[prefix + name] = values.transpose(order)
            if field.words:
                variables[f"{name}_names"] = np.array(field.words)
    return variables


def _item_rows(record: Record, design: str) -> Iterator[Row]:
    table = record.rates[design]
    users = record.settings.users
    objective = record.settings_of(design).objective
    for snr_db in table.snr_db:
        for realization in np.flatnonzero(table.done(snr_db)).tolist():
            index = np.array([realization])
            item = table.get(snr_db, index)
            fields = {name: values[0] for name, values in item.items()}
            value, error = objective_values(record, objective, index, item)
            row: Row = {
                "name": record.settings.name,
                "kind": "rate",
                **case_field(record.case),
                "design": design,
                "snr_db": snr_db,
                **power_field(record, snr_db),
                "realization": realization + 1,
                "sum_rate": float(fields["rates"].sum()),
                "sum_rate_stderr": float(weighted_errors(fields)),
                "weighted_sum_rate": float(fields["rates"] @ record.settings.weights),
                "gaussian_sum_rate": float(fields["gaussian_rates"].sum()),
                "objective_value": value.item(),
                "objective_value_stderr": error.item(),
                **scheme_fields(record),
                "objective": objective.name,
            }
            if record.per_draw:
                row["draw"] = realization // (record.per_draw * record.error_draws) + 1
            metric = metric_besides_symbol(fields)
            if metric:
                shown = in_metric(fields, metric)
                row[METRIC_NAMES[metric]["sum_rate"]] = float(shown["rates"].sum())
                row[METRIC_NAMES[metric]["sum_rate_stderr"]] = float(weighted_errors(shown))
            for name, field in ITEM_FIELDS.items():
                if name in fields and field.in_csv:
                    row[name] = _plain(field, fields[name])
            if "constellations" in fields:
                names = codeword_names(record, fields["constellations"])
                row["constellations"] = [None if name == UNSENT else name for name in names]
            decodes = plan_of(item, 0)
            if decodes:
                row["decodes"] = plan_names(decodes, users)
            row = {name: None if value != value else value for name, value in flat(row).items()}
            for name in precoder_names(users, record.settings.message_count):
                row |= _entries(name, fields[name])
            for j, links in enumerate(record.channels):
                for i, link in enumerate(links):
                    row |= _entries(link_name(j, i), link[realization])
            for j, links in enumerate(record.estimates):
                for i, link in enumerate(links):
                    row |= _entries(_ESTIMATE + link_name(j, i), link[realization])
            yield row


def _delivery_rows(record: Record) -> Iterator[Row]:
    for link in record.links:
        table = record.throughputs[link]
        for snr_db in table.snr_db:
            for realization in np.flatnonzero(table.done(snr_db)).tolist():
                row = throughput_row(record, link, snr_db, np.array([realization]))
                head = {"name": record.settings.name, "kind": "throughput"}
                yield head | flat(row) | {"realization": realization + 1}


def _plain(field: Field, values: np.ndarray) -> Any:
    """Words, counts and flags are stored as floats."""
    if field.name == "bit_labels":
        return [row[~np.isnan(row)].astype(int).tolist() for row in values]
    if np.isnan(values).any():
        return values.tolist()
    if field.words:
        return field.words[int(values)]
    return values.astype(field.kind).tolist()


def _entries(name: str, matrices: np.ndarray) -> Row:
    """Columns such as G1_r2c1_real, which in a band are G1_g3r2c1_real and H11_s3r2c1_real."""
    letters = ("s" if "H" in name else "g", "r", "c")[-matrices.ndim :]
    row = {}
    for index, entry in np.ndenumerate(matrices):
        place = "".join(f"{letter}{n + 1}" for letter, n in zip(letters, index))
        row[f"{name}_{place}_real"] = float(entry.real)
        row[f"{name}_{place}_imag"] = float(entry.imag)
    return row
