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


def downlink(H: Any, W: Any = None) -> tuple[np.ndarray, np.ndarray | None]:
    """Turn the matrices of the downlink y = H W x + n into `channels` and `precoders`.

    Every user has one antenna and one stream. H is taken as it is, and is not conjugated.

    Args:
        H: The shape is (users, tx), or (realizations, users, tx) for `batch=True`.
        W: Likewise (tx, users), with a column for each user. Its norm sets the SNR.

    Returns:
        The channels, and the precoders or None, as the other functions take them.

    Examples:
        >>> import icprecode
        >>> links, precoders = downlink([[1, 0], [0, 2]], [[3**0.5, 0], [0, 0.5]])
        >>> icprecode.gaussian_rates(links, precoders).round(9).tolist()
        [2.0, 1.0]
    """
    try:
        rows = np.asarray(untracked(H), complex)
        columns = None if W is None else np.asarray(untracked(W), complex)
    except (TypeError, ValueError):
        raise InputError("downlink: expected arrays of numbers") from None
    if rows.ndim not in (2, 3):
        raise InputError(f"H: expected the shape ([realizations,] users, tx), found {rows.shape}")
    if columns is not None and columns.shape != rows.mT.shape:
        raise InputError(f"W: expected the shape {rows.mT.shape} for this H, found {columns.shape}")
    return rows[..., None, None, :], None if columns is None else columns.mT[..., None]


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
            named["channels"] = stacked_links(links, has_band)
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


def stacked_links(stack: Any, has_band: bool) -> dict[str, np.ndarray]:
    """Links `[realization][j][i]` by their names, each with a first axis for the realizations."""
    stack = untracked(stack)
    if not _is_sequence(stack) or not len(stack):
        raise InputError("channels: expected one or more realizations, like [[[H11]]]")
    if getattr(stack, "ndim", 0) == _STACK_DEPTH + has_band:
        named_links(stack[0], has_band)  # which checks the numbers
        numbers = np.asarray(stack, complex)
        return {link_name(j, i): numbers[:, j, i] for j, i in np.ndindex(numbers.shape[1:3])}
    if getattr(stack, "ndim", 0) == _STACK_DEPTH + has_band - 1:
        raise InputError(
            f"channels: the shape {tuple(stack.shape)} lacks an axis; batch=True expects "
            f"(realizations, receivers, transmitters, {'subcarriers, ' * has_band}rx, tx)"
        )
    return _stacks([named_links(links, has_band) for links in stack], "channels: expected links")


def as_precoder_stacks(precoders: Any, realizations: int, has_band: bool) -> list[np.ndarray]:
    """Precoders `[realization][j]` as one stack for each message.

    A list of such stacks, as `Results.precoders` returns it, is taken too where it is unambiguous.
    """
    precoders = untracked(precoders)
    if is_list_of_stacks(precoders, realizations, has_band):
        if len(precoders) == realizations:
            raise InputError(
                "precoders: a list of arrays could run over the users or the realizations; pass "
                "one array with the realizations first, as np.stack(of_users, axis=1) makes it"
            )
        precoders = list(zip(*map(untracked, precoders)))
    if not _is_sequence(precoders) or len(precoders) != realizations:
        found = len(precoders) if _is_sequence(precoders) else type(precoders).__name__
        raise InputError(
            f"precoders: expected the channels' {realizations} realizations, found {found}"
        )
    if getattr(precoders, "ndim", 0) >= 4:
        named_precoders(precoders[0], has_band)  # which checks the numbers and the axes
        return list(np.asarray(precoders, complex).swapaxes(0, 1))
    named = [named_precoders(each, has_band) for each in precoders]
    return list(_stacks(named, "precoders: expected matrices").values())


def is_list_of_stacks(precoders: Any, realizations: int, has_band: bool) -> bool:
    """Whether precoders are a list of arrays that each have an axis for the realizations."""
    axes = (3, 4) if has_band else (3,)
    return isinstance(precoders, list | tuple) and all(
        getattr(each, "ndim", 0) in axes and len(each) == realizations for each in precoders or [0]
    )


def _stacks(realizations: list[dict[str, np.ndarray]], expected: str) -> dict[str, np.ndarray]:
    if len({tuple((name, h.shape) for name, h in each.items()) for each in realizations}) > 1:
        raise InputError(f"{expected} of the same shapes in every realization")
    return {name: np.array([each[name] for each in realizations]) for name in realizations[0]}
