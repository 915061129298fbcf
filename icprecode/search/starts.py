"""What a design knows beyond random starts."""

from collections.abc import Sequence

from icprecode.model.power import Precoders
from icprecode.search.problem import Problem


class Starts:
    """The precoders that a design offers to the search. By default there are none.

    The search asks for them with the problems that it meets: those that it was given, those at a
    lower SNR, and single groups of a band. A result is never below a saddle, a guess or a rival,
    nor that of a band below what `for_band` gives.
    """

    def guides(self, problems: Sequence[Problem]) -> list[Precoders]:
        """For each problem, good covariances. Some starts take them, and mix the streams anew."""
        return []

    def saddles(self, problems: Sequence[Problem]) -> list[Precoders]:
        """For each problem, the optimum of a simpler one. Nudged copies climb on from there."""
        return []

    def guesses(self, problem: Problem) -> list[Precoders]:
        """Precoders near good optima, which are refined before the last comparison."""
        return []

    def rivals(
        self, problem: Problem, guide: Precoders | None, is_nearly_saturated: bool
    ) -> list[Precoders]:
        """Precoders that join the last comparison as they are."""
        return []

    def for_model(self, problems: Sequence[Problem], count: int) -> list[Precoders]:
        """For each problem, so many starts of the SINR model along a first axis."""
        raise NotImplementedError

    def for_band(self, problem: Problem) -> list[Precoders]:
        """Precoders for a whole band. Each group begins with the best of them and of the saddle.

        The other methods serve the groups that get a whole search, which a band can afford for few.
        """
        return []
