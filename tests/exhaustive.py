"""Random problems with constellations to choose, and the values of trying every choice.

Each choice is designed as a scenario with fixed constellations and streams, so the code that
chooses has no part in the values. They are stored in exhaustive.json, and `make references` or
`python -m tests.exhaustive` finds them again. The channels had no part in tuning the choice.
"""

import json
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import icprecode
from tests.paper import rayleigh

FILE = Path(__file__).with_suffix(".json")
DESIGNS = ("optimized", "wmmse", "slnr")
THREE = ("qpsk", "16qam", "64qam")


@dataclass(frozen=True)
class Problem:
    links: list
    snr_db: float
    constellations: tuple = THREE
    streams: int = 1
    keys: dict = field(default_factory=dict)

    def value(self, design, modulation, streams, seed=0):
        keys = {"metric": "bitwise", "streams": streams, "seed": seed} | self.keys
        is_max_min = keys.get("objective") == "max-min"
        if design == "wmmse" and is_max_min:
            design = "gaussian"  # WMMSE is for sum rates only
        found = icprecode.design(design, self.links, modulation, self.snr_db, **keys)
        rates = (found.predicted_throughput or found.bitwise or found.estimate).rates
        return float(rates.min() if is_max_min else rates.sum())

    def chosen_value(self, design, seed=0):
        return self.value(design, {"choose": list(self.constellations)}, self.streams, seed)

    def every_value(self, design):
        """For each choice, which has a (constellation, streams) for each user, its value."""
        options = list(product(self.constellations, range(1, self.streams + 1)))
        choices = product(options, repeat=max(len(self.links), len(self.links[0])))
        return {each: self.value(design, *map(list, zip(*each))) for each in choices}


def _links(draw, users, rx=1, tx=1):
    return rayleigh(7000 + draw, [rx] * users, [tx] * users)


def _downlink(draw, users, tx):
    return [row[:1] for row in _links(draw, users, tx=tx)]


PROBLEMS = [
    Problem(_links(0, 2), 8),
    Problem(_links(1, 2), 14),
    Problem(_links(2, 2), 20),
    Problem(_links(3, 2), 26, (*THREE, "256qam")),
    Problem(_links(4, 2), 20, keys={"objective": "max-min"}),
    Problem(_links(5, 2), 18, keys={"decoding": "successive"}),
    Problem(_links(6, 2), 18, keys={"metric": "throughput"}),
    Problem(_links(7, 2), 16, ("bpsk", "qpsk", "8psk"), keys={"metric": "symbol"}),
    Problem(_links(8, 2, tx=2), 15),
    Problem(_downlink(9, 2, 2), 12),
    Problem(_links(10, 2, 2, 2), 4, ("qpsk", "16qam"), streams=2),
    Problem(_links(11, 2, 2, 2), 14, streams=2, keys={"receiver": "mmse"}),
    Problem(_links(12, 3), 10),
    Problem(_links(13, 3), 15),
    Problem(_links(14, 3), 20),
    Problem(_links(15, 3), 17, keys={"objective": "max-min"}),
    Problem(_downlink(16, 3, 2), 14),
    Problem(_links(17, 3, tx=2), 12),
    Problem(_links(18, 3, 2, 2), 14, (*THREE, "256qam"), keys={"receiver": "mmse"}),
    Problem(_downlink(19, 3, 3), 18, keys={"receiver": "mmse", "metric": "throughput"}),
]


def stored():
    """For each problem and design, the values of the `best` choice and of the best `equal` one."""
    return json.loads(FILE.read_text())


def exhausted(problem, design):
    values = problem.every_value(design)
    equal = [value for choice, value in values.items() if len(set(choice)) == 1]
    return {"best": np.round(max(values.values()), 4), "equal": np.round(max(equal), 4)}


if __name__ == "__main__":
    lines = []
    with threadpool_limits(1):
        for problem in PROBLEMS:
            lines.append(json.dumps({design: exhausted(problem, design) for design in DESIGNS}))
            print(lines[-1], flush=True)
    FILE.write_text("[\n" + ",\n".join(lines) + "\n]\n")
