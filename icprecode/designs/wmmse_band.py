"""The rounds of WMMSE for precoders that serve several subcarriers.

Each subcarrier has its own filters and weights. The weighted error of a group's precoders is the
mean of those on its subcarriers, and under shared power all groups have one multiplier.
"""

from dataclasses import dataclass, replace

import numpy as np

from icprecode.designs.alignment.mmse import least_error, shifted, weighted_error
from icprecode.designs.alignment.padded import PaddedLinks
from icprecode.model.band import Band
from icprecode.model.matrices import hermitian

NEWTON_STEPS = 6  # for the multiplier of a power limit
_SWEEPS = 2  # over the antennas, in each round


def weighted_filters(whitened: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """U L and L^H, from X and M of `PaddedLinks.receive`.

    With W = L L^H, the weighted error is the plain error of U L against L^H x.
    """
    values, vectors = np.linalg.eigh(weights)
    roots = np.sqrt(values.clip(1))[..., None, :]
    return whitened @ vectors / roots, hermitian(vectors * roots)


@dataclass(frozen=True, eq=False)
class BandLinks:
    """A network whose links have a first axis for the subcarriers. V has one for some groups."""

    network: PaddedLinks
    band: Band

    def step(self, groups: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rate of each V in its group, and V after a round within the group's own limits."""
        rates, covariance, wanted = self._errors(groups, v)
        return rates, least_error(self.network, covariance, wanted, v, NEWTON_STEPS)

    def shared_step(self, v: np.ndarray) -> tuple[float, np.ndarray]:
        """The rate of the band, and V of all its groups after a round under shared power."""
        widths = self.band.group_widths
        rates, covariance, wanted = self._errors(np.arange(len(v)), v)
        if self.network.per_antenna:
            return widths @ rates, self._within_antenna_limits(covariance, wanted, v)
        values, basis = np.linalg.eigh(covariance)
        target = hermitian(basis) @ wanted
        v = basis @ (target / self._shifted(values, np.vecdot(target, target).real)[..., None])
        used = np.tensordot(widths, self.network.used(v), 1)
        return widths @ rates, v * self.network.mask / np.sqrt(np.maximum(used, 1))

    def _errors(self, groups: np.ndarray, v: np.ndarray) -> list[np.ndarray]:
        """The rates and the two matrices of `weighted_error`, as means over each group."""
        members, widths = (each[groups] for each in self.band.table())
        network = replace(self.network, links=self.network.links[members.ravel()])
        whitened, weights = network.signal_to_noise(v.repeat(members.shape[1], axis=0))
        covariance, wanted = weighted_error(network, *weighted_filters(whitened, weights))
        return [
            np.einsum("gs,gs...->g...", widths, each.reshape(*members.shape, *each.shape[1:]))
            for each in (network.rate(weights), covariance, wanted)
        ]

    def _shifted(self, values: np.ndarray, energies: np.ndarray) -> np.ndarray:
        """Values (groups, K, n) plus the least multipliers that keep the mean power within 1."""
        widths = self.band.group_widths[:, None, None]
        sizes = np.sqrt(widths * (self.network.sharing @ energies))
        side_by_side = np.hstack(list(values))
        largest = side_by_side.max(axis=1, keepdims=True)
        found = shifted(side_by_side, np.hstack(list(sizes)), 3 * NEWTON_STEPS, largest)
        return np.stack(np.hsplit(found, len(values)))

    def _within_antenna_limits(
        self, covariance: np.ndarray, wanted: np.ndarray, previous: np.ndarray
    ) -> np.ndarray:
        """One antenna at a time takes its best rows in all groups, given the other antennas."""
        network = self.network
        v = previous.copy()
        antennas = np.array(network.tx)[:, None]
        for antenna in np.tile(np.arange(v.shape[-2]), _SWEEPS):
            row = covariance[..., antenna : antenna + 1, :]
            v[..., antenna, :] = 0
            pull = (wanted[..., antenna, :] - (row @ v)[..., 0, :]) * network.mask[:, antenna]
            energies = np.vecdot(pull, pull).real[..., None] * antennas
            v[..., antenna, :] = pull / self._shifted(row[..., antenna].real, energies)
        return v
