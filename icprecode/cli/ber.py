"""icprecode ber"""

from typing import Annotated

from typer import Option

from icprecode.cli.options import Options, with_options


@with_options
def ber(
    options: Options,
    at_ber: Annotated[
        str | None, Option(help="Give the SNR that each design needs for this BER.", metavar="BER")
    ] = None,
) -> None:
    """Simulate the coded error rates of the scenario's designs."""
    from icprecode.cli.compute import compute, target
    from icprecode.report import tables

    at = target(options, "--at-ber", at_ber, lambda x: 0 < x < 1, "a rate like 1e-4")
    compute(options, "ber", tables.ERROR_RATES, at)
