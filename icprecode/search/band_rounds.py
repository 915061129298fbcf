"""The three sources of challengers for the groups of a band.

- In a *race*, every group gets new starts and variations of its best matrices, which run one round
  of `race.py`.
- A group that has gained *carries* its optimum to both neighbors, where it climbs on. A neighbor
  that gains in turn carries it further, so a good optimum spreads as far as the channel is alike.
- In an *audit*, some groups get the whole search of independent problems. Races are far cheaper
  than that search, and the audits check that they have been enough. As long as a batch of audits
  gains, a larger one follows, up to all groups.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from icprecode.model.band import spread_evenly
from icprecode.model.power import Precoders, as_candidates, picked
from icprecode.model.reports import Consensus
from icprecode.model.transmission import Transmission
from icprecode.objectives.sum_rate import SUM_RATE
from icprecode.search.consensus import SAME_OPTIMUM
from icprecode.search.effort import LbfgsStage
from icprecode.search.incumbent import Incumbent
from icprecode.search.landscape import Landscape
from icprecode.search.population import Population, best_rows
from icprecode.search.problem import Problem
from icprecode.search.race import Race

Audit = Callable[[Sequence[Problem]], list[Transmission]]
"""Searches some groups as independent problems."""

_REACH = 0.02  # of the band's value; a refinement seldom gains more
_BLOCK_CANDIDATES = 1 << 11  # that climb at once
_LEAST_AUDITED_POWER = 0.01  # of the limit
# A race or an audit counts as a gain above so many bits, within these shares of the value.
_RACE_GAIN = (0.004, 0.0005, 0.002)
_AUDIT_GAIN = (0.008, 0.001, 0.004)
_ROUND_PROGRESS = 0.1


class BandRounds:
    """The rounds of one incumbent.

    Attributes:
        trace: The band's value after each round.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self.trace = [incumbent.value]
        self.is_settled = False
        self._effort = incumbent.effort.band
        self._problem = incumbent.problem
        self._audited: list[Consensus] = []
        self._races = 0
        self._races_without_gain = 0

    @property
    def consensus(self) -> Consensus | None:
        """That of the audit which was least sure of its optimum."""
        least = Consensus.least_sure(self._audited)
        return least and replace(
            least, still_improving=least.still_improving or not self.is_settled
        )

    def offer(self, bands: Sequence[Precoders]) -> None:
        """A round whose challengers are other precoders for the whole band."""
        with self.incumbent.round():
            for precoders in bands:
                self.challenge(self.incumbent.points_of(precoders), self.incumbent.groups)
        self._note_round()

    def race(self) -> None:
        """A round of one race in every group."""
        incumbent = self.incumbent
        count = incumbent.effort.starts_of(self._effort.group_round)
        blocks = math.ceil(len(incumbent) / max(_BLOCK_CANDIDATES // count, 1))
        before = incumbent.value
        with incumbent.round():
            groups = np.array_split(incumbent.groups, blocks)
            self._carry(np.concatenate([self._race(block, count) for block in groups]))
        self._note_round()
        has_gained = incumbent.value - before > self._least_gain(*_RACE_GAIN)
        self._races += 1
        self._races_without_gain = 0 if has_gained else self._races_without_gain + 1
        # Where the groups are coupled, a bold round can fail although a cautious one would gain.
        patience = self._effort.patience + incumbent.climbs_jointly
        self.is_settled = self._races_without_gain >= patience

    def race_until_settled(self) -> None:
        while not self.is_settled and self._races < self._effort.most_races:
            self.race()

    def audit_until_settled(self, audit: Audit) -> None:
        left = self.incumbent.groups
        batches = 0
        while len(left) and batches < self._effort.most_audits:
            groups = left[spread_evenly(self._effort.audits * 2**batches, len(left))]
            gain = self._audit(groups, audit)
            left = np.setdiff1d(left, groups)
            batches += 1
            if gain <= self._least_gain(*_AUDIT_GAIN):
                break
        self.is_settled |= not len(left)

    def challenge(
        self, points: np.ndarray, groups: np.ndarray, reach: float = _REACH
    ) -> np.ndarray:
        """Refine and offer each group's best point, if that is within reach of the group's worth.

        Returns the gain of each of the distinct groups, in their rising order.
        """
        incumbent = self.incumbent
        race = incumbent.new_race()
        values = race.validation.values(points, groups)
        best = best_rows(groups, values, 1)
        is_near = values[best] >= incumbent.worth(groups[best]) - reach * (
            abs(incumbent.value) or 1
        )
        gains = np.zeros(len(best))
        near = groups[best[is_near]]
        if len(near):
            stage = self._effort.refinement
            refined = _refined(race, stage, race.validation, points[best[is_near]], near)
            gains[is_near] = incumbent.offer(incumbent.space.precoders(refined, near), near)
        return gains

    def _race(self, groups: np.ndarray, count: int) -> np.ndarray:
        """So many starts in each of these groups. Returns the groups that have a new optimum."""
        race = self.incumbent.new_race()
        each = self._effort.group_round
        counts = count * np.isin(self.incumbent.groups, groups)
        survivors = race.survivors(race.first_stage(each, counts, ()), each)
        assert each.second_climb
        race.climb(survivors, each.second_climb, ())
        return self._gainers(groups, self.challenge(survivors.points, survivors.problems))

    def _carry(self, gainers: np.ndarray) -> None:
        """Carry the optima of these groups along the band, for as long as they gain."""
        incumbent = self.incumbent
        stage = self._effort.carrying
        for _ in incumbent.groups:
            sources = np.tile(gainers, 2)
            targets = np.concatenate([gainers - 1, gainers + 1])
            inside = (targets >= 0) & (targets < len(incumbent))
            if not inside.any():
                return
            sources = sources[inside]
            targets = targets[inside]
            points = incumbent.space.coordinates(picked(incumbent.matrices, sources), sources)
            landscape = incumbent.landscape(stage.samples, (), targets)
            points = _refined(incumbent.new_race(), stage, landscape, points, targets)
            gainers = self._gainers(np.unique(targets), self.challenge(points, targets))

    def _audit(self, groups: np.ndarray, audit: Audit) -> float:
        """A round of audits in these groups. Returns their mean gain."""
        incumbent = self.incumbent
        found = audit([self._priced_problem(group) for group in groups.tolist()])
        self._audited += [each.consensus for each in found if each.consensus]
        before = incumbent.value
        with incumbent.round():
            precoders = as_candidates([each.precoders for each in found])
            gains = self.challenge(incumbent.space.coordinates(precoders, groups), groups, np.inf)
            self._carry(self._gainers(groups, gains))
        self._note_round()
        return float(gains.mean()) if incumbent.value > before else 0.0

    def _priced_problem(self, group: int) -> Problem:
        """A weighted sum of the rates in one group, with their prices in the band's value."""
        incumbent = self.incumbent
        problem = self._problem.of_group(group)
        prices = incumbent.value_of.user_prices(incumbent.means)
        system = replace(problem.system, weights=prices / (prices.max() or 1))
        if incumbent.band.shares_power and incumbent.space.moves_power:
            limits = system.limits
            power = np.bincount(limits.transmitter, limits.used(picked(incumbent.matrices, group)))
            least = _LEAST_AUDITED_POWER * system.transmitter_power
            system = replace(system, transmitter_power=np.maximum(power, least))
        return replace(problem, system=system, objective=SUM_RATE, throughput=None)

    def _gainers(self, groups: np.ndarray, gains: np.ndarray) -> np.ndarray:
        return groups[gains > SAME_OPTIMUM * abs(self.incumbent.value)]

    def _least_gain(self, bits: float, least_share: float, most_share: float) -> float:
        value = abs(self.incumbent.value)
        in_bits = bits * self._problem.system.weights.max()
        return float(np.clip(in_bits, least_share * value, most_share * value))

    def _note_round(self) -> None:
        self.trace.append(self.incumbent.value)
        self._problem.advance(_ROUND_PROGRESS)


def _refined(
    race: Race, stage: LbfgsStage, landscape: Landscape, points: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """The local optima near these points."""
    found = []
    for first in range(0, len(points), _BLOCK_CANDIDATES):
        block = slice(first, first + _BLOCK_CANDIDATES)
        candidates = Population.at(points[block], groups[block])
        race.refine(candidates, stage, landscape, ())
        found.append(candidates.points)
    return np.concatenate(found)
