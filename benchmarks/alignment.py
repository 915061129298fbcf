"""The time of one solve for each alignment solver, on one core: python -m benchmarks.alignment"""

import statistics
import time
from types import ModuleType

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import row
from icprecode.designs.alignment import closed_form, max_sinr, min_leakage, mmse
from icprecode.designs.settings import DesignSettings
from icprecode.model.adapter.construction import build_system
from icprecode.model.channel import Channel
from icprecode.model.constellation import named
from icprecode.model.matrices import complex_normal
from icprecode.model.seeds import Seeds

SOLVERS = {
    "ia-closed-form": closed_form,
    "ia-min-leakage": min_leakage,
    "ia-max-sinr": max_sinr,
    "ia-mmse": mmse,
}
USERS, SNR_DB, DRAWS = 3, 20, 9


def seconds_for_a_solve(solver: ModuleType, antennas: int, seed: int) -> float:
    """Processor time on one Rayleigh draw, with all of the solver's starts."""
    links = complex_normal(np.random.default_rng(seed), (USERS, USERS, antennas, antennas))
    system = build_system(
        Channel.flat(links),
        (named("qpsk"),) * USERS,
        (antennas,) * USERS,
        np.full(USERS, 10 ** (SNR_DB / 10)),
        np.ones(USERS),
    )
    start = time.process_time()
    solver.design(system, DesignSettings(), Seeds(seed))
    return time.process_time() - start


def main() -> None:
    with threadpool_limits(1):
        for antennas in (2, 4):
            for name, solver in SOLVERS.items():
                times = [seconds_for_a_solve(solver, antennas, seed) for seed in range(DRAWS)]
                what = f"`{name}`, one solve, {USERS} users, {antennas}x{antennas}, {SNR_DB} dB"
                row(what, f"{1e3 * statistics.median(times):.1f} ms")


if __name__ == "__main__":
    main()
