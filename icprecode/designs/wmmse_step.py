"""One round of WMMSE, for the precoders of a group of subcarriers. A flat channel is one group.

Each subcarrier has its own filters U and weights W. The weighted error of a group's precoders is
the mean of those on its subcarriers, and under shared power all groups have one multiplier.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icprecode.designs.alignment.least_error import OwnPower, least_error, weighted_error
from icprecode.designs.alignment.padded import PaddedLinks
from icprecode.model.band import Band
from icprecode.model.matrices import hermitian


@dataclass(frozen=True, eq=False)
class WmmseStep:
    network: PaddedLinks
    band: Band
    power: OwnPower

    def __call__(self, groups: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rate of each V in its group, and the V after one more round."""
        members, widths = (each[groups] for each in self._table)
        network = self.network.on_subcarriers(members.ravel())
        whitened, weights = network.signal_to_noise(v.repeat(members.shape[1], axis=0))
        # With W = L L^H, the weighted error is the plain error of U L against L^H x.
        values, vectors = np.linalg.eigh(weights)
        roots = np.sqrt(values.clip(1))[..., None, :]
        error = weighted_error(network, whitened @ vectors / roots, hermitian(vectors * roots))
        error = error._replace(
            covariance=_means(widths, error.covariance), wanted=_means(widths, error.wanted)
        )
        return _means(widths, network.rate(weights)), least_error(error, v, self.power)

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        return self.band.table()


def _means(widths: np.ndarray, of_subcarriers: np.ndarray) -> np.ndarray:
    """The mean over each group, for `widths` of the shape (groups, subcarriers in a group)."""
    if widths.shape[1] == 1:
        return of_subcarriers
    by_group = of_subcarriers.reshape(*widths.shape, *of_subcarriers.shape[1:])
    return np.einsum("gs,gs...->g...", widths, by_group)
