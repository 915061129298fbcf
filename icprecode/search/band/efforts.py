"""How much work the search of a band may spend. All samples are counted for each group."""

from dataclasses import dataclass, replace

from icprecode.search.efforts import AdamStage, LbfgsStage


@dataclass(frozen=True)
class BandEffort:
    """The stages that `rounds.py` describes, and their limits.

    Attributes:
        breadth: Each group's starts in a race, as a multiple of `optimizer.starts`.
        carrying: The climb of an optimum that is carried to a neighboring group.
        refinement: The climb of a challenger. All groups are valued on its samples.
        joint_climb: The climb of all groups together, where the objective couples them.
        patience: So many races in a row without a gain end the races.
        audits: The groups in the first batch of audits.
        most_plans: How many decoding plans are tried.
    """

    breadth: float
    first_climb: AdamStage
    second_climb: AdamStage
    carrying: LbfgsStage
    refinement: LbfgsStage
    joint_climb: LbfgsStage
    polish: LbfgsStage
    patience: int
    most_races: int
    audits: int
    most_plans: int

    def lengthened(self, factor: int) -> "BandEffort":
        """For optima in narrow valleys, along which L-BFGS takes so many times its steps."""
        names = ("carrying", "refinement", "joint_climb", "polish")
        stages = {name: getattr(self, name).lengthened(factor) for name in names}
        return replace(self, **stages)


_NORMAL = BandEffort(
    breadth=0.1875,
    first_climb=AdamStage(32, 16, 0.25),
    second_climb=AdamStage(64, 8, 0.07),
    carrying=LbfgsStage(128, 6, 1e-4, AdamStage(64, 8, 0.05)),
    refinement=LbfgsStage(512, 5, 1e-4, AdamStage(64, 12, 0.03)),
    joint_climb=LbfgsStage(512, 24, 1e-5, AdamStage(64, 20, 0.03)),
    polish=LbfgsStage(1024, 8, 3e-5, AdamStage(128, 40, 0.015)),
    patience=1,
    most_races=12,
    audits=4,
    most_plans=4,
)
BAND_EFFORTS = {
    "quick": replace(
        _NORMAL,
        breadth=0.125,
        refinement=replace(_NORMAL.refinement, samples=256),
        polish=replace(_NORMAL.polish, samples=512),
        most_races=2,
        audits=2,
        most_plans=2,
    ),
    "normal": _NORMAL,
    "thorough": replace(
        _NORMAL,
        breadth=0.5,
        refinement=LbfgsStage(1024, 12, 5e-5, AdamStage(128, 30, 0.03)),
        polish=LbfgsStage(4096, 24, 1e-5, AdamStage(128, 120, 0.01)),
        patience=3,
        most_races=30,
        audits=16,
        most_plans=8,
    ),
}
# A scout only has to tell good choices of constellations from poor ones.
SCOUT = replace(
    BAND_EFFORTS["quick"],
    first_climb=AdamStage(16, 14, 0.25),
    second_climb=AdamStage(32, 6, 0.07),
    carrying=LbfgsStage(64, 4, 1e-4, AdamStage(32, 4, 0.05)),
    refinement=LbfgsStage(128, 4, 1e-4, AdamStage(32, 6, 0.04)),
    joint_climb=LbfgsStage(128, 10, 1e-4, AdamStage(32, 8, 0.04)),
    most_races=1,
    audits=0,
)
