"""The objectives of a band, for candidates in single groups and for all its precoders at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from icprecode.model.band import Band, by_group, of_band
from icprecode.model.channel import Channel
from icprecode.model.decoding import Term
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.search.coupling import BandValue, Coupling
from icprecode.search.problem import Problem

_BLOCK_MATRICES = 1 << 13  # of all candidates in one call


class GroupInformation:
    """The terms of single groups, all on the same samples of symbols and noise.

    Attributes:
        exponents: Those of a mismatched receiver, which belong to the whole band.
        block: The most candidates that one call should take.
    """

    def __init__(
        self,
        problem: Problem,
        terms: Sequence[Term],
        samples: int,
        rng: np.random.Generator,
        exponents: Mapping[Term, float] | None,
    ) -> None:
        self.exponents = exponents
        self._stand_in = partial(problem.stand_in, samples, rng)
        self._arrange(self._stand_in())
        every = self._of(np.arange(problem.system.channel.groups))
        self._information = problem.information(every, terms, samples, rng, rough=True)
        self.is_smooth = self._information.is_smooth
        self.block = max(1, _BLOCK_MATRICES // every.channel.matrices)

    def renew(self) -> None:
        """Go on to new samples, also of the subcarriers and of the channel error."""
        self._arrange(self._stand_in())
        self._information.renew()

    def __call__(
        self, precoders: Precoders, groups: np.ndarray, gradients: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The terms (candidates, terms) where each candidate is sent in its group."""
        self._information.move_to(self._of(groups))
        terms, derivatives = self._information(precoders, gradients)
        return terms.mean(axis=-2), derivatives

    def terms(self, precoders: Precoders, groups: np.ndarray) -> np.ndarray:
        """The terms alone, for any number of candidates."""
        blocks = self.blocks(len(groups))
        return np.vstack([self([g[b] for g in precoders], groups[b], False)[0] for b in blocks])

    def gradient(self, gradients: Sequence[np.ndarray], weights: np.ndarray) -> Precoders:
        """The derivative of the weighted terms, from the gradients of the last call."""
        information = self._information
        return information.system.gradient(information.terms, gradients, weights[..., None, :])

    def blocks(self, count: int) -> list[slice]:
        return [slice(first, first + self.block) for first in range(0, count, self.block)]

    def _arrange(self, system: System) -> None:
        channel = system.channel
        members, self._widths = channel.band.table()
        firsts = channel.band.subcarriers * np.arange(channel.draws)
        self._matrices_of = (firsts[:, None] + members[:, None]).reshape(len(members), -1)
        self._system = system

    def _of(self, groups: np.ndarray) -> System:
        """A system of one group, whose links have a first axis that runs over these groups."""
        chosen = self._matrices_of[groups]
        links = [[link[chosen] for link in row] for row in self._system.channel.links]
        band = Band(np.zeros(self._widths.shape[1], int), self._widths[groups])
        return replace(self._system, channel=Channel(links, band=band), exponents=self.exponents)


@dataclass(frozen=True, eq=False)
class _OfGroups:
    information: GroupInformation

    ceiling = np.inf

    @property
    def is_smooth(self) -> bool:
        return self.information.is_smooth

    def renew(self) -> None:
        self.information.renew()


@dataclass(frozen=True, eq=False)
class CoupledObjective(_OfGroups):
    """The `BatchObjective` whose problems are the groups: a candidate's worth under a coupling."""

    coupling: Coupling

    def values(self, precoders: Precoders, problems: np.ndarray) -> np.ndarray:
        terms = self.information.terms(precoders, problems)
        return self.coupling.worth(problems, terms, precoders)[0]

    def __call__(self, precoders: Precoders, problems: np.ndarray) -> tuple[np.ndarray, Precoders]:
        found = []
        for block in self.information.blocks(len(problems)):
            own = [g[block] for g in precoders]
            terms, gradients = self.information(own, problems[block])
            worth, weights = self.coupling.worth(problems[block], terms, own)
            gradient = self.information.gradient(gradients, weights)
            found.append([worth, *self.coupling.less_power_costs(gradient, own)])
        values, *derivatives = map(np.concatenate, zip(*found))
        return values, derivatives


@dataclass(frozen=True, eq=False)
class JointObjective(_OfGroups):
    """The `BatchObjective` of the whole band on its groups' samples, for a single candidate."""

    value: BandValue
    widths: np.ndarray  # of the groups

    def values(self, precoders: Precoders, problems: np.ndarray) -> np.ndarray:
        terms = self.information.terms(*self._by_group(precoders))
        return self.value((self.widths @ terms)[None])[0]

    def __call__(self, precoders: Precoders, problems: np.ndarray) -> tuple[np.ndarray, Precoders]:
        terms, gradients = self.information(*self._by_group(precoders))
        value, on_means = self.value(self.widths @ terms)
        gradient = self.information.gradient(gradients, self.widths[:, None] * on_means)
        return np.array([value]), [of_band(d)[None] for d in gradient]

    def _by_group(self, precoders: Precoders) -> tuple[Precoders, np.ndarray]:
        groups = len(self.widths)
        return [by_group(g, groups) for (g,) in precoders], np.arange(groups)
