"""log f(y) at high SNR, from the few hypotheses near y.

The search meets in the middle: a k-d tree holds the joint points of the weaker layers, and each
hypothesis of the stronger ones is a query. The radius is random, so that far points count
without bias: shell m is reached with probability _ODDS^-m. The sent point's shell is always
reached, and the two ways of weighting the shells give the same two bounds as the beam's runs.
"""

import math

import numpy as np
import scipy

from icprecode.errors import InputError
from icprecode.rates.likelihood import within
from icprecode.rates.mixture import Layer, Mixture, Observations

_TREE_POINTS = 1 << 20
_MAX_QUERIES = 1 << 16
_TAIL = 2e-3  # the chance that the noise leaves shell 0; the bounds differ by about twice this
_SHELL = 2.0  # growth of the squared radius from one shell to the next
_ODDS = 3.0
_BLOCK_PAIRS = 1 << 19


class Neighbors:
    """Bounds on log f(y). `log_density` holds rough values of it, to plan the search."""

    name = "neighbors"

    def __init__(self, mixture: Mixture, log_density: np.ndarray) -> None:
        self.mixture = mixture
        self.work = 0.0
        self._cost = cost(mixture, log_density)
        if math.isinf(self._cost):
            raise InputError(
                f"rate.method: neighbors is for high SNR: its limits are {_BLOCK_PAIRS} hypotheses "
                "near a received vector and 2^36 in all, and this point has more; use auto"
            )
        inner, outer = _halves(mixture)
        self._tree = scipy.spatial.cKDTree(_joint(inner, mixture.dimensions), balanced_tree=False)
        self._outer = _joint(outer, mixture.dimensions)
        self._block = max(1, int(_BLOCK_PAIRS / (len(self._outer) + _crowd(mixture, log_density))))

    def bounds(self, seen: Observations, rng: np.random.Generator) -> np.ndarray:
        """Estimates of log f(y) that are too low and too high on average, shape (2, n)."""
        self.work += self._cost * len(seen)
        dimensions = self.mixture.dimensions
        inner = _inner_energy(dimensions)

        def shell_of(energy: np.ndarray) -> np.ndarray:
            return np.ceil((energy - inner) / _SHELL).clip(0)

        certain = shell_of(seen.noise_energy + 1e-6)
        reach = certain + rng.geometric(1 - 1 / _ODDS, len(seen)) - 1
        sums = np.empty((2, len(seen)))
        for start in range(0, len(seen), self._block):
            rows = slice(start, start + self._block)
            queries = (seen.y[rows, None] - self._outer).reshape(-1, dimensions)
            radii = np.sqrt(inner + reach[rows] * _SHELL)
            query, _, offsets = within(self._tree, queries, radii.repeat(len(self._outer)))
            sample = query // len(self._outer)
            energy = (offsets**2).sum(axis=1)
            shells = shell_of(energy)
            for bound, odds in enumerate([(shells - certain[rows][sample]).clip(0), shells]):
                terms = np.exp(odds * np.log(_ODDS) - energy)
                sums[bound, rows] = np.bincount(sample, terms, len(radii))
        return np.log(sums) - self.mixture.log_size


def _crowd(mixture: Mixture, log_density: np.ndarray) -> float:
    """Points within the radius, if they lie as densely as estimates of log f(y) suggest."""
    half = mixture.dimensions / 2
    log_volume = half * np.log(_inner_energy(mixture.dimensions) + _SHELL) - math.lgamma(half + 1)
    logs = np.minimum(log_density + log_volume, 0) + mixture.log_size
    return float(np.exp(logs.clip(max=100)).mean())


def cost(mixture: Mixture, log_density: np.ndarray) -> float:
    """Work for one sample, in the beam's steps; infinite where memory would not hold it."""
    queries = math.prod(len(layer.points) for layer in _halves(mixture)[1])
    crowd = _crowd(mixture, log_density)
    if queries > _MAX_QUERIES or crowd > _BLOCK_PAIRS:
        return math.inf
    growth = 1.7 ** (min(mixture.dimensions, 16) - 4)
    return (700 * queries + 55 * crowd) * growth


def _inner_energy(dimensions: int) -> float:
    return float(scipy.special.gammainccinv(dimensions / 2, _TAIL))


def _halves(mixture: Mixture) -> tuple[list[Layer], list[Layer]]:
    layers = sorted(mixture.layers, key=lambda layer: float(np.mean(layer.points**2)))
    size = 1
    count = 0
    while count < len(layers) and size * len(layers[count].points) <= _TREE_POINTS:
        size = size * len(layers[count].points)
        count += 1
    return layers[:count], layers[count:]


def _joint(layers: list[Layer], dimensions: int) -> np.ndarray:
    points = np.zeros((1, dimensions))
    for layer in reversed(layers):
        points = (points[:, None] + layer.points).reshape(-1, dimensions)
    return points
