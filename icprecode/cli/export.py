"""icprecode export"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from icprecode.cli.messages import warn
from icprecode.errors import InputError


def export(
    result: Annotated[Path, Argument(help="A result file.", show_default=False)],
    output: Annotated[Path, Option("--output", "-o", help="A .csv, .mat or .npz file.")],
    design: Annotated[
        list[str] | None, Option(help="Only this design; repeat it for more.", metavar="NAME")
    ] = None,
    snr: Annotated[str | None, Option(help="Only these SNR values.", metavar="GRID")] = None,
) -> None:
    """Write precoders, channels, rates and error counts for other tools."""
    from icprecode.report.cautions import cautions
    from icprecode.report.exports import WRITERS
    from icprecode.report.rows import stored_rate_rows
    from icprecode.scenario.kinds import parse_design
    from icprecode.spellings.grids import parse_grid
    from icprecode.store.atomic import check_writable, replacing
    from icprecode.store.store import Store

    write = WRITERS.get(output.suffix.lower())
    if write is None:
        raise InputError(
            f"--output: expected a name ending in {', '.join(WRITERS)}; found {output}"
        )
    if output.resolve() == result.resolve():
        raise InputError(f"--output: {output} is the result file itself")
    check_writable(output)
    stored = Store(result).read()
    results = stored.selected(
        [parse_design(d) for d in design or ()], parse_grid(snr) if snr else ()
    )
    if not results.designs and not results.errors:
        raise InputError(f"{result} holds nothing for that design and SNR")
    for caution in cautions(stored_rate_rows(results)):
        warn(caution)
    with replacing(output) as stream:
        write(results, stream)
    print(output)
