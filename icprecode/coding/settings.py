"""How codes are adapted to the channel."""

from dataclasses import dataclass

ANY = "any"
ADAPTATIONS = ("predicted", "measured", "from-estimate")
LOWEST_RATE = 0.05
HIGHEST_RATE = 0.95


@dataclass(frozen=True)
class ThroughputSettings:
    """The `throughput` keys of a scenario, and the decoder's iterations in all rounds together."""

    code_rates: str | tuple[float, ...] = ANY  # or the name of an MCS table, or the rates
    slot: int = 2400  # channel uses
    max_fer: float = 0.1
    adaptation: str = "predicted"
    frames: int = 200  # at each point
    iterations: int = 100

    @property
    def table(self) -> str | None:
        """The name of the MCS table, if the code rates are those of one."""
        is_table = isinstance(self.code_rates, str) and self.code_rates != ANY
        return str(self.code_rates) if is_table else None

    def frames_of_each(self, realizations: int) -> int:
        """The frames that each of so many realizations gets."""
        return -(-self.frames // realizations)
