"""The channels of the reference values for networks, decoding and widely linear precoders."""

import numpy as np

from icprecode.model.matrices import complex_normal
from tests.paper import TWO_USERS


def rows(*links):
    """A downlink with one antenna at each receiver."""
    return [[np.array([link], complex)] for link in links]


def pair(cross_db=0):
    return [[1, 10 ** (cross_db / 20)], [10 ** (cross_db / 20), 1]]


def mao(angle):
    """The example of Mao, Clerckx and Li (2018)."""
    return rows([1] * 4, np.exp(1j * angle * np.arange(4)))


THREE = [[1, 0.8j, -0.6], [0.7 + 0.3j, 0.9, 0.5j], [-0.4j, 0.6 - 0.5j, 1.1]]
DOWN2 = rows([1, 1], [1, np.exp(2j * np.pi / 9)])
DOWN3 = rows([1, 0.5], [0.6j, -0.8], [0.4, 0.3 + 0.9j])
UP = [[1, 1]]
STRONG = TWO_USERS * np.array(pair(6))[:, :, None, None]


def random_network(seed):
    """Links, and the scenario keys of a small network with unequal users."""
    rng = np.random.default_rng(seed)
    users = int(rng.integers(2, 4))
    lists = {
        side: np.unique(rng.integers(users, size=users), return_inverse=True)[1] + 1
        for side in ("transmitter", "receiver")
    }
    tx, rx = (rng.integers(1, 4 - n, each.max()) for n, each in enumerate(lists.values()))
    keys = {
        "network": {side: each.tolist() for side, each in lists.items()},
        "streams": [int(rng.integers(1, min(tx[t - 1], 2) + 1)) for t in lists["transmitter"]],
        "power": rng.uniform(0.3, 2, len(tx)).tolist(),
        "weights": rng.uniform(0.5, 2, users).tolist(),
        "power_limit": ["total", "per-antenna"][seed % 2],
    }
    return [[complex_normal(rng, (r, t)) for t in tx] for r in rx], keys
