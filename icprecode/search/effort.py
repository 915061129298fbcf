"""How much work a search may spend. It is counted in samples and steps, so that results repeat."""

import math
import sys
from dataclasses import dataclass, replace

from icprecode.search.problem import Problem
from icprecode.search.proposals import Kind

_DEFAULT_STARTS = 32

# L-BFGS gets so many times its evaluations where the optimum lies in a valley, and steps are short.
_BAND_VALLEY_LENGTH = 4  # for a mismatched receiver at a high SNR
_EXACT_BAND_LENGTH = 6
_EXACT_EVALUATIONS = 1000
_EXACT_STARTS_PER_USER = 16
_MOST_EXACT_STARTS = 96
_RUGGED_STARTS = 1.6  # times the starts on the model, where it has more optima
_CROWDED_CHALLENGE = 3  # times the challengers
_BAND_SHARE = 0.4  # of the starts on the model
_VALLEY_AUDITS = 5  # times their starts

_COSTLY_START_SHARE = 0.5
_COSTLY_ROUND = 20  # the cost of a round with large alphabets, in ordinary rounds


@dataclass(frozen=True)
class AdamStage:
    """Steps of Adam, each on new samples. Their noise carries a start past the poorer optima."""

    samples: int
    steps: int
    step_size: float


@dataclass(frozen=True)
class LbfgsStage:
    """L-BFGS on fixed samples, or the `noisy` stage where the objective is not smooth."""

    samples: int
    evaluations: int
    tolerance: float  # the relative gain of a step at which L-BFGS stops
    noisy: AdamStage

    def lengthened(self, factor: int) -> "LbfgsStage":
        """For a slow climb: so many times the evaluations, and a finer tolerance to match."""
        return replace(
            self, evaluations=factor * self.evaluations, tolerance=self.tolerance / factor**2
        )


@dataclass(frozen=True)
class Round:
    """One round of the race in `race.py`.

    Attributes:
        kinds: The kinds of proposal that share the starts.
        breadth: The starts of each problem, as a multiple of `Effort.starts`.
        proposals: How many are screened for each start.
        kept: The share of the starts that get the second climb.
    """

    kinds: tuple[Kind, ...]
    breadth: float
    proposals: int
    first_climb: AdamStage | None
    second_climb: AdamStage | None
    kept: float = 0.25


@dataclass(frozen=True)
class BandEffort:
    """The stages of `band_rounds.py`. All samples are counted for each group.

    Attributes:
        group_round: The round that every group runs in a race.
        carrying: The climb of an optimum that is carried to a neighboring group.
        refinement: The climb of a challenger. All groups are valued on its samples.
        joint_climb: The climb of all groups together, where they are coupled.
        patience: So many races in a row without a gain end the races.
        audits: The groups in the first batch of audits.
        most_audits: The most batches of audits.
        most_plans: How many decoding plans are tried.
    """

    group_round: Round
    carrying: LbfgsStage
    refinement: LbfgsStage
    joint_climb: LbfgsStage
    polish: LbfgsStage
    patience: int
    most_races: int
    audits: int
    most_audits: float
    most_plans: int

    def lengthened(self, factor: int) -> "BandEffort":
        names = ("carrying", "refinement", "joint_climb", "polish")
        return replace(self, **{name: getattr(self, name).lengthened(factor) for name in names})


@dataclass(frozen=True)
class ModelStage:
    """A climb by L-BFGS in `model_search.py`.

    Attributes:
        kept: The candidates of each item that take part.
        samples: Its soft minima and the steps of its throughput are as sharp as for these.
        matrices: The subcarriers and draws of the error on which the model rates each group.
        exact_matrices: Those of all groups together on which the exact rates are taken.
    """

    kept: int
    evaluations: int
    tolerance: float
    samples: int
    matrices: int
    exact_matrices: int = 0

    def times(self, share: float) -> "ModelStage":
        return replace(self, kept=math.ceil(share * self.kept))


@dataclass(frozen=True)
class ModelEffort:
    """The stages of `model_search.py`.

    Attributes:
        race: The climbs on the model. The first is that of all starts.
        audit: The same for one group of a band, whose choice is fixed.
        trial: The first climb of the model's optima on the exact rates.
        challenge: The climbs of the challengers. Here `kept` counts those that go on.
        neighbor: The climb that tells whether a neighboring choice gains.
        phases: The random ones that each optimum of the model is tried with.
        parents: The contenders that a round varies. It has as many variations as `challengers`.
        is_crowded: Whether there are more streams than antennas to keep them apart. Interference
            then stays, the model errs most, and more challengers are needed. A channel error
            averages those effects out.
    """

    race: tuple[ModelStage, ...]
    audit: tuple[ModelStage, ...]
    trial: ModelStage
    challenge: tuple[ModelStage, ...]
    polish: ModelStage
    neighbor: ModelStage
    phases: int = 3
    challengers: int = 6
    parents: int = 3
    most_rounds: int = 4
    is_crowded: bool = False

    @property
    def starts(self) -> int:
        return self.race[0].kept

    def suited_to(self, problem: Problem, starts: int) -> "ModelEffort":
        """For the scenario's `optimizer.starts`. A band has fewer, since its groups race later."""
        channel = problem.system.channel
        is_crowded = len(problem.system.owner) > max(min(channel.tx), min(channel.rx))
        is_crowded &= not (problem.robust and channel.error)
        share = starts / _DEFAULT_STARTS * (1 if channel.groups == 1 else _BAND_SHARE)
        mixes_streams = max(problem.system.users.streams) > 1 and channel.groups == 1
        of_starts = share * (_RUGGED_STARTS if is_crowded or mixes_streams else 1)
        of_challengers = share * (_CROWDED_CHALLENGE if is_crowded else 1)
        return replace(
            self,
            race=tuple(each.times(of_starts) for each in self.race),
            challenge=tuple(each.times(of_challengers) for each in self.challenge),
            challengers=max(math.ceil(of_challengers * self.challengers), self.parents),
            is_crowded=is_crowded,
        )


_MODEL = ModelEffort(
    race=(
        ModelStage(64, 20, 1e-4, 256, 8),
        ModelStage(18, 70, 1e-4, 2048, 32),
        ModelStage(5, 100, 1e-5, 16384, 256),
    ),
    audit=(
        ModelStage(16, 12, 1e-4, 64, 4),
        ModelStage(4, 30, 1e-4, 256, 16),
        ModelStage(1, 30, 1e-4, 256, 16),
    ),
    trial=ModelStage(5, 6, 1e-4, 16384, 256, 32),
    challenge=(ModelStage(2, 8, 1e-4, 64, 8, 8), ModelStage(1, 10, 1e-4, 256, 16, 16)),
    polish=ModelStage(2, 24, 3e-5, 16384, 256, 32),
    neighbor=ModelStage(2, 5, 1e-4, 16384, 256, 32),
)


@dataclass(frozen=True)
class Effort:
    """The stages of a search, and the limits on its number of rounds.

    Attributes:
        first_round: Without one, the problem's entrants are only polished.
        later_round: Its starts are screened harder, and should stay near their places.
        guided_round: A last round for starts near the guide, whose alignment long steps would undo.
        refined_count: How many candidates of a round are refined.
        refinement: The climb of these candidates to their local optima. Its samples are the
            validation samples, on which the candidates of all rounds are compared.
        compared_count: The most optima that are compared again on the samples of the polish.
        polish: The last climb, of the winner alone. A search without one is a *scout*: it stays at
            the problem's own SNR, and on a band each plan gets one race.
        patience: The rounds without a gain before the search stops, at a ruggedness of one.
        starts: The scenario's `optimizer.starts`.
        max_iterations: The most steps of any one climb.
    """

    first_round: Round | None
    later_round: Round
    guided_round: Round | None
    refined_count: int
    refinement: LbfgsStage
    compared_count: int
    polish: LbfgsStage | None
    least_rounds: int
    most_rounds: int
    patience: float
    band: BandEffort
    model: ModelEffort = _MODEL
    starts: int = _DEFAULT_STARTS
    max_iterations: int = 200

    @classmethod
    def named(cls, name: str, starts: int = _DEFAULT_STARTS, max_iterations: int = 200) -> "Effort":
        """One of the EFFORTS or the SHORT_EFFORTS."""
        effort = (EFFORTS | SHORT_EFFORTS)[name]
        return replace(effort, starts=starts, max_iterations=max_iterations)

    @property
    def is_scout(self) -> bool:
        return self.polish is None

    @property
    def only_polishes(self) -> bool:
        return self.first_round is None

    def starts_of(self, each: Round) -> int:
        return math.ceil(self.starts * each.breadth)

    def with_starts(self, starts: int) -> "Effort":
        """So many starts in place of `self.starts` in the rounds of independent problems."""
        assert self.first_round
        first, later = (
            replace(each, breadth=each.breadth * starts / self.starts)
            for each in (self.first_round, self.later_round)
        )
        return replace(self, first_round=first, later_round=later)

    def only_polish(self) -> "Effort":
        return replace(self, first_round=None)

    def for_model(self, problem: Problem) -> "Effort":
        """On the SINR model, the audits of a band cost less than its races and find more."""
        band = replace(self.band, most_races=1)
        return replace(self, band=band, model=self.model.suited_to(problem, self.starts))

    def for_valleys(self) -> "Effort":
        """For a band on the model at a high SNR: all groups are audited, from many more starts."""
        audit = tuple(each.times(_VALLEY_AUDITS) for each in self.model.audit)
        band = replace(self.band, audits=sys.maxsize)
        return replace(self, band=band, model=replace(self.model, audit=audit))

    def for_exact_rates(self, users: int) -> "Effort":
        """Gaussian inputs have no noise, and so allow long climbs for many more candidates."""
        effort = self.with_starts(min(_EXACT_STARTS_PER_USER * users, _MOST_EXACT_STARTS))
        assert effort.first_round and self.polish
        first = replace(effort.first_round, kinds=(Kind.UNEVEN, Kind.FULL_POWER))
        later = replace(first, breadth=first.breadth / 2, proposals=self.later_round.proposals)
        band = self.band.lengthened(_EXACT_BAND_LENGTH)
        return replace(
            self,
            first_round=first,
            later_round=later,
            refined_count=4 * self.refined_count,
            refinement=replace(self.refinement, evaluations=100, tolerance=1e-6),
            polish=replace(self.polish, evaluations=_EXACT_EVALUATIONS, tolerance=1e-13),
            band=replace(
                band, polish=replace(band.polish, evaluations=_EXACT_EVALUATIONS, tolerance=1e-9)
            ),
            max_iterations=_EXACT_EVALUATIONS,
        )

    def suited_to(self, problem: Problem) -> "Effort":
        """Longer climbs along a band's valleys, and fewer starts for large alphabets."""
        length = _BAND_VALLEY_LENGTH if problem.valley_depth_db else 1
        effort = replace(self, band=self.band.lengthened(length))
        if not problem.costly:
            return effort
        race = replace(
            self.band.group_round, breadth=_COSTLY_START_SHARE * self.band.group_round.breadth
        )
        return replace(
            effort,
            first_round=self.first_round and _costly(self.first_round),
            later_round=_costly(self.later_round),
            guided_round=None,
            most_rounds=self.most_rounds // _COSTLY_ROUND,
            band=replace(effort.band, group_round=race),
        )


def _costly(each: Round) -> Round:
    """Few starts must not lose by long steps what their guide gave them."""
    short = each.first_climb and replace(each.first_climb, step_size=_SHORT_CLIMB.step_size)
    return replace(each, breadth=_COSTLY_START_SHARE * each.breadth, first_climb=short)


_SHORT_CLIMB = AdamStage(32, 24, 0.08)
_FIRST_KINDS = (Kind.GUIDED, Kind.FULL_POWER, Kind.UNEVEN)
_LATER_KINDS = (Kind.UNEVEN, Kind.UNEVEN, Kind.UNEVEN, Kind.FULL_POWER)
_GROUP_KINDS = (Kind.VARIED, Kind.UNEVEN, Kind.FULL_POWER, Kind.UNEVEN)


def _rounds(breadth: float, first_steps: int, second_steps: int) -> tuple[Round, Round, Round]:
    """The first round, the later ones and the guided one."""
    second = AdamStage(64, second_steps, 0.07)
    return (
        Round(_FIRST_KINDS, breadth, 2, AdamStage(32, first_steps, 0.25), second),
        Round(_LATER_KINDS, breadth / 2, 6, AdamStage(16, 16, 0.13), second),
        Round((Kind.GUIDED,), breadth, 6, _SHORT_CLIMB, second),
    )


_BAND = BandEffort(
    group_round=Round(_GROUP_KINDS, 0.1875, 4, AdamStage(32, 16, 0.25), AdamStage(64, 8, 0.07)),
    carrying=LbfgsStage(128, 6, 1e-4, AdamStage(64, 8, 0.05)),
    refinement=LbfgsStage(512, 5, 1e-4, AdamStage(64, 12, 0.03)),
    joint_climb=LbfgsStage(512, 24, 1e-5, AdamStage(64, 20, 0.03)),
    polish=LbfgsStage(1024, 8, 3e-5, AdamStage(128, 40, 0.015)),
    patience=1,
    most_races=12,
    audits=4,
    most_audits=math.inf,
    most_plans=4,
)
_QUICK_BAND = replace(
    _BAND,
    group_round=replace(_BAND.group_round, breadth=0.125),
    refinement=replace(_BAND.refinement, samples=256),
    polish=replace(_BAND.polish, samples=512),
    most_races=2,
    audits=2,
    most_audits=1,
    most_plans=2,
)
_SCOUT_BAND = replace(
    _QUICK_BAND,
    group_round=Round(_GROUP_KINDS, 0.125, 4, AdamStage(16, 14, 0.25), AdamStage(32, 6, 0.07)),
    carrying=LbfgsStage(64, 4, 1e-4, AdamStage(32, 4, 0.05)),
    refinement=LbfgsStage(128, 4, 1e-4, AdamStage(32, 6, 0.04)),
    joint_climb=LbfgsStage(128, 10, 1e-4, AdamStage(32, 8, 0.04)),
)

EFFORTS = {
    "quick": Effort(
        *_rounds(breadth=0.5, first_steps=28, second_steps=16)[:2],
        guided_round=None,
        refined_count=1,
        refinement=LbfgsStage(512, 6, 1e-4, AdamStage(64, 8, 0.04)),
        compared_count=2,
        polish=LbfgsStage(1024, 12, 5e-5, AdamStage(128, 24, 0.02)),
        least_rounds=1,
        most_rounds=3,
        patience=0.6,
        band=_QUICK_BAND,
    ),
    "normal": Effort(
        *_rounds(breadth=1, first_steps=32, second_steps=20),
        refined_count=2,
        refinement=LbfgsStage(1024, 12, 5e-5, AdamStage(128, 30, 0.03)),
        compared_count=4,
        polish=LbfgsStage(4096, 24, 3e-5, AdamStage(128, 120, 0.015)),
        least_rounds=1,
        most_rounds=40,
        patience=4,
        band=_BAND,
    ),
    "thorough": Effort(
        *_rounds(breadth=1.5, first_steps=48, second_steps=20),
        refined_count=3,
        refinement=LbfgsStage(1024, 24, 2e-5, AdamStage(128, 60, 0.03)),
        compared_count=12,
        polish=LbfgsStage(8192, 40, 5e-6, AdamStage(128, 250, 0.01)),
        least_rounds=6,
        most_rounds=80,
        patience=6,
        band=replace(
            _BAND,
            group_round=replace(_BAND.group_round, breadth=0.5),
            refinement=LbfgsStage(1024, 12, 5e-5, AdamStage(128, 30, 0.03)),
            polish=LbfgsStage(4096, 24, 1e-5, AdamStage(128, 120, 0.01)),
            patience=3,
            most_races=30,
            audits=16,
            most_plans=8,
        ),
    ),
}
"""The values of `optimizer.effort`."""

_SCOUT_KINDS = (Kind.UNEVEN, Kind.GUIDED, Kind.UNEVEN, Kind.FULL_POWER)
_SCOUT = replace(
    EFFORTS["quick"],
    first_round=Round(_SCOUT_KINDS, 0.375, 2, AdamStage(16, 14, 0.25), AdamStage(64, 6, 0.07)),
    later_round=Round(_LATER_KINDS, 0.1875, 6, AdamStage(16, 12, 0.13), AdamStage(64, 6, 0.07)),
    refinement=LbfgsStage(256, 2, 1e-4, AdamStage(64, 2, 0.04)),
    polish=None,
    band=_SCOUT_BAND,
)
SHORT_EFFORTS = {
    # Scouts only have to tell good choices of constellations from poor ones.
    "first scout": _SCOUT,
    "second scout": replace(
        _SCOUT,
        refinement=LbfgsStage(512, 10, 1e-4, AdamStage(64, 10, 0.04)),
        most_rounds=5,
        patience=1.1,
        band=_QUICK_BAND,
    ),
    # A good local optimum for Gaussian inputs: L-BFGS from a dozen random starts.
    "guide": replace(
        _SCOUT,
        first_round=Round((Kind.UNEVEN,), 0.375, 1, None, None, kept=1),
        refined_count=_DEFAULT_STARTS,
        refinement=replace(_SCOUT.refinement, evaluations=30),
        most_rounds=1,
        band=_SCOUT_BAND.lengthened(_EXACT_BAND_LENGTH),
    ),
}
