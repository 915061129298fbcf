"""Random generators that depend on what they are for, and on nothing else."""

import hashlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Seeds:
    """A seed, and the labels (SNR, realization, purpose) of one use of it.

    >>> point = Seeds(7).at(5.0, 0)
    >>> point.generator("rate").random() == Seeds(7).generator(5.0, 0, "rate").random()
    True
    """

    seed: int
    labels: tuple[str | float, ...] = ()

    def at(self, *labels: str | float) -> "Seeds":
        return Seeds(self.seed, self.labels + labels)

    def generator(self, *labels: str | float) -> np.random.Generator:
        # Adding 0.0 makes 5, 5.0 and NumPy's 5.0 one label, and -0.0 equal to 0.0.
        text = repr([x if isinstance(x, str) else float(x) + 0.0 for x in self.labels + labels])
        key = np.frombuffer(hashlib.sha256(text.encode()).digest(), "<u4")
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key.tolist()))
