"""Bands that several tests use."""

from pathlib import Path

import numpy as np

import icprecode

BRIEF = {"optimizer": {"effort": "quick", "starts": 4, "max_iterations": 3}, "rate": {"stderr": 1}}
MERCURY = [[np.array([2, 1, 0.5, 0.25])[:, None, None]]]
_GAINS = np.loadtxt(Path(__file__).with_name("band_downlink.txt"), complex).reshape(16, 3, 1, 2)
DOWNLINK = _GAINS.transpose(1, 0, 2, 3)[:, None]


def drawn(subcarriers, seed=0, realizations=1, spacing_khz=500, **system):
    """Links [realization][j][i] of the shape (subcarriers, rx, tx), on TDL-C with 300 ns."""
    return icprecode.channels(
        band={"subcarriers": subcarriers, "spacing_khz": spacing_khz},
        seed=seed,
        model="rayleigh",
        profile="tdl-c",
        delay_spread_ns=300,
        realizations=realizations,
        **system,
    )


def scenario(subcarriers=5, group=2, **keys):
    band = {"subcarriers": subcarriers, "spacing_khz": 500, "group": group}
    channels = {"model": "rayleigh", "realizations": 1, "profile": "tdl-a", "delay_spread_ns": 300}
    return {"modulation": "qpsk", "snr_db": 8, "band": band, "channels": channels} | keys
