"""The icprecode command: its subcommands, and its exit status."""

import io
import os
import signal
import sys
from typing import Annotated

import typer

from icprecode.cli.ber import ber
from icprecode.cli.export import export
from icprecode.cli.ia_baseline import ia_baseline
from icprecode.cli.init import init
from icprecode.cli.merge import merge
from icprecode.cli.messages import say, warnings_as_lines
from icprecode.cli.optimize import optimize
from icprecode.cli.plot import plot
from icprecode.cli.rate import rate
from icprecode.cli.schema import schema
from icprecode.cli.throughput import throughput
from icprecode.errors import AlgorithmError, InputError, WorkerError
from icprecode.sweep.stopping import Stopped, stoppable
from icprecode.version import __version__

_RESUME = "Saved results are kept, and the same command carries on."
_KEPT = "Finished results are kept."

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (optimize, rate, throughput, ber, ia_baseline, plot, init, export, merge, schema):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"icprecode {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Rates, precoders and coded error rates of MIMO interference channels with finite alphabets.

    Start with: icprecode init, then icprecode optimize scenario.yaml
    """


def main() -> None:
    """Exits with 0 when done, 2 on bad input, 1 on other failures, 128 + signal when stopped."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for name in (
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "OMP_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ):
        os.environ[name] = "1"  # before NumPy loads and starts a thread on every core
    try:
        with stoppable(), warnings_as_lines():
            app(prog_name="icprecode")
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
    except AlgorithmError as error:
        say(f"error: {error}\n{_KEPT}")
        sys.exit(1)
    except (OSError, WorkerError, MemoryError) as error:
        say(f"error: {str(error) or 'out of memory'}. {_RESUME}")
        sys.exit(1)
    except Stopped as stop:
        say(f"stopped by {signal.Signals(stop.number).name}. {_RESUME}")
        sys.exit(128 + stop.number)
