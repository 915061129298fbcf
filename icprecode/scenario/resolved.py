"""A scenario as plain JSON, with the keys of a scenario file and every default filled in."""

from typing import Any

import numpy as np

from icprecode.model.constellation import Constellation
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.scenario import Scenario
from icprecode.scenario.section import Section
from icprecode.spellings.matrices import format_complex, format_matrix


def resolve(keys: ScenarioKeys, scenario: Scenario) -> dict[str, Any]:
    ia_streams = scenario.design.ia_streams
    return {
        "name": scenario.name,
        "users": len(scenario.channels),
        "antennas": {
            "tx": [link.shape[2] for link in scenario.channels[0]],
            "rx": [row[0].shape[1] for row in scenario.channels],
        },
        "streams": list(scenario.streams),
        "modulation": [_modulation(each) for each in scenario.constellations],
        "snr_db": list(scenario.snr_db),
        "power": list(scenario.power),
        "weights": list(scenario.weights),
        "seed": scenario.seed,
        "channels": _channels(keys, scenario),
        "designs": list(scenario.designs),
        "precoders": _stated(keys.precoders) or None,
        "objective": keys.objective,
        "metric": keys.metric,
        "optimizer": dict(keys.optimizer),
        "rate": dict(keys.rate),
        "ia": {"streams": None if ia_streams is None else list(ia_streams)},
        "ber": _stated(keys.ber) | {"code": _code(keys)},
    }


def _stated(section: Section) -> dict[str, Any]:
    """The section's keys that have a value."""
    values = dict(sorted(section.matrices.items())) | dict(section)
    return {key: _plain(value) for key, value in values.items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return format_matrix(value)
    return list(value) if isinstance(value, tuple) else value


def _modulation(constellation: Constellation) -> str | dict[str, list[str]]:
    if constellation.name != "custom":
        return constellation.name
    return {"points": [format_complex(point) for point in constellation.values]}


def _channels(keys: ScenarioKeys, scenario: Scenario) -> dict[str, Any]:
    section, users = keys.channels, len(scenario.channels)
    result = _stated(section)
    if not section.matrices:
        result["realizations"] = scenario.realizations
    if section.model:
        for key in ("tx_correlation", "rx_correlation"):
            matrix = result.get(key, [["0.0"]])
            result[key] = matrix[0][0] if len(matrix) == 1 else matrix
    gains = 0.0 if section.gain_db is None else section.gain_db
    return result | {"gain_db": np.broadcast_to(gains, (users, users)).tolist()}


def _code(keys: ScenarioKeys) -> dict[str, Any]:
    code = keys.ber.code
    if code.alist:
        return {"alist": code.alist}
    if code.family == "none":
        return {"family": "none", "length": code.length}
    return _stated(code)
