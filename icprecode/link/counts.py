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


def by_sample(log: ErrorLog, realizations: int, repeats: int) -> tuple[np.ndarray, np.ndarray]:
    """The users' errors and the frames of each run of `repeats` realizations that a frame met."""
    rounds, rest = divmod(log.frames, realizations)
    frames = rounds + (np.arange(min(realizations, log.frames)) < rest)
    frames = np.add.reduceat(frames, np.arange(0, len(frames), repeats))
    errors = np.zeros((len(frames), log.errors.shape[1]))
    np.add.at(errors, log.failed % realizations // repeats, log.errors)
    return errors, frames


def summarize(
    log: ErrorLog,
    information_bits: int | Sequence[int],
    realizations: int,
    repeats: int = 1,
    vector_bits: int = 0,
) -> ErrorRates:
    """The rates of a log of at least one frame, in which each user has its `information_bits`.

    The independent samples are the codewords on a fixed channel, and the realizations otherwise.
    Where runs of `repeats` realizations come from one channel draw, each run is one sample, and a
    single run is a fixed channel. Uncoded on a fixed channel, the symbol vectors of at most
    `vector_bits` bits are independent too.
    """
    users = log.errors.shape[1]
    bits = np.broadcast_to(information_bits, users)
    frames = int(log.frames) * users
    bit_errors = int(log.errors.sum())
    frame_errors = int(np.count_nonzero(log.errors))
    if realizations <= repeats:
        ber_range, fer_range = _on_one_channel(log, bits, vector_bits)
    else:
        ber_range, fer_range = _over_realizations(log, float(bits.mean()), realizations, repeats)
    return ErrorRates(
        ber=bit_errors / (int(log.frames) * int(bits.sum())),
        ber_low=ber_range[0],
        ber_high=ber_range[1],
        ber_per_user=tuple((log.errors.sum(axis=0) / (log.frames * bits)).tolist()),
        fer=frame_errors / frames,
        fer_low=fer_range[0],
        fer_high=fer_range[1],
        fer_per_user=tuple((np.count_nonzero(log.errors, axis=0) / log.frames).tolist()),
        frames=frames,
        bit_errors=bit_errors,
        frame_errors=frame_errors,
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


def _over_realizations(
    log: ErrorLog, bits: float, realizations: int, repeats: int
) -> tuple[Interval, Interval]:
    """The intervals of the BER and of the FER, with the channel draws as the samples.

    A draw's errors are summed over the users, so that a difference between users is no noise.
    """
    errors, frames = by_sample(log, realizations, repeats)
    failures = by_sample(replace(log, errors=log.errors > 0), realizations, repeats)[0]
    once = np.ones(len(frames), int)
    codewords = frames * errors.shape[1]
    # The pooled interval is at least as wide as for independent codewords of one FER, which is
    # too wide where one user nearly always fails and another nearly never.
    low, high = np.mean([clustered(column, frames, once) for column in failures.T], axis=0)
    fer = clustered(failures.sum(axis=1), codewords, once)
    return (
        clustered(errors.sum(axis=1), codewords * bits, once),
        _overlap(fer, (float(low), float(high))),
    )


def _overlap(first: Interval, second: Interval) -> Interval:
    return max(first[0], second[0]), min(first[1], second[1])
