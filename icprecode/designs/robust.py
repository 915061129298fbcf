"""The search of `optimized` on the users' expected rates, given the estimate and its error.

The samples of symbols and noise are shared out among draws of the channel error, and both are
drawn anew together. This is stochastic approximation in the early steps, and a sample average
(Shapiro, Dentcheva and Ruszczynski 2009) in the last ones.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from icprecode.designs import optimized
from icprecode.designs.base import OBJECTIVE_KEYS, Design
from icprecode.errors import InputError
from icprecode.model.adapter.restriction import EXTENSIONS
from icprecode.model.knowledge import possible_channels
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.search.objective import Objective, SearchProblem
from icprecode.search.settings import DesignSettings

# Setting a kernel up for one channel costs about as much as these samples on it.
_SAMPLES_PER_ERROR = 16
_BEAM_SAMPLES_PER_ERROR = 64


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The best precoders for the expected rates. With perfect knowledge this is `optimized`."""
    return optimized.solve(_problem(system, settings), seeds, settings.scouted)


def _problem(system: System, settings: DesignSettings) -> SearchProblem:
    return (_Uncertain if system.channel.error else SearchProblem)(system, settings)


def check(system: System, settings: DesignSettings) -> list[str]:
    """Refuse a stored estimate whose error has no stated size."""
    if system.channel.error and not system.channel.error.share:
        raise InputError(
            "it designs for the error of channels.estimate, and needs its size; "
            "add channels.csi_error"
        )
    return []


@dataclass(frozen=True, eq=False)
class _Expected(Objective):
    """An objective whose subcarriers are draws of the true channel, renewed with the samples."""

    draw: Callable[[], System] = field(kw_only=True)

    def renew(self) -> None:
        self.rates.system = self.draw()
        self.rates.renew()


class _Uncertain(SearchProblem):
    """The problem of the expected rates, given the system's estimate of the channel."""

    def draw(self, samples: int, rng: np.random.Generator, rough: bool = False) -> Objective:
        per_error = _BEAM_SAMPLES_PER_ERROR if self.costly else _SAMPLES_PER_ERROR
        count = max(2, samples // per_error)

        def possible() -> System:
            return self.system.on(possible_channels(self.system.channel, count, rng))

        first = SearchProblem(possible(), self.settings).draw(samples, rng, rough)
        return _Expected(**vars(first), draw=possible)


DESIGN = Design(
    "robust",
    design,
    1,
    "Robust design",
    ("#661100", (8, 1, 0)),
    calls=(optimized.DESIGN,),
    keys=OBJECTIVE_KEYS,
    seconds=0.3,
    samples=3e5,
    check=check,
    problem=_problem,
    command="optimize",
    needs_estimate=False,
    extensions=EXTENSIONS,
)
