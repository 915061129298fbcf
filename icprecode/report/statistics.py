"""The errors of means over channel draws.

With n values x_i in m independent samples, sample s adds

    d_s = sqrt(m / (m - 1)) / n * (the sum of x_i - mean(x) over its values)

to the error of the mean, whose standard error is the norm of d. Two means over the same draws have
the norm of d - d' as the standard error of their difference.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy


@dataclass(frozen=True, eq=False)
class Scatter:
    """The error of a mean: what each channel draw adds to it, and a `rest` that is not shared."""

    draws: np.ndarray
    rest: float

    def __sub__(self, other: "Scatter") -> float:
        """The standard error of the difference of the two means."""
        draws = np.zeros(max(len(self.draws), len(other.draws)))  # one may lack the last draws
        draws[: len(self.draws)] += self.draws
        draws[: len(other.draws)] -= other.draws
        shared = np.linalg.norm(draws)
        return math.hypot(shared, self.rest, other.rest)


def student_95(freedom: float | np.ndarray) -> np.ndarray:
    """The standard errors to each side of a 95 % interval, for these degrees of freedom."""
    return scipy.special.stdtrit(freedom, 0.975)


def deviations(samples: np.ndarray, values: np.ndarray) -> np.ndarray:
    """What each independent sample adds to the error of a mean; their norm is its standard error.

    `samples` numbers the sample that each value is part of.
    """
    count = len(np.unique(samples))
    totals = np.bincount(samples, values - values.mean())
    return totals * np.sqrt(count / max(count - 1, 1)) / len(values)


def stderr_between_samples(samples: np.ndarray, values: np.ndarray) -> float:
    """The standard error of a mean, from the scatter between the independent samples."""
    return float(np.linalg.norm(deviations(samples, values)))


def stderr_of_estimates(samples: np.ndarray, values: np.ndarray, errors: np.ndarray) -> float:
    """The standard error of a mean of estimates, which have these standard errors of their own.

    The scatter between many samples includes those errors, while that between few may miss them.
    """
    return max(float(np.linalg.norm(errors) / len(values)), stderr_between_samples(samples, values))


def stderr_of_independent(values: np.ndarray) -> np.ndarray:
    """The standard error of a mean over the first axis, along which each value is a sample."""
    return values.std(axis=0, ddof=1) / np.sqrt(len(values))
