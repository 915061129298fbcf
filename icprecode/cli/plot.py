"""`icprecode plot`: a figure from result files."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, TypeVar

import typer

T = TypeVar("T")


def plot(
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULT...", help="Result files; several are overlaid.")
    ],
    kind: Annotated[
        str,
        typer.Option(help="rate, user-rate, ber, convergence, constellation or distribution."),
    ] = "rate",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A .png, .pdf or .svg file. Default: RESULT_KIND.png beside it."
        ),
    ] = None,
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
        list[str] | None, typer.Option(help="For ber, show only this detector; repeatable.")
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
) -> None:
    """Draw a figure from stored results, and print its path."""
    from icprecode.cli.messages import warn
    from icprecode.link.settings import DETECTORS
    from icprecode.report.figures.kinds import KINDS, draw
    from icprecode.report.figures.output import encode, format_of
    from icprecode.report.figures.selection import Selection, Source
    from icprecode.scenario.kinds import parse_design
    from icprecode.spellings.grids import parse_grid
    from icprecode.spellings.words import parse_choice
    from icprecode.store.atomic import check_writable, replacing
    from icprecode.store.store import Store

    (kind,) = _parsed("--kind", lambda text: parse_choice(text, list(KINDS), "kind"), [kind])
    selection = Selection(
        _parsed("--design", parse_design, design or ()),
        () if snr is None else _parsed("--snr", parse_grid, [snr])[0],
        _parsed("--detector", lambda t: parse_choice(t, DETECTORS, "detector"), detector or ()),
        None if realization is None else realization - 1,
    )
    labels = _labels(results, label)
    sources = [Source(name, Store(path).read()) for name, path in zip(labels, results)]
    output = output or results[0].with_name(f"{results[0].stem}_{kind}.png")
    file_format = format_of(output)
    check_writable(output)

    with warnings.catch_warnings(record=True) as caught:  # such as a letter that the font lacks
        canvas = draw(kind, sources, selection, title)
        data = encode(canvas.figure, file_format)
    with replacing(output) as stream:
        stream.write(data)
    for warning in dict.fromkeys(canvas.warnings + [str(each.message) for each in caught]):
        warn(warning)
    typer.echo(output)


def _parsed(flag: str, parse: Callable[[str], T], texts: Iterable[str]) -> tuple[T, ...]:
    from icprecode.errors import InputError

    try:
        return tuple(dict.fromkeys(map(parse, texts)))
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _labels(paths: Sequence[Path], given: list[str] | None) -> list[str]:
    """Those given, or else the files' stems, or their paths where stems repeat."""
    from icprecode.errors import InputError

    stems = [path.stem for path in paths]
    if given and len(given) != len(paths):
        raise InputError(f"--label: give one for each file; found {len(given)} for {len(paths)}")
    labels = given or (stems if len(set(stems)) == len(stems) else list(map(str, paths)))
    if len(set(labels)) < len(labels):
        raise InputError("--label: two files have the same name; give each a label of its own")
    return labels
