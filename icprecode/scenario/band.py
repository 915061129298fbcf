"""The key `band`, and the delay profile of a drawn band."""

from typing import Any

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.model import delay_profiles
from icprecode.model.band import FLAT, Band
from icprecode.model.fading import Links
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.kinds import FLAT_PROFILE
from icprecode.scenario.mistakes import Mistakes
from icprecode.spellings.messages import shape_text


def band_of(stated: dict[str, Any] | None) -> Band:
    """The band for the resolved value of `band`."""
    if not stated:
        return FLAT
    subcarriers = stated["subcarriers"]
    group = subcarriers if stated["group"] == "all" else stated["group"]
    return Band.of(subcarriers, group, stated["power"] == "shared")


def check_band_keys(keys: ScenarioKeys, source: str | None, mistakes: Mistakes) -> None:
    """The checks that need no channels. The `source` of those is "file", "model" or "links"."""
    section = keys.channels
    if not source or not mistakes.sound("band", "channels.profile", "channels.delay_spread_ns"):
        return
    is_named = isinstance(section.profile, str)
    if section.delay_spread_ns is not None and not is_named:
        mistakes.add("channels.delay_spread_ns", "needs channels.profile: tdl-a, tdl-b or tdl-c")
    if source != "model":
        return
    has_delays = section.profile not in (None, FLAT_PROFILE)
    if is_named and has_delays and section.delay_spread_ns is None:
        mistakes.add("channels.delay_spread_ns", f"is required for {section.profile}; add it")
    if has_delays and not keys.has_band:
        example = "band: {subcarriers: 48, spacing_khz: 30}"
        mistakes.add("channels.profile", f"needs a band; add one, as in {example}")
    elif keys.has_band and not keys.band.subcarriers:
        mistakes.add("band.subcarriers", "is required for drawn channels; add it")
    elif has_delays and not keys.band.spacing_khz:
        mistakes.add("band.spacing_khz", "is required with channels.profile; add it")
    elif keys.has_band and not section.profile and keys.band.subcarriers != 1:
        mistakes.add(
            "channels.profile",
            "is required for a drawn band; add tdl-a, tdl-b or tdl-c with "
            "channels.delay_spread_ns, or flat for equal subcarriers",
        )


def check_band_fits(keys: ScenarioKeys, links: Links, mistakes: Mistakes) -> None:
    """Hold the band's keys against the subcarriers that the channels have."""
    found = links[0][0].shape[1]
    stated = keys.band.subcarriers
    if stated not in (None, found):
        mend = f", or take some with channels.select: {{subcarrier: 1:{stated}}}"
        mistakes.add(
            "band.subcarriers",
            f"expected {found} as in the channels, found {stated}; remove it"
            + (mend if keys.channels.file and stated and stated < found else ""),
        )
    elif isinstance(keys.band.group, int) and keys.band.group > found:
        cause = f"expected at most the band's {found} subcarriers, or all; found {keys.band.group}"
        mistakes.add("band.group", cause)


def tap_responses(keys: ScenarioKeys) -> np.ndarray | None:
    """For a drawn band, the response of each tap on each subcarrier. Flat fading has one tap."""
    profile = keys.channels.profile
    if not (keys.has_band and keys.channels.model):
        return None
    if not profile or profile == FLAT_PROFILE:
        delays_ns = powers_db = np.zeros(1)
    elif isinstance(profile, str):
        delays, powers_db = np.transpose(delay_profiles.TDL[profile])
        delays_ns = delays * (keys.channels.delay_spread_ns or 0)
    else:
        delays_ns = np.array(profile["delays_ns"])
        powers_db = np.array(profile["powers_db"])
    sizes = keys.band.subcarriers or 1, keys.band.spacing_khz or 0.0
    return delay_profiles.responses(delays_ns, powers_db, *sizes)


def written_link(keys: ScenarioKeys, name: str, link: np.ndarray) -> np.ndarray:
    """A link that the scenario holds itself, as (realizations, [subcarriers,] rx, tx).

    On a band, a single matrix stands for all subcarriers.
    """
    shape = shape_text(link.shape)
    if not keys.has_band:
        if link.ndim == 4:
            raise InputError(f"{name} has shape {shape}; if it has subcarriers, add `band: true`")
        return link.reshape(-1, *link.shape[-2:])
    if link.ndim == 3:
        raise InputError(
            f"{name} has shape {shape}, and could run over realizations or over subcarriers; "
            "give it the four axes (realizations, subcarriers, rx, tx)"
        )
    if link.ndim == 4:
        limits.check(link.shape[1], limits.SUBCARRIERS, "subcarriers")
        return link
    if not keys.band.subcarriers:
        raise InputError(
            "these links are flat, so `band` needs band.subcarriers; for subcarriers that differ, "
            "use a file or a model"
        )
    return np.tile(link, (1, keys.band.subcarriers, 1, 1))
