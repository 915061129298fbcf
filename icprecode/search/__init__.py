"""The one search for precoders. `solve` is its only door, and `solving.py` gives the outline."""

from icprecode.search.effort import Effort
from icprecode.search.linear import LinearProblem
from icprecode.search.problem import GaussianProblem, Problem
from icprecode.search.sampled_objective import SampledObjective
from icprecode.search.solution import Solution
from icprecode.search.solving import solve
from icprecode.search.spaces import AllPrecoders, Mixings, Rotations
from icprecode.search.starts import Starts

__all__ = [
    "AllPrecoders",
    "Effort",
    "GaussianProblem",
    "LinearProblem",
    "Mixings",
    "Problem",
    "Rotations",
    "SampledObjective",
    "Solution",
    "Starts",
    "solve",
]
