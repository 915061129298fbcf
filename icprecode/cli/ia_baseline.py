"""icprecode ia-baseline"""

from icprecode.cli.messages import warn
from icprecode.cli.options import Options, with_options
from icprecode.errors import InputError


@with_options
def ia_baseline(options: Options) -> None:
    """Run interference alignment: feasibility, leakage, rates, and where they saturate."""
    from icprecode.cli import compute
    from icprecode.designs.alignment.feasibility import corollary2_limit
    from icprecode.designs.table import DESIGNS
    from icprecode.report import tables
    from icprecode.sweep.plan import Plan

    def applies(design: str) -> bool:
        try:
            Plan(scenario, (design,)).check()
        except InputError as error:
            if design != "ia-closed-form":
                raise
            warn(f"skipping {error}")
            return False
        return True

    scenario = compute.load(options)
    solvers = [name for name in DESIGNS if name.startswith("ia-")]
    designs = compute.chosen(options, scenario, solvers) or list(filter(applies, solvers))
    system = scenario.system(0, 0)
    full = float(system.bits.sum())
    limits = {"alphabet_rate": full, "corollary2_limit": corollary2_limit(system)}
    rows = [
        row | limits | {"saturation_loss": full - row["saturation_rate"]}
        for row in compute.rate_rows(compute.run(options, scenario, designs))
    ]
    compute.show(options, compute.rates_title(scenario), tables.ALIGNMENT, rows)
