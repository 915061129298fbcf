"""What a user's own function is given, and what is asked of its answer."""

from functools import cached_property
from typing import Any

import numpy as np

from icprecode.designs import objective
from icprecode.designs.base import DesignSettings
from icprecode.errors import InputError
from icprecode.model.knowledge import possible_links
from icprecode.model.seeds import Seeds
from icprecode.model.system import Channels, Precoders, System

REVISION = 1  # raised whenever a change alters what a function is given
KEYS = ("objective", "metric", "rate.method", "receiver")  # the scenario keys that a Problem reads

_SAMPLES = 2048
_POWER_ROUNDING = 1e-6  # relative; it allows for precoders in single precision


class Problem:
    """One channel realization at one SNR. Its arrays are copies, which a function may change.

    Attributes:
        channels: `channels[j][i]` is the (rx, tx) link from transmitter i to receiver j, as the
            transmitters know it.
        csi_error: The share of each link's random power that they do not know.
        power: Each user's limit on tr(G G^H). The noise is CN(0, I).
        streams: The number of columns of each user's precoder.
        weights: The weight of each user's rate.
        constellations: Each user's complex points, with unit mean energy.
        snr_db: The SNR of this point, which `power` already includes.
        rng: A NumPy generator that depends on the seed, the SNR and the realization alone.
    """

    def __init__(self, system: System, settings: DesignSettings, seeds: Seeds) -> None:
        self.channels = [[link.copy() for link in row] for row in system.channels]
        self.csi_error = system.error.share if system.error else 0.0
        self.power, self.weights = system.power.copy(), system.weights.copy()
        self.streams = system.streams
        self.constellations = [each.points.copy() for each in system.constellations]
        self.snr_db = settings.snr_db
        self.rng = seeds.generator("own")
        self._problem, self._seeds = objective.Problem(system, settings), seeds

    def rates(self, precoders: Any) -> np.ndarray:
        """Each user's rate in bit/s/Hz, by the scenario's `metric` and `receiver`; shape (users,).

        Every call uses the same 2,048 samples, and the reported rates come from others.
        """
        return self._objective.rates(checked(self._problem.system, precoders))[0]

    def gradient(self, precoders: Any) -> Precoders:
        """For each user, D = df/dG* with the shape (tx, streams), so that df = 2 Re tr(D^H dG).

        f is the scenario's `objective` on the samples of `rates`; by default `weights @ rates`.
        """
        return self._objective(checked(self._problem.system, precoders))[1]

    def draw_channels(self, count: int) -> Channels:
        """Draws of the true links, given `channels`; `[j][i]` has the shape (count, rx, tx).

        They come from `rng`, in pairs whose errors have opposite signs.
        """
        return possible_links(self._problem.system, count, self.rng)

    @cached_property
    def _objective(self) -> objective.Objective:
        return self._problem.draw(_SAMPLES, self._seeds.generator("own samples"))


def checked(system: System, precoders: Any) -> Precoders:
    """Copies of a user's matrices, if they are finite and have the shapes that the system needs."""
    sequence = isinstance(precoders, list | tuple) or getattr(precoders, "ndim", 0) > 0
    if not sequence or len(precoders) != system.num_users:
        found = len(precoders) if sequence else type(precoders).__name__
        raise InputError(
            f"expected a list of {system.num_users} matrices, one for each user, found {found}"
        )
    matrices = []
    for user, (value, shape) in enumerate(zip(precoders, zip(system.tx, system.streams)), 1):
        try:
            matrix = np.asarray(value).astype(complex, casting="same_kind")
        except (TypeError, ValueError, RuntimeError):
            found = type(value).__name__
            raise InputError(f"user {user}: expected a matrix of numbers, found {found}") from None
        if matrix.shape != shape:
            raise InputError(
                f"user {user}: expected the shape {shape} (tx, streams), found {matrix.shape}"
            )
        if not np.isfinite(matrix).all():
            raise InputError(f"user {user}: the precoder has a NaN or an infinite entry")
        matrices.append(matrix)
    return matrices


def within_limits(system: System, precoders: Precoders) -> Precoders:
    """The same precoders, unless one of them sends more than its user may."""
    for user, (g, limit) in enumerate(zip(precoders, system.power), 1):
        if not (power := np.vdot(g, g).real) <= limit * (1 + _POWER_ROUNDING):
            raise InputError(
                f"user {user}: too much power: tr(G G^H) is {power:.7g}, "
                f"and the limit is {limit:.7g}"
            )
    return precoders
