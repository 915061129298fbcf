"""The channels and printed precoders of Wu et al. 2013, and small helpers to build systems."""

from pathlib import Path

import numpy as np
import yaml

from icprecode.model.adapter.construction import build_system
from icprecode.model.channel import Channel
from icprecode.model.constellation import named
from icprecode.model.matrices import complex_normal

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"


def _matrices(scenario, key):
    entries = yaml.safe_load((CONFIGS / f"{scenario}.yaml").read_text())[key]
    return [np.array([[complex(x) for x in row] for row in m]) for m in entries.values()]


TWO_USERS = np.reshape(_matrices("two_user_bpsk", "channels"), (2, 2, 2, 2))
THREE_USERS = np.reshape(_matrices("three_user_bpsk", "channels"), (3, 3, 2, 2))
PRINTED = {name: _matrices(f"two_user_{name}", "precoders") for name in ("bpsk", "qpsk")}


def make_system(channels, modulation, snr_db, streams=None, power=None, weights=None, **more):
    channels = [[np.array(link, complex, ndmin=2) for link in row] for row in channels]
    users = len(channels)
    names = [modulation] * users if isinstance(modulation, str) else modulation
    return build_system(
        Channel.flat(channels),
        tuple(named(name) if isinstance(name, str) else name for name in names),
        tuple(streams or (link.shape[1] for link in channels[0])),
        np.array(power or [1.0] * users) * 10 ** (snr_db / 10),
        np.array(weights or [1.0] * users, float),
        **more,
    )


def rayleigh(seed, rx, tx):
    rng = np.random.default_rng(seed)
    return [[complex_normal(rng, (r, t)) for t in tx] for r in rx]


def identity(system):
    return system.limits.filled(
        [np.eye(t, s, dtype=complex) for t, s in zip(system.users.tx, system.users.streams)]
    )


def effective_channel(system, precoders, user):
    """[H_j1 G_1 ... H_jK G_K] at the receiver of one user."""
    return np.hstack([link @ g for link, g in zip(system.users.channels[user], precoders)])
