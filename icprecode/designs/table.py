"""Every design by name. Result files list them in this order, so add new ones at the end."""

from collections.abc import Iterable

from icprecode.designs import (
    algorithm1,
    best_rotation,
    gaussian,
    gaussian_mixed,
    given,
    high_snr,
    low_snr,
    mrt,
    none,
    optimized,
    robust,
    rzf,
    slnr,
    tdma,
    waterfilling,
    wmmse,
    zero_forcing,
)
from icprecode.designs.alignment import closed_form, max_sinr, min_leakage, mmse

FUNCTION_REVISION = 1  # raised whenever a change alters what users' functions are given

DESIGNS = {
    design.name: design
    for design in (
        optimized.DESIGN,
        algorithm1.DESIGN,
        none.DESIGN,
        low_snr.DESIGN,
        high_snr.DESIGN,
        best_rotation.DESIGN,
        gaussian.DESIGN,
        gaussian.EIGEN,
        closed_form.DESIGN,
        min_leakage.DESIGN,
        max_sinr.DESIGN,
        mmse.DESIGN,
        given.DESIGN,
        wmmse.DESIGN,
        waterfilling.DESIGN,
        slnr.DESIGN,
        zero_forcing.DESIGN,
        tdma.EQUAL,
        gaussian_mixed.DESIGN,
        robust.DESIGN,
        tdma.BEST,
        mrt.DESIGN,
        rzf.DESIGN,
    )
}


def in_order(names: Iterable[str]) -> list[str]:
    """Our designs in the order of the table, and then users' own by the alphabet."""
    names = set(names)
    return [name for name in DESIGNS if name in names] + sorted(names - DESIGNS.keys())
