"""What the search returns for one problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from icprecode.model.power import Precoders
from icprecode.model.reports import Consensus, SearchReport
from icprecode.model.transmission import Transmission
from icprecode.search.problem import Problem


@dataclass(frozen=True, eq=False)
class Solution:
    """The best precoders that were found.

    Attributes:
        value: Their objective, on the samples of the last climb, or of a band's last comparison.
        stop_reason: Why that climb ended, or why the rounds of a band did.
        start_values: Those of the first round's starts, or of a band's entrants.
        trace: Computes the objective along the winner's way, up to a factor.
        residual: Computes their KKT residual.
        is_in_doubt: Whether the SINR model has failed a check, so that a whole search must follow.
    """

    problem: Problem
    precoders: Precoders
    value: float
    stop_reason: str
    consensus: Consensus | None
    start_values: np.ndarray
    trace: Callable[[], np.ndarray]
    residual: Callable[[], float]
    is_in_doubt: bool = False

    @property
    def is_rugged(self) -> bool:
        """Whether the landscape called for several rounds. A band's scout cannot tell."""
        return self.consensus is not None and self.consensus.starts_tried > len(self.start_values)

    def transmission(self, with_report: bool = False) -> Transmission:
        """A report costs further evaluations."""
        report = self.report() if with_report else None
        system = self.problem.system
        return system.transmission(self.precoders, search=report, consensus=self.consensus)

    def report(self) -> SearchReport:
        trace = self.trace()
        trace = trace * (self.value / trace[-1] if trace[-1] > 0 else 1)
        return SearchReport(trace, self.start_values, self.stop_reason, self.residual())
