"""95 % confidence intervals for error rates, where errors come in bursts."""

import numpy as np
import scipy

_TAIL = 0.025


def clopper_pearson(rate: float, samples: float) -> tuple[float, float]:
    """The exact interval for a proportion among independent samples, which may be fractional.

    >>> [round(end, 4) for end in clopper_pearson(0.0, 100)]
    [0.0, 0.0362]
    """
    hits = rate * samples
    misses = (1 - rate) * samples
    low = scipy.special.betaincinv(hits, misses + 1, _TAIL) if hits > 0 else 0.0
    high = scipy.special.betaincinv(hits + 1, misses, 1 - _TAIL) if misses > 0 else 1.0
    return float(low), float(high)


def clustered(errors: np.ndarray, trials: np.ndarray, copies: np.ndarray) -> tuple[float, float]:
    """The interval for errors / trials over independent clusters of dependent trials.

    Design i stands for `copies[i]` clusters with `errors[i]` errors in `trials[i]` trials each.
    This is Korn and Graubard's interval: Clopper-Pearson's, for the number of independent trials
    that would scatter as much as the clusters do, reduced by Student's factor.
    """
    errors = errors.astype(float)
    trials = trials.astype(float)
    failed = errors > 0
    clusters = copies.sum()
    total = copies @ trials
    rate = copies @ errors / total
    if clusters == 1 or rate in (0, 1):
        return clopper_pearson(rate, clusters)
    variance = copies @ (errors - rate * trials) ** 2 / total**2 * clusters / (clusters - 1)
    samples = rate * (1 - rate) / max(variance, rate * (1 - rate) / total)

    def interval(freedom: int) -> tuple[float, float]:
        return clopper_pearson(
            rate,
            samples * (scipy.special.ndtri(_TAIL) / scipy.special.stdtrit(freedom, _TAIL)) ** 2,
        )

    # Only the failed clusters tell how large a burst can be, so they set the upper end's degrees
    # of freedom. At worst, every trial of a failed cluster is wrong.
    high = interval(min(copies @ failed, clusters - 1))[1]
    worst = clopper_pearson(copies @ (trials * failed) / total, clusters)[1]
    return interval(clusters - 1)[0], min(high, worst)


def mean_of_users(
    errors: np.ndarray,
    trials: np.ndarray,
    copies: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray | float = 1.0,
) -> tuple[float, float]:
    """The interval for the mean of the users' rates, from the `ends` (users, 2) of their own.

    `errors` has a column for each user. The distances to the users' ends add like standard errors
    (Zou and Donner 2008), so a difference between users is not taken for noise. Errors that tend
    to come together widen the interval, and errors that avoid each other do not narrow it.

    A user has its weight times the `trials`, and counts for so much. The weights have the mean 1.
    """
    ends = ends * np.reshape(weights, (-1, 1))
    rates = copies @ errors / (copies @ trials)
    residuals = (errors - np.outer(trials, rates)) / (copies @ trials)
    covariance = residuals.T * copies @ residuals
    stderr = np.sqrt(covariance.diagonal())
    scale = np.outer(stderr, stderr)
    correlation = np.maximum(covariance / np.where(scale > 0, scale, 1), np.eye(len(rates)))
    # A user with few errors has a lower end so near its rate that a sum of many would be too short.
    distances = np.maximum(np.abs(ends.T - rates), -scipy.special.ndtri(_TAIL) * stderr)
    below, above = np.sqrt(np.vecdot(distances @ correlation, distances)) / len(rates)
    return float(max(rates.mean() - below, 0)), float(min(rates.mean() + above, 1))
