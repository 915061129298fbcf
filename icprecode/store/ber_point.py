"""The stored error counts of one design with one detector at one SNR."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from icprecode.link.counts import ErrorLog, ErrorRates, by_sample, summarize
from icprecode.model.system import System
from icprecode.store.components import DESIGN, LINK, lead


@dataclass(frozen=True, eq=False)
class BerPoint:
    """The frames simulated at one point, spread over the first `realizations` channels.

    Where silent streams leave a user without bits, or make the frames differ, `sent_bits` has each
    user's information bits for every realization that a frame can meet, and `data_rates` their
    data rates. The other sizes are then each user's largest, and `data_rate` is the mean.
    """

    log: ErrorLog
    realizations: int
    information_bits: int  # of a user in a frame; their mean, if the users differ in that
    design_revision: int = 0  # this sum and the next are 0 unless a release before 0.5 made it
    link_revision: int = 0
    data_rate: float = math.nan  # information bits in a channel use
    frame_seconds: float = math.nan  # processor time for a frame of all users
    code_length: int = 0  # the bits of a codeword that are sent, if that is known
    information_bits_per_user: tuple[int, ...] = ()  # only if they differ
    sent_bits: np.ndarray | None = None
    data_rates: np.ndarray | None = None
    revisions: dict[str, int] = field(default_factory=dict)  # of the design, the oldest sent

    @property
    def bits_of_users(self) -> tuple[int, ...]:
        """Each user's information bits in a frame."""
        users = self.log.errors.shape[1]
        return self.information_bits_per_user or (self.information_bits,) * users

    @property
    def frame_bits(self) -> np.ndarray:
        """Each user's information bits in a frame, shape (realizations or 1, users)."""
        return np.array([self.bits_of_users]) if self.sent_bits is None else self.sent_bits

    @property
    def bits(self) -> int:
        """The information bits of all users in all frames."""
        _, sent = by_sample(self.log, self.frame_bits, self.realizations, self.realizations)
        return int(sent.sum())

    def sized_for(self, count: int) -> "BerPoint":
        """The point whose frames meet only the first so many realizations."""
        if self.sent_bits is None or self.data_rates is None:
            return self
        rates = self.data_rates[:count]
        bits = self.sent_bits[:count]
        return replace(self, sent_bits=bits, data_rates=rates, data_rate=float(rates.mean()))

    def of_user(self, user: int) -> "BerPoint":
        """The point with the errors of one user alone."""
        log = replace(self.log, errors=self.log.errors[:, [user]])
        bits = (self.bits_of_users[user],)
        sent = None if self.sent_bits is None else self.sent_bits[:, [user]]
        return replace(self, log=log, information_bits_per_user=bits, sent_bits=sent)

    def outranks(self, other: "BerPoint") -> bool:
        """Whether these counts are newer, or are as new and cover more channels or more frames."""
        leads = [int(lead(self.revisions, other.revisions, stage)) for stage in (DESIGN, LINK)]
        leads += [
            self.design_revision - other.design_revision,
            self.link_revision - other.link_revision,
            self.realizations - other.realizations,
            self.log.frames - other.log.frames,
        ]
        return next((each for each in leads if each), 0) > 0

    def error_rates(self, system: System, repeats: int) -> ErrorRates:
        """The rates and their intervals, where `repeats` realizations in a row are one draw."""
        is_uncoded = self.code_length == self.information_bits
        vector_bits = int(system.bits.max()) if is_uncoded else 0
        return summarize(self.log, self.frame_bits, self.realizations, repeats, vector_bits)
