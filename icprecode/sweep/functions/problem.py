"""What a user's own function is given."""

import contextlib
import random
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from icprecode.designs.base import RATE_KEYS
from icprecode.designs.settings import DesignSettings
from icprecode.model.adapter.precoders import checked, gradient_as_given
from icprecode.model.fading import Links
from icprecode.model.knowledge import possible_channels
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.search import SampledObjective

KEYS = ("objective", "metric", *RATE_KEYS)  # the scenario keys that a Problem reads

_SAMPLES = 2048
# A process has one folder, one environment and one of each global generator, so the threads that
# call users' functions take turns.
ONE_CALL_AT_A_TIME = threading.RLock()


@contextlib.contextmanager
def seeded_globals(seeds: Seeds) -> Iterator[None]:
    """Within this, the global generators of NumPy and Python depend on `seeds` alone."""
    key = seeds.generator("own globals").integers(2**32, size=4)
    with ONE_CALL_AT_A_TIME:
        of_numpy = np.random.get_state()
        of_python = random.getstate()
        np.random.seed(key)
        random.seed(key.astype("<u4").tobytes())
        try:
            yield
        finally:
            np.random.set_state(of_numpy)
            random.setstate(of_python)


class Problem:
    """One channel realization at one SNR. Its arrays are copies, which a function may change.

    Attributes:
        channels: `channels[j][i]` is the (rx, tx) link from the transmitter of user i to the
            receiver of user j, as the transmitters know it.
            In a band, a function is called for each group, and these are its middle subcarrier's.
        group_channels: The same links on all subcarriers of the group, (subcarriers, rx, tx).
        csi_error: The share of each link's random power that they do not know.
        power: Each user's equal share of its transmitter's power. The noise is CN(0, I).
        transmitter: Each user's transmitter, counted from 0.
        receiver: Each user's receiver, counted from 0.
        transmitter_power: Each transmitter's limit on the sum of its users' tr(G G^H).
        power_limit: "total", or "per-antenna" if each antenna may send 1/tx of that.
        streams: The number of columns of each user's linear precoder.
        precoding: "linear", or "widely-linear" if a stream may have two columns, for I and Q.
        decoding: "own", "successive" or "joint".
        shapes: The shape of every precoder in full, with those of any common messages last.
        weights: The weight of each user's rate.
        constellations: Each user's complex points, with unit mean energy.
        stream_constellations: For each user, those of each stream. They differ only where
            constellations are chosen under `codewords: per-stream`.
        snr_db: The SNR of this point, which `power` already includes.
        rng: A NumPy generator that depends on the seed, the SNR and the realization alone.
    """

    def __init__(self, system: System, settings: DesignSettings, seeds: Seeds) -> None:
        self.channels = [[link.copy() for link in row] for row in system.users.channels]
        links = system.channel.links
        self.group_channels = [
            [links[r][t].copy() for t in system.network.transmitter] for r in system.receiver_of
        ]
        self.csi_error = system.channel.error.share if system.channel.error else 0.0
        self.power = system.users.power.copy()
        self.weights = system.weights.copy()
        self.transmitter = system.network.transmitter
        self.receiver = system.network.receiver
        self.transmitter_power = system.transmitter_power.copy()
        self.power_limit = "per-antenna" if system.per_antenna else "total"
        self.streams = system.users.streams
        self.shapes = list(system.shapes)
        self.precoding = "widely-linear" if system.widely_linear else "linear"
        self.decoding = system.decoding.name
        self.constellations = [each.points.copy() for each in system.users.constellations]
        own = system.users.messages
        self.stream_constellations = [
            [c.points.copy() for c in each.constellations] for each in own
        ]
        self.snr_db = settings.snr_db
        self.rng = seeds.generator("own")
        self._problem = settings.problem(system, seeds)
        self._seeds = seeds
        self._objectives: dict[float, SampledObjective] = {}

    def rates(self, precoders: Any) -> np.ndarray:
        """Each user's rate in bit/s/Hz, by the scenario's `metric` and `receiver`; shape (users,).

        In a band, it is the mean over the group.
        Every call uses the same 2,048 samples, and the reported rates come from others. Under a
        decoding they are those of the best plan.
        """
        matrices = checked(self._problem.system, precoders)
        return self._objective(matrices).user_rates(matrices)

    def gradient(self, precoders: Any) -> Precoders:
        """For each precoder G, D = df/dG* with its shape, so that df = 2 Re tr(D^H dG).

        f is the scenario's `objective` on the samples of `rates`; by default `weights @ rates`.
        """
        system = self._problem.system
        matrices = checked(system, precoders)
        return gradient_as_given(system, precoders, self._objective(matrices)(matrices)[1])

    def draw_channels(self, count: int) -> Links:
        """Draws of the true links, given `channels`; `[j][i]` has the shape (count, rx, tx).

        They come from `rng`, in pairs whose errors have opposite signs.
        """
        system = self._problem.system
        middle = system.on_subcarrier(system.channel.matrices // 2)
        links = possible_channels(middle.channel, count, self.rng).links
        return [[links[r][t] for t in system.network.transmitter] for r in system.receiver_of]

    def _objective(self, precoders: Precoders) -> SampledObjective:
        factor = self._problem.headroom(precoders)
        if factor not in self._objectives:
            rng = self._seeds.generator("own samples")
            self._objectives[factor] = self._problem.at_power(factor).draw(_SAMPLES, rng)
        return self._objectives[factor]
