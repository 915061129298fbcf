"""Every objective by name."""

from icprecode.objectives.base import Objective
from icprecode.objectives.max_min import MaxMin
from icprecode.objectives.sum_rate import SUM_RATE

_REGISTERED = [
    SUM_RATE,
    MaxMin(),
]

OBJECTIVES: dict[str, Objective] = {objective.name: objective for objective in _REGISTERED}
