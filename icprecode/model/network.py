"""Who sends to whom. Transmitters, receivers, users and messages all count from 0."""

from dataclasses import dataclass

NETWORKS = ("interference", "downlink", "uplink")
PRECODINGS = ("linear", "widely-linear")


@dataclass(frozen=True)
class Network:
    """Each user's transmitter and receiver. Users may share either."""

    transmitter: tuple[int, ...]
    receiver: tuple[int, ...]

    @classmethod
    def named(cls, name: str, users: int) -> "Network":
        """One of the NETWORKS."""
        separate = tuple(range(users))
        shared = (0,) * users
        return cls(
            transmitter=shared if name == "downlink" else separate,
            receiver=shared if name == "uplink" else separate,
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of receivers and of transmitters."""
        return max(self.receiver) + 1, max(self.transmitter) + 1

    @property
    def is_shared(self) -> bool:
        """Whether some users share a transmitter or a receiver."""
        return min(self.shape) < len(self.receiver)


def precoder_names(users: int, messages: int) -> list[str]:
    """The names of the users' own precoders, and then of those of the common messages.

    >>> precoder_names(2, 3)
    ['G1', 'G2', 'C1']
    """
    return [f"G{c + 1}" if c < users else f"C{c + 1 - users}" for c in range(messages)]
