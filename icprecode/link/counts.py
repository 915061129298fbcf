"""The errors of a simulated point: their log, the stopping rule and the error rates."""

from dataclasses import dataclass, replace

import numpy as np

from icprecode.link.intervals import clopper_pearson, clustered
from icprecode.link.settings import BerSettings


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
    ber_per_user: tuple[float, ...]
    fer: float
    fer_low: float
    fer_high: float
    frames: int
    bit_errors: int
    frame_errors: int


def by_sample(log: ErrorLog, realizations: int, repeats: int) -> tuple[np.ndarray, np.ndarray]:
    """The errors and the codewords of each run of `repeats` realizations that a frame has met."""
    rounds, rest = divmod(log.frames, realizations)
    frames = rounds + (np.arange(min(realizations, log.frames)) < rest)
    codewords = log.errors.shape[1] * np.add.reduceat(frames, np.arange(0, len(frames), repeats))
    samples = log.failed % realizations // repeats
    return np.bincount(samples, log.errors.sum(axis=1), len(codewords)), codewords


def summarize(
    log: ErrorLog, information_bits: int, realizations: int, repeats: int = 1, vector_bits: int = 0
) -> ErrorRates:
    """The rates of a log of at least one frame, with `information_bits` in each codeword.

    The independent samples are the codewords on a fixed channel, and the realizations otherwise.
    Where runs of `repeats` realizations share a channel, each run is one sample. Uncoded
    on a fixed channel, the symbol vectors of at most `vector_bits` bits are independent too.
    """
    users = log.errors.shape[1]
    frames = int(log.frames) * users
    bit_errors, frame_errors = int(log.errors.sum()), int(np.count_nonzero(log.errors))
    if realizations == 1:
        sizes, copies = np.unique(log.errors[log.errors > 0], return_counts=True)
        sizes, copies = np.append(sizes, 0), np.append(copies, frames - frame_errors)
        ber_range = clustered(sizes, np.full(len(sizes), information_bits), copies)
        fer_range = clopper_pearson(frame_errors / frames, frames)
        if vector_bits:  # at worst, each wrong bit stands for a vector that is wholly wrong
            vectors = frames * information_bits / vector_bits
            worst = clopper_pearson(min(bit_errors / vectors, 1), vectors)[1]
            ber_range = ber_range[0], min(ber_range[1], worst)
    else:
        errors, codewords = by_sample(log, realizations, repeats)
        failures = by_sample(replace(log, errors=log.errors > 0), realizations, repeats)[0]
        once = np.ones(len(codewords), int)
        ber_range = clustered(errors, codewords * information_bits, once)
        fer_range = clustered(failures, codewords, once)
    return ErrorRates(
        bit_errors / (frames * information_bits),
        *ber_range,
        tuple((log.errors.sum(axis=0) / (log.frames * information_bits)).tolist()),
        frame_errors / frames,
        *fer_range,
        frames,
        bit_errors,
        frame_errors,
    )
