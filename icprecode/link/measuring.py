"""Trial frames, which do not count, find where each step's waterfall really lies.

The iterative receiver can shift a waterfall far from its prediction. Under `adaptation: measured`,
the shift of each step has a prior around zero, which trials of neighboring code rates update by
Bayes's rule, as in the QUEST staircase (Watson and Pelli 1983). The codes are then chosen for the
error rates that the posterior expects. Trials cancel the words that were sent, so that each step is
measured by itself.

A predicted code can fail where a link is unlike those of the table, as when most of a codeword is
erased. So `adaptation: predicted` checks its codes on a few frames, and measures if they fail.
"""

import numpy as np
import scipy

from icprecode.coding.code_sets import CHANNEL_SPREAD, NO_DATA
from icprecode.link.adapted import AdaptedLink
from icprecode.model.seeds import Seeds
from icprecode.objectives.base import Objective
from icprecode.rates.adaptation import Adaptation
from icprecode.rates.schedule import CodeChoice

_SHIFTS = np.linspace(-1.0, 2.0, 1201)  # in levels
_LOCATING_FRAMES = (6, 6, 6, 6, 12, 12, 24, 24)  # of the trials in the middle of the waterfall
_CONFIRMING_FRAMES = (48, 48)  # of the trials of the codes that are best so far
TRIAL_FRAMES = sum(_LOCATING_FRAMES + _CONFIRMING_FRAMES)
_TELLING_FER = 0.4
_HOPELESS_FER = 0.97
_OUTLIERS = 1e-3  # the share of frames that need not follow the waterfall
# The frames of each check of predicted codes, and the chance below which its failures are too many.
_CHECKS = ((4, 0.5), (24, 1e-3))
_TOLERATED_FER = 0.1  # beyond the predicted one


class _Posterior:
    """What is known of each step's shift, on the grid _SHIFTS."""

    def __init__(self, adaptation: Adaptation) -> None:
        self._schedule = adaptation.schedule
        (self._predicted,) = adaptation.levels
        # This is Cauchy's density, whose heavy tails let a few trials move it far.
        prior = -np.log1p((_SHIFTS / CHANNEL_SPREAD) ** 2)
        self._logs = np.tile(prior, (len(self._predicted), 1))
        self._fers = self._schedule.error_rates(self._predicted + _SHIFTS[:, None], spread=0.0)

    def update(self, entries: np.ndarray, failed: np.ndarray) -> None:
        """Take the failures (frames, steps) of a trial with these entries."""
        for step, codeword in enumerate(self._schedule.codeword_of):
            fers = self._fers[step][:, entries[codeword]].clip(_OUTLIERS, 1 - _OUTLIERS)
            count = failed[:, step].sum()
            self._logs[step] += count * np.log(fers) + (len(failed) - count) * np.log1p(-fers)

    def error_rates(self) -> list[np.ndarray]:
        """For each step, the expected FER of every entry, shape (1, entries)."""
        posteriors = scipy.special.softmax(self._logs, axis=1)
        return [own[None] @ fers for own, fers in zip(posteriors, self._fers)]

    def most_telling(self) -> np.ndarray:
        """For each codeword, the entry whose FER at its weakest receiver is least certain."""
        error_rates = self.error_rates()
        entries = []
        for codeword in range(len(self._schedule.codewords)):
            steps = self._schedule.steps_of(codeword)
            worst = np.max([error_rates[step][0] for step in steps], axis=0)
            distances = np.where(worst < _HOPELESS_FER, abs(worst - _TELLING_FER), np.inf)
            distances[NO_DATA] = np.inf  # so it is taken only where every code is hopeless
            entries.append(distances.argmin())
        return np.array(entries, int)


def clearly_fails(link: AdaptedLink, adaptation: Adaptation, seeds: Seeds) -> bool:
    """Whether a step loses far more trial frames than its predicted code should."""
    schedule = link.schedule
    entries = adaptation.choice.entries
    steps = zip(schedule.error_rates(adaptation.levels), schedule.codeword_of)
    predicted = np.array([fers[0, entries[codeword]] for fers, codeword in steps])
    tolerated = (predicted + _TOLERATED_FER).clip(max=1)
    for frames, least_chance in _CHECKS:
        failed = link.failures(entries, frames, seeds.at("check", frames), genie=True)
        if (scipy.special.bdtrc(failed.sum(axis=0) - 1, frames, tolerated) >= least_chance).all():
            return False
    return True


def measured_choice(
    link: AdaptedLink, adaptation: Adaptation, objective: Objective, seeds: Seeds
) -> CodeChoice:
    """The best codes after TRIAL_FRAMES frames, whose random numbers come from `seeds`."""
    schedule = link.schedule
    posterior = _Posterior(adaptation)

    def best() -> CodeChoice:
        return schedule.best_codes(posterior.error_rates(), objective)

    def trial(entries: np.ndarray, frames: int, *labels: str | int) -> None:
        posterior.update(entries, link.failures(entries, frames, seeds.at(*labels), genie=True))

    for number, frames in enumerate(_LOCATING_FRAMES):
        trial(posterior.most_telling(), frames, "locating", number)
    for number, frames in enumerate(_CONFIRMING_FRAMES):
        trial(best().entries, frames, "confirming", number)
    return best()
