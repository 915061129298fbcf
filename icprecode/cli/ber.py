"""icprecode ber"""

from typing import Annotated

from typer import Option

from icprecode.cli.messages import warn
from icprecode.cli.options import Format, Options, with_options


@with_options
def ber(
    options: Options,
    at_ber: Annotated[
        str | None, Option(help="Give the SNR that each design needs for this BER.", metavar="BER")
    ] = None,
) -> None:
    """Simulate the coded error rates of the scenario's designs."""
    from icprecode.cli import compute
    from icprecode.report import tables
    from icprecode.report.cautions import silent_streams
    from icprecode.report.rows import ber_row

    target = compute.target(options, "--at-ber", at_ber, lambda x: 0 < x < 1, "a rate like 1e-4")
    scenario = compute.load(options)
    sweep = compute.run(options, scenario, scenario.designs, coded=True)
    for caution in silent_streams(sweep.results, sweep.plan.points()):
        warn(caution)
    rows = []
    for key, counter in sweep.counters.items():
        code_rate = counter.point.information_bits / scenario.ber.code.length
        data_rate = float(code_rate * sweep.plan.link(key[0], key[2]).bits.sum())
        rows.append(ber_row(key, counter.point) | {"data_rate": data_rate})
    if target is None or options.format is Format.table:
        title = f"{scenario.name}: error rates on information bits"
        compute.show(options, title, tables.ERROR_RATES, rows)
    if target is not None:
        from icprecode.report.thresholds import snr_at_ber

        title = f"SNR for a BER of {target:g}"
        compute.show(options, title, tables.THRESHOLDS, snr_at_ber(rows, target))
