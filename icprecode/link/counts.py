"""The errors of a simulated point: their log, the stopping rule and the error rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from icprecode.link.intervals import clopper_pearson, clustered, mean_of_users
from icprecode.link.settings import BerSettings
from icprecode.model.outputs import Field

_MANY_FAILURES = 10  # frame errors, from which the largest burst stands for those not yet seen

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class ErrorLog:
    """The first `frames` frames of each user.

    `failed` lists the frames in which any user had an error, in rising order, and `errors` holds
    their numbers of wrong information bits, shape (len(failed), users).

    >>> log = ErrorLog.empty(2).extended(np.array([[0, 0], [7, 0], [3, 5], [0, 1]]))
    >>> log.failed.tolist(), log.cut(BerSettings(frame_errors=2), realizations=1).frames
    ([1, 2, 3], 3)
    """

    frames: int
    failed: np.ndarray
    errors: np.ndarray

    @classmethod
    def empty(cls, users: int) -> "ErrorLog":
        return cls(0, np.zeros(0, np.int64), np.zeros((0, users), np.int64))

    def extended(self, errors: np.ndarray) -> "ErrorLog":
        """This log and the bit errors of the next frames, shape (frames, users)."""
        failed = np.flatnonzero(errors.any(axis=1))
        return ErrorLog(
            self.frames + len(errors),
            np.concatenate([self.failed, self.frames + failed]),
            np.concatenate([self.errors, errors[failed]]),
        )

    def finished(self, settings: BerSettings, realizations: int) -> bool:
        """Whether the stopping rule has fired."""
        return self.frames >= self._stop(settings, realizations)

    def cut(self, settings: BerSettings, realizations: int) -> "ErrorLog":
        """The log without any frames that were simulated after the stopping rule fired."""
        frames = min(self.frames, self._stop(settings, realizations))
        kept = self.failed < frames
        return ErrorLog(frames, self.failed[kept], self.errors[kept])

    def _stop(self, settings: BerSettings, realizations: int) -> int:
        """The end of the round of realizations that brings enough frame errors, or max_frames."""
        so_far = np.count_nonzero(self.errors, axis=1).cumsum()
        enough = self.failed[so_far >= settings.frame_errors]
        if not len(enough):
            return settings.max_frames
        return min((int(enough[0]) // realizations + 1) * realizations, settings.max_frames)


@dataclass(frozen=True)
class ErrorRates:
    """Error rates on information bits, with 95 % intervals. Counts are summed over users."""

    ber: float
    ber_low: float
    ber_high: float
    ber_per_user: Annotated[tuple[float, ...], Field(axes=("user",))]
    fer: float
    fer_low: float
    fer_high: float
    fer_per_user: Annotated[
        tuple[float, ...], Field(axes=("user",), heading="FER of each user", form=".1e")
    ]
    frames: Annotated[int, Field(heading="frames")]
    bit_errors: Annotated[int, Field(heading="bit errors")]
    frame_errors: Annotated[int, Field(heading="frame errors")]


def frames_of_realizations(frames: int, realizations: int) -> np.ndarray:
    """How many of the first frames go over each realization that they meet."""
    rounds, rest = divmod(frames, realizations)
    return rounds + (np.arange(min(realizations, frames)) < rest)


def by_sample(
    log: ErrorLog, sizes: np.ndarray, realizations: int, repeats: int
) -> tuple[np.ndarray, np.ndarray]:
    """The users' errors and trials in each run of `repeats` realizations that a frame met.

    `sizes` has the trials of each user in a frame, for all realizations alike or for each.
    """
    frames = frames_of_realizations(log.frames, realizations)
    trials = frames[:, None] * np.atleast_2d(sizes)[: len(frames)]
    trials = np.add.reduceat(trials, np.arange(0, len(frames), repeats))
    errors = np.zeros(trials.shape)
    np.add.at(errors, log.failed % realizations // repeats, log.errors)
    return errors, trials


def summarize(
    log: ErrorLog,
    information_bits: int | Sequence[int] | np.ndarray,
    realizations: int,
    repeats: int = 1,
    vector_bits: int = 0,
) -> ErrorRates:
    """The rates of a log of at least one frame, in which each user has its `information_bits`.

    These may have a row for each realization. A user without any bits there sends no frame, and the
    rates of one who never sends are NaN.

    The independent samples are the codewords on a fixed channel, and the realizations otherwise.
    Where runs of `repeats` realizations come from one channel draw, each run is one sample, and a
    single run is a fixed channel. Uncoded on a fixed channel, the symbol vectors of at most
    `vector_bits` bits are independent too.
    """
    sizes = np.asarray(information_bits) * np.ones(log.errors.shape[1], int)
    errors, bits = by_sample(log, sizes, realizations, repeats)
    failures, frames = by_sample(
        replace(log, errors=log.errors > 0), sizes > 0, realizations, repeats
    )
    sends = frames.any(axis=0)
    if realizations <= repeats:
        of_senders = replace(log, errors=log.errors[:, sends])
        mean_bits = bits[0, sends] / frames[0, sends]
        ranges = _on_one_channel(of_senders, mean_bits, vector_bits)
        # Those take every frame for sent, which makes them too low by the share of those that are.
        factors = log.frames * np.array([mean_bits.sum() / bits.sum(), sends.sum() / frames.sum()])
        ber_range, fer_range = (np.array(ranges) * factors[:, None]).clip(max=1).tolist()
    else:
        ber_range = list(_over_samples(errors, bits))
        fer_range = list(_frame_errors_over_samples(failures, frames))

    def per_user(wrong: np.ndarray, trials: np.ndarray) -> tuple[float, ...]:
        return tuple((wrong.sum(axis=0) / np.where(sends, trials.sum(axis=0), np.nan)).tolist())

    return ErrorRates(
        ber=int(errors.sum()) / int(bits.sum()),
        ber_low=ber_range[0],
        ber_high=ber_range[1],
        ber_per_user=per_user(errors, bits),
        fer=int(failures.sum()) / int(frames.sum()),
        fer_low=fer_range[0],
        fer_high=fer_range[1],
        fer_per_user=per_user(failures, frames),
        frames=int(frames.sum()),
        bit_errors=int(errors.sum()),
        frame_errors=int(failures.sum()),
    )


def _on_one_channel(
    log: ErrorLog, of_users: np.ndarray, vector_bits: int
) -> tuple[Interval, Interval]:
    """The intervals of the BER and of the FER."""

    def pooled(errors: np.ndarray, bits: int) -> tuple[Interval, Interval]:
        """Both intervals, as if the codewords of these users were all alike."""
        codewords = log.frames * errors.shape[1]
        failures = np.count_nonzero(errors)
        sizes, copies = np.unique(errors[errors > 0], return_counts=True)
        sizes = np.append(sizes, 0)
        copies = np.append(copies, codewords - failures)
        low, high = clustered(sizes, np.full(len(sizes), bits), copies)
        if vector_bits:  # at worst, each wrong bit stands for a vector that is wholly wrong
            vectors = codewords * bits / vector_bits
            high = min(high, clopper_pearson(min(errors.sum() / vectors, 1), vectors)[1])
        return (low, high), clopper_pearson(failures / codewords, codewords)

    users = log.errors.shape[1]
    if users == 1:
        return pooled(log.errors, of_users[0])
    each = [pooled(log.errors[:, [user]], of_users[user]) for user in range(users)]
    ber_ends, fer_ends = np.swapaxes(each, 0, 1)
    many = np.count_nonzero(log.errors) >= _MANY_FAILURES
    if many:
        rare = np.count_nonzero(log.errors, axis=0) < min(_MANY_FAILURES, log.frames / 2)
        bursts = fer_ends[:, 1] * (log.errors / of_users).max()
        ber_ends[rare, 1] = np.minimum(ber_ends[:, 1], bursts)[rare]
    errors = np.vstack([log.errors, np.zeros(users)])
    once = np.ones(len(errors))
    copies = np.append(once[1:], log.frames - len(log.errors))
    mean_bits = of_users.mean()
    ber = mean_of_users(errors, mean_bits * once, copies, ber_ends, of_users / mean_bits)
    fer = mean_of_users(errors > 0, once, copies, fer_ends)
    if many:
        return ber, fer
    pooled_ber, pooled_fer = pooled(log.errors, of_users.max())
    are_alike = of_users.min() == of_users.max()
    return _overlap(ber, pooled_ber) if are_alike else ber, _overlap(fer, pooled_fer)


def _over_samples(errors: np.ndarray, trials: np.ndarray) -> Interval:
    """The interval of a rate from arrays (samples, users).

    A sample's errors are summed over the users, so that a difference between users is no noise.
    """
    has_trials = trials.any(axis=1)
    wrong, tried = (each[has_trials].sum(axis=1) for each in (errors, trials))
    return clustered(wrong, tried, np.ones(len(tried), int))


def _frame_errors_over_samples(failures: np.ndarray, frames: np.ndarray) -> Interval:
    # The pooled interval is at least as wide as for independent codewords of one FER, which is
    # too wide where one user nearly always fails and another nearly never.
    senders = np.flatnonzero(frames.any(axis=0))
    ends = [_over_samples(failures[:, [user]], frames[:, [user]]) for user in senders]
    low, high = np.average(ends, axis=0, weights=frames.sum(axis=0)[senders])
    return _overlap(_over_samples(failures, frames), (float(low), float(high)))


def _overlap(first: Interval, second: Interval) -> Interval:
    return max(first[0], second[0]), min(first[1], second[1])
