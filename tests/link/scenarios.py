"""Random scenarios on which predicted and simulated throughput are compared."""

import numpy as np

MODULATIONS = ("qpsk", "16qam", "64qam", "256qam")
RECEIVERS = ("map", "gaussian", "mmse")
_MOST_LISTED_BITS = 12  # of the hypotheses that a detector sums over, to keep the tests short


def random_scenario(seed):
    """Every modulation meets every receiver in turn. All else is drawn."""
    rng = np.random.default_rng([33, seed])
    receiver = RECEIVERS[seed % 3]
    modulation = MODULATIONS[seed % 4]
    bits = 2 * (seed % 4 + 1)
    network = str(rng.choice(["interference", "downlink", "uplink"]))
    antennas = {"tx": int(rng.choice([1, 2, 2, 3])), "rx": int(rng.choice([1, 2, 2, 3]))}
    streams = [min(2, *antennas.values())] * 2
    modulations = [modulation, modulation]
    if receiver != "mmse" and 2 * bits > _MOST_LISTED_BITS:
        streams = [1, 1]
    if receiver == "map" and bits * sum(streams) > _MOST_LISTED_BITS:
        modulations[1] = "qpsk"
        streams = [2 if 2 * bits + 4 <= _MOST_LISTED_BITS else 1, streams[1]]
    return {
        "network": network,
        "users": 2,
        "antennas": antennas,
        "streams": streams,
        "modulation": modulations,
        "receiver": receiver,
        "snr_db": round(float(rng.uniform(-2, 8) + 2.2 * bits), 1),
        "channels": {
            "model": "rayleigh",
            "realizations": 1,
            "cross_gain_db": round(float(rng.uniform(-15, 3))),
        },
        "seed": seed,
        "decoding": str(rng.choice(["own", "successive"])),
        "codewords": str(rng.choice(["per-user", "per-stream"])),
        "designs": [str(rng.choice(["none", "wmmse", "slnr", "optimized"]))],
        "metric": str(rng.choice(["symbol", "throughput"])),
        "optimizer": {"effort": "quick", "starts": 4},
        "rate": {"stderr": 0.01},
        "ber": {"outer_iterations": 1},
    }
