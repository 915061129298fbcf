"""How much work a search may spend. It is counted in samples and steps, so that results repeat."""

from dataclasses import dataclass, replace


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
class Effort:
    """The stages that `race.py` describes, and the limits on its number of rounds.

    Attributes:
        breadth: The starts of the first round, as a multiple of `optimizer.starts`.
        first_climb: The first stage of Adam in the first round.
        later_first_climb: That stage in later rounds. Their starts are screened harder, and should
            stay near their places.
        guided_first_climb: That stage for starts near an optimum, whose alignment long steps would
            undo. Without it, these starts get no round of their own.
        second_climb: The second stage of Adam, for the best quarter of a round.
        refined_count: How many candidates of a round are refined.
        refinement: The climb of these candidates to their local optima. Its samples are the
            validation samples, on which the candidates of all rounds are compared.
        compared_count: The most optima that are compared again on the samples of the polish.
        polish: The last climb, of the winner alone.
        patience: The rounds without a gain before the search stops, at a ruggedness of one.
    """

    breadth: float
    first_climb: AdamStage
    later_first_climb: AdamStage
    guided_first_climb: AdamStage | None
    second_climb: AdamStage
    refined_count: int
    refinement: LbfgsStage
    compared_count: int
    polish: LbfgsStage
    least_rounds: int
    most_rounds: int
    patience: float


_LATER_FIRST_CLIMB = AdamStage(16, 16, 0.13)
_GUIDED_FIRST_CLIMB = AdamStage(32, 24, 0.08)
_SECOND_CLIMB = AdamStage(64, 20, 0.07)

EFFORTS = {
    "quick": Effort(
        breadth=0.5,
        first_climb=AdamStage(32, 28, 0.25),
        later_first_climb=_LATER_FIRST_CLIMB,
        guided_first_climb=None,
        second_climb=AdamStage(64, 16, 0.07),
        refined_count=1,
        refinement=LbfgsStage(512, 6, 1e-4, AdamStage(64, 8, 0.04)),
        compared_count=2,
        polish=LbfgsStage(1024, 12, 5e-5, AdamStage(128, 24, 0.02)),
        least_rounds=1,
        most_rounds=3,
        patience=0.6,
    ),
    "normal": Effort(
        breadth=1,
        first_climb=AdamStage(32, 32, 0.25),
        later_first_climb=_LATER_FIRST_CLIMB,
        guided_first_climb=_GUIDED_FIRST_CLIMB,
        second_climb=_SECOND_CLIMB,
        refined_count=2,
        refinement=LbfgsStage(1024, 12, 5e-5, AdamStage(128, 30, 0.03)),
        compared_count=4,
        polish=LbfgsStage(4096, 12, 3e-5, AdamStage(128, 120, 0.015)),
        least_rounds=1,
        most_rounds=40,
        patience=4,
    ),
    "thorough": Effort(
        breadth=1.5,
        first_climb=AdamStage(32, 48, 0.25),
        later_first_climb=_LATER_FIRST_CLIMB,
        guided_first_climb=_GUIDED_FIRST_CLIMB,
        second_climb=_SECOND_CLIMB,
        refined_count=3,
        refinement=LbfgsStage(1024, 24, 2e-5, AdamStage(128, 60, 0.03)),
        compared_count=12,
        polish=LbfgsStage(8192, 40, 5e-6, AdamStage(128, 250, 0.01)),
        least_rounds=6,
        most_rounds=80,
        patience=6,
    ),
}
