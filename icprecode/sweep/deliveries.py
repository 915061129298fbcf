"""The throughput that a case still lacks, and the tasks that would supply it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icprecode.model.seeds import Seeds
from icprecode.model.transmission import Transmission
from icprecode.store.components import DESIGN, revisions_in
from icprecode.store.fields import transmission_of
from icprecode.store.item_table import Fields, ThroughputTable
from icprecode.store.record import LinkKey, Record
from icprecode.sweep import costs
from icprecode.sweep.tasks import ThroughputTask, items_of
from icprecode.sweep.workload import Workload


def undelivered(
    workload: Workload, held: Record, link: LinkKey, snr_db: float, wanted: np.ndarray
) -> np.ndarray:
    """The realizations that lack a delivery of the asked frames."""
    table = held.throughputs.get(link, ThroughputTable())
    absent = table.missing(snr_db, wanted)
    done = np.setdiff1d(wanted, absent, assume_unique=True)
    if not len(done):
        return absent
    fields = table.get(snr_db, done)
    other = fields["frames"] != workload.frames_of_each
    return np.union1d(absent, done[other])


@dataclass(frozen=True, eq=False)
class MissingDeliveries:
    """Realizations of one point whose frames are still to be sent."""

    workload: Workload
    link: LinkKey
    snr_db: float
    realizations: np.ndarray

    @cached_property
    def seconds(self) -> float:
        """The rough cost of one realization."""
        return costs.delivery_seconds(self.workload, self.workload.frames_of_each)

    def task(self, ticket: int, realizations: np.ndarray, held: Record) -> ThroughputTask:
        """The task for some of the realizations, whose precoders must be `held` by now."""
        design = self.link[0]
        stored = held.rates[design].get(self.snr_db, realizations)
        model = self.workload.scenario.model
        sent = [transmission_of(model, design, stored, n) for n in range(len(realizations))]
        return self.task_for(ticket, realizations, sent, revisions_in(stored, DESIGN))

    def task_for(
        self, ticket: int, realizations: np.ndarray, sent: list[Transmission], revisions: Fields
    ) -> ThroughputTask:
        """The task for these transmissions, whose designs have these revisions."""
        scenario = self.workload.scenario
        return ThroughputTask(
            ticket,
            items_of(scenario, self.snr_db, realizations),
            sent,
            revisions,
            self.link[1],
            scenario.ber,
            self.workload.frames_of_each,
            Seeds(scenario.seed).at(self.snr_db),
        )
