"""The words of figures: what designs and keys are called there."""

import textwrap
from typing import Any

from icprecode.model.adapter.construction import has_common
from icprecode.model.constellation import is_named
from icprecode.model.detectors import DETECTORS
from icprecode.model.system import System
from icprecode.scenario.cases import EBN0, LEVELS, POWER, SNR, short_text
from icprecode.spellings.messages import decibels

# For each key, the label of an axis, and the phrase for one value of it.
_KEYS = {
    SNR: ("SNR (dB)", "SNR {}"),
    POWER: ("Transmit power (dBm)", "{} dBm"),
    EBN0: ("Eb/N0 (dB)", "Eb/N0 {} dB"),
    "channels.cross_gain_db": ("Gain of the cross links (dB)", "cross gain {} dB"),
    "channels.k_factor_db": ("Rician factor (dB)", "Rician factor {} dB"),
    "channels.tx_correlation": ("Transmit correlation", "transmit correlation {}"),
    "channels.rx_correlation": ("Receive correlation", "receive correlation {}"),
    "channels.csi_error": ("Channel error (share of the power)", "channel error {}"),
    "antennas.tx": ("Transmit antennas", "transmit antennas: {}"),
    "antennas.rx": ("Receive antennas", "receive antennas: {}"),
    "network": ("Network", "{}"),
    "power_limit": ("Power limit", "{} power"),
    "users": ("Users", "K = {}"),
    "streams": ("Streams", "streams: {}"),
    "modulation": ("Modulation", "{}"),
    "rate.best_scaling": ("Best scaling", "best scaling: {}"),
    "receiver": ("Receiver", "{} receiver"),
    "precoding": ("Precoding", "{}"),
    "codewords": ("Codewords", "{}"),
    "metric": ("Metric of the design", "metric: {}"),
    "throughput.adaptation": ("Adaptation", "adaptation: {}"),
    "throughput.code_rates": ("Code rates", "code rates: {}"),
    "throughput.slot": ("Slot (channel uses)", "slot of {}"),
    "throughput.max_fer": ("Highest frame error rate", "FER up to {}"),
    "decoding": ("Decoding", "{}"),
    "decodes": ("Decoding order", "decoding order {}"),
    "common": ("Common message", "{}"),
    "common.modulation": ("Common message", "{}"),
    "common.streams": ("Streams of the common message", "common streams: {}"),
}
_COMMON = ("common", "common.modulation")
_DECODINGS = {
    "own": "single-user decoding",
    "successive": "successive cancellation",
    "joint": "joint decoding",
}
_IN_DOWNLINK = {"own": "linear precoding", "successive": "NOMA"}


def axis_label(key: str) -> str:
    return _KEYS.get(key, (key,))[0]


def value_words(key: str, value: Any) -> str:
    if key == "modulation" and is_named(str(value)):
        return value.upper()
    if key == "modulation" and value == "adaptive":
        return "chosen constellations"
    if key == "modulation" and isinstance(value, dict) and "choose" in value:
        return " or ".join(value_words(key, each) for each in value["choose"])
    if key == "decoding":
        return _DECODINGS[value or "own"]
    if key == "decodes" and value is None:
        return "not fixed"
    if key == "codewords":
        return f"a codeword {value.replace('-', ' ')}"
    if key == "precoding":
        return value.replace("-", " ")
    if key in _COMMON:
        if value == "none":
            return "no rate splitting"
        points, streams = value.values() if key == "common" else (value, 1)
        times = f"{streams} x " if streams > 1 else ""
        if points == "adaptive":
            return f"rate splitting ({times}adaptive)"
        return f"rate splitting (common {times}{value_words('modulation', points)})"
    if key == "receiver":
        return DETECTORS[value].words
    return decibels([value]) if key == SNR else short_text(value)


def coordinates_text(values: dict[str, Any], system: System | None = None) -> str:
    """Some coordinates of a point, for a legend or a heading. Its `system` may name the scheme.

    >>> coordinates_text({"snr_db": 5.0, "receiver": "mmse", "seed": 3})
    'MMSE receiver, seed = 3, SNR 5 dB'
    """
    words = {key: value_words(key, value) for key, value in values.items()}
    common = [key for key in _COMMON if key in words]
    if system and (common or "decoding" in words):
        words.pop("decoding", None)
        if not has_common(system):
            words[(*common, "decoding")[0]] = _scheme(system)
        elif not system.decoding.couples_messages:
            words["decoding"] = "without cancellation"
        elif system.decoding.is_joint or not common:
            words["decoding"] = _DECODINGS[system.decoding.name]
    return ", ".join(
        _KEYS[key][1].format(words[key]) if key in _KEYS else f"{key} = {words[key]}"
        for key in sorted(words, key=lambda key: key in LEVELS)
    )


def _scheme(system: System) -> str:
    """What the literature calls a decoding without common messages."""
    receivers, transmitters = system.network.shape
    downlink = transmitters == 1 < receivers and not system.widely_linear
    return (_DECODINGS | (_IN_DOWNLINK if downlink else {}))[system.decoding.name]


def wrapped(text: str, characters: int) -> str:
    r"""Printable lines of limited length and number.

    >>> wrapped("one two\tthree\nfour", 8)
    'one two\nthree\nfour'
    """
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in text.splitlines())
    return "\n".join(
        textwrap.fill(line, characters, break_on_hyphens=False, max_lines=6) for line in lines
    )
