"""Rates with Gaussian inputs: R_j = log2 det(I + A A^H), less the same without user j's columns."""

from itertools import accumulate

import numpy as np

from icprecode.model.system import Channels, Precoders, System


class GaussianRates:
    """Exact rates and their slopes. Singular values keep them accurate at any SNR."""

    smooth = True

    def __init__(self, system: System) -> None:
        self._system = system
        others = system.owner != np.arange(system.num_users)[:, None]
        self._masks = np.stack([np.ones_like(others), others])[:, :, None, :]

    def __call__(self, precoders: Precoders) -> tuple[np.ndarray, list[np.ndarray]]:
        system = self._system
        effective = np.zeros((system.num_users, max(system.rx), len(system.owner)), complex)
        for j, rx in enumerate(system.rx):
            effective[j, :rx] = system.effective(j, precoders)
        left, values, right = np.linalg.svd(effective * self._masks, full_matrices=False)
        capacity = np.log1p(values**2).sum(axis=-1) / np.log(2)
        slopes = (left * (values / (1 + values**2))[..., None, :]) @ right / np.log(2)
        difference = slopes[0] - slopes[1]
        rates = (capacity[0] - capacity[1]).clip(0)
        return rates, [slope[:rx] for slope, rx in zip(difference, system.rx)]


def gaussian_rates(system: System, precoders: Precoders) -> np.ndarray:
    """Each user's rate if these precoders carried Gaussian inputs."""
    return log_det_rates(system.channels, precoders)


def log_det_rates(channels: Channels, precoders: Precoders) -> np.ndarray:
    """The same from the links alone, and without the cost of the slopes."""
    edges = [0, *accumulate(g.shape[1] for g in precoders)]
    both = np.zeros((2, len(channels), max(len(row[0]) for row in channels), edges[-1]), complex)
    for j, row in enumerate(channels):
        both[:, j, : len(row[0])] = np.concatenate([h @ g for h, g in zip(row, precoders)], axis=1)
        both[1, j, :, edges[j] : edges[j + 1]] = 0
    capacity = np.log1p(np.linalg.svd(both, compute_uv=False) ** 2).sum(axis=-1) / np.log(2)
    return np.maximum(capacity[0] - capacity[1], 0)
