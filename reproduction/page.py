"""Writes the reproduction page from the result files: python -m reproduction.page DATA PAGE."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from string import Template

import numpy as np

from icprecode import load
from icprecode.report.rows import Row
from icprecode.report.tables import error_rate, with_error
from icprecode.report.thresholds import snr_at_ber, snr_at_rate
from icprecode.store.store import Store

# Wu et al. 2013, Section IV: (scenario, sum rate, gain over best rotation, over Gaussian design).
RATE_GAINS = [
    ("two_user_bpsk", 3, 6.5, 12),
    ("two_user_qpsk", 6, 4.5, 10),
    ("three_user_bpsk", 4.5, None, 10),
    ("three_user_qpsk", 9, None, 8),
]
BER_GAINS = [("bpsk", 7, 13.5), ("qpsk", 5.5, 10)]
TABLE_I = {
    "bpsk": {2: (0.0013, 0.0114), 2.5: (0, 7.513e-4), 3: (0, 0), 3.5: (0, 0)},
    "qpsk": {9: (0.0086, 0.0780), 10: (0, 0.0712), 11: (0, 0.0578), 12: (0, 0.0476)},
}
_BASELINE_GRID = (0, 5, 10, 15)
MISSING = "not computed"


def table(head: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    rows = [head, ["---"] * len(head), *lines]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def title(scenario: str) -> str:
    users, _, modulation = scenario.split("_")
    return f"{users.capitalize()} users, {modulation.upper()}"


def matching(rows: Sequence[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if wanted.items() <= row.items()]


def sum_rate(rows: Sequence[Row], design: str, snr_db: float) -> str:
    found = matching(rows, design=design, snr_db=snr_db)
    return with_error(found[0]["sum_rate"], found[0]["sum_rate_stderr"]) if found else MISSING


def gain(thresholds: Sequence[Row], design: str) -> str:
    """Of `optimized` over a design, in dB."""
    ours, theirs = (matching(thresholds, design=name) for name in ("optimized", design))
    if not theirs or ours[0]["snr_db"] is None:
        return MISSING
    if theirs[0]["snr_db"] is None:
        return f"{theirs[0]['status']} by {theirs[0]['snr_db_low']} dB"
    error = np.hypot(ours[0]["snr_db_uncertainty"], theirs[0]["snr_db_uncertainty"])
    return f"{theirs[0]['snr_db'] - ours[0]['snr_db']:.1f} ± {max(error, 0.1):.1f}"


def ber(rows: Sequence[Row], detector: str, snr_db: float) -> str:
    found = matching(rows, design="optimized", detector=detector, snr_db=snr_db)
    if not found:
        return MISSING
    return error_rate(found[0], "ber")


def gains(rates: dict[str, list[Row]], errors: dict[str, list[Row]]) -> str:
    lines = []

    def add(case: str, thresholds: list[Row], rotation: float | None, gaussian: float) -> None:
        over_rotation = (
            ["-", "-"] if rotation is None else [rotation, gain(thresholds, "best-rotation")]
        )
        forms = [gain(thresholds, form) for form in ("gaussian", "gaussian-eigen")]
        lines.append([case, *over_rotation, gaussian, *forms])

    for name, target, *claimed in RATE_GAINS:
        add(f"{title(name)}, {target} bit", snr_at_rate(rates[name], target), *claimed)
    first_user = [
        row | {"sum_rate": row["rates"][0], "sum_rate_stderr": row["rates_stderr"][0]}
        for row in rates["two_user_bpsk"]
    ]
    add("Two users, BPSK, 1.5 bit for user 1", snr_at_rate(first_user, 1.5), None, 13.5)
    for name, *claimed in BER_GAINS:
        thresholds = snr_at_ber(errors[f"ber_{name}"], 1e-4)
        add(f"Two users, {name.upper()}, BER 1e-4", thresholds, *claimed)
    head = ["Over best rotation: paper", "Ours", "Over Gaussian design: paper"]
    return table(["Case", *head, "Ours, `gaussian`", "Ours, `gaussian-eigen`"], lines)


def two_users(rates: dict[str, list[Row]]) -> str:
    def column(rows: list[Row]) -> list[object]:
        traces = [
            row["trace"] for row in matching(rows, design="algorithm1") if row["snr_db"] <= 10
        ]
        rounds = [int(np.argmax(np.array(trace) >= 0.99 * trace[-1])) for trace in traces]
        bounds = [matching(rows, design="gaussian", snr_db=snr) for snr in (-10, -5)]
        bound = [f"{found[0]['gaussian_sum_rate']:.4f}" if found else MISSING for found in bounds]
        return [
            *(sum_rate(rows, design, 5) for design in ("given", "algorithm1", "optimized")),
            f"{min(rounds)} to {max(rounds)}",
            f"{sum_rate(rows, 'optimized', -5)} of {bound[1]}",
            f"{sum_rate(rows, 'low-snr', -10)} of {bound[0]}",
        ]

    claims = [
        "The paper's printed precoders at 5 dB",
        "`algorithm1` at 5 dB",
        "`optimized` at 5 dB",
        "Rounds of Algorithm 1 to 99 % of its end, up to 10 dB (paper: about 10)",
        "`optimized` at -5 dB, of the Gaussian-input optimum (paper: close)",
        "`low-snr` at -10 dB, of the Gaussian-input optimum (paper: the same)",
    ]
    columns = [column(rates[f"two_user_{name}"]) for name in TABLE_I]
    return table(["", "BPSK", "QPSK"], zip(claims, *columns))


def saturation(rates: dict[str, list[Row]]) -> str:
    lines = []
    for name, rows in rates.items():
        for design in ("high-snr", "ia-closed-form"):
            if curve := matching(rows, design=design):
                last = curve[-1]
                claimed = matching(rows, design="optimized")[0]["saturation_rate"]
                claimed /= 1 if design == "high-snr" else 2
                ours = sum_rate(rows, design, last["snr_db"])
                lines.append(
                    [title(name), f"`{design}`", f"{claimed:g}", ours, f"{last['snr_db']:g}"]
                )
    return table(["Case", "Design", "Paper", "Ours", "At SNR (dB)"], lines)


def detectors(errors: dict[str, list[Row]]) -> str:
    lines = [
        [
            name.upper(),
            snr,
            claimed[0],
            ber(rows, "map", snr),
            claimed[1],
            ber(rows, "gaussian", snr),
        ]
        for name, rows in ((name, errors[f"table_{name}"]) for name in TABLE_I)
        for snr, claimed in TABLE_I[name].items()
    ]
    return table(["", "SNR (dB)", "MAP: paper", "Ours", "Gaussian detector: paper", "Ours"], lines)


def needed(curves: dict[str, list[Row]]) -> str:
    """For each named curve, the SNR of a BER of 1e-4, and its lowest measured point."""
    lines = []
    for name, rows in curves.items():
        measured = [row for row in rows if row["ber"]]
        if not measured or (found := snr_at_ber(rows, 1e-4)[0])["snr_db"] is None:
            lines.append([name, MISSING, MISSING])
            continue
        last, snr = measured[-1], f"{found['snr_db']:.2f} ± {found['snr_db_uncertainty']:.2f}"
        lines.append([name, snr, f"{error_rate(last, 'ber')} at {last['snr_db']:g} dB"])
    return table(["Design", "SNR (dB) for a BER of 1e-4", "Last point with errors"], lines)


def study(path: Path, key: str, values: Sequence[object], versus: str | None = None) -> str:
    """Each design's sum rate at some values of a key, or its paired difference from `versus`."""
    if not path.exists():
        return MISSING
    results, lines = load(path), []
    rows = [row | row.get("case", {}) for row in results.rows(versus=versus)]

    def cell(design: str, value: object) -> str:
        found = matching(rows, design=design, **{key: value})
        if not found:
            return MISSING
        if versus in (None, design):
            return f"{found[0]['sum_rate']:.2f} ± {max(found[0]['sum_rate_stderr'], 0.01):.2f}"
        return f"{found[0]['difference']:+.2f} ± {max(found[0]['difference_stderr'], 0.01):.2f}"

    for design in results.designs:
        name = f"`{design}`" + f" minus `{versus}`" * (versus not in (None, design))
        lines.append([name, *(cell(design, value) for value in values)])
    return table([f"`{key}`", *values], lines)


def one_stream(baselines: Path, path: Path) -> str:
    """A further line for that table. The files have the same draws, so it is paired too."""
    if not baselines.exists():
        return ""

    def sums(file: Path, design: str, snr_db: float) -> np.ndarray:
        (record,) = Store(file).read().records.values()
        return record.rates[design].stored(snr_db)["rates"].sum(axis=1)

    gaps = [sums(path, "slnr", s) - sums(baselines, "optimized", s) for s in _BASELINE_GRID]
    cells = [f"{gap.mean():+.2f} ± {gap.std(ddof=1) / len(gap) ** 0.5:.2f}" for gap in gaps]
    return f"\n| `slnr` with one stream, minus `optimized` | {' | '.join(cells)} |"


def receivers(rows: Sequence[Row]) -> str:
    grid = (0, 5, 10, 15)
    lines = [
        [f"`{receiver}`", f"`{design}`"]
        + [sum_rate(matching(rows, receiver=receiver), design, snr_db) for snr_db in grid]
        for receiver in ("map", "gaussian", "mmse")
        for design in ("optimized", "wmmse")
    ]
    return table(["Receiver", "Design", *(f"{snr_db} dB" for snr_db in grid)], lines)


def main(data: Path, page: Path) -> None:
    rates = {name: load(data / f"{name}.h5").rows() for name, *_ in RATE_GAINS}
    coded = [f"{kind}_{name}" for kind in ("ber", "table") for name in TABLE_I]
    coded += ["max_min", "labels", "nr"]
    recipes = data / "recipes" / "results"
    errors = {name: load(data / f"{name}.h5").rows("ber") for name in coded}
    text = Template(Path(__file__).with_suffix(".md").read_text("utf-8")).substitute(
        two_users=two_users(rates),
        gains=gains(rates, errors),
        saturation=saturation(rates),
        detectors=detectors(errors),
        for_the_code=needed(
            {
                "Sum rate": matching(errors["ber_qpsk"], design="optimized"),
                "Max-min, bitwise": errors["max_min"],
                "Max-min, bitwise, chosen labels": errors["labels"],
            }
        ),
        large=needed(
            {f"`{d}`": matching(errors["nr"], design=d) for d in ("optimized", "gaussian")}
        ),
        baselines=study(recipes / "baselines.h5", "snr_db", _BASELINE_GRID, "optimized")
        + one_stream(recipes / "baselines.h5", data / "one_stream.h5"),
        channel_error=study(
            recipes / "channel_error.h5", "channels.csi_error", (0, 0.1, 0.6, 1), "optimized"
        ),
        receivers=receivers(load(data / "receivers.h5").rows()),
    )
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
