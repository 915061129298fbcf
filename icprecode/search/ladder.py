"""The SNRs at which a search explores, where it is hard at the problem's own.

Near saturation, finite constellations lose so rarely that few samples show no slope. With Gaussian
inputs at a high SNR, the optima null interference so exactly that random starts are too far off.
Both kinds of problem are explored at a lower power, and their optima are carried up rung by rung.
"""

import numpy as np

from icprecode.model.power import Precoders
from icprecode.search.problem import GaussianProblem
from icprecode.search.problems import Problems

_RUNG = 10**0.5  # 5 dB
_FLAT = 0.96  # of saturation: where random candidates get this far, the objective counts as flat
_PROBES = 3
_PROBE_SAMPLES = 128


def power_levels(problems: Problems) -> list[list[float]]:
    """For each problem, rising shares of its power, of which the last is 1."""
    if not problems.first.saturates:
        return [p.power_levels for p in problems.each if isinstance(p, GaussianProblem)]
    step = ("probes",)
    objective = problems.objective(_PROBE_SAMPLES, step, problems.numbers)
    numbers = problems.numbers.repeat(_PROBES)
    drawn = [
        problems.space.random(numbers[rows], rng)
        for rows, rng in problems.generators(numbers, step)
    ]
    probes: Precoders = list(map(np.concatenate, zip(*drawn)))
    rungs_below = np.zeros(len(problems), int)
    flat = problems.numbers
    while len(flat):
        rows = np.isin(numbers, flat)
        amplitude = _RUNG ** -(int(rungs_below.max()) / 2)
        values = objective.values([amplitude * g[rows] for g in probes], numbers[rows])
        flat = flat[np.median(values.reshape(-1, _PROBES), axis=1) > _FLAT * objective.ceiling]
        rungs_below[flat] += 1
    return [[_RUNG**-rung for rung in range(below, -1, -1)] for below in rungs_below.tolist()]
