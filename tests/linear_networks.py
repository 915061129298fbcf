"""Networks with linear receivers, on which the SINR model is held against the whole search."""

from unittest import mock

import numpy as np

from icprecode.designs import choosing
from icprecode.designs.choices import modelled
from icprecode.designs.choices.appraisal import Appraiser
from icprecode.designs.evaluate import rate_transmission, with_plan
from icprecode.designs.methods import Request
from icprecode.designs.table import DESIGNS
from icprecode.model.seeds import Seeds
from icprecode.scenario.load import load_scenario

SNRS_DB = (0, 5, 10, 15, 20, 25, 30, 35)
_ADAPTIVE = {"modulation": "adaptive", "metric": "throughput"}


def _antennas(users, tx, rx, network="interference"):
    return {"network": network, "users": users, "antennas": {"tx": tx, "rx": rx}}


NETWORKS = {
    "downlink": _antennas(4, 4, 1, "downlink") | _ADAPTIVE,
    "two links": _antennas(2, 2, 2) | _ADAPTIVE | {"codewords": "per-stream"},
    "two scalar links": _antennas(2, 1, 1) | _ADAPTIVE,
    "three scalar links": _antennas(3, 1, 1) | {"modulation": "qpsk"},
    "more users than antennas": _antennas(4, 2, 1, "downlink") | _ADAPTIVE,
    "three links": _antennas(3, 2, 2) | {"modulation": "16qam", "metric": "bitwise"},
    "strong interference": _antennas(3, 2, 1)
    | {"modulation": "16qam", "channels": {"cross_gain_db": 6}},
    "noma": _antennas(2, 1, 1, "downlink")
    | {"decoding": "successive", "objective": "max-min", "metric": "bitwise"}
    | {"modulation": {"choose": ["qpsk", "16qam", "64qam"]}},
    "rate splitting": _antennas(3, 3, 1, "downlink")
    | {"modulation": "16qam", "common": "16qam", "channels": {"csi_error": 0.05}},
    "band": _antennas(3, 4, 2, "downlink")
    | _ADAPTIVE
    | {"band": {"subcarriers": 8, "spacing_khz": 720, "group": 2}}
    | {"channels": {"profile": "tdl-c", "delay_spread_ns": 300}},
    "uplink": _antennas(3, 2, 3, "uplink") | _ADAPTIVE | {"weights": [1, 0.8, 0.5]},
}


def requests_of(network, seed, draws, **keys):
    """A scenario, and a request for each of these draws. The SNR goes round with the draw."""
    keys = NETWORKS[network] | keys
    channels = {"model": "rayleigh", "realizations": 64} | keys.get("channels", {})
    document = keys | {"receiver": "mmse", "snr_db": 0, "seed": seed, "channels": channels}
    scenario = load_scenario(document).for_command("rate")
    items = [(SNRS_DB[draw % len(SNRS_DB)], draw) for draw in draws]
    return scenario, [
        Request(scenario.known(*x), scenario.design_settings(*x), Seeds(seed).at(*x)) for x in items
    ]


def values(design, network, seed, draws):
    """The objective of each draw, and whether it took the whole search.

    Under a channel error that is the expected objective, which no single true channel blurs.
    """
    scenario, requests = requests_of(network, seed, draws)
    found = []
    for (known, settings, seeds), sent in zip(
        requests, choosing.designed_batch(DESIGNS[design], requests)
    ):
        if known.channel.error:
            value = Appraiser(known, settings, seeds.at("judge")).value(sent)
        else:
            planned = with_plan(sent, known, settings, scenario.rate, seeds)
            outcome = rate_transmission(planned, known, settings, scenario.rate, seeds)
            estimate = outcome.predicted_throughput or outcome.bitwise or outcome.estimate
            value = settings.objective.value(estimate.rates, known.weights)
        found.append((value, bool(sent.whole_search)))
    return np.array(found).T


def values_without_model(design, network, seed, draws):
    """The objectives of the whole search, or of a baseline whose choices are tried on samples."""
    with mock.patch.object(modelled, "problems_of", return_value={}):
        return values(design, network, seed, draws)[0]


def designs_of(network):
    """Our search and two baselines."""
    keys = NETWORKS[network]
    ours = "robust" if "csi_error" in keys.get("channels", {}) else "optimized"
    return ours, "gaussian" if "objective" in keys else "wmmse", "rzf"
