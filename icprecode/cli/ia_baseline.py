"""icprecode ia-baseline"""

from icprecode.cli.options import Metric, Options, with_options


@with_options
def ia_baseline(options: Options, metric: Metric = None) -> None:
    """Run the interference alignment designs.

    It shows their feasibility, leakage and rates, and where they saturate.
    """
    from icprecode.cli.compute import compute
    from icprecode.report import tables

    compute(options, "ia-baseline", tables.ALIGNMENT, metric=metric)
