"""Stored deliveries as mean throughputs with their uncertainties, and as rows."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icprecode.link.intervals import clopper_pearson, clustered
from icprecode.objectives.base import Objective
from icprecode.report.metrics import counted_weights
from icprecode.report.rows import (
    Row,
    case_field,
    power_field,
    rate_row,
    scheme_fields,
)
from icprecode.report.statistics import deviations, stderr_of_estimates, student_95
from icprecode.store.item_table import Fields, ItemTable
from icprecode.store.record import LinkKey, Record

# Few frames may miss the rare ones that fail. The variance allows for so many more of them, which
# keeps the coverage of two standard errors at 95 % (after Agresti and Coull 1998).
_UNSEEN_FAILURES = 4
_OF_RATES = (
    "sum_rate",
    "sum_rate_stderr",
    "gaussian_sum_rate",
    "rates",
    "rates_stderr",
    "common_rates",
    "streams",
    "receiver",
)
_OF_CHOICES = ("constellations", "constellation_shares", "mean_streams")


@dataclass(frozen=True, eq=False)
class Mean:
    """A mean throughput, and the parts of its standard error.

    Attributes:
        draws: What each independent channel draw adds. That includes the luck of its frames.
        of_frames: The luck of the frames alone.
        unseen: The allowance for failures that did not come.
    """

    value: float
    draws: np.ndarray
    of_frames: float
    unseen: float

    @property
    def stderr(self) -> float:
        return math.hypot(max(float(np.linalg.norm(self.draws)), self.of_frames), self.unseen)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95 % interval, with Student's allowance for few draws."""
        freedom = len(self.draws) - 1 or np.inf
        margin = float(student_95(freedom)) * self.stderr
        return max(self.value - margin, 0.0), self.value + margin


@dataclass(frozen=True)
class Throughput:
    """The bits that arrive in a channel use. Tuples have a value for each user unless stated.

    Attributes:
        throughput_low: The lower end of the 95 % interval, and `throughput_high` the upper one.
        predicted_throughput: What the bitwise information predicts, without any simulation.
        fer: The share of the codewords with data that were lost. Without any it is 0.
        frames: The frames that count, over all channels.
        code_rates: On one channel, the code rate of each codeword, which is 0 if it has no data.
        mcs: On one channel, each codeword's index in the MCS table, or None.
        constellations: Where `icprecode.throughput` has chosen them, those of the codewords.
    """

    throughput: float
    throughput_stderr: float
    throughput_low: float
    throughput_high: float
    throughput_per_user: tuple[float, ...]
    throughput_per_user_stderr: tuple[float, ...]
    predicted_throughput: float
    predicted_throughput_stderr: float
    predicted_throughput_per_user: tuple[float, ...]
    fer: float
    fer_low: float
    fer_high: float
    fer_per_user: tuple[float, ...]
    frames: int
    code_rates: tuple[float, ...] | None
    mcs: tuple[int | None, ...] | None
    constellations: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class Deliveries:
    """The stored fields of some realizations, and the independent sample that each belongs to."""

    fields: Fields
    samples: np.ndarray

    @classmethod
    def of(
        cls, record: Record, link: LinkKey, snr_db: float, realizations: np.ndarray
    ) -> "Deliveries":
        samples = np.unique(realizations // record.repeats, return_inverse=True)[1]
        return cls(record.throughputs[link].get(snr_db, realizations), samples)

    @cached_property
    def users(self) -> int:
        return self.fields["throughput_per_user"].shape[1]

    def mean(self, weights: np.ndarray) -> Mean:
        """The mean of a weighted sum over the users. The weights may differ by realization."""
        fields = self.fields
        count = len(self.samples)
        weights = np.broadcast_to(weights, (count, self.users))
        values = np.vecdot(fields["throughput_per_user"], weights)
        variance = np.einsum("ri,rij,rj->", weights, fields["throughput_covariance"], weights)
        largest_loss = (fields["offered_per_user"] * weights).max(axis=1).mean()
        return Mean(
            float(values.mean()),
            deviations(self.samples, values),
            float(np.sqrt(max(variance, 0)) / count),
            float(np.sqrt(_UNSEEN_FAILURES) * largest_loss / fields["frames"].sum()),
        )

    def summary(self) -> Throughput:
        fields = self.fields
        total = self.mean(np.ones(self.users))
        of_users = [self.mean(weights) for weights in np.eye(self.users)]
        predicted = fields["predicted_per_user"]
        errors = fields["predicted_per_user_stderr"]
        lost = fields["codewords_lost"].sum(axis=0)
        sent = fields["codewords_sent"].sum(axis=0)
        fer = float(lost.sum() / max(sent.sum(), 1))
        code_rates = None
        mcs = None
        if len(predicted) == 1:
            exists = ~np.isnan(fields["code_rates"][0])
            code_rates = tuple(fields["code_rates"][0, exists].tolist())
            mcs = tuple(None if np.isnan(x) else int(x) for x in fields["mcs"][0, exists])
        return Throughput(
            total.value,
            total.stderr,
            *total.interval,
            tuple(each.value for each in of_users),
            tuple(each.stderr for each in of_users),
            float(predicted.sum(axis=1).mean()),
            stderr_of_estimates(self.samples, predicted.sum(axis=1), errors),
            tuple(predicted.mean(axis=0).tolist()),
            fer,
            *self._fer_interval(fer),
            tuple((lost / sent.clip(1)).tolist()),
            int(fields["frames"].sum()),
            code_rates,
            mcs,
        )

    def _fer_interval(self, fer: float) -> tuple[float, float]:
        """The codewords of a frame can fail together, so on one draw the frames are the samples."""
        lost, sent = (
            np.bincount(self.samples, self.fields[name].sum(axis=1))
            for name in ("codewords_lost", "codewords_sent")
        )
        has_data = sent > 0
        if not has_data.any():
            return 0.0, 0.0
        if has_data.sum() == 1:
            return clopper_pearson(fer, self.fields["frames"][has_data[self.samples]].sum())
        return clustered(lost[has_data], sent[has_data], np.ones(has_data.sum(), int))


def objective_weights(
    record: Record, objective: Objective, realizations: np.ndarray, deliveries: Deliveries
) -> np.ndarray:
    """The weights that make the objective a sum over the users: its gradient at the prediction.

    A concave objective of the simulated throughputs themselves would be too low, and the more so
    the fewer frames a realization has.
    """
    if objective.is_linear:
        return record.settings.weights
    predicted = deliveries.fields["predicted_per_user"]
    return objective.gradient(predicted, counted_weights(record, realizations))


def stored_throughput_rows(record: Record) -> list[Row]:
    """A row for each stored design, detector and SNR, over whichever realizations are stored."""
    return [
        throughput_row(record, link, snr_db, np.flatnonzero(record.throughputs[link].done(snr_db)))
        for link in record.links
        for snr_db in record.throughputs[link].snr_db
    ]


def throughput_row(record: Record, link: LinkKey, snr_db: float, realizations: np.ndarray) -> Row:
    """Means over the given realizations, beside the symbol-wise rates of the same precoders."""
    design, detector = link
    deliveries = Deliveries.of(record, link, snr_db, realizations)
    summary = vars(deliveries.summary())
    objective = record.settings_of(design).objective
    value = deliveries.mean(objective_weights(record, objective, realizations, deliveries))
    is_rated = not len(record.rates.get(design, ItemTable()).missing(snr_db, realizations))
    rates = rate_row(record, design, snr_db, realizations) if is_rated else {}
    return {
        **case_field(record.case),
        "design": design,
        "detector": detector,
        "snr_db": snr_db,
        **power_field(record, snr_db),
        **{k: list(x) if isinstance(x, tuple) else x for k, x in summary.items() if x is not None},
        **{name: rates.get(name) for name in _OF_RATES},
        **{name: rates[name] for name in _OF_CHOICES if name in rates},
        "objective": objective.name,
        "objective_value": value.value,
        "objective_value_stderr": value.stderr,
        **scheme_fields(record),
        "adaptation": record.definition["throughput"]["throughput.adaptation"],
        "realizations": len(realizations),
        "draws": len(value.draws),
        "frame_seconds": float(deliveries.fields["frame_seconds"].mean()),
    }
