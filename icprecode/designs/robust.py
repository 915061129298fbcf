"""The search of `optimized` on the users' expected rates, given the estimate and its error.

The samples of symbols and noise are shared out among draws of the channel error, and both are
drawn anew together. This is stochastic approximation in the early steps, and a sample average
(Shapiro, Dentcheva and Ruszczynski 2009) in the last ones.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from icprecode.designs import optimized
from icprecode.designs.base import OBJECTIVE_KEYS, Design, Entry
from icprecode.model.knowledge import possible_links
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import EXTENSIONS, System
from icprecode.search.objective import Objective, SearchProblem
from icprecode.search.settings import DesignSettings

# Setting a kernel up for one channel costs about as much as these samples on it.
_SAMPLES_PER_ERROR, _BEAM_SAMPLES_PER_ERROR = 16, 64


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """With perfect knowledge this is `optimized`."""
    problem = _Uncertain if system.error else SearchProblem
    return optimized.solve(problem(system, settings), seeds)


@dataclass(frozen=True, eq=False)
class _Expected(Objective):
    """The objective of the mean rates over a stack of channels, which `draw` makes anew."""

    draw: Callable[[], System] = field(kw_only=True)

    def __call__(self, precoders: Precoders) -> tuple[np.ndarray, Precoders]:
        rates, slopes = self.rates(_across_stack(precoders))
        values, weights = self._combine(rates)
        gradients = self.rates.system.gradient(self.rates.terms, slopes, weights)
        return values, [d.mean(axis=-3) for d in gradients]

    def _information(self, precoders: Precoders) -> np.ndarray:
        return self.rates(_across_stack(precoders), slopes=False)[0]

    def renew(self) -> None:
        self.rates.system = self.draw()
        self.rates.renew()


class _Uncertain(SearchProblem):
    def draw(self, samples: int, rng: np.random.Generator, rough: bool = False) -> Objective:
        known, settings = self.system, self.settings
        count = max(2, samples // (_BEAM_SAMPLES_PER_ERROR if self.costly else _SAMPLES_PER_ERROR))

        def possible() -> System:
            return replace(known, links=possible_links(known, count, rng), error=None)

        plain = SearchProblem(possible(), settings).draw(samples, rng, rough)
        return _Expected(**vars(plain), draw=possible)


def _across_stack(precoders: Precoders) -> Precoders:
    return [g[..., None, :, :] for g in precoders]


DESIGN = Entry(
    "robust",
    design,
    1,
    "Robust design",
    ("#661100", (8, 1, 0)),
    calls=(optimized.DESIGN,),
    keys=OBJECTIVE_KEYS,
    seconds=0.3,
    samples=3e5,
    command="optimize",
    needs_estimate=False,
    extensions=EXTENSIONS,
)
