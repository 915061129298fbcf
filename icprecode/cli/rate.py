"""icprecode rate"""

from typing import Annotated

from typer import Option

from icprecode.cli.options import Metric, Options, with_options


@with_options
def rate(
    options: Options,
    at_rate: Annotated[
        str | None,
        Option(
            help="Give the SNR that each design needs for this value of the objective.", metavar="R"
        ),
    ] = None,
    versus: Annotated[
        str | None,
        Option(
            help="Give each sum rate's paired difference from this design, or from this case.",
            metavar="NAME|KEY=VALUE",
        ),
    ] = None,
    metric: Metric = None,
) -> None:
    """Compare the rates of the scenario's designs."""
    from icprecode.cli.compute import compute, target
    from icprecode.report import tables

    at = target(options, "--at-rate", at_rate, lambda x: x > 0, "a positive rate in bit/s/Hz")
    compute(options, "rate", tables.RATES, at, versus, metric)
