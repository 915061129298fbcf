"""What a search is told, and what it reports."""

from dataclasses import dataclass

import numpy as np

from icprecode.model.network import Decodes
from icprecode.model.power import Precoders
from icprecode.model.system import Labels

OBJECTIVES = ("sum-rate", "max-min")
METRICS = ("symbol", "bitwise")
LABELS = ("gray", "optimized")


@dataclass(frozen=True, eq=False)
class DesignSettings:
    """Everything besides the system and the seeds that a design may read."""

    objective: str = "sum-rate"
    metric: str = "symbol"
    labels: str = "gray"
    starts: int = 32
    effort: str = "normal"
    max_iterations: int = 200
    method: str = "auto"
    ia_streams: tuple[int, ...] | None = None
    given: Precoders | None = None
    given_labels: Labels | None = None
    given_decodes: Decodes | None = None
    scale_given: bool = True
    snr_db: float = 0.0  # only for users' functions; ours go by the system's power limits

    @property
    def bitwise(self) -> bool:
        return self.metric == "bitwise"


@dataclass(frozen=True, eq=False)
class SearchReport:
    """How a search went. Its values come from the search's own samples."""

    trace: np.ndarray  # the objective at the start and after each iteration
    start_values: np.ndarray  # where each start ended
    stop_reason: str  # "converged", "saturated", "iteration-limit" or "line-search"
    kkt_residual: float


@dataclass(frozen=True)
class Consensus:
    """How sure a search is of its optimum."""

    starts_tried: int  # independent ones, over all rounds
    starts_agreeing: int  # those that were raced to the end and reached the best value
    still_improving: bool  # the effort ran out while better optima were still turning up
