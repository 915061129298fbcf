"""The best precoders so far of all groups of a band, and how a challenger replaces one.

Where the groups are independent, every better challenger is taken. Where they are coupled, a change
that shifts rate between users or power between groups pays only once the other groups have made up
for it. So the changes of a *round* are valued with a small share s, as `coupling.py` explains. The
round ends with a climb of all groups together, and is undone unless the band's true value has
risen. The next round is then more cautious.

A mismatched receiver has one exponent for each term on the whole band. The exponents stay fixed
during a round, and move to their best after it.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from icprecode.model.band import by_group, of_band
from icprecode.model.power import Precoders, picked
from icprecode.rates.sampled import with_best_exponents
from icprecode.search.ascent import to_local_optima
from icprecode.search.coupling import BandValue, Coupling
from icprecode.search.effort import Effort, LbfgsStage
from icprecode.search.groups import CoupledObjective, GroupInformation, JointObjective
from icprecode.search.landscape import Landscape
from icprecode.search.population import Population
from icprecode.search.problem import Problem
from icprecode.search.problems import Problems, Step
from icprecode.search.race import Race
from icprecode.search.spaces import AllPrecoders, Space

_SHARE_GROWTH = 3.0  # of s, after a round that was undone
_FIRST_SHARE = _SHARE_GROWTH**-3  # so that three undone rounds lead to the true effect, s = 1
_HEADROOM = 2.0  # under shared power, a challenger may send so many times the loudest group's

WHOLE_BAND = np.zeros(1, int)  # the `problems` of a candidate that holds all groups


@dataclass(frozen=True, eq=False)
class _State:
    matrices: Precoders  # each with the shape (groups, tx, columns)
    terms: np.ndarray  # (groups, terms)


class Incumbent:
    """The matrices of all groups, with their terms on one set of validation samples.

    It is also the `Batch` of those groups, on which races run. A band is one item, so all its
    random numbers come from one generator. It is ready once `start_at` has been called.
    """

    _state: _State
    _before: _State  # the round that is under way

    def __init__(
        self, problem: Problem, space_type: type[Space], effort: Effort, rng: np.random.Generator
    ) -> None:
        self.problem = problem
        self.effort = effort
        self.band = problem.system.channel.band
        self.groups = np.arange(self.band.groups)
        self.value_of = BandValue(problem)
        self._rng = rng
        self._group = problem.system.of_group(0)
        powers = np.tile(self._group.transmitter_power, (len(self), 1))
        self._own_space = space_type(self._group, powers, self._by_group(problem.fixed or []))
        self.space = self._own_space
        samples = effort.band.refinement.samples
        exponents = problem.system.exponents
        self._validation = GroupInformation(problem, self.value_of.terms, samples, rng, exponents)
        self._seeks_exponents = problem.saturates and problem.system.seeks_exponents
        self._has_prices = self.band.shares_power and space_type.moves_power
        self._is_coupled = self._has_prices or not self.value_of.is_linear
        self.climbs_jointly = self._is_coupled and space_type.moves_power
        self._share = _FIRST_SHARE if self.climbs_jointly else 1.0
        self._power_prices: np.ndarray | None = None

    def __len__(self) -> int:
        return self.band.groups

    @property
    def matrices(self) -> Precoders:
        return self._state.matrices

    @property
    def precoders(self) -> Precoders:
        return list(map(of_band, self.matrices))

    @property
    def means(self) -> np.ndarray:
        return self.band.group_widths @ self._state.terms

    @property
    def value(self) -> float:
        return float(self.value_of(self.means)[0])

    def new_race(self) -> Race:
        """The race of the groups, while all stay as they are now."""
        validation = Landscape(CoupledObjective(self._validation, self._coupling()), self.space)
        tried = np.zeros(len(self), int)
        return Race(self, self.effort, validation, tried, mixing=True, guides=self.matrices)

    def landscape(
        self, samples: int, step: Step, members: np.ndarray, rough: bool = True
    ) -> Landscape:
        return Landscape(
            CoupledObjective(self._on_new_samples(samples), self._coupling()), self.space
        )

    def generators(
        self, problems: np.ndarray, step: Step
    ) -> Iterator[tuple[np.ndarray, np.random.Generator]]:
        yield np.arange(len(problems)), self._rng

    def points_of(self, precoders: Precoders) -> np.ndarray:
        """The coordinates of each group, for precoders of the whole band."""
        return self.space.coordinates(self._by_group(precoders), self.groups)

    def start_at(self, precoders: Precoders) -> None:
        """Take these precoders of the band, after a joint climb if the groups are coupled."""
        self._fix_exponents(precoders)
        self._take(self._by_group(precoders))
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

    def worth(self, groups: np.ndarray) -> np.ndarray:
        """The worth of what these groups have now."""
        terms = self._state.terms[groups]
        return self._coupling().worth(groups, terms, picked(self.matrices, groups))[0]

    def offer(self, matrices: Precoders, groups: np.ndarray) -> np.ndarray:
        """Take those challengers, one for each of these groups, that gain. Returns the gains."""
        coupling = self._coupling()
        terms = self._validation.terms(matrices, groups)
        gains = coupling.worth(groups, terms, matrices)[0] - self.worth(groups)
        taken = np.flatnonzero(gains > 0)
        if len(taken) and self._is_coupled:
            own = picked(matrices, taken)
            taken = taken[coupling.best_together(groups[taken], terms[taken], own, self.matrices)]
        state = _State([each.copy() for each in self.matrices], self._state.terms.copy())
        state.terms[groups[taken]] = terms[taken]
        for whole, new in zip(state.matrices, matrices):
            whole[groups[taken]] = new[taken]
        self._state = state
        return np.where(np.isin(np.arange(len(groups)), taken), gains, 0)

    def _by_group(self, precoders: Precoders) -> Precoders:
        return [by_group(g, len(self)).astype(complex) for g in precoders]

    def _on_new_samples(self, samples: int) -> GroupInformation:
        terms = self.value_of.terms
        return GroupInformation(self.problem, terms, samples, self._rng, self._validation.exponents)

    def _fix_exponents(self, precoders: Precoders) -> None:
        if self._seeks_exponents:
            system = self.problem.stand_in(self.effort.band.refinement.samples, self._rng)
            terms = self.value_of.terms
            best = with_best_exponents(system, terms, precoders, self.problem.bitwise, self._rng)
            self._validation.exponents = best.exponents

    def _take(self, matrices: Precoders) -> None:
        self._state = _State(matrices, self._validation.terms(matrices, self.groups))

    def _coupling(self) -> Coupling:
        """The changes that the round has made so far count with the share s too."""
        widths = self.band.group_widths
        before = widths @ self._before.terms
        means = before + self._share * (self.means - before)
        limits = self._group.limits
        return Coupling(
            self.value_of, means, self._state.terms, widths, self._share, limits, self._power_prices
        )

    def _joint_objective(self, information: GroupInformation) -> JointObjective:
        return JointObjective(information, self.value_of, self.band.group_widths)

    def _climb_jointly(self) -> None:
        space = Problems.of([self.problem], AllPrecoders).space
        points = space.coordinates([g[None] for g in self.precoders], WHOLE_BAND)
        band = Population.at(points, WHOLE_BAND)
        to_local_optima(
            band,
            joint_stage(self.problem, self.effort),
            Landscape(self._joint_objective(self._validation), space),
            lambda samples: Landscape(self._joint_objective(self._on_new_samples(samples)), space),
            self.effort.max_iterations,
        )
        self._take(self._by_group(picked(space.precoders(band.points, WHOLE_BAND), 0)))

    def _set_prices(self) -> None:
        """The Lagrange multipliers of the shared limits, and the room that challengers get."""
        limits = self._group.limits
        objective = self._joint_objective(self._validation)
        _, gradient = objective([g[None] for g in self.precoders], WHOLE_BAND)
        power = np.where(limits.values > 0, limits.values, 1)
        along = limits.inner(self.matrices, self._by_group(picked(gradient, 0)))
        self._power_prices = along.sum(axis=0).clip(0) / power
        loudest = max(1.0, (limits.used(self.matrices) / power).max())
        assert isinstance(self._own_space, AllPrecoders)
        self.space = self._own_space.with_headroom(_HEADROOM * loudest)


def joint_stage(problem: Problem, effort: Effort) -> LbfgsStage:
    """The climb of all groups. Under shared power, their coordinates together have unit length."""
    band = problem.system.channel.band
    stage = effort.band.joint_climb
    scale = band.groups**-0.5 if band.shares_power else 1.0
    return replace(stage, noisy=replace(stage.noisy, step_size=scale * stage.noisy.step_size))
