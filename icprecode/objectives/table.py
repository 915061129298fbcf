"""Every objective by name."""

from importlib import import_module

from icprecode.objectives.base import Objective

# The files of this folder that each declare an OBJECTIVE.
_FILES = (
    "sum_rate",
    "max_min",
)

_DECLARED = (import_module(f"icprecode.objectives.{file}").OBJECTIVE for file in _FILES)
OBJECTIVES: dict[str, Objective] = {objective.name: objective for objective in _DECLARED}
