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

_STACK_DEPTH = 5  # the indices of a realization, of a link and of an entry


def channels(
    users: Any = None,
    antennas: Any = None,
    seed: Any = 0,
    network: Any = None,
    band: Any = None,
    **keys: Any,
) -> np.ndarray:
    """Draw or read the channels that a scenario with the same keys would have.

    Args:
        users: The number of users K; by default 2, or as many as a file has.
        antennas: Such as `{"tx": 2, "rx": [2, 3]}`; by default 2 at each end.
        seed: Fixes the draws.
        network: Such as "downlink"; by default the interference channel, or what a file implies.
        band: Such as `{"subcarriers": 48, "spacing_khz": 30}`, or False to take each
            subcarrier of a file as a realization.
        **keys: The keys of a scenario's section `channels`, such as `model`, `realizations`,
            `cross_gain_db` or `file`. A model is drawn once by default.

    Returns:
        An array in which `[r][j][i]` is realization r of the (rx, tx) link from transmitter i to
        receiver j. Its shape is (realizations, receivers, transmitters, rx, tx). If the links
        differ in their shapes, it lacks the last two axes, and each entry is a matrix. On a
        band, each link has the shape (subcarriers, rx, tx).

    Examples:
        >>> drawn = channels(users=3, antennas={"tx": 2, "rx": 4}, model="rayleigh", realizations=5)
        >>> drawn.shape
        (5, 3, 3, 4, 2)
    """
    if keys.get("model") and keys.get("realizations") is None:
        keys["realizations"] = 1
    system = {
        "users": users,
        "antennas": antennas,
        "seed": seed,
        "network": network,
        "channels": keys,
        "band": band,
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


def with_named_matrices(keys: Mapping[str, Any], has_band: bool = False) -> dict[str, Any]:
    """Scenario keys in which arrays of `channels` and `precoders` have become H11, G1 and so on.

    `has_band` tells of a band that other keys ask for.
    """
    named = dict(keys)
    links = keys.get("channels")
    if _is_sequence(links):
        depth = _depth(links)
        has_band = has_band or asks_for_band(keys) or depth > _STACK_DEPTH
        if depth >= _STACK_DEPTH + has_band:
            named["channels"] = _stacked_links(links, has_band)
        else:
            named["channels"] = of_one_realization(named_links(links, has_band))
    precoders = keys.get("precoders", {})
    if _is_sequence(precoders):
        named["precoders"] = {f"G{j + 1}": g for j, g in enumerate(precoders)}
    return named


def asks_for_band(keys: Mapping[str, Any]) -> bool:
    """Whether Python keywords have `band` or one of its keys."""
    of_band = [value for key, value in keys.items() if str(key).partition(".")[0] == "band"]
    return any(value is not None and value is not False for value in of_band)


def of_one_realization(links: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Links as a scenario takes them, where subcarriers need an axis for the realizations."""
    return {name: link[None] if link.ndim == 3 else link for name, link in links.items()}


def named_links(links: Any, has_band: bool = False) -> dict[str, np.ndarray]:
    """One realization, `links[j][i]`, by the names of its links."""
    try:
        named = {link_name(j, i): h for j, row in enumerate(links) for i, h in enumerate(row)}
    except TypeError:
        raise InputError(
            "channels: expected a row of matrices for each receiver, like [[H11]]"
        ) from None
    return {name: as_matrix(name, link, has_band) for name, link in named.items()}


def named_precoders(precoders: Any, has_band: bool = False) -> dict[str, np.ndarray]:
    try:
        named = {f"G{j + 1}": g for j, g in enumerate(precoders)}
    except TypeError:
        raise InputError("precoders: expected a list with a matrix for each user") from None
    return {name: as_matrix(name, g, has_band) for name, g in named.items()}


def as_matrix(name: str, value: Any, has_band: bool = False) -> np.ndarray:
    """One matrix, or on a band perhaps one for each subcarrier or group."""
    try:
        matrix = np.asarray(untracked(value), complex)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a matrix of numbers") from None
    if matrix.ndim == 2 or (matrix.ndim == 3 and has_band):
        return matrix
    if matrix.size != 1:  # a vector could be a row or a column
        expected = "two or three axes" if has_band else "two axes"
        mend = "; for subcarriers, add band=True" if matrix.ndim == 3 else ""
        raise InputError(f"{name}: expected {expected}, found the shape {matrix.shape}{mend}")
    return matrix.reshape(1, 1)


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _depth(links: Any) -> int:
    """How many indices lead to the first number, up to one more than for a stack."""
    depth = 0
    while depth <= _STACK_DEPTH and _is_sequence(links) and len(links):
        links = links[0]
        depth += 1
    return depth


def _stacked_links(stack: Any, has_band: bool) -> dict[str, np.ndarray]:
    realizations = [named_links(links, has_band) for links in stack]
    if len({tuple((name, h.shape) for name, h in links.items()) for links in realizations}) > 1:
        raise InputError("channels: expected links of the same shapes in every realization")
    return {name: np.array([links[name] for links in realizations]) for name in realizations[0]}
