"""icprecode init"""

import shlex
from importlib import resources
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from icprecode.cli.messages import say
from icprecode.errors import InputError


def init(
    path: Annotated[Path, Argument(help="Where to write it.")] = Path("scenario.yaml"),
    force: Annotated[bool, Option("--force", help="Overwrite an existing file.")] = False,
) -> None:
    """Write an example scenario to start from."""
    if path.is_dir():
        path /= "scenario.yaml"
    if path.exists() and not force:
        raise InputError(f"{path} exists; name another file, or overwrite it with --force")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(resources.files(__package__).joinpath("example.yaml").read_bytes())
    print(path)
    say(f"next: icprecode optimize {shlex.quote(str(path))}")
