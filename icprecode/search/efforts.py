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
    tolerance: float  # the relative gain of a step at which it stops
    noisy: AdamStage

    def lengthened(self, factor: int) -> "LbfgsStage":
        """For a slow climb: so many times the evaluations, and a finer tolerance to match."""
        evaluations, tolerance = factor * self.evaluations, self.tolerance / factor**2
        return replace(self, evaluations=evaluations, tolerance=tolerance)


@dataclass(frozen=True)
class Effort:
    """The stages of a round, and the limits on the number of rounds."""

    breadth: float  # the starts of a round, over `optimizer.starts`
    opening: AdamStage  # the first stage of Adam of the first round
    later_opening: AdamStage  # later starts are screened harder, and should stay near their places
    near_opening: AdamStage | None  # long steps would undo the alignment of starts near an optimum
    second: AdamStage  # for the best quarter
    finalists: int
    judged: LbfgsStage  # its samples are the same in every round, so that all finalists compare
    run_off: int  # the best optima that are compared on the samples of the polish, at most
    polish: LbfgsStage  # for the winner
    least_rounds: int
    most_rounds: int
    patience: float  # rounds without a gain before it stops, at a ruggedness of one


_LATER, _NEAR, _SECOND = AdamStage(16, 16, 0.13), AdamStage(32, 24, 0.08), AdamStage(64, 20, 0.07)

EFFORTS = {
    "quick": Effort(
        breadth=0.5,
        opening=AdamStage(32, 28, 0.25),
        later_opening=_LATER,
        near_opening=None,
        second=AdamStage(64, 16, 0.07),
        finalists=1,
        judged=LbfgsStage(512, 6, 1e-4, AdamStage(64, 8, 0.04)),
        run_off=2,
        polish=LbfgsStage(1024, 12, 5e-5, AdamStage(128, 24, 0.02)),
        least_rounds=1,
        most_rounds=3,
        patience=0.6,
    ),
    "normal": Effort(
        breadth=1,
        opening=AdamStage(32, 32, 0.25),
        later_opening=_LATER,
        near_opening=_NEAR,
        second=_SECOND,
        finalists=2,
        judged=LbfgsStage(1024, 12, 5e-5, AdamStage(128, 30, 0.03)),
        run_off=4,
        polish=LbfgsStage(4096, 12, 3e-5, AdamStage(128, 120, 0.015)),
        least_rounds=1,
        most_rounds=40,
        patience=4,
    ),
    "thorough": Effort(
        breadth=1.5,
        opening=AdamStage(32, 48, 0.25),
        later_opening=_LATER,
        near_opening=_NEAR,
        second=_SECOND,
        finalists=3,
        judged=LbfgsStage(1024, 24, 2e-5, AdamStage(128, 60, 0.03)),
        run_off=12,
        polish=LbfgsStage(8192, 40, 5e-6, AdamStage(128, 250, 0.01)),
        least_rounds=6,
        most_rounds=80,
        patience=6,
    ),
}
