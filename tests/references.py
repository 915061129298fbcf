"""Random problems, and the best values that `thorough` searches found for them.

Finding the values takes over an hour of processor time, so they are stored in references.json.
`make references` searches again and raises each value that it beats. With the names of families as
arguments, `python -m tests.references` searches only those.
"""

import json
import sys
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import icprecode
from tests.paper import rayleigh

FILE = Path(__file__).with_suffix(".json")
DRAWS = range(500, 520)


@dataclass(frozen=True)
class Problem:
    links: object
    modulation: object
    snr_db: float
    keys: dict = field(default_factory=dict)
    reference_seeds: tuple = (0,)

    def value(self, effort="normal", seed=0):
        """The objective that one search reaches."""
        arguments = self.links, self.modulation, self.snr_db
        best = icprecode.optimize(*arguments, seed=seed, optimizer={"effort": effort}, **self.keys)
        rates = (best.bitwise or best.estimate).rates * self.keys.get("weights", 1)
        return float(rates.min() if self.keys.get("objective") == "max-min" else rates.sum())


def drawn(draw, users, antennas):
    """Rayleigh links with CN(0, 1/antennas) entries."""
    return np.array(rayleigh(draw, [antennas] * users, [antennas] * users)) / antennas**0.5


def for_the_linear_receiver(links, snr_db):
    """At the exponent 1, whose optima lie in the narrowest valleys."""
    keys = {"streams": 2, "weights": [1, 2], "receiver": "mmse", "metric": "bitwise"}
    keys["rate"] = {"best_scaling": False}
    return Problem(links, ["8psk", "4pam"], snr_db, keys, reference_seeds=(1, 2, 3))


def _rugged(users, antennas, modulation, snr_db):
    return [Problem(drawn(draw, users, antennas), modulation, snr_db) for draw in DRAWS]


def _strong_cross_links():
    problems = []
    for draw in DRAWS:
        links = rayleigh(draw, [2, 2], [3, 2])
        links[0][1] *= 10**0.5
        links[1][0] *= 10**0.5
        problems.append(for_the_linear_receiver(links, 30 + 10 * (draw % 2)))
    return problems


def _low_and_middle_snr():
    """Many of them have interferers that are a little too weak for their points to be resolved."""
    networks = [  # users, antennas, modulation, streams
        (2, 1, "16pam", 1),
        (2, 1, "16qam", 2),
        (2, 1, "16pam", 2),
        (3, 1, "8pam", 1),
        (4, 1, "16qam", 1),
        (4, 1, "16pam", 1),
        (2, 2, "4pam", 2),
        (2, 2, "qpsk", 2),
        (2, 2, "64qam", 1),
        (2, 2, "16qam", 2),
    ]
    combinations = product(networks, ("sum-rate", "max-min"), (4, 13))
    return [
        Problem(drawn(draw, users, antennas), name, snr_db, {"streams": d, "objective": objective})
        for draw, ((users, antennas, name, d), objective, snr_db) in enumerate(combinations, 900)
    ]


FAMILIES = {
    "low and middle SNR": _low_and_middle_snr(),
    "three users, 1x1, 16-QAM": _rugged(3, 1, "16qam", 25),
    "three users, 2x2, QPSK": _rugged(3, 2, "qpsk", 14),
    "linear receiver": _strong_cross_links(),
    "five users, 1x1, QPSK": _rugged(5, 1, "qpsk", 22),
}


def stored():
    """For each family, the best value known for each of its problems."""
    return json.loads(FILE.read_text()) if FILE.exists() else {}


def renew(family):
    problems = FAMILIES[family]
    values = stored().get(family, [0.0] * len(problems))
    for number, problem in enumerate(problems):
        found = max(problem.value("thorough", seed) for seed in problem.reference_seeds)
        print(f"{family}, problem {number}: {found:.4f}; stored {values[number]:.4f}", flush=True)
        values[number] = max(values[number], round(found, 4))
    families = stored() | {family: values}
    lines = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in families.items())
    FILE.write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        for name in sys.argv[1:] or FAMILIES:
            renew(name)
