"""What a design is told besides the system."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from icprecode.coding.settings import ThroughputSettings
from icprecode.model.constellation import Constellation
from icprecode.model.decoding import DecodingPlan
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Labels
from icprecode.objectives.base import Objective
from icprecode.objectives.sum_rate import SUM_RATE
from icprecode.search import Effort, Problem

METRICS = ("symbol", "bitwise", "throughput")
LABELS = ("gray", "optimized", "all")


@dataclass(frozen=True, eq=False)
class DesignSettings:
    """Everything besides the system and the seeds that a design may read.

    A design lists in `Design.keys` the scenario key of each field that it reads. `objective`,
    `metric` and `labels` have keys of those names. `starts`, `effort` and `max_iterations` are keys
    of `optimizer`, `rate_method` is `rate.method`, `ia_streams` is `ia.streams`, and the fields for
    given precoders come from `precoders`. A design that reads `metric` also depends on the keys
    behind `throughput`, wherever that is the metric.

    Where constellations are chosen, `check_link` raises InputError for a choice whose frames could
    not be simulated, and `scouted` holds an optimum that a search has to match. A design that
    `is_draft` only serves to rank numbers of streams.

    The design of a band calls `advance` as it goes, with about the share of its work that was done
    since the last call.
    """

    objective: Objective = SUM_RATE
    metric: str = "symbol"
    throughput: ThroughputSettings = field(default_factory=ThroughputSettings)
    labels: str = "gray"
    starts: int = 32
    effort: str = "normal"
    max_iterations: int = 200
    rate_method: str = "auto"
    ia_streams: tuple[int, ...] | None = None
    given: Precoders | None = None
    given_labels: Labels | None = None
    given_constellations: list[list[Constellation]] | None = None  # of each message's codewords
    given_plan: DecodingPlan | None = None
    given_streams: tuple[int, ...] | None = None  # of each user, where a file states them
    given_time_shares: np.ndarray | None = None
    scale_given: bool = True
    check_link: Callable[[System], None] | None = None
    scouted: Precoders | None = None
    is_draft: bool = False
    advance: Callable[[float], None] = Problem.advance
    snr_db: float = 0.0  # only for users' functions; ours go by the system's power limits

    @property
    def bitwise(self) -> bool:
        """Whether the metric rests on the information of single bits."""
        return self.metric != "symbol"

    @property
    def of_throughput(self) -> ThroughputSettings | None:
        """How the codes adapt, if the metric is their throughput."""
        return self.throughput if self.metric == "throughput" else None

    @property
    def for_choice(self) -> "DesignSettings":
        """The settings that choose constellations. With an MCS table, the throughput decides."""
        return replace(self, metric="throughput") if self.throughput.table else self

    def problem(self, system: System, seeds: Seeds = Seeds(0)) -> Problem:  # noqa: B008
        """What these settings ask a search to maximize on a system."""
        return Problem(
            system,
            self.objective,
            self.bitwise,
            self.of_throughput,
            self.rate_method,
            seeds=seeds,
            entrants=[self.scouted] if self.scouted else [],
            advance=self.advance,
        )

    def search_effort(self, name: str | None = None) -> Effort:
        """The effort with this name, by default the scenario's, within the scenario's limits."""
        return Effort.named(name or self.effort, self.starts, self.max_iterations)
