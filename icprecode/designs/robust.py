"""The search of `optimized` on the users' expected rates, given the estimate and its error.

The samples of symbols and noise are shared out among draws of the channel error, and both are
drawn anew together. This is stochastic approximation in the early steps, and a sample average
(Shapiro, Dentcheva and Ruszczynski 2009) in the last ones.
"""

from collections.abc import Sequence
from dataclasses import replace

from icprecode.designs import optimized
from icprecode.designs.base import OBJECTIVE_KEYS, Design
from icprecode.designs.methods import Batched, Request
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.adapter.restriction import EXTENSIONS
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.search import Problem


def design(requests: Sequence[Request]) -> list[Transmission]:
    """The best precoders for the expected rates. With perfect knowledge this is `optimized`."""
    problems = [_problem(each.settings, each.system, each.seeds) for each in requests]
    return optimized.best_transmissions(problems, requests[0].settings)


def _problem(settings: DesignSettings, system: System, seeds: Seeds) -> Problem:
    return replace(settings.problem(system, seeds), robust=True)


def check(system: System, settings: DesignSettings) -> list[str]:
    """Refuse a stored estimate whose error has no stated size."""
    if system.channel.error and not system.channel.error.share:
        raise InputError(
            "it designs for the error of channels.estimate, and needs its size; "
            "add channels.csi_error"
        )
    return []


DESIGN = Design(
    "robust",
    Batched(design),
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
