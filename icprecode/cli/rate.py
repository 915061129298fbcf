"""icprecode rate"""

from typing import Annotated

from typer import Option

from icprecode.cli.options import Format, Options, with_options


@with_options
def rate(
    options: Options,
    at_rate: Annotated[
        str | None,
        Option(help="Give the SNR that each design needs for this sum rate.", metavar="R"),
    ] = None,
) -> None:
    """Compare the rates of the scenario's designs."""
    from icprecode.cli import compute
    from icprecode.report import tables

    target = compute.target(
        options, "--at-rate", at_rate, lambda x: x > 0, "a positive rate in bit/s/Hz"
    )
    scenario = compute.load(options)
    rows = compute.rate_rows(compute.run(options, scenario, scenario.designs))
    if target is None or options.format is Format.table:
        compute.show(options, compute.rates_title(scenario), tables.RATES, rows)
    if target is not None:
        from icprecode.report.thresholds import snr_at_rate

        title = f"SNR for a sum rate of {target:g} bit/s/Hz"
        compute.show(options, title, tables.THRESHOLDS, snr_at_rate(rows, target))
