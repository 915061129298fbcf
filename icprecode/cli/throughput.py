"""icprecode throughput"""

from typing import Annotated

from typer import Option

from icprecode.cli.options import Options, with_options


@with_options
def throughput(
    options: Options,
    at_rate: Annotated[
        str | None,
        Option(help="Give the SNR that each design needs for this throughput.", metavar="R"),
    ] = None,
    versus: Annotated[
        str | None,
        Option(
            help="Give each throughput's paired difference from this design, or from this case.",
            metavar="NAME|KEY=VALUE",
        ),
    ] = None,
) -> None:
    """Simulate the bits that arrive when the codes adapt."""
    from icprecode.cli.compute import compute, target
    from icprecode.report import tables

    at = target(options, "--at-rate", at_rate, lambda x: x > 0, "a positive rate in bit/s/Hz")
    compute(options, "throughput", tables.THROUGHPUT, at, versus, kind="throughput")
