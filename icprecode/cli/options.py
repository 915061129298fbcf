"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Where = Annotated[
    list[str] | None,
    Option(help="Only the cases of a sweep with this value; repeatable.", metavar="KEY=VALUE"),
]
Metric = Annotated[
    str | None,
    Option(
        help="Show and compare rates in this metric: symbol, or the scenario's.",
        metavar="NAME",
        show_default="the scenario's metric",
    ),
]

DesignMetric = Annotated[
    str | None,
    Option(
        help="Take the set of precoders that was designed for this metric.",
        metavar="NAME",
        show_default="that of `rate`",
    ),
]
Receiver = Annotated[
    str | None,
    Option(help="Take the set of precoders that was designed for this receiver.", metavar="NAME"),
]


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"


@dataclass(frozen=True)
class Options:
    scenario: Annotated[Path, Argument(help="The scenario, a YAML file.", show_default=False)]
    snr: Annotated[
        list[str] | None,
        Option(help="SNR in dB, in place of snr_db: 5, 0,5,10 or -10:5:20.", metavar="GRID"),
    ] = None
    design: Annotated[
        list[str] | None,
        Option(help="A design, or your own as file.py:function; repeatable.", metavar="NAME"),
    ] = None
    seed: Annotated[str | None, Option(help="In place of the scenario's seed.", metavar="N")] = None
    settings: Annotated[
        list[str] | None,
        Option("--set", help="Change a key, as in rate.stderr=1e-3.", metavar="KEY=VALUE"),
    ] = None
    sweep: Annotated[
        list[str] | None,
        Option(help="Vary a key, as in users=2,3,4; repeatable.", metavar="KEY=VALUES"),
    ] = None
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The result file.", show_default="results/<name>.h5"),
    ] = None
    plot: Annotated[
        Path | None, Option(help="Also draw the results, as `plot` would.", metavar="FILE")
    ] = None
    jobs: Annotated[
        int | None, Option(min=1, help="Worker processes.", show_default="the usable cores")
    ] = None
    shard: Annotated[str, Option(help="Do only share i of N; i counts from 0.", metavar="i/N")] = (
        "0/1"
    )
    scheduler: Annotated[
        str | None, Option(help="Run on this Dask scheduler.", metavar="ADDRESS")
    ] = None
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show what is stored, what is left and its cost.")
    ] = False
    so_far: Annotated[
        bool,
        Option("--so-far", help="Compute nothing, and show the draws that all points have stored."),
    ] = False
    force: Annotated[
        bool,
        Option("--force", help="Replace stored results that contradict the scenario."),
    ] = False
    resume: Annotated[
        bool,
        Option("--resume", help="Your functions are unchanged: call them only for missing items."),
    ] = False
    quiet: Annotated[bool, Option("--quiet", help="No progress; warnings still show.")] = False
    format: Annotated[Format, Option(help="The form of the output.")] = Format.table


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer the fields of Options as flags, and hands the command one Options first."""
    shared = inspect.signature(Options).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        command(Options(**{name: values.pop(name) for name in shared}), **values)

    parameters = [*shared.values(), *own]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
