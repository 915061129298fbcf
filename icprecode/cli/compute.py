"""The steps that the computing commands share: run the study, and print its rows."""

import contextlib
import sys
from collections.abc import Callable, Sequence

import typer
import yaml

from icprecode.api.results import Results
from icprecode.api.selection import parse_metric
from icprecode.api.studies import default_output, finish, prepare, stored_so_far
from icprecode.cli.messages import progress, say
from icprecode.cli.options import Format, Options
from icprecode.errors import InputError
from icprecode.report import tables, text
from icprecode.report.headings import leading_figure, table_heading, target_heading
from icprecode.report.metrics import chosen_metric
from icprecode.report.overwriting import check_replaceable
from icprecode.report.remarks import remarks
from icprecode.report.rows import Row, case_field
from icprecode.report.versus import Versus, names_a_case
from icprecode.scenario.cases import case_identity
from icprecode.scenario.design_names import ours
from icprecode.spellings.messages import listing, shown
from icprecode.spellings.numbers import parse_real
from icprecode.sweep.forecast import forecast
from icprecode.sweep.run import Sweep
from icprecode.sweep.workload import parse_shard


def target(
    options: Options, flag: str, value: str | None, valid: Callable[[float], bool], hint: str
) -> float | None:
    """The number after --at-rate, --at-ber or --at-fer."""
    if value is None:
        return None
    _needs_every_point(options, flag)
    with contextlib.suppress(InputError):
        number = parse_real(value)
        if valid(number):
            return number
    raise InputError(f"{flag}: expected {hint}, found '{value}'")


def compute(
    options: Options,
    command: str,
    columns: tables.Columns,
    at: float | None = None,
    versus: str | None = None,
    metric: str | None = None,
    kind: str = "rate",
) -> None:
    """Run the study, print its rows of this kind, and with `at` the SNR that each design needs."""
    if options.plot:
        from icprecode.report.figures.output import format_of

        _needs_every_point(options, "--plot")
        format_of(options.plot)
    if options.so_far:
        _needs_every_point(options, "--so-far")
        if options.force or options.dry_run:
            raise InputError("--so-far only shows what is stored; drop --force and --dry-run")
    if versus is not None:
        _needs_every_point(options, "--versus")
    sweep = prepare(
        options.scenario,
        _overrides(options),
        command,
        options.design,
        lambda name: options.output or default_output(name),
        options.force,
        options.shard,
        options.resume or options.so_far,
    )
    cases = [each.workload.settings for each in sweep.backlogs]
    if options.plot:
        check_replaceable(options.plot, cases)
    name = cases[0].name
    path = options.output or default_output(name)
    if names_a_case(versus):
        swept_values = [backlog.workload.case for backlog in sweep.backlogs]
        # This refuses what names no single case.
        Versus.of_case(str(versus), swept_values, sweep.swept)
    elif versus is not None:
        designs = {
            design: None for backlog in sweep.backlogs for design in backlog.workload.designs
        }
        versus = ours(versus) or versus
        if versus not in designs:
            raise InputError(f"--versus: expected one of {listing(designs)}, found {shown(versus)}")
    metric = parse_metric(metric)
    metrics = {chosen_metric(each.workload.settings, metric) for each in sweep.backlogs}
    if versus is not None and kind == "rate" and len(metrics) > 1 and "metric=" in versus:
        raise InputError("--versus: rates of two metrics cannot be compared; add --metric symbol")
    if options.dry_run:
        _dry_run(options, sweep, f"Work for {path}")
        raise typer.Exit
    crossing = (kind, at) if command == "ber" and at is not None else None
    if options.so_far:
        results = stored_so_far(sweep, command)
    else:
        with progress(options.quiet, sweep.remaining) as update:
            results = finish(sweep, command, options.jobs, options.scheduler, update, crossing)
    if not options.quiet:
        say(f"results: {path}")

    if at is None or options.format is Format.table:
        rows = results.rows(kind, versus=versus, metric=metric)
        _show(options, f"{name}: {table_heading(kind, rows, cases, metrics)}", columns, rows)
        for remark in remarks(rows) if command != "ber" and not options.quiet else ():
            say(f"note: {remark}")
    if at is not None:
        needed = results.rows(kind, at=at, versus=versus, metric=metric)
        _show(options, target_heading(kind, at, cases, metrics), tables.THRESHOLDS, needed)
    _plot(options, results, leading_figure(kind, cases, results.cases[0]), metric)


def _overrides(options: Options) -> list[str]:
    """Sweeps come first, so that setting a swept key picks one value of it."""
    overrides = [f"sweep.{text}" for text in options.sweep or ()] + (options.settings or [])
    if options.snr:
        overrides.append(f"snr_db={','.join(options.snr)}")
    if options.seed is not None:
        overrides.append(f"seed={options.seed}")
    return overrides


def _needs_every_point(options: Options, flag: str) -> None:
    if parse_shard(options.shard)[1] > 1:
        raise InputError(f"{flag} needs every point; run it without --shard once all are done")


def _dry_run(options: Options, sweep: Sweep, title: str) -> None:
    workloads = [backlog.workload for backlog in sweep.backlogs]
    stream = sys.stdout if options.format is Format.table else sys.stderr
    if workloads[0].case:
        cases = len({case_identity(workload.case) for workload in workloads})
        print(f"# The first of {cases} cases", file=stream)
    resolved = workloads[0].settings.document
    print(yaml.safe_dump(resolved, sort_keys=False, default_flow_style=None), file=stream)
    for note in dict.fromkeys(note for workload in workloads for note in workload.scenario.notes):
        print(f"# {note}", file=stream)
    rows = [dict(vars(each)) for each in forecast(sweep)]
    rows = [case_field(row.pop("case")) | row for row in rows]
    total = sum(row["core_seconds"] for row in rows)
    about = "at least" if any(row["at_least"] for row in rows) else "about"
    _show(options, f"{title}: {about} {total:.0f} core seconds in all", tables.FORECAST, rows)


def _show(options: Options, title: str, columns: tables.Columns, rows: Sequence[Row]) -> None:
    if options.format is Format.json:
        text.write_json(rows, sys.stdout)
    elif options.format is Format.csv and rows:
        flat = [text.flat(row) for row in rows]
        text.write_csv(flat, text.columns_of(flat), sys.stdout)
    elif rows:
        tables.write_table(title, columns, rows, sys.stdout)


def _plot(options: Options, results: Results, kind: str, metric: str | None) -> None:
    if options.plot:
        from icprecode.report.figures.output import save

        save(results.plot(kind, metric=metric), options.plot)
        if not options.quiet:
            say(f"figure: {options.plot}")
