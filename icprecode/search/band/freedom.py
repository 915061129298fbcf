"""What the search of a band may change in each group."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from icprecode.model.band import by_group, of_band
from icprecode.model.matrices import hermitian
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.search import starts
from icprecode.search.spaces import AllPrecoders, Space

Propose = Callable[[Precoders, np.random.Generator], Precoders]
"""Makes one proposal for each of some groups, from the matrices that these have now."""


@dataclass(frozen=True, eq=False)
class Freedom:
    """The matrices that the search moves in each group, and its kinds of new start.

    Attributes:
        factors: If the precoders are F U and only the matrices U move, F for each message, with
            the shape (groups, tx, columns).
    """

    space: Space
    kinds: Sequence[Propose]
    factors: Precoders | None = None

    @classmethod
    def of_all_precoders(cls, group: System, headroom: float = 1.0) -> "Freedom":
        """All precoders of a group, with up to `headroom` times its power."""

        def loud(current: Precoders, rng: np.random.Generator) -> Precoders:
            return starts.at_full_power(group, len(current[0]), rng)

        def uneven(current: Precoders, rng: np.random.Generator) -> Precoders:
            return starts.at_random_powers(group, len(current[0]), rng)

        def varied(current: Precoders, rng: np.random.Generator) -> Precoders:
            return starts.varied(group, current, 1, rng)

        return cls(AllPrecoders(group.at_power(headroom)), [varied, uneven, loud, uneven])

    @property
    def moves_power(self) -> bool:
        return isinstance(self.space, AllPrecoders)

    def precoders(self, groups: np.ndarray, matrices: Precoders) -> Precoders:
        """The precoders of some groups, from the matrices that move."""
        if self.factors is None:
            return matrices
        return [f[groups] @ u for f, u in zip(self.factors, matrices)]

    def pulled_back(self, groups: np.ndarray, precoders: Precoders) -> Precoders:
        """The adjoint of `precoders`."""
        if self.factors is None:
            return precoders
        return [hermitian(f[groups]) @ g for f, g in zip(self.factors, precoders)]

    def nearest(self, groups: np.ndarray, precoders: Precoders) -> Precoders:
        """The matrices that come closest to these precoders of some groups."""
        if self.moves_power:
            return precoders
        return self.space.precoders(self.space.coordinates(self.pulled_back(groups, precoders)))

    def from_band(self, precoders: Precoders, groups: int) -> Precoders:
        """The matrices of all groups for the precoders of a band."""
        return self.nearest(np.arange(groups), [by_group(g, groups) for g in precoders])

    def to_band(self, matrices: Precoders) -> Precoders:
        """The precoders of the band, from the matrices of all groups."""
        return [of_band(g) for g in self.precoders(np.arange(len(matrices[0])), matrices)]
