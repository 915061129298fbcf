"""How a rate is to be estimated."""

from dataclasses import dataclass

METHODS = ("auto", "sum", "beam", "neighbors", "grid")
_BRACKET_PER_STDERR = 16


@dataclass(frozen=True)
class RateSettings:
    """The `rate` keys of a scenario."""

    stderr: float = 0.003  # of the sum rate, for all methods that give no bracket
    method: str = "auto"
    bracket: float | None = None  # of each user's rate, for the others; default 16 * stderr
    budget: float = 1.0  # their effort limit, relative to the default

    @property
    def width(self) -> float:
        """The width to aim at for each user's bracket."""
        return self.bracket or _BRACKET_PER_STDERR * self.stderr
