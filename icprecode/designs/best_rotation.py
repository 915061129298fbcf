"""The scaled identity, with the best phase for each user after the first."""

from collections.abc import Sequence
from dataclasses import replace

from icprecode.designs import none
from icprecode.designs.base import RATE_KEYS, Design
from icprecode.designs.methods import Batched, Request
from icprecode.model.power import Precoders
from icprecode.model.transmission import Transmission
from icprecode.search import Effort, Problem, Rotations, Starts, solve

_STARTS_PER_PHASE = 12
_MOST_STARTS = 32


def design(requests: Sequence[Request]) -> list[Transmission]:
    identities = none.DESIGN.make_all(requests)
    phases = requests[0].system.num_users - 1
    if phases == 0:
        return identities
    problems = [
        replace(settings.problem(system, seeds), fixed=identity.precoders)
        for (system, settings, seeds), identity in zip(requests, identities)
    ]
    # The scenario's keys for starts and iterations are not for this design.
    starts = min(_STARTS_PER_PHASE * phases, _MOST_STARTS)
    effort = Effort.named(requests[0].settings.effort).with_starts(starts)
    return [each.transmission() for each in solve(problems, Rotations, _Unturned(), effort)]


class _Unturned(Starts):
    def rivals(
        self, problem: Problem, guide: Precoders | None, is_nearly_saturated: bool
    ) -> list[Precoders]:
        return self.for_band(problem)

    def for_band(self, problem: Problem) -> list[Precoders]:
        assert problem.fixed
        return [problem.fixed]


DESIGN = Design(
    "best-rotation",
    Batched(design),
    4,
    "Best rotation",
    ("#999933", "p"),
    calls=(none.DESIGN,),
    keys=(*RATE_KEYS, "optimizer.effort", "objective", "metric"),
    seconds=0.05,
    samples=6e4,
)
