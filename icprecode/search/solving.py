"""The door of the search.

Every search is a race (`race.py`) on a batch of problems, whose candidates form one `Population`
and are evaluated in one call. There are two kinds of batch:

- Problems that have one group of precoders each, such as the draws of a flat channel, are
  *independent* (`problems.py`). `independent.py` outlines their search.
- The groups of one band are a batch with a `Coupling` (`coupling.py`), which prices what a change
  in one group does to the whole band. `band.py` outlines that search.

A `LinearProblem` first gets a far shorter search, on a model of its rates (`model_search.py`).
"""

from collections.abc import Sequence

from icprecode.model.transmission import Transmission
from icprecode.search.band import BandSearch
from icprecode.search.effort import Effort
from icprecode.search.independent import IndependentSearch
from icprecode.search.linear import LinearProblem
from icprecode.search.model_search import ModelSearch
from icprecode.search.problem import Problem
from icprecode.search.problems import Problems, in_like_batches
from icprecode.search.solution import Solution
from icprecode.search.spaces import Space
from icprecode.search.starts import Starts


def solve(
    problems: Sequence[Problem], space: type[Space], starts: Starts, effort: Effort
) -> list[Solution]:
    """The best precoders that the search finds for each problem, whatever the others are.

    Args:
        problems: Flat channels or bands, with any draws and SNRs. Like ones are searched together.
        space: What may change: `AllPrecoders`, or the `Rotations` or `Mixings` of fixed ones.
        starts: What the design offers besides random starts.
        effort: The sizes of all stages.
    """

    def audit(groups: Sequence[Problem]) -> list[Transmission]:
        return [each.transmission() for each in solve(groups, space, starts, effort)]

    def search(batch: list[Problem]) -> list[Solution]:
        if isinstance(batch[0], LinearProblem):
            return ModelSearch(Problems.of(batch, space), starts, effort).run()
        if batch[0].system.channel.groups == 1:
            return IndependentSearch(Problems.of(batch, space), starts, effort).run()
        return [BandSearch(each, space, starts, effort, audit).run() for each in batch]

    return in_like_batches(problems, search)
