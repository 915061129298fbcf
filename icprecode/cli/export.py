"""icprecode export"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from icprecode.cli.options import DesignMetric, Receiver, Where
from icprecode.errors import InputError


def export(
    result: Annotated[Path, Argument(help="A result file.", show_default=False)],
    output: Annotated[Path, Option("--output", "-o", help="A .csv, .mat or .npz file.")],
    design: Annotated[
        list[str] | None, Option(help="Only this design; repeat it for more.", metavar="NAME")
    ] = None,
    snr: Annotated[str | None, Option(help="Only these SNR values.", metavar="GRID")] = None,
    where: Where = None,
    metric: DesignMetric = None,
    receiver: Receiver = None,
) -> None:
    """Write results for other tools, as .csv, .mat or .npz."""
    from icprecode.api import load

    if output.resolve() == result.resolve():
        raise InputError(f"--output: {output} is the result file itself")
    load(result).export(
        output, where=where, designs=design, snr_db=snr, metric=metric, receiver=receiver
    )
    print(output)
