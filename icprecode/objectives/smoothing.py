"""The objective made smooth: the value of the best plan, with soft minima.

A soft minimum (sum_k x_k^-p)^(-1/p) is exact but for values within about 1/p of the least, at any
scale. The linear program of a `joint` plan has further corners. It is averaged over fixed relative
perturbations of that size (Berthet et al. 2020).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from icprecode.objectives.region import Region

_LOWEST_LOG = -50.0  # of a share in a soft minimum, to keep it from being denormal
_PERTURBATIONS = 16
_LEAST_PERTURBED = 64.0  # sharpness; below it the noise of the samples rounds the corners
_CLOSE_PLANS = 3  # the best ones, which are compared after the perturbations
_TIE_DECIMALS = 9  # so that rounding does not choose among plans that tie
_BLOCK_VALUES = 1 << 18


@dataclass(frozen=True, eq=False)
class SmoothRegion:
    """A rate region whose best point has a gradient everywhere.

    `sharpness` is the exponent p for the bounds, and `objective_sharpness` is the objective's own.
    """

    exact: Region
    sharpness: float
    objective_sharpness: float

    def of_rates(self, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The smooth objective of the users' rates, and its gradient."""
        return self.exact.objective.smooth(rates, self.exact.weights, self.objective_sharpness)

    def __call__(self, information: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For terms (..., draws, terms): the values, their gradients and their plans' numbers.

        One plan serves all draws. The value is a mean over them, and each has its own gradient.
        """
        if self.exact.plans.rates_are_terms:
            rates = information.mean(axis=-2)
            values, gradients = self.of_rates(rates)
            return values, gradients[..., None, :], np.zeros(values.shape, int)
        flat = information.reshape(-1, *information.shape[-2:])
        step = max(1, _BLOCK_VALUES // (self.exact.plans.index.size * flat.shape[1]))
        found = [self._best(flat[start : start + step]) for start in range(0, len(flat), step)]
        values, gradients, plans = (np.concatenate(each) for each in zip(*found))
        shape = information.shape
        return values.reshape(shape[:-2]), gradients.reshape(shape), plans.reshape(shape[:-2])

    def _best(self, information: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`__call__` for one block, with the shape (candidates, draws, terms)."""
        plans = self.exact.plans
        everyone = np.arange(len(information))
        bounds = plans.bounds(information)
        limits, on_bounds = self._soft_minimum(bounds[..., np.moveaxis(plans.index, -1, 0)])
        if plans.are_boxes:
            values, on_limits, tried = self._of_boxes(plans.of_sets(limits))
        else:
            values, on_limits, tried = self._of_joint(limits)
        if plans.codeword_sums is not None:
            on_limits = on_limits @ plans.codeword_sums.T
        best = values.argmax(axis=1)
        plan = tried[everyone, best]
        # By the chain rule, each bound gets its share of the gradient of every limit that it is in.
        shares = on_bounds[everyone, :, :, plan] * on_limits[everyone, :, best][:, :, None]
        cells = np.arange(bounds.size).reshape(bounds.shape)[..., :1, None]
        cells = cells + plans.index[plan].mT[:, None] % bounds.shape[-1]
        gradients = np.bincount(cells.ravel(), shares.ravel(), bounds.size).reshape(bounds.shape)
        return values[everyone, best], gradients[..., :-1] @ plans.sums.T, plan

    def _soft_minimum(self, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The soft minimum of the bounds along their third axis, and its derivatives by them."""
        least = bounds.min(axis=2, keepdims=True)
        shares = np.exp((self.sharpness * np.log(least / bounds)).clip(_LOWEST_LOG))
        total = shares.sum(axis=2, keepdims=True)
        values = least * total ** (-1 / self.sharpness)
        return values[:, :, 0], values * shares / (total * bounds)

    def _of_boxes(self, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values (candidates, plans), their gradients by the limits, and the plans' numbers."""
        region = self.exact
        limits = limits.mean(axis=1)
        users = len(self.exact.weights)
        rates = limits[..., :users] + region.common_shares(limits, self.objective_sharpness)
        values, on_rates = self.of_rates(rates)
        on_rates = np.broadcast_to(on_rates, rates.shape)
        on_common = [on_rates[..., each].max(axis=-1) for each in region.plans.carried[users:]]
        on_limits = np.dstack([on_rates, *on_common])[:, None]
        return values, on_limits, np.indices(values.shape)[1]

    def _of_joint(self, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Like `_of_boxes`, where sums of rates are bounded too.

        Only the best few plans are averaged over the draws and the perturbations.
        """
        draws = limits.shape[1]
        perturbed = self.sharpness >= _LEAST_PERTURBED
        values, on_limits = self.exact.optimum(limits.mean(axis=1))
        if draws == 1 and not perturbed:
            return values, on_limits[:, None], np.indices(values.shape)[1]
        ranks = -np.round(values / values.max(axis=1, keepdims=True).clip(1e-300), _TIE_DECIMALS)
        tried = np.argsort(ranks, axis=1, kind="stable")[:, :_CLOSE_PLANS]
        limits = np.take_along_axis(limits, tried[:, None, :, None], axis=2)[:, :, :, None]
        noise = _perturbations(limits.shape[-1]) if perturbed else np.zeros((1, 1))
        factors = 1 + noise[: max(2, _PERTURBATIONS // draws)] / self.sharpness
        values, on_limits = self.exact.optimum(limits * factors)
        return values.mean(axis=(1, 3)), (on_limits * factors).mean(axis=3), tried


@cache
def _perturbations(sets: int) -> np.ndarray:
    """Gaussian draws in pairs of opposite sign, which change nothing away from the corners."""
    half = np.random.default_rng(0).standard_normal((_PERTURBATIONS // 2, 1, sets))
    return np.concatenate([half, -half], axis=1).reshape(-1, sets)
