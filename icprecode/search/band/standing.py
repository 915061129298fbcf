"""The best precoders so far of all groups of a band, and how a challenger replaces one.

Under a weighted sum of rates with equal power, the groups are independent, and every better
challenger is taken. Any other objective *couples* them, and so does shared power. A change that
shifts rate between users or power between groups then pays only once the other groups have made
up for it. So the changes of a *round* are valued as if they moved the band's means by only a share
of what they do, and power has a price, as in the dual method of Yu and Lui (2006). The round ends
with a climb of all groups together, and is undone unless the band's true value has risen.

A mismatched receiver has one exponent for each term on the whole band. The exponents stay fixed
during a round, and move to their best after it.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from icprecode.model.band import by_group, of_band
from icprecode.model.power import Precoders
from icprecode.rates.sampled import with_best_exponents
from icprecode.search.ascent import Climbable, adam, lbfgs
from icprecode.search.band.efforts import BandEffort
from icprecode.search.band.freedom import Freedom
from icprecode.search.band.objectives import (
    BandValue,
    GroupObjective,
    GroupRates,
    JointObjective,
    Surroundings,
)
from icprecode.search.candidates import Candidates
from icprecode.search.efforts import LbfgsStage
from icprecode.search.objective import SearchProblem
from icprecode.search.spaces import AllPrecoders, Space

_FIRST_SHARE = 1 / 27  # of a change's effect on the means
_SHARE_GROWTH = 3.0  # after a round that was undone
_HEADROOM = 2.0  # under shared power, a challenger may send so many times the loudest group's
_MOST_REVISIONS = 32  # of the set of challengers that are taken


@dataclass(frozen=True, eq=False)
class _State:
    matrices: Precoders  # each with the shape (groups, rows, columns)
    terms: np.ndarray  # (groups, terms)


class Standing:
    """The matrices of all groups, with their terms on one set of validation samples.

    It is ready once `start_at` has been called.
    """

    _state: _State
    _before: _State  # the round that is under way

    def __init__(
        self,
        problem: SearchProblem,
        freedom: Freedom,
        effort: BandEffort,
        rng: np.random.Generator,
    ) -> None:
        self.problem = problem
        self.freedom = freedom
        self.value_of = BandValue(problem)
        self.rates = GroupRates(problem, self.value_of.terms, effort.refinement.samples, rng)
        self._seeks_exponents = problem.saturates and problem.system.seeks_exponents
        self.band = problem.system.channel.band
        self.groups = np.arange(self.band.groups)
        self.group = problem.system.of_group(0)
        self._effort = effort
        self._rng = rng
        self._has_prices = self.band.shares_power and freedom.moves_power
        self.climbs_jointly = freedom.moves_power and (
            self._has_prices or not self.value_of.is_linear
        )
        self._share = _FIRST_SHARE if self.climbs_jointly else 1.0
        self._power_prices: np.ndarray | None = None

    @property
    def matrices(self) -> Precoders:
        return self._state.matrices

    @property
    def precoders(self) -> Precoders:
        return self.freedom.to_band(self.matrices)

    @property
    def means(self) -> np.ndarray:
        return self.band.group_widths @ self._state.terms

    @property
    def value(self) -> float:
        return float(self.value_of(self.means)[0])

    def start_at(self, precoders: Precoders) -> None:
        """Take these precoders of the band, after a joint climb if the groups are coupled."""
        self._fix_exponents(precoders)
        self._take(self.freedom.from_band(precoders, self.band.groups))
        if self.climbs_jointly:
            self._climb_jointly()
        self._before = self._state

    @contextlib.contextmanager
    def round(self) -> Iterator[None]:
        """Within this, challengers are offered."""
        self._before = self._state
        value = self.value
        if self._has_prices:
            self._set_prices()
        yield
        if self.climbs_jointly:
            self._climb_jointly()
            if self.value <= value:
                self._state = self._before
                self._share = min(1.0, self._share * _SHARE_GROWTH)
        if self._seeks_exponents:
            self._fix_exponents(self.precoders)
            self._take(self.matrices)

    def new_rates(self, samples: int) -> GroupRates:
        """The terms of single groups on new samples, at the band's present exponents."""
        rates = GroupRates(self.problem, self.value_of.terms, samples, self._rng)
        rates.exponents = self.rates.exponents
        return rates

    def objective(self, rates: GroupRates, groups: np.ndarray) -> GroupObjective:
        """The worth of candidates for these groups, while all others stay as they are."""
        return GroupObjective(rates, self.freedom, self._surroundings(), groups)

    def worth(self, groups: np.ndarray) -> np.ndarray:
        """The worth of what these groups have now."""
        matrices = [each[groups] for each in self.matrices]
        return self._surroundings().worth(groups, self._state.terms[groups], matrices)[0]

    def offer(self, groups: np.ndarray, matrices: Precoders) -> np.ndarray:
        """Take those challengers, one for each of these groups, that gain. Returns the gains."""
        terms = self.objective(self.rates, groups).terms(matrices)
        gains = self._surroundings().worth(groups, terms, matrices)[0] - self.worth(groups)
        taken = np.flatnonzero(gains > 0)
        if len(taken) and (self._has_prices or not self.value_of.is_linear):
            own = [each[taken] for each in matrices]
            taken = taken[self._best_together(groups[taken], terms[taken], own)]
        state = _State([each.copy() for each in self.matrices], self._state.terms.copy())
        state.terms[groups[taken]] = terms[taken]
        for whole, new in zip(state.matrices, matrices):
            whole[groups[taken]] = new[taken]
        self._state = state
        return np.where(np.isin(np.arange(len(groups)), taken), gains, 0)

    def refine(
        self, candidates: Candidates, stage: LbfgsStage, objective: GroupObjective | JointObjective
    ) -> None:
        """L-BFGS on the objective, or Adam on fresh samples where its rates are too noisy."""
        is_joint = isinstance(objective, JointObjective)
        space = AllPrecoders(self.problem.system) if is_joint else self.freedom.space
        if not objective.rates.smooth:
            objective = replace(objective, rates=self.new_rates(stage.noisy.samples))
        climb(self.problem, candidates, stage, objective, space, objective.rates.smooth, is_joint)

    def _fix_exponents(self, precoders: Precoders) -> None:
        if self._seeks_exponents:
            system = self.problem.stand_in(self._effort.refinement.samples, self._rng)
            bitwise = self.problem.settings.bitwise
            best = with_best_exponents(system, self.value_of.terms, precoders, bitwise, self._rng)
            self.rates.exponents = best.exponents

    def _take(self, matrices: Precoders) -> None:
        precoders = self.freedom.precoders(self.groups, matrices)
        self._state = _State(matrices, self.rates(self.groups, precoders, gradients=False)[0])

    def _surroundings(self) -> Surroundings:
        widths = self.band.group_widths
        before = widths @ self._before.terms
        return Surroundings(
            self.value_of,
            before + self._share * (self.means - before),
            self._state.terms,
            self._share * widths,
            self.group.limits,
            self._power_prices,
        )

    def _best_together(
        self, groups: np.ndarray, terms: np.ndarray, matrices: Precoders
    ) -> np.ndarray:
        """Whether to take each challenger, so that those that are taken gain most together.

        All are taken at first, since their effects may cancel. A local search then revises that.
        """
        around = self._surroundings()
        limits = self.group.limits
        widths = self.band.group_widths[groups, None]
        on_means = self._share * widths * (terms - self._state.terms[groups])
        on_power = np.zeros((len(groups), len(limits.values)))
        excess = prices = np.zeros(len(limits.values))
        if self._power_prices is not None:
            prices = self._power_prices
            on_power = widths * (limits.used(matrices) - limits.used(self.matrices)[groups])
            excess = self.band.group_widths @ limits.used(self.matrices) - limits.values

        def values(moved_means: np.ndarray, moved_power: np.ndarray) -> np.ndarray:
            # Rates grow about as the logarithm of the power, which gives an excess its cost.
            power = excess + moved_power
            cost = (power + power**2 / np.where(limits.values > 0, limits.values, 1)) @ prices
            return self.value_of(around.means + moved_means)[0] / self._share - cost

        def value(is_taken: np.ndarray) -> float:
            return float(values(is_taken @ on_means, is_taken @ on_power))

        is_taken = np.ones(len(groups), bool)
        for _ in range(_MOST_REVISIONS):
            signs = np.where(is_taken, -1, 1)[:, None]
            if_revised = values(
                is_taken @ on_means + signs * on_means, is_taken @ on_power + signs * on_power
            )
            revised = is_taken.copy()
            revised[np.argsort(-if_revised)[: 1 + len(groups) // _MOST_REVISIONS]] ^= True
            if value(revised) <= value(is_taken):
                break
            is_taken = revised
        return is_taken & (value(is_taken) > value(0 * is_taken))

    def _joint_objective(self) -> JointObjective:
        return JointObjective(self.rates, self.value_of, self.band.group_widths)

    def _climb_jointly(self) -> None:
        space = AllPrecoders(self.problem.system)
        points = space.coordinates([of_band(each)[None] for each in self.matrices])
        band = Candidates.at(points, np.zeros(1, int))
        self.refine(band, self._effort.joint_climb, self._joint_objective())
        self._take([by_group(g, self.band.groups) for (g,) in space.precoders(band.points)])

    def _set_prices(self) -> None:
        """The Lagrange multipliers of the shared limits, and the room that challengers get."""
        limits = self.group.limits
        _, gradient = self._joint_objective()([g[None] for g in self.precoders])
        slopes = [by_group(d, self.band.groups) for (d,) in gradient]
        power = np.where(limits.values > 0, limits.values, 1)
        self._power_prices = limits.inner(self.matrices, slopes).sum(axis=0).clip(0) / power
        loudest = max(1.0, (limits.used(self.matrices) / power).max())
        self.freedom = Freedom.of_all_precoders(self.group, _HEADROOM * loudest)


def climb(
    problem: SearchProblem,
    candidates: Candidates,
    stage: LbfgsStage,
    objective: Climbable,
    space: Space,
    smooth: bool,
    is_joint: bool,
) -> None:
    """One stage of L-BFGS, or of Adam for rates that are not `smooth`."""
    most = problem.settings.max_iterations
    band = problem.system.channel.band
    if smooth:
        lbfgs(candidates, objective, space, min(stage.evaluations, most), stage.tolerance)
        return
    # Under shared power the coordinates of all groups together have unit length.
    scale = band.groups**-0.5 if is_joint and band.shares_power else 1.0
    adam(candidates, objective, space, min(stage.noisy.steps, most), scale * stage.noisy.step_size)
