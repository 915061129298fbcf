"""The search of a band, whose groups are a batch with a coupling.

1. Under shared power, the band is first solved with equal power, and that optimum is a start. So
   shared power never ends below equal power.
2. A few decoding plans are tried, since one plan serves the whole band. Each gets an `Incumbent`
   at the best start, and one race. A scout ends here.
3. The best plans go on with races and audits until they stop gaining (`band_rounds.py`).
4. Their precoders get a polish (`band_polish.py`), and must then beat all starts on new samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from icprecode.model.decoding import DecodingPlan
from icprecode.model.power import Precoders, picked
from icprecode.search import proposals
from icprecode.search.band_polish import polished, whole_objective
from icprecode.search.band_rounds import Audit, BandRounds
from icprecode.search.coupling import BandValue
from icprecode.search.effort import Effort
from icprecode.search.incumbent import WHOLE_BAND, Incumbent
from icprecode.search.polish import SHARPNESS
from icprecode.search.population import Stop
from icprecode.search.problem import Problem
from icprecode.search.problems import Problems
from icprecode.search.solution import Solution
from icprecode.search.spaces import AllPrecoders, Space
from icprecode.search.starts import Starts

_PLAN_SAMPLES = 128  # for each group
_PLAN_REACH = 0.015  # of the best value; a plan within it after one race goes on too
_MOST_FINAL_PLANS = 2
_KKT_SAMPLES = 512  # for each group


@dataclass(frozen=True, eq=False)
class BandSearch:
    """The search of one band. It `polishes` unless its caller does."""

    problem: Problem
    space_type: type[Space]
    starts: Starts
    effort: Effort
    audit: Audit
    polishes: bool = True

    def run(self) -> Solution:
        problem = self.problem
        entrants = list(problem.entrants)
        if self.effort.only_polishes:
            planned = self._with_plan(self._best_plans(entrants)[0])
            return self._best_of(
                [polished(planned, self.space_type, entrants[0], self._effort)], [], entrants
            )
        entrants += [*self.starts.saddles([problem]), *self.starts.for_band(problem)]
        if self.effort.is_scout:
            rounds = self._leaders(entrants)[0]
            return self._solution(rounds.incumbent.precoders, rounds.incumbent.value, rounds, [])
        channel = problem.system.channel
        if channel.band.shares_power and self.space_type.moves_power:
            band = replace(channel.band, shares_power=False)
            equal = problem.system.on(replace(channel, band=band))
            within = [equal.limits.scaled_down(each) for each in entrants]
            with_equal_power = replace(self, problem=replace(problem, system=equal))
            entrants.insert(0, with_equal_power._searched(within).precoders)
        return self._searched(entrants)

    @cached_property
    def _effort(self) -> Effort:
        return self.effort.suited_to(self.problem)

    def _searched(self, entrants: Sequence[Precoders]) -> Solution:
        leaders = self._leaders(entrants)
        ends = []
        for rounds in leaders:
            rounds.race_until_settled()
            rounds.audit_until_settled(self.audit)
            incumbent = rounds.incumbent
            end = incumbent.precoders
            if self.polishes:
                end = polished(incumbent.problem, self.space_type, end, self._effort)
            ends.append(end)
        return self._best_of(ends, leaders, entrants)

    def _best_of(
        self, ends: list[Precoders], leaders: list[BandRounds], entrants: Sequence[Precoders]
    ) -> Solution:
        """The best among the `ends` of these leaders and the entrants, on new samples."""
        objective = whole_objective(self.problem, self.effort.band.polish.samples, "comparison")
        every = [*ends, *entrants]
        values = [objective.values([g[None] for g in each], WHOLE_BAND)[0] for each in every]
        rounds = leaders[np.argmax(values[: len(ends)])] if leaders else None
        return self._solution(every[np.argmax(values)], max(values), rounds, values[len(ends) :])

    def _solution(
        self, precoders: Precoders, value: float, rounds: BandRounds | None, of_starts: list[float]
    ) -> Solution:
        stop = Stop.ITERATION_LIMIT if rounds and not rounds.is_settled else Stop.CONVERGED
        samples = self.problem.system.channel.groups * _KKT_SAMPLES
        return Solution(
            self.problem,
            precoders,
            float(value),
            stop.words,
            consensus=rounds.consensus if rounds else None,
            start_values=np.array(of_starts),
            trace=partial(np.array, rounds.trace if rounds else [value]),
            residual=partial(self.problem.kkt_residual, precoders, samples=samples),
        )

    def _leaders(self, entrants: Sequence[Precoders]) -> list[BandRounds]:
        """The rounds of the best plans after their first race, with the best first.

        Plans are compared with sharp minima, since soft ones would favor those with few bounds.
        """
        tried = [self._begun(self._with_plan(plan), entrants) for plan in self._plans(entrants)]
        incumbents = (rounds.incumbent for rounds in tried)
        values = np.array(
            [BandValue(each.problem, SHARPNESS)(each.means)[0] for each in incumbents]
        )
        order = np.argsort(-values, kind="stable")[:_MOST_FINAL_PLANS]
        return [
            tried[n] for n in order if values[n] >= values.max() - _PLAN_REACH * abs(values.max())
        ]

    def _begun(self, problem: Problem, entrants: Sequence[Precoders]) -> BandRounds:
        channel = problem.system.channel
        rng = problem.seeds.generator("rounds", channel.band.shares_power)
        incumbent = Incumbent(problem, self.space_type, self._effort, rng)
        objective = problem.draw(channel.groups * _PLAN_SAMPLES, rng, rough=True)
        start = max(entrants, key=lambda each: float(objective.values(each)))
        if incumbent.climbs_jointly:  # a silent user or group has no gradient to leave by
            space = Problems.of([problem], AllPrecoders).space
            start = picked(proposals.nudged(space, start, WHOLE_BAND, rng), 0)
        incumbent.start_at(start)
        rounds = BandRounds(incumbent)
        rounds.offer(entrants)
        rounds.race()
        return rounds

    def _with_plan(self, plan: DecodingPlan) -> Problem:
        return replace(self.problem, system=self.problem.system.with_plan(plan))

    def _plans(self, entrants: Sequence[Precoders]) -> list[DecodingPlan]:
        """All plans if they are few. Else those that suit the starts, and the simplest."""
        every = self.problem.region.plans.choices
        most = self.effort.band.most_plans
        if len(every) <= most:
            return every
        return list(dict.fromkeys([*self._best_plans(entrants), every[0]]))[: most + 1]

    def _best_plans(self, entrants: Sequence[Precoders]) -> list[DecodingPlan]:
        """The best plan of each start, with that of the best start first."""
        problem = self.problem
        samples = problem.system.channel.groups * _PLAN_SAMPLES
        objective = problem.draw(samples, problem.seeds.generator("plans"), rough=True)
        return [objective.best_plan(each) for each in sorted(entrants, key=objective.values)[::-1]]
