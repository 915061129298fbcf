"""Power delay profiles, and the frequency responses of their taps."""

import numpy as np

# TDL-A, -B and -C of 3GPP TR 38.901, tables 7.7.2-1 to 7.7.2-3, as NVIDIA's Sionna lists them.
# Each tap has its delay in units of the RMS delay spread, and its power in dB.
TDL = {
    "tdl-a": (
        (0.0, -13.4),
        (0.3819, 0.0),
        (0.4025, -2.2),
        (0.5868, -4.0),
        (0.461, -6.0),
        (0.5375, -8.2),
        (0.6708, -9.9),
        (0.575, -10.5),
        (0.7618, -7.5),
        (1.5375, -15.9),
        (1.8978, -6.6),
        (2.2242, -16.7),
        (2.1718, -12.4),
        (2.4942, -15.2),
        (2.5119, -10.8),
        (3.0582, -11.3),
        (4.081, -12.7),
        (4.4579, -16.2),
        (4.5695, -18.3),
        (4.7966, -18.9),
        (5.0066, -16.6),
        (5.3043, -19.9),
        (9.6586, -29.7),
    ),
    "tdl-b": (
        (0.0, 0.0),
        (0.1072, -2.2),
        (0.2155, -4.0),
        (0.2095, -3.2),
        (0.287, -9.8),
        (0.2986, -1.2),
        (0.3752, -3.4),
        (0.5055, -5.2),
        (0.3681, -7.6),
        (0.3697, -3.0),
        (0.57, -8.9),
        (0.5283, -9.0),
        (1.1021, -4.8),
        (1.2756, -5.7),
        (1.5474, -7.5),
        (1.7842, -1.9),
        (2.0169, -7.6),
        (2.8294, -12.2),
        (3.0219, -9.8),
        (3.6187, -11.4),
        (4.1067, -14.9),
        (4.279, -9.2),
        (4.7834, -11.3),
    ),
    "tdl-c": (
        (0.0, -4.4),
        (0.2099, -1.2),
        (0.2219, -3.5),
        (0.2329, -5.2),
        (0.2176, -2.5),
        (0.6366, 0.0),
        (0.6448, -2.2),
        (0.656, -3.9),
        (0.6584, -7.4),
        (0.7935, -7.1),
        (0.8213, -10.7),
        (0.9336, -11.1),
        (1.2285, -5.1),
        (1.3083, -6.8),
        (2.1704, -8.7),
        (2.7105, -13.2),
        (4.2589, -13.9),
        (4.6003, -13.9),
        (5.4902, -15.8),
        (5.6077, -17.1),
        (6.3065, -16.0),
        (6.6374, -15.7),
        (7.0427, -21.6),
        (8.6523, -22.8),
    ),
}


def responses(
    delays_ns: np.ndarray, powers_db: np.ndarray, subcarriers: int, spacing_khz: float
) -> np.ndarray:
    """sqrt(p_l) exp(-2 pi j f_s tau_l), shape (subcarriers, taps), where the p_l add up to 1.

    The frequencies f_s count from the first subcarrier.

    >>> responses(np.array([0, 125.0]), np.zeros(2), 2, 1000)[1].round(3).tolist()
    [(0.707+0j), (0.5-0.5j)]
    """
    powers = 10 ** ((powers_db - powers_db.max()) / 10)
    turns = np.outer(np.arange(subcarriers) * spacing_khz * 1e3, delays_ns * 1e-9)
    return np.sqrt(powers / powers.sum()) * np.exp(-2j * np.pi * turns)
