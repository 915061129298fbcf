"""One round of WMMSE, for the precoders of a group of subcarriers. A flat channel is one group.

Each subcarrier has its own filters U and weights W. The weighted error of a group's precoders is
the mean of those on its subcarriers, and under shared power all groups have one multiplier.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icprecode.designs.alignment.least_error import OwnPower, least_error, weighted_error
from icprecode.designs.alignment.padded import PaddedLinks, padded_links
from icprecode.model.band import Band
from icprecode.model.matrices import hermitian
from icprecode.model.system import System

NEWTON_STEPS = 6  # for the multiplier of a power limit


def like_systems(systems: Sequence[System]) -> Iterator[list[int]]:
    """The numbers of those systems of one scenario that can share a `WmmseStep`."""
    alike: dict[object, list[int]] = {}
    for number, each in enumerate(systems):
        alike.setdefault((each.users.streams, each.users.active.tobytes()), []).append(number)
    return iter(alike.values())


@dataclass(frozen=True, eq=False)
class WmmseStep:
    network: PaddedLinks
    band: Band
    power: OwnPower

    @classmethod
    def of(cls, systems: Sequence[System]) -> "WmmseStep":
        """The step for the groups of like systems, which are numbered on from system to system."""
        networks = [padded_links(each, each.users.streams) for each in systems]
        links = np.concatenate([x.links.reshape(-1, *x.links.shape[-4:]) for x in networks])
        network = replace(networks[0], links=links)
        band = systems[0].channel.band
        group_of = np.add.outer(band.groups * np.arange(len(systems)), band.group_of).ravel()
        every = Band(group_of, np.tile(band.widths, len(systems)))
        return cls(network, every, OwnPower(network, NEWTON_STEPS))

    def __call__(self, groups: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rate of each V in its group, and the V after one more round."""
        network, sent, widths = self._on_subcarriers(groups, v)
        whitened, weights = network.signal_to_noise(sent)
        # With W = L L^H, the weighted error is the plain error of U L against L^H x.
        values, vectors = np.linalg.eigh(weights)
        roots = np.sqrt(values.clip(1))[..., None, :]
        error = weighted_error(network, whitened @ vectors / roots, hermitian(vectors * roots))
        error = error._replace(
            covariance=_means(widths, error.covariance), wanted=_means(widths, error.wanted)
        )
        rates = np.vecdot(np.log2(values.clip(1)).sum(axis=-1), network.weights)
        return _means(widths, rates), least_error(error, v, self.power)

    def within_limits(self, v: np.ndarray) -> np.ndarray:
        """Each V, scaled down where it passes a limit."""
        if self.network.per_antenna:
            return v / np.sqrt(self.power.antenna_loads(v).max(axis=-1).clip(1))[..., None, None]
        return v / np.sqrt(self.power.used(v).clip(1))

    def max_sinr(self, groups: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The beams of one round of max-SINR (Gomadam, Cadambe and Jafar 2011), at any powers.

        Each filter sends back with its stream's power. Unlike WMMSE, that spares weak streams too.
        """
        network, sent, widths = self._on_subcarriers(groups, v)
        filters, _ = network.signal_to_noise(sent)
        sizes = np.linalg.norm(filters, axis=-2, keepdims=True)
        u = filters / sizes.clip(1e-300) * np.linalg.norm(sent, axis=-2, keepdims=True)
        error = weighted_error(network, u)
        covariance = _means(widths, error.covariance)[:, error.of_user] + np.eye(v.shape[-2])
        return np.linalg.solve(covariance, _means(widths, error.wanted)) * network.mask

    def diagonal(self, groups: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Each V with the same covariances and diagonal weights W, the strongest stream first."""
        network, sent, widths = self._on_subcarriers(groups, v)
        _, weights = network.signal_to_noise(sent)
        return v @ np.linalg.eigh(_means(widths, weights))[1][..., ::-1] * self.network.mask

    def _on_subcarriers(
        self, groups: np.ndarray, v: np.ndarray
    ) -> tuple[PaddedLinks, np.ndarray, np.ndarray]:
        """The links of each V's subcarriers, a copy of V for each, and their widths."""
        members, widths = (each[groups] for each in self._table)
        network = self.network.on_subcarriers(members.ravel())
        return network, v.repeat(members.shape[1], axis=0), widths

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        return self.band.table()


def _means(widths: np.ndarray, of_subcarriers: np.ndarray) -> np.ndarray:
    """The mean over each group, for `widths` of the shape (groups, subcarriers in a group)."""
    if widths.shape[1] == 1:
        return of_subcarriers
    by_group = of_subcarriers.reshape(*widths.shape, *of_subcarriers.shape[1:])
    return np.einsum("gs,gs...->g...", widths, by_group)
