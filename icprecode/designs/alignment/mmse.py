"""MMSE: receivers and transmitters take turns minimizing sum_j w_j E|U_j^H y_j - x_j|^2.

    U_j = (I + sum_i H_ji G_i G_i^H H_ji^H)^-1 H_jj G_j
    G_i = (lambda_i I + sum_j w_j H_ji^H U_j U_j^H H_ji)^-1 w_i H_ii^H U_i

lambda_i >= 0 is the least that keeps user i within its limit, so a user may send below it. Under
limits for each antenna, lambda_i I becomes a diagonal matrix with a multiplier for each of them.
"""

from functools import partial

import numpy as np

from icprecode.designs.alignment import min_leakage
from icprecode.designs.alignment.feasibility import (
    alignment_design,
    alignment_streams,
)
from icprecode.designs.alignment.iteration import iterate
from icprecode.designs.alignment.padded import PaddedLinks, padded_links
from icprecode.designs.settings import DesignSettings
from icprecode.model.matrices import hermitian
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission

_NEWTON_STEPS = 3
_SWEEPS = 2  # over the antennas, in each round


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The best iterate of several starts, with Gaussian inputs."""
    network = padded_links(system, alignment_streams(system, settings))
    return iterate(system, network, partial(transmit, network), settings.objective, seeds)


def transmit(
    network: PaddedLinks,
    u: np.ndarray,
    previous: np.ndarray,
    mixing: np.ndarray | None = None,
    steps: int = _NEWTON_STEPS,
) -> np.ndarray:
    """The precoders of least weighted error for the filters `u`, shape (starts, K, T, D).

    The filters are those for the `previous` precoders.
    With a `mixing` L_j, the error is that of the filter's output against L_j x_j.
    """
    covariance, own, of_user = _covariance(network, u)
    roots = np.sqrt(network.weights)[:, None, None]
    mixed = own if mixing is None else own @ mixing
    if network.per_antenna:
        return _within_antenna_limits(network, covariance[:, of_user], mixed * roots, previous)
    values, basis = (each[:, of_user] for each in np.linalg.eigh(covariance))
    return _within_total_limits(network, values, basis, hermitian(basis) @ mixed * roots, steps)


def weighted_error(
    network: PaddedLinks, u: np.ndarray, mixing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A and B, for which the weighted error of `transmit` is tr(V^H A V) - 2 Re tr(B^H V)."""
    covariance, own, of_user = _covariance(network, u)
    return covariance[:, of_user], own @ mixing * np.sqrt(network.weights)[:, None, None]


def least_error(
    network: PaddedLinks,
    covariance: np.ndarray,
    wanted: np.ndarray,
    previous: np.ndarray,
    steps: int,
) -> np.ndarray:
    """`transmit`, from the A and B of `weighted_error`."""
    if network.per_antenna:
        return _within_antenna_limits(network, covariance, wanted, previous)
    values, basis = np.linalg.eigh(covariance)
    return _within_total_limits(network, values, basis, hermitian(basis) @ wanted, steps)


def _covariance(network: PaddedLinks, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A for each transmitter, each user's weighted H^H U, and the place of its A.

    Users of one transmitter have the same A, and share the multiplier of its limit.
    """
    u = u * np.sqrt(network.weights)[:, None, None]
    own = network.reverse.direct @ u
    is_linked = network.direct.any(axis=(-2, -1)).reshape(-1, len(network.tx)).any(axis=0)
    heard = network.sharing * (1 + is_linked)
    firsts, of_user = np.unique(heard.argmax(axis=1), return_inverse=True)
    interference = network.reverse.interference(u, firsts)
    return interference + own[:, firsts] @ hermitian(own[:, firsts]), own, of_user


def _within_total_limits(
    network: PaddedLinks, values: np.ndarray, basis: np.ndarray, target: np.ndarray, steps: int
) -> np.ndarray:
    """The best V, from the eigenvalues and the eigenvectors of A, and from B in that basis."""
    sizes = np.sqrt(network.sharing @ np.vecdot(target, target).real)
    v = basis @ (target / shifted(values, sizes, steps, values[..., -1:])[..., None])
    return v * network.mask / np.sqrt(np.maximum(network.used(v), 1))


def _within_antenna_limits(
    network: PaddedLinks, covariance: np.ndarray, wanted: np.ndarray, previous: np.ndarray
) -> np.ndarray:
    """V that lowers tr(V^H A V) - 2 Re tr(B^H V), for the `covariance` A and the `wanted` B.

    One antenna at a time takes its best row given the others, for which its multiplier has a
    closed form (Zhao, Lu, Shi and Luo 2023). A fixed point meets the conditions of the optimum.
    """
    v = previous.copy()
    antennas = np.array(network.tx)[:, None]
    for antenna in np.tile(np.arange(v.shape[-2]), _SWEEPS):
        row = covariance[..., antenna : antenna + 1, :]
        v[..., antenna, :] = 0
        pull = (wanted[..., antenna, :] - (row @ v)[..., 0, :]) * network.mask[:, antenna]
        norm = np.sqrt(network.sharing @ np.vecdot(pull, pull).real[..., None] * antennas)
        # The larger of the two is the diagonal entry of A plus the antenna's multiplier.
        v[..., antenna, :] = pull / np.maximum(row[..., antenna].real, norm).clip(1e-100)
    return v


def shifted(values: np.ndarray, sizes: np.ndarray, steps: int, largest: np.ndarray) -> np.ndarray:
    """values + lambda for the least lambda >= 0 with f = sum (sizes / (values + lambda))^2 <= 1.

    Newton's method on f^(-1/2), which is nearly linear in lambda, rises to the root from below.
    """
    values = np.maximum(values, 1e-14 * largest + 1e-100)
    moved = values + np.maximum(sizes - values, 0).max(axis=-1, keepdims=True)
    for _ in range(steps):
        terms = (sizes / moved) ** 2
        f = np.maximum(terms.sum(axis=-1, keepdims=True), 1)
        moved += f * (np.sqrt(f) - 1) / ((terms / moved).sum(axis=-1, keepdims=True) + 1e-100)
    return moved


DESIGN = alignment_design(
    "ia-mmse", design, 0, "Alignment, MMSE", ("#44aa99", "h"), calls=(min_leakage.DESIGN,)
)
