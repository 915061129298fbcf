"""icprecode optimize"""

from icprecode.cli.options import Options, with_options


@with_options
def optimize(options: Options) -> None:
    """Find the best precoders, with --design optimized (the default) or algorithm1."""
    from icprecode.cli import compute
    from icprecode.report import tables

    scenario = compute.load(options)
    designs = compute.chosen(options, scenario, ("optimized", "algorithm1")) or ("optimized",)
    rows = compute.rate_rows(compute.run(options, scenario, designs))
    compute.show(options, compute.rates_title(scenario), tables.SEARCH, rows)
