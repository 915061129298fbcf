"""Stored results as rows of plain values: the source of every table, JSON array and figure."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy

from icprecode.designs.alignment.feasibility import corollary2_limit
from icprecode.designs.table import in_order
from icprecode.model.adapter.restriction import SUPERPOSITION, restricted
from icprecode.model.decoding import plan_names
from icprecode.model.system import System
from icprecode.rates.results import SIGMAS
from icprecode.report.choices import choice_fields, with_largest_chosen
from icprecode.report.metrics import chosen_metric, in_metric, objective_values, weakest_on_average
from icprecode.report.statistics import (
    stderr_between_samples,
    stderr_of_estimates,
    stderr_of_independent,
)
from icprecode.scenario.cases import Case
from icprecode.store.fields import (
    labels_of,
    plan_of,
    precoders_of,
    sends_common,
    time_shares,
    weighted_errors,
)
from icprecode.store.item_table import Fields
from icprecode.store.outputs import ITEM_FIELDS, METRIC_NAMES, POINT_FIELDS, fields_of
from icprecode.store.record import BerKey, Record

Row = dict[str, Any]

OUTAGE_PERCENTS = (1, 5, 10, 50)

_REDUCTIONS: dict[str, Callable[[np.ndarray], Any]] = {
    "max": lambda values: values.max(axis=0),
    "all": lambda values: values.all(axis=0),
    "share": lambda values: np.nan_to_num(values, nan=1).mean(axis=0),
    "count": lambda values: np.nansum(values, axis=0).astype(int),
}


def stored_rate_rows(record: Record, metric: str | None = None) -> list[Row]:
    """A row for each stored design and SNR, over whichever realizations are stored."""
    return [
        rate_row(record, design, snr, np.flatnonzero(record.rates[design].done(snr)), metric)
        for design in record.designs
        for snr in record.rates[design].snr_db
    ]


def stored_ber_rows(record: Record) -> list[Row]:
    return [ber_row(record, key) for key in ber_keys(record)]


def ber_keys(record: Record) -> list[BerKey]:
    designs = in_order(design for design, _, _ in record.errors)
    return sorted(record.errors, key=lambda key: (designs.index(key[0]), key))


def ber_row(record: Record, key: BerKey) -> Row:
    point = record.errors[key]
    rates = record.error_rates(point)
    met = min(point.realizations, point.log.frames)
    return {
        **case_field(record.case),
        **dict(zip(("design", "detector", "snr_db"), key)),
        **power_field(record, key[2]),
        **ebn0_field(record, key),
        **scheme_fields(record),
        **{
            name: list(map(_known, x)) if POINT_FIELDS[name].axes else x
            for name, x in vars(rates).items()
        },
        "bits": point.bits,
        "realizations": met,
        "draws": -(-met // record.repeats),
        "code_length": point.code_length or None,
        "information_bits": point.information_bits,
        "information_bits_per_user": list(point.bits_of_users),
        "data_rate": _known(point.data_rate),
        "frame_seconds": _known(point.frame_seconds),
    }


def power_field(record: Record, snr_db: float) -> Row:
    """The transmit power, which only the rows of a scenario with a link budget have."""
    noise_dbm = record.settings.noise_dbm
    return {} if noise_dbm is None else {"power_dbm": round(snr_db + noise_dbm, 9) + 0.0}


def ebn0_field(record: Record, key: BerKey) -> Row:
    """The sum of the power limits over the information bits that the design sends in a use."""
    energy = sum(record.settings.power.tolist()) / record.errors[key].data_rate
    if not energy > 0:  # nothing is sent, or an old file does not tell the data rate
        return {"ebn0_db": None}
    # One digit fewer than the SNR has gives back the value of the scenario's grid.
    return {"ebn0_db": round(key[2] + 10 * math.log10(energy), 8) + 0.0}


def scheme_fields(record: Record) -> Row:
    return {
        "decoding": record.model.decoding.name,
        "precoding": record.settings.precoding,
        "codewords": record.settings.codewords,
    }


def ceilings(system: System, streams: Sequence[int], common: bool) -> tuple[np.ndarray, float]:
    """Where each user's rate saturates, and where their sum does.

    Any one user can have all of a `common` message.
    """
    own = np.multiply([each.bits for each in system.users.constellations], streams)
    shared = system.bits[system.num_users :] if common else np.zeros(0)
    return own + shared.max(initial=0), float(own.sum() + shared.sum())


def case_field(case: Case) -> Row:
    """The values of the swept keys, which only the rows of a sweep have."""
    return {"case": copy.deepcopy(case)} if case else {}


def rate_row(
    record: Record, design: str, snr_db: float, realizations: np.ndarray, metric: str | None = None
) -> Row:
    """Means over the given realizations, with standard errors that cover their spread."""
    fields = record.rates[design].get(snr_db, realizations)
    metric = chosen_metric(record.settings, metric)
    system = with_largest_chosen(record.model, fields)
    rates = fields["rates"]
    widened = dict(fields)
    if _has(fields, "rates_low"):  # the gap in a bracket is a bias, which no mean shrinks
        widened["rates_stderr"] = fields["rates_stderr"] * np.sqrt(len(rates))
        if "rates_covariance" in fields:
            widened["rates_covariance"] = fields["rates_covariance"] * len(rates)
    streams = fields["streams"].max(axis=0).astype(int).tolist()
    ceiling, saturation = ceilings(system, streams, sends_common(fields))
    shares = time_shares(design, fields)
    if shares is not None:
        ceiling = ceiling * shares.mean(axis=0)
        saturation = float(ceiling.sum())
    samples = np.unique(realizations // record.repeats, return_inverse=True)[1]
    stderr = partial(stderr_of_estimates, samples)
    objective = record.settings_of(design).objective
    values, value_errors = objective_values(record, objective, realizations, widened)
    row: Row = {
        **case_field(record.case),
        "design": design,
        "snr_db": snr_db,
        **power_field(record, snr_db),
        **_means(samples, widened),
        "weighted_sum_rate": float(rates.mean(axis=0) @ system.weights),
        "weighted_sum_rate_stderr": stderr(
            rates @ system.weights, weighted_errors(widened, system.weights)
        ),
        "objective": objective.name,
        "objective_value": float(values.mean()),
        "objective_value_stderr": stderr(values, value_errors),
        "gaussian_sum_rate": float(fields["gaussian_rates"].mean(axis=0).sum()),
        "gaussian_sum_rate_stderr": stderr_between_samples(
            samples, fields["gaussian_rates"].sum(axis=1)
        ),
        "streams": streams,
        **choice_fields(record, fields),
        "saturation_rate": saturation,
        **scheme_fields(record),
        "receiver": record.settings.receiver,
        "best_scaling": record.settings.best_scaling,
        "metric": metric,
        "method": "+".join(sorted({m for w in _words(fields, "method") for m in w.split("+")})),
        **_reduced(fields, "rates"),
        "realizations": len(rates),
        "draws": int(samples.max()) + 1,
        **_times(fields),
    }
    if _has(fields, "rates_low"):
        row |= _bracket(fields, samples, ceiling, saturation)
    for other, names in METRIC_NAMES.items():
        if _has(fields, names["rates"]):
            means = _means(samples, in_metric(fields, other))
            row |= {names[name]: value for name, value in means.items()}
    if shares is not None:
        row["time_shares"] = shares.mean(axis=0).tolist()
    if _has(fields, "kkt_residual"):
        starts = fields["start_values"]
        search = _reduced(fields, "search")
        row["stop_reason"] = search.pop("stop_reason")
        row["iterations"] = int(np.isfinite(fields["trace"]).sum(axis=1).max()) - 1
        row["start_spread"] = float(np.mean(np.nanmax(starts, 1) - np.nanmin(starts, 1)))
        row |= search
    if _has(fields, "starts_tried"):  # items of an older revision have no such fields
        least = int(np.nanargmin(fields["starts_agreeing"]))
        row |= {name: int(fields[name][least]) for name in ("starts_tried", "starts_agreeing")}
    row |= _reduced(fields, "consensus") | _reduced(fields, "alignment")
    if len(rates) > 1:
        weakest, weakest_errors = weakest_on_average(record, realizations, widened)
        row["least_mean_rate"] = float(weakest.mean())
        row["least_mean_rate_stderr"] = stderr(weakest, weakest_errors)
        ordered = np.sort(in_metric(fields, metric)["rates"].sum(axis=1))
        highest = max(row["saturation_rate"], ordered[-1])
        row["outage"] = _outage(ordered, samples.max() + 1, highest)
        return row
    if _has(fields, "trace"):
        row["trace"] = fields["trace"][0, : row["iterations"] + 1].tolist()
    labels = labels_of(fields, 0)
    if labels:
        row["bit_labels"] = [each.tolist() for each in labels]
    decodes = plan_of(fields, 0)
    if decodes:
        row["decodes"] = plan_names(decodes, system.num_users)
    row["precoders"] = [
        {"real": g.real.tolist(), "imag": g.imag.tolist()} for g in precoders_of(fields, 0)
    ]
    return row


def alignment_row(record: Record, row: Row) -> Row:
    """A row of rates, with what alignment gives up of the alphabet."""
    fields = record.rates[row["design"]].stored(row["snr_db"])
    model = with_largest_chosen(record.model, fields)
    system = restricted(model)
    full = float(restricted(model, [SUPERPOSITION]).bits.sum())
    limits = {"alphabet_rate": full, "corollary2_limit": corollary2_limit(system)}
    return row | limits | {"saturation_loss": full - row["saturation_rate"]}


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _times(fields: Fields) -> Row:
    """Mean processor times of an item. Those from a file of format 1 have none."""
    design, rating = (
        fields[name] if name in fields else np.zeros(0)
        for name in ("design_seconds", "rate_seconds")
    )
    design = design[np.isfinite(design)]
    rating = rating[np.isfinite(rating)]
    spread = len(design) > 1
    return {
        "design_seconds": float(design.mean()) if len(design) else None,
        "design_seconds_stderr": float(stderr_of_independent(design)) if spread else None,
        "rate_seconds": float(rating.mean()) if len(rating) else None,
    }


def _reduced(fields: Fields, group: str) -> Row:
    """The stored fields of a group that declare a reduction, each over all realizations."""
    row: Row = {}
    for field in fields_of(group):
        if field.reduction and _has(fields, field.name):
            if field.reduction == "words":
                row[field.name] = ", ".join(_words(fields, field.name))
            else:
                row[field.name] = _REDUCTIONS[field.reduction](fields[field.name]).tolist()
    return row


def _has(fields: Fields, name: str) -> bool:
    return name in fields and not np.isnan(fields[name]).all()


def _words(fields: Fields, name: str) -> list[str]:
    return [ITEM_FIELDS[name].words[int(code)] for code in np.unique(fields[name])]


def _means(samples: np.ndarray, fields: Fields) -> Row:
    rates = fields["rates"]
    errors = fields["rates_stderr"]
    return {
        "rates": rates.mean(axis=0).tolist(),
        "rates_stderr": [stderr_of_estimates(samples, *each) for each in zip(rates.T, errors.T)],
        "sum_rate": float(rates.mean(axis=0).sum()),
        "sum_rate_stderr": stderr_of_estimates(samples, rates.sum(axis=1), weighted_errors(fields)),
        "common_rates": np.nan_to_num(fields.get("common_rates", 0 * rates)).mean(axis=0).tolist(),
    }


def _bracket(fields: Fields, samples: np.ndarray, ceiling: np.ndarray, saturation: float) -> Row:
    """Mean bounds. Over several realizations, the spread between them widens these."""
    rates = fields["rates"]
    errors = fields["rates_stderr"]
    count = samples.max() + 1
    row: Row = {}
    for side, sign in (("low", -1), ("high", 1)):
        stored = fields[f"rates_{side}"]
        bounds = np.where(np.isnan(stored), rates + sign * SIGMAS * errors, stored)
        margin = 0
        if count > 1:  # three standard errors, with Student's allowance for a small count
            margin = scipy.special.stdtrit(count - 1, scipy.special.ndtr(SIGMAS)) * np.array(
                [stderr_between_samples(samples, b) for b in bounds.T]
            )
        means = np.clip(bounds.mean(axis=0) + sign * margin, 0, ceiling)
        total = min(float(means.sum()), saturation)
        row |= {f"rates_{side}": means.tolist(), f"sum_rate_{side}": total}
    return row


def _outage(ordered: np.ndarray, count: int, ceiling: float) -> Sequence[Row]:
    """Percentiles of the sum rate, with 95 % intervals from order statistics.

    Where the rates hold only `count` independent samples, the intervals are as wide as for those.
    """
    runs = np.array_split(ordered, count)
    rows = []
    lows = [0, *(run[0] for run in runs)]
    highs = [*(run[-1] for run in runs), ceiling]
    for percent in OUTAGE_PERCENTS:
        low, high = scipy.special.bdtr(np.arange(count + 1), count, percent / 100).searchsorted(
            [0.025, 0.975]
        )
        value = np.percentile(ordered, percent)
        bounds = {"low": min(lows[low], value), "high": max(highs[high], value)}
        rows.append(
            {"percent": percent, "sum_rate": float(value)}
            | {k: float(v) for k, v in bounds.items()}
        )
    return rows
