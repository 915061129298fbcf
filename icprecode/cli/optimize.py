"""icprecode optimize"""

from icprecode.cli.options import Metric, Options, with_options


@with_options
def optimize(options: Options, metric: Metric = None) -> None:
    """Find the best precoders, and show how the search went.

    It runs --design optimized (the default), robust or algorithm1.
    """
    from icprecode.cli.compute import compute
    from icprecode.report import tables

    compute(options, "optimize", tables.SEARCH, metric=metric)
