"""The search of `optimized` on the users' expected rates, given the estimate and its error.

The samples of symbols and noise are shared out among draws of the channel error, and both are
drawn anew together. This is stochastic approximation in the early steps, and a sample average
(Shapiro, Dentcheva and Ruszczynski 2009) in the last ones.
"""

from icprecode.designs import optimized
from icprecode.designs.base import OBJECTIVE_KEYS, Design
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.adapter.restriction import EXTENSIONS
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.search.objective import SearchProblem


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The best precoders for the expected rates. With perfect knowledge this is `optimized`."""
    return optimized.solve(_problem(system, settings), seeds, settings.scouted)


def _problem(system: System, settings: DesignSettings) -> SearchProblem:
    return SearchProblem(system, settings, robust=True)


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
    design,
    1,
    "Robust design",
    ("#661100", (8, 1, 0)),
    on_band=design,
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
