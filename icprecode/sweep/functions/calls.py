"""Calling a user's function again for an item, to compare the precoders with those at hand."""

import time
from dataclasses import dataclass

import numpy as np

from icprecode.designs import choosing
from icprecode.designs.base import Design
from icprecode.designs.settings import DesignSettings
from icprecode.errors import AlgorithmError, InputError
from icprecode.model.power import Precoders, same_precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.scenario.cases import point_text
from icprecode.sweep.functions.loading import Function, FunctionMethod
from icprecode.sweep.tasks import execute
from icprecode.sweep.workload import Workload

UNREPEATABLE = "it gives other precoders when it is called again for the same problem"

_MOST_REPEATS = 20
_REPEAT_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class CallTask:
    """One call of a function, without rates. Its result is the precoders or an error's text."""

    ticket: int
    design: Design
    known: System
    settings: DesignSettings
    seeds: Seeds

    def run(self) -> tuple[int, Precoders | str]:
        try:
            sent = choosing.designed(self.design, self.known, self.settings, self.seeds)
            return self.ticket, sent.precoders
        except (AlgorithmError, InputError) as error:
            return self.ticket, str(error).splitlines()[-1]


@dataclass(frozen=True)
class Call:
    """The problem that one item poses to a function."""

    workload: Workload
    design: str
    snr_db: float
    realization: int

    def __str__(self) -> str:
        point = point_text(self.design, self.snr_db, self.workload.case)
        return f"{point}, realization {self.realization + 1}"

    def task(self, ticket: int = 0) -> CallTask:
        scenario = self.workload.scenario
        leader = int(scenario.leaders(np.array(self.realization)))
        return CallTask(
            ticket,
            self.workload.designs[self.design],
            scenario.known(self.snr_db, self.realization),
            scenario.design_settings(self.snr_db, self.realization),
            Seeds(scenario.seed).at(self.snr_db, leader),
        )

    def here(self) -> Precoders | str:
        """What the function returns in this process."""
        (_, precoders), _ = execute(self.task())
        return precoders

    def repeats(self, precoders: Precoders) -> bool:
        """Whether the function returns these precoders every time, whatever it did before.

        A warm start shows only after a call for another problem, so the neighboring items come in
        between. A function that is fast is then called more often, in case it chooses at random.
        """
        deadline = time.perf_counter() + _REPEAT_SECONDS
        neighbors = self._neighbors()
        for repeat in range(_MOST_REPEATS):
            if repeat < len(neighbors):
                neighbors[repeat].here()
            elif repeat and time.perf_counter() > deadline:
                break
            if not agree(self.here(), precoders):
                return False
        return True

    def _neighbors(self) -> list["Call"]:
        scenario = self.workload.scenario
        others = []
        if scenario.realizations > 1:
            before = (self.realization - 1) % scenario.realizations
            others.append(Call(self.workload, self.design, self.snr_db, before))
        lower = [snr_db for snr_db in scenario.snr_db if snr_db < self.snr_db]
        other_snr = max(lower or scenario.snr_db)
        if other_snr != self.snr_db:
            others.append(Call(self.workload, self.design, other_snr, scenario.realizations - 1))
        return others


def agree(first: Precoders | str, second: Precoders | str) -> bool:
    """Whether two calls have returned the same precoders. A failure agrees with nothing."""
    if isinstance(first, str) or isinstance(second, str):
        return False
    return same_precoders(first, second)


def functions_of(workload: Workload) -> dict[str, Function]:
    """The user's functions among a workload's designs, as far as their code is at hand."""
    return {
        name: design.method.function
        for name, design in workload.designs.items()
        if isinstance(design.method, FunctionMethod) and design.method.function.code
    }
