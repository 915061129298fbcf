"""icprecode merge"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from icprecode.errors import InputError


def merge(
    results: Annotated[list[Path], Argument(help="Result files.", show_default=False)],
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The joined file; what it holds already is kept."),
    ] = None,
) -> None:
    """Join result files, or fold in a file's unfinished runs."""
    from icprecode.store.merging import merge_files
    from icprecode.store.store import Store

    if output is None and len(results) > 1:
        raise InputError("--output: name the file that is to hold the joined results")
    target = Store(output or results[0])
    target.check_writable()
    merge_files(results, target)
    print(target.path)
