"""The steps that the computing commands share: load, run, print."""

import contextlib
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import typer
import yaml

from icprecode.cli.messages import progress, say, warn
from icprecode.cli.options import Format, Options
from icprecode.errors import InputError
from icprecode.report import tables, text
from icprecode.report.cautions import cautions
from icprecode.report.rows import Row, rate_row
from icprecode.scenario.load import load_scenario
from icprecode.scenario.scenario import Scenario
from icprecode.spellings.numbers import parse_real
from icprecode.store.atomic import check_writable
from icprecode.store.store import Store
from icprecode.sweep.cluster import DaskWorkers
from icprecode.sweep.forecast import forecast
from icprecode.sweep.plan import Plan
from icprecode.sweep.run import Sweep
from icprecode.sweep.workers import LocalWorkers


def load(options: Options) -> Scenario:
    overrides = list(options.settings or ())
    if options.snr:
        overrides.append(f"snr_db={','.join(options.snr)}")
    if options.seed is not None:
        overrides.append(f"seed={options.seed}")
    if options.design:
        overrides.append(f"designs=[{','.join(options.design)}]")
    return load_scenario(options.scenario, overrides)


def chosen(options: Options, scenario: Scenario, allowed: Sequence[str]) -> tuple[str, ...]:
    """The designs named with --design, for a command that runs only some."""
    designs = scenario.designs if options.design else ()
    if others := [design for design in designs if design not in allowed]:
        raise InputError(
            f"--design: this command runs {', '.join(allowed)}; for {others[0]} use 'rate'"
        )
    return designs


def target(
    options: Options, flag: str, value: str | None, valid: Callable[[float], bool], hint: str
) -> float | None:
    """The number after --at-rate or --at-ber."""
    if value is None:
        return None
    if _shard(options.shard)[1] > 1:
        raise InputError(f"{flag} needs every point; run it without --shard once all are done")
    with contextlib.suppress(InputError):
        if valid(number := parse_real(value)):
            return number
    raise InputError(f"{flag}: expected {hint}, found '{value}'")


def run(options: Options, scenario: Scenario, designs: Sequence[str], coded: bool = False) -> Sweep:
    """Compute what is missing. A dry run prints its forecast and exits instead."""
    plan = Plan(scenario, tuple(designs), coded, _shard(options.shard))
    for warning in plan.check():
        warn(warning)
    path = options.output or Path("results") / f"{_file_stem(scenario.name)}.h5"
    store = Store(path)
    sweep = Sweep(plan, store, options.force)
    if options.dry_run:
        resolved = yaml.safe_dump(
            scenario.resolved | {"designs": list(designs)}, sort_keys=False, default_flow_style=None
        )
        print(resolved, file=sys.stdout if options.format is Format.table else sys.stderr)
        show(options, f"Work for {path}", tables.FORECAST, [vars(f) for f in forecast(sweep)])
        raise typer.Exit

    if sweep.missing or not all(counter.finished for counter in sweep.counters.values()):
        check_writable(store.path)
    workers = DaskWorkers(options.scheduler) if options.scheduler else LocalWorkers(options.jobs)
    with contextlib.closing(workers), progress(options.quiet) as update:
        sweep.run(workers, update)
    if not options.quiet:
        say(f"results: {path}")
    return sweep


def rate_rows(sweep: Sweep) -> list[Row]:
    """The points of this call that are complete."""
    results, everything = sweep.results, np.arange(sweep.plan.scenario.realizations)
    points = [(design, snr) for design, snr, _ in sweep.plan.points()]
    rows = [
        rate_row(results, design, snr, everything)
        for design, snr in points
        if not len(results.sheets[design].missing(snr, everything))
    ]
    if len(rows) < len(points):
        warn(f"{len(points) - len(rows)} points still lack other shards' realizations")
    for caution in cautions(rows):
        warn(caution)
    return rows


def rates_title(scenario: Scenario) -> str:
    means = f", means of {scenario.realizations} realizations" * (scenario.realizations > 1)
    return f"{scenario.name}: rates in bit/s/Hz ± one standard error{means}"


def show(options: Options, title: str, columns: tables.Columns, rows: Sequence[Row]) -> None:
    if options.format is Format.json:
        text.write_json(rows, sys.stdout)
    elif options.format is Format.csv and rows:
        flat = [text.flat(row) for row in rows]
        text.write_csv(flat, text.columns_of(flat), sys.stdout)
    elif rows:
        tables.write_table(title, columns, rows, sys.stdout)


def _shard(value: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", value, re.ASCII)
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"--shard: expected i/N with i from 0 to N - 1, like 0/4; found '{value}'")
    return int(match[1]), int(match[2])


def _file_stem(name: str) -> str:
    """A name that stays inside its folder, is not hidden, and fits every file system."""
    stem = re.sub(r'[\x00-\x1f/\\:*?"<>|]|^\.+', "_", name)
    return stem.encode(errors="replace")[:200].decode(errors="ignore") or "_"
