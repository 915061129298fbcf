"""The search of a band, from its starts to its report.

1. Under shared power, the band is first solved with equal power, and that optimum is a start.
2. A few decoding plans are tried. Each gets a `Standing` at the best start, and one race.
3. The best plan goes on with races and audits until they stop gaining (`rounds.py`).
4. Its precoders get a polish, and must then beat all starts on new samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icprecode.model.band import spread_evenly
from icprecode.model.decoding import DecodingPlan
from icprecode.model.plans import plans_of
from icprecode.model.power import Precoders
from icprecode.model.reports import Consensus, SearchReport
from icprecode.model.seeds import Seeds
from icprecode.model.transmission import Transmission
from icprecode.search import continuation, starts
from icprecode.search.band.efforts import BandEffort
from icprecode.search.band.freedom import Freedom
from icprecode.search.band.objectives import BandValue
from icprecode.search.band.polish import final_objective, polished
from icprecode.search.band.rounds import Audit, Rounds
from icprecode.search.band.standing import Standing
from icprecode.search.objective import SearchProblem

_PLAN_SAMPLES = 128  # for each group
_PLAN_SHARPNESS = 512.0  # softer minima would favor the plans with few bounds
_PLAN_REACH = 0.015  # of the best value; a plan within it after one race goes on too
_MOST_FINAL_PLANS = 2
_VALLEY_LENGTH = 4
_KKT_SAMPLES = 512  # for each group


@dataclass(frozen=True, eq=False)
class BandSearch:
    """The search of one problem. The default `freedom` is that of all precoders."""

    problem: SearchProblem
    effort: BandEffort
    seeds: Seeds
    audit: Audit | None = None
    freedom: Freedom | None = None

    def solve(self, known: Sequence[Precoders]) -> Transmission:
        """The best precoders that the search finds, which are not below any of the `known` ones."""
        problem = self.problem
        system = problem.system
        channel = system.channel
        if channel.band.shares_power and not self.freedom:
            equal = system.on(replace(channel, band=replace(channel.band, shares_power=False)))
            within = [equal.limits.scaled_down(each) for each in known]
            first = replace(self, problem=replace(problem, system=equal)).solve(within)
            known = [first.precoders, *known]
        leaders = self._leaders(known)
        for rounds in leaders:
            rounds.race_until_settled()
            if self.audit:
                rounds.audit_until_settled(self.audit)
        rng = self.seeds.generator("polish")
        ends = [
            polished(each.problem, self._freedom, each.precoders, self._effort, rng)
            for each in (rounds.standing for rounds in leaders)
        ]
        objective = final_objective(problem, self.effort, rng)
        values = np.array([objective.values(each) for each in (*ends, *known)])
        precoders = [*ends, *known][int(values.argmax())]
        rounds = leaders[int(values[: len(ends)].argmax())]
        trace = np.array(rounds.trace) * (values.max() / (rounds.trace[-1] or 1))
        residual = problem.kkt_residual(precoders, rng, channel.groups * _KKT_SAMPLES)
        stop_reason = "converged" if rounds.is_settled else "iteration-limit"
        report = SearchReport(trace, values[len(ends) :], stop_reason, residual)
        return system.transmission(precoders, search=report, consensus=_consensus(rounds))

    def scout(self, known: Sequence[Precoders]) -> Precoders:
        """The precoders after the first race."""
        return self._leaders(known)[0].standing.precoders

    def polish(self, precoders: Precoders, rng: np.random.Generator) -> Precoders:
        """The local optimum near these precoders, under their best plan."""
        plan = self._best_plans([precoders])[0]
        return polished(self._with_plan(plan), self._freedom, precoders, self._effort, rng)

    @property
    def _freedom(self) -> Freedom:
        return self.freedom or Freedom.of_all_precoders(self.problem.system.of_group(0))

    @property
    def _effort(self) -> BandEffort:
        has_valleys = self.problem.saturates and continuation.has_valleys(self.problem)
        return self.effort.lengthened(_VALLEY_LENGTH) if has_valleys else self.effort

    def _leaders(self, known: Sequence[Precoders]) -> list[Rounds]:
        """The rounds of the best plans after their first race, with the best first."""
        tried = [self._begun(self._with_plan(plan), known) for plan in self._plans(known)]
        values = np.array([_sharp_value(each.standing) for each in tried])
        order = np.argsort(-values, kind="stable")[:_MOST_FINAL_PLANS]
        return [tried[n] for n in order if values[n] >= values.max() * (1 - _PLAN_REACH)]

    def _begun(self, problem: SearchProblem, known: Sequence[Precoders]) -> Rounds:
        rng = self.seeds.generator("rounds", problem.system.channel.band.shares_power)
        standing = Standing(problem, self._freedom, self._effort, rng)
        objective = problem.draw(problem.system.channel.groups * _PLAN_SAMPLES, rng, rough=True)
        start = known[int(np.argmax([objective.values(each) for each in known]))]
        if standing.climbs_jointly:  # a silent user or group has no gradient to leave by
            start = [g[0] for g in starts.nudged(problem.system, start, 1, rng)]
        standing.start_at(start)
        rounds = Rounds(standing, self._effort, rng)
        rounds.offer(known)
        rounds.race()
        return rounds

    def _with_plan(self, plan: DecodingPlan) -> SearchProblem:
        return replace(self.problem, system=self.problem.system.with_plan(plan))

    def _plans(self, known: Sequence[Precoders]) -> list[DecodingPlan]:
        """All plans if they are few. Else the simplest, and those that suit starts or groups."""
        every = plans_of(self.problem.system, self.problem.chain_rule).choices
        if len(every) <= self.effort.most_plans:
            return every
        of_starts = self._best_plans(known)
        plans = [of_starts[0], *self._plans_of_groups(), *of_starts, every[0]]
        return list(dict.fromkeys(plans))[: self.effort.most_plans + 1]

    def _best_plans(self, known: Sequence[Precoders]) -> list[DecodingPlan]:
        """The best plan of each start, with that of the best start first."""
        samples = self.problem.system.channel.groups * _PLAN_SAMPLES
        objective = self.problem.draw(samples, self.seeds.generator("plans"), rough=True)
        return [objective.best_plan(each) for each in sorted(known, key=objective.values)[::-1]]

    def _plans_of_groups(self) -> list[DecodingPlan]:
        """The plans of quick searches in some groups."""
        if not self.audit:
            return []
        system = self.problem.system
        quick = replace(self.problem.settings, effort="quick", labels="gray")
        plans = []
        for group in spread_evenly(self.effort.most_plans, system.channel.groups).tolist():
            problem = replace(self.problem, system=system.of_group(group), settings=quick)
            objective = problem.draw(8 * _PLAN_SAMPLES, self.seeds.generator("plans"), rough=True)
            plans.append(objective.best_plan(self.audit(problem, group).precoders))
        return sorted(plans, key=plans.count, reverse=True)


def _sharp_value(standing: Standing) -> float:
    return float(BandValue(standing.problem, _PLAN_SHARPNESS)(standing.means)[0])


def _consensus(rounds: Rounds) -> Consensus | None:
    if not rounds.consensus:
        return None
    still_improving = rounds.consensus.still_improving or not rounds.is_settled
    return replace(rounds.consensus, still_improving=still_improving)
