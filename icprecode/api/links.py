"""Channels and precoders as Python arrays, on their way into a scenario and out of one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.model.adapter.precoders import untracked
from icprecode.model.channel import link_name
from icprecode.model.fading import Links
from icprecode.scenario.load import load_scenario


def channels(
    users: Any = None, antennas: Any = None, seed: Any = 0, network: Any = None, **keys: Any
) -> np.ndarray:
    """Draw or read the channels that a scenario with the same keys would have.

    Args:
        users: The number of users K; by default 2, or as many as a file has.
        antennas: Such as `{"tx": 2, "rx": [2, 3]}`; by default 2 at each end.
        seed: Fixes the draws.
        network: Such as "downlink"; by default the interference channel, or what a file implies.
        **keys: The keys of a scenario's section `channels`, such as `model`, `realizations`,
            `cross_gain_db` or `file`.

    Returns:
        An array in which `[r][j][i]` is realization r of the (rx, tx) link from transmitter i to
        receiver j. Its shape is (realizations, receivers, transmitters, rx, tx). If the links
        differ in their shapes, it lacks the last two axes, and each entry is a matrix.

    Examples:
        >>> drawn = channels(users=3, antennas={"tx": 2, "rx": 4}, model="rayleigh", realizations=5)
        >>> drawn.shape
        (5, 3, 3, 4, 2)
    """
    system = {
        "users": users,
        "antennas": antennas,
        "seed": seed,
        "network": network,
        "channels": keys,
    }
    unused = {"modulation": "bpsk", "streams": 1, "snr_db": -limits.SNR_DB}
    return by_realization(load_scenario(system | unused).channels)


def by_realization(links: Links) -> np.ndarray:
    """A copy of stacked links, indexed [realization][receiver][transmitter]."""
    if len({link.shape for row in links for link in row}) == 1:
        return np.ascontiguousarray(np.moveaxis(np.array(links), 2, 0))
    result = np.empty((len(links[0][0]), len(links), len(links[0])), object)
    for r, j, i in np.ndindex(result.shape):
        result[r, j, i] = links[j][i][r].copy()
    return result


def with_named_matrices(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Scenario keys in which arrays of `channels` and `precoders` have become H11, G1 and so on."""
    named = dict(keys)
    links = keys.get("channels")
    if _is_sequence(links):
        named["channels"] = _stacked_links(links) if _is_stack(links) else named_links(links)
    precoders = keys.get("precoders", {})
    if _is_sequence(precoders):
        named["precoders"] = {f"G{j + 1}": g for j, g in enumerate(precoders)}
    return named


def named_links(links: Any) -> dict[str, np.ndarray]:
    """One realization, `links[j][i]`, by the names of its links."""
    try:
        named = {link_name(j, i): h for j, row in enumerate(links) for i, h in enumerate(row)}
    except TypeError:
        raise InputError(
            "channels: expected a row of matrices for each receiver, like [[H11]]"
        ) from None
    return {name: as_matrix(name, link) for name, link in named.items()}


def named_precoders(precoders: Any) -> dict[str, np.ndarray]:
    try:
        return {f"G{j + 1}": as_matrix(f"G{j + 1}", g) for j, g in enumerate(precoders)}
    except TypeError:
        raise InputError("precoders: expected a list with a matrix for each user") from None


def as_matrix(name: str, value: Any) -> np.ndarray:
    try:
        matrix = np.asarray(untracked(value), complex)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a matrix of numbers") from None
    if matrix.ndim != 2 and matrix.size != 1:  # a vector could be a row or a column
        raise InputError(f"{name}: expected two axes, found the shape {matrix.shape}")
    return matrix if matrix.ndim == 2 else matrix.reshape(1, 1)


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _is_stack(links: Any) -> bool:
    """Whether five indices lead to a number: the realization, the link's two, the entry's two."""
    for _ in range(5):
        if not _is_sequence(links) or not len(links):
            return False
        links = links[0]
    return True


def _stacked_links(stack: Any) -> dict[str, np.ndarray]:
    realizations = [named_links(links) for links in stack]
    if len({tuple((name, h.shape) for name, h in links.items()) for links in realizations}) > 1:
        raise InputError("channels: expected links of the same shapes in every realization")
    return {name: np.array([links[name] for links in realizations]) for name in realizations[0]}
