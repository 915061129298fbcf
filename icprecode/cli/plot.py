"""`icprecode plot`: a figure from result files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from icprecode.cli.options import Receiver, Where
from icprecode.errors import InputError


def plot(
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULT...", help="Result files; several are overlaid.")
    ],
    kind: Annotated[
        str,
        typer.Option(
            help="rate, user-rate, ber, user-ber, fer, region, time, convergence, constellation, "
            "distribution, user-distribution, throughput, user-throughput, objective, "
            "throughput-objective or band."
        ),
    ] = "rate",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A .png, .pdf, .svg or .eps file, or .csv for the plotted points. "
            "Default: RESULT_KIND.png beside it.",
        ),
    ] = None,
    x: Annotated[
        str | None,
        typer.Option(
            "--x",
            help="The key along the horizontal axis. Default: snr_db, or at one SNR a swept key.",
            metavar="KEY",
        ),
    ] = None,
    where: Where = None,
    design: Annotated[
        list[str] | None, typer.Option(help="Show only this design; repeatable.")
    ] = None,
    snr: Annotated[
        str | None,
        typer.Option(
            help="Show only these SNRs in dB, like 5 or -10:5:20. "
            "Constellation and distribution take one; default: the highest stored."
        ),
    ] = None,
    detector: Annotated[
        list[str] | None,
        typer.Option(help="For a coded link, show only this detector; repeatable."),
    ] = None,
    realization: Annotated[
        int | None,
        typer.Option(
            min=1, help="Show this channel realization. Default: the mean rates, else the first."
        ),
    ] = None,
    title: Annotated[
        str | None, typer.Option(help="Default: the scenario's name; '' gives none.")
    ] = None,
    label: Annotated[
        list[str] | None, typer.Option(help="A file's name in the legend; one for each file.")
    ] = None,
    size: Annotated[
        str | None,
        typer.Option(
            help="column (3.5 inches wide), page (7.16), or inches like 4x3.", metavar="WxH"
        ),
    ] = None,
    style: Annotated[
        str | None, typer.Option(help="A matplotlib style, or a .mplstyle file.", metavar="NAME")
    ] = None,
    legend: Annotated[
        list[str] | None,
        typer.Option(
            help="Other words for a design, or for any legend entry by its text; repeatable.",
            metavar="NAME=TEXT",
        ),
    ] = None,
    xlim: Annotated[
        str | None, typer.Option(help="The ends of the horizontal axis.", metavar="LOW,HIGH")
    ] = None,
    ylim: Annotated[
        str | None, typer.Option(help="The ends of the vertical axis.", metavar="LOW,HIGH")
    ] = None,
    bounds: Annotated[
        bool, typer.Option("--bounds", help="Also show the upper bounds of points without errors.")
    ] = False,
    metric: Annotated[
        str | None,
        typer.Option(
            help="Show symbol-wise rates, or the set of precoders that was designed for a metric.",
            metavar="NAME",
            show_default="the scenario's metric",
        ),
    ] = None,
    receiver: Receiver = None,
    envelope: Annotated[
        bool,
        typer.Option("--envelope", help="For region, one boundary around all cases of a design."),
    ] = False,
    versus: Annotated[
        str | None,
        typer.Option(
            help="Show the paired differences from this design, or from this case.",
            metavar="NAME|KEY=VALUE",
        ),
    ] = None,
) -> None:
    """Draw a figure from stored results, and print its path."""
    from icprecode.api.results import contents_of, load
    from icprecode.api.selection import figure_of
    from icprecode.report.figures.kinds import KINDS
    from icprecode.report.figures.output import save
    from icprecode.report.overwriting import check_replaceable
    from icprecode.spellings.words import parse_choice

    files = {name: contents_of(load(path)) for name, path in zip(_labels(results, label), results)}
    index = None if realization is None else realization - 1
    looks = dict[str, Any](size=size, style=style, legend=legend, xlim=xlim, ylim=ylim)
    choices = x, where, design, snr, detector, index, title
    figure = figure_of(
        files, kind, *choices, (), bounds, metric, envelope, versus, receiver, **looks
    )
    kind = parse_choice(kind, list(KINDS), "kind")
    output = output or results[0].with_name(f"{results[0].stem}_{kind}.png")
    check_replaceable(
        output, (r.settings for each in files.values() for r in each.records.values())
    )
    save(figure, output)
    typer.echo(output)


def _labels(paths: Sequence[Path], given: list[str] | None) -> list[str]:
    """The labels that were given, or else the files' stems, or their paths where stems repeat."""
    stems = [path.stem for path in paths]
    if given and len(given) != len(paths):
        raise InputError(f"--label: give one for each file; found {len(given)} for {len(paths)}")
    labels = given or (stems if len(set(stems)) == len(stems) else list(map(str, paths)))
    if len(set(labels)) < len(labels):
        raise InputError("--label: two files have the same name; give each a label of its own")
    return labels
