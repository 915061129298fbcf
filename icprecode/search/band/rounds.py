"""The three sources of challengers for the groups of a band.

- In a *race*, every group gets new starts and variations of its best matrices. They climb as in
  `search/race.py`, but those of all groups in one call.
- A group that has gained *carries* its optimum to both neighbors, where it climbs on. A neighbor
  that gains in turn carries it further, so a good optimum spreads as far as the channel is alike.
- In an *audit*, some groups get the whole search of a flat channel. Races are far cheaper than that
  search, and the audits check that they have been enough. As long as a batch of audits gains, a
  larger one follows, up to all groups.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from icprecode.model.band import spread_evenly
from icprecode.model.power import Precoders
from icprecode.model.reports import Consensus
from icprecode.model.transmission import Transmission
from icprecode.objectives.sum_rate import SUM_RATE
from icprecode.search import starts
from icprecode.search.ascent import adam
from icprecode.search.band.efforts import BandEffort
from icprecode.search.band.objectives import GroupRates
from icprecode.search.band.standing import Standing
from icprecode.search.candidates import Candidates
from icprecode.search.efforts import AdamStage
from icprecode.search.findings import SAME_OPTIMUM
from icprecode.search.objective import SearchProblem

Audit = Callable[[SearchProblem, int], Transmission]
"""The design's own search, for a problem that has only the group with this number."""

_PROPOSALS = 4  # that are screened for each start
_SCREENING_SAMPLES = 16
_RANKING_SAMPLES = 128
_SECOND_CLIMB_SHARE = 0.25
_COSTLY_START_SHARE = 0.5
_REACH = 0.02  # of the band's value; a refinement seldom gains more
_BLOCK_MATRICES = 1 << 13  # of all candidates that climb at once
_BLOCK_CANDIDATES = 1 << 11
_LEAST_AUDITED_POWER = 0.01  # of the limit
# A race or an audit counts as a gain above so many bits, within these shares of the value.
_RACE_GAIN = (0.004, 0.0005, 0.002)
_AUDIT_GAIN = (0.008, 0.001, 0.004)
_ROUND_PROGRESS = 0.1


class Rounds:
    """The rounds of one standing.

    Attributes:
        trace: The band's value after each round.
        consensus: That of the audit which was least sure of its optimum.
    """

    def __init__(self, standing: Standing, effort: BandEffort, rng: np.random.Generator) -> None:
        self.standing = standing
        self.trace = [standing.value]
        self.consensus: Consensus | None = None
        self.is_settled = False
        self._effort = effort
        self._rng = rng
        self._problem = standing.problem
        self._races = 0
        self._races_without_gain = 0

    def offer(self, bands: Sequence[Precoders]) -> None:
        """A round whose challengers are other precoders for the whole band."""
        standing = self.standing
        with standing.round():
            for precoders in bands:
                matrices = standing.freedom.from_band(precoders, len(standing.groups))
                self._refine_best(standing.groups, standing.freedom.space.coordinates(matrices))
        self._note_round()

    def race(self) -> None:
        """A round of one race in every group."""
        standing = self.standing
        settings = self._problem.settings
        share = _COSTLY_START_SHARE if self._problem.costly else 1
        count = math.ceil(settings.starts * self._effort.breadth * share)
        before = standing.value
        with standing.round():
            blocks = _blocks(standing.groups, _BLOCK_CANDIDATES // count)
            self._carry(np.concatenate([self._race(groups, count) for groups in blocks]))
        self._note_round()
        has_gained = standing.value - before > self._least_gain(*_RACE_GAIN)
        self._races += 1
        self._races_without_gain = 0 if has_gained else self._races_without_gain + 1
        # Where the groups are coupled, a bold round can fail although a cautious one would gain.
        patience = self._effort.patience + standing.climbs_jointly
        self.is_settled = self._races_without_gain >= patience

    def race_until_settled(self) -> None:
        while not self.is_settled and self._races < self._effort.most_races:
            self.race()

    def audit_until_settled(self, search: Audit) -> None:
        left = self.standing.groups
        count = self._effort.audits
        while count and len(left):
            groups = left[spread_evenly(count, len(left))]
            gain = self._audit(groups, search)
            left = np.setdiff1d(left, groups)
            count *= 2
            if gain <= self._least_gain(*_AUDIT_GAIN) or self._problem.settings.effort == "quick":
                break
        self.is_settled |= not len(left)

    def refine_all(self) -> None:
        """Each group climbs on from where it is."""
        standing = self.standing
        points = standing.freedom.space.coordinates(standing.matrices)
        self._refine_best(standing.groups, points)

    def _audit(self, groups: np.ndarray, search: Audit) -> float:
        """A round of audits in these groups. Returns their mean gain."""
        standing = self.standing
        found = [search(self._problem_of(group), group) for group in groups.tolist()]
        reports = filter(None, [self.consensus, *(each.consensus for each in found)])
        self.consensus = Consensus.least_sure(reports)
        before = standing.value
        with standing.round():
            precoders = starts.stacked([each.precoders for each in found])
            points = standing.freedom.space.coordinates(standing.freedom.nearest(groups, precoders))
            gains = self._refine_best(groups, points, reach=np.inf)
            self._carry(groups[gains > SAME_OPTIMUM * abs(before)])
        self._note_round()
        return float(gains.mean()) if standing.value > before else 0.0

    def _problem_of(self, group: int) -> SearchProblem:
        """A weighted sum of the rates in one group, with their prices in the band's value."""
        standing = self.standing
        settings = self._problem.settings
        prices = standing.value_of.user_prices(standing.means)
        system = replace(self._problem.system.of_group(group), weights=prices / (prices.max() or 1))
        if standing.band.shares_power and standing.freedom.moves_power:
            limits = system.limits
            used = limits.used([each[group] for each in standing.matrices])
            power = np.bincount(limits.transmitter, used)
            least = _LEAST_AUDITED_POWER * system.transmitter_power
            system = replace(system, transmitter_power=np.maximum(power, least))
        metric = "bitwise" if settings.bitwise else "symbol"
        plain = replace(settings, objective=SUM_RATE, metric=metric, labels="gray")
        return replace(self._problem, system=system, settings=plain)

    def _race(self, groups: np.ndarray, count: int) -> np.ndarray:
        """So many starts in each of these groups. Returns the groups that have a new optimum."""
        standing = self.standing
        freedom = standing.freedom
        screening = self.standing.new_rates(_SCREENING_SAMPLES)
        batches = []
        for index, propose in enumerate(freedom.kinds[:count]):
            share = math.ceil((count - index) / len(freedom.kinds))
            copies = groups.repeat(share * _PROPOSALS)
            proposals = propose([each[copies] for each in standing.matrices], self._rng)
            points = freedom.space.coordinates(proposals)
            best = _best_of_groups(copies, self._values(screening, copies, points), share)
            batches.append(Candidates.at(points[best], copies[best]))
        candidates = sum(batches[1:], batches[0])
        self._adam(candidates, self._effort.first_climb)
        values = self._values(
            self.standing.new_rates(_RANKING_SAMPLES), candidates.origins, candidates.points
        )
        kept = math.ceil(_SECOND_CLIMB_SHARE * count)
        candidates = candidates[_best_of_groups(candidates.origins, values, kept)]
        self._adam(candidates, self._effort.second_climb)
        gains = self._refine_best(candidates.origins, candidates.points)
        return groups[gains > SAME_OPTIMUM * abs(standing.value)]

    def _carry(self, gainers: np.ndarray) -> None:
        """Carry the optima of these groups along the band, for as long as they gain."""
        standing = self.standing
        stage = self._effort.carrying
        rates = self.standing.new_rates(stage.samples)
        for _ in standing.groups:
            sources = np.tile(gainers, 2)
            targets = np.concatenate([gainers - 1, gainers + 1])
            inside = (targets >= 0) & (targets < len(standing.groups))
            if not inside.any():
                return
            sources = sources[inside]
            targets = targets[inside]
            points = standing.freedom.space.coordinates([g[sources] for g in standing.matrices])
            for block in self._slices(rates, len(targets)):
                candidates = Candidates.at(points[block], targets[block])
                standing.refine(candidates, stage, standing.objective(rates, targets[block]))
                points[block] = candidates.points
            gains = self._refine_best(targets, points)
            gainers = np.unique(targets)[gains > SAME_OPTIMUM * abs(standing.value)]

    def _refine_best(
        self, groups: np.ndarray, points: np.ndarray, reach: float = _REACH
    ) -> np.ndarray:
        """Refine and offer each group's best point, if that is within reach of the group's worth.

        Returns the gain of each of the distinct groups, in their rising order.
        """
        standing = self.standing
        values = self._values(standing.rates, groups, points)
        best = _best_of_groups(groups, values, 1)
        is_near = values[best] >= standing.worth(groups[best]) - reach * (abs(standing.value) or 1)
        gains = np.zeros(len(best))
        near = best[is_near]
        if not len(near):
            return gains
        refined = points[near]
        for block in self._slices(standing.rates, len(near)):
            candidates = Candidates.at(refined[block], groups[near[block]])
            objective = standing.objective(standing.rates, candidates.origins)
            standing.refine(candidates, self._effort.refinement, objective)
            refined[block] = candidates.points
        gains[is_near] = standing.offer(groups[near], standing.freedom.space.precoders(refined))
        return gains

    def _adam(self, candidates: Candidates, stage: AdamStage) -> None:
        """The origin of each candidate is its group."""
        objective = self.standing.objective(
            self.standing.new_rates(stage.samples), candidates.origins
        )
        steps = min(stage.steps, self._problem.settings.max_iterations)
        adam(candidates, objective, self.standing.freedom.space, steps, stage.step_size)

    def _values(self, rates: GroupRates, groups: np.ndarray, points: np.ndarray) -> np.ndarray:
        standing = self.standing
        space = standing.freedom.space
        found = [
            standing.objective(rates, groups[block]).values(space.precoders(points[block]))
            for block in self._slices(rates, len(groups))
        ]
        return np.concatenate(found)

    def _slices(self, rates: GroupRates, count: int) -> list[slice]:
        size = max(1, min(_BLOCK_CANDIDATES, _BLOCK_MATRICES // rates.matrices))
        return [slice(start, start + size) for start in range(0, count, size)]

    def _least_gain(self, bits: float, least_share: float, most_share: float) -> float:
        value = abs(self.standing.value)
        in_bits = bits * self._problem.system.weights.max()
        return float(np.clip(in_bits, least_share * value, most_share * value))

    def _note_round(self) -> None:
        self.trace.append(self.standing.value)
        self._problem.settings.advance(_ROUND_PROGRESS)


def _blocks(groups: np.ndarray, size: int) -> Iterator[np.ndarray]:
    return iter(np.array_split(groups, math.ceil(len(groups) / max(size, 1))))


def _best_of_groups(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The indices of so many best values in each group, by rising groups."""
    order = np.lexsort((-values, groups))
    ordered = groups[order]
    return order[np.arange(len(order)) - ordered.searchsorted(ordered) < count]
