"""What a design reports of how it found its precoders."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from icprecode.model.outputs import Field

_STOP_REASONS = ("converged", "saturated", "iteration-limit", "line-search")


@dataclass(frozen=True, eq=False)
class SearchReport:
    """How a search went. Its values come from the search's own samples."""

    # The objective at the start and after each iteration.
    trace: Annotated[np.ndarray, Field(axes=("iteration",), in_csv=False)]
    # The value of each start: in a race after its first climb, and otherwise at its end.
    start_values: Annotated[np.ndarray, Field(axes=("start",), in_csv=False)]
    stop_reason: Annotated[str, Field(words=_STOP_REASONS, reduction="words", heading="stopped")]
    kkt_residual: Annotated[float, Field(reduction="max", heading="KKT", form=".1e")]


@dataclass(frozen=True)
class Consensus:
    """How sure a search is of its optimum."""

    starts_tried: int  # independent ones, over all rounds
    starts_agreeing: int  # the starts that were raced to the end and reached the best value
    # The effort ran out while better optima were still turning up.
    still_improving: Annotated[bool, Field(reduction="count")]

    @staticmethod
    def least_sure(reports: Iterable["Consensus"]) -> "Consensus | None":
        """The report that stands for several searches, if there are any."""
        return min(reports, key=lambda r: (not r.still_improving, r.starts_agreeing), default=None)


@dataclass(frozen=True)
class AlignmentReport:
    """How well interference is aligned.

    Attributes:
        leakage: The interference power in the receive subspaces over the signal power there.
        feasible: Whether these antennas and streams can be aligned at all.
        aligned: Whether the leakage is under 1e-8, and every wanted stream survives.
    """

    leakage: Annotated[float, Field(reduction="max", heading="leakage", form=".1e")]
    feasible: Annotated[bool, Field(reduction="all")]
    aligned: Annotated[bool, Field(reduction="all")]
