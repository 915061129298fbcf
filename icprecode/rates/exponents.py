"""The exponent s at which some decisions reveal the most, which defines the GMI.

The mean of the nats is concave in s, and has the derivative D(s) - D_sent. Here D(s) is the mean
deficit -l that q^s expects, and D_sent is that of the sent symbols (see `decisions.py`). Samples
without a wrong decision would send s to infinity, where a rare error costs without bound. So n
samples pay the penalty (ln s + 1/s - 1) / n, which is about what one fitted number gains on them.
The best s then solves

    D(s) + 1 / (n s^2) = D_sent + 1 / (n s).

D(s) falls about as a power of s, so Newton's method takes the logarithms of s and of both sides.
Without wrong decisions D falls far faster, and the steps would swing to and fro. So none may pass
the middle of the interval that is known to hold the solution.
"""

from collections.abc import Callable, Iterable

import numpy as np

from icprecode.rates.decisions import Decisions

_MOST_STEPS = 20
_LONGEST_STEP = 1.5  # in ln s
_LEAST_SLOPE = 1e-6
_LOG_EXPONENTS = (-7.0, 14.0)
_ROUGH_GAIN = 8.0  # nats times n^2; a rough step that promises less is not taken
_EXACT_GAIN = 1e-15  # nats


def best_exponents(
    decisions: Callable[[], Iterable[Decisions]], widths: np.ndarray, samples: int, rough: bool
) -> np.ndarray:
    """The best exponent of each row. The decisions are left weighed at these.

    Args:
        decisions: Gives all decisions, each time that it is called.
        widths: The share of each row in its band, shape (bands, subcarriers). A band has one s.
        samples: Those of each row.
        rough: Whether the result may lose a small part of the samples' own error.
    """
    subcarriers = widths.shape[1]
    count = samples * subcarriers
    least_gain = _ROUGH_GAIN / count**2 if rough else _EXACT_GAIN
    logs = np.zeros(len(widths))
    low, high = (np.full(len(widths), end) for end in _LOG_EXPONENTS)
    for taken in range(_MOST_STEPS + 1):
        s = np.exp(logs)
        exponents = s.repeat(subcarriers)
        sums = np.zeros((3, widths.size))
        for each in decisions():
            each.weigh(exponents)
            sums[:, each.rows] += (each.sent_deficit, *each.moments())
        sent, expected, variance = np.vecdot(sums.reshape(3, *widths.shape), widths) / samples
        pull = 1 / (count * s)
        left = expected + pull / s
        right = sent + pull
        slope = (s * variance + 2 * pull / s) / left - pull / right
        steps = np.log(left / right) / np.maximum(slope, _LEAST_SLOPE)
        low, high = np.where(left > right, [logs, high], [low, logs])
        longest = np.minimum(_LONGEST_STEP, (high - low) / 2)
        moved = logs + steps.clip(-longest, longest)
        is_worthwhile = s * (left - right) * (moved - logs) > 2 * least_gain
        if taken == _MOST_STEPS or not is_worthwhile.any():
            break
        logs = np.where(is_worthwhile, moved, logs)
    return exponents


def penalty(exponents: np.ndarray, samples: int) -> np.ndarray:
    """The nats that exponents pay on the samples for which they were chosen."""
    return (np.log(exponents) + 1 / exponents - 1) / samples
