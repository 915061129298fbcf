"""icprecode ber"""

from typing import Annotated

from typer import Option

from icprecode.cli.options import Options, with_options
from icprecode.errors import InputError


@with_options
def ber(
    options: Options,
    at_ber: Annotated[
        str | None, Option(help="Give the SNR that each design needs for this BER.", metavar="BER")
    ] = None,
    at_fer: Annotated[
        str | None, Option(help="Give the SNR that each design needs for this FER.", metavar="FER")
    ] = None,
) -> None:
    """Simulate the coded error rates of the scenario's designs."""
    from icprecode.cli.compute import compute, target
    from icprecode.report import tables

    if at_ber is not None and at_fer is not None:
        raise InputError("--at-ber and --at-fer each give a table of their own; remove one")
    kind, text = ("ber", at_ber) if at_fer is None else ("fer", at_fer)
    at = target(options, f"--at-{kind}", text, lambda x: 0 < x < 1, "a rate like 1e-4")
    compute(options, "ber", tables.ERROR_RATES, at, kind=kind)
