"""The `channels` section: links written out, read from a file or drawn, checked and scaled."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from icprecode import limits
from icprecode.errors import InputError
from icprecode.model.channel import link_name
from icprecode.model.fading import Links, correlation_matrix, draw_channels, scale_channels
from icprecode.model.network import Network
from icprecode.model.seeds import Seeds
from icprecode.scenario.band import check_band_fits, check_band_keys, tap_responses, written_link
from icprecode.scenario.channel_files import read_channels
from icprecode.scenario.channel_values import as_amplitudes, check_values
from icprecode.scenario.keys import ChannelKeys, ScenarioKeys
from icprecode.scenario.links import grid_shape, link_grid
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.sources import Sources, file_text
from icprecode.scenario.users import LISTED, for_each, network_for, stated_network
from icprecode.spellings.messages import listing, shape_text
from icprecode.spellings.words import link_indices

DEFAULT_USERS = DEFAULT_ANTENNAS = 2
_BELONGS_TO = {
    "variable": ("file",),
    "axes": ("file",),
    "select": ("file",),
    "estimate": ("file",),
    "conjugate": ("file", "links"),
    "values": ("file", "links"),
    "realizations": ("file", "model"),
    "k_factor_db": ("model",),
    "profile": ("model",),
    "tx_correlation": ("model",),
    "rx_correlation": ("model",),
}


def build_channels(
    keys: ScenarioKeys, sources: Sources, mistakes: Mistakes
) -> tuple[Network | None, Links | None, int | None]:
    """The network and the links (realizations, [subcarriers,] rx, tx), unless a mistake hides them.

    The last value is the number of times and subcarriers in each draw, where a file has such axes.
    """
    source = _source(keys, mistakes) if mistakes.sound("network", "band") else None
    check_band_keys(keys, source, mistakes)
    network = None
    links = None
    per_draw = None
    if source == "links":
        network, links = _written(keys, mistakes)
    elif source == "model":
        network = stated_network(keys, DEFAULT_USERS if mistakes.sound("users") else None)
        links = _drawn(keys, network, mistakes) if network and mistakes.sound("band") else None
    elif source == "file" and mistakes.sound(
        "channels.file",
        "channels.variable",
        "channels.axes",
        "channels.select",
        "channels.realizations",
    ):
        with mistakes.at("channels.file"):
            section = keys.channels
            links, per_draw, note = _from_file(keys, sources, section.variable)
            keys = with_implied_band(keys, links)
            mistakes.notes.append(f"channels.file: {file_text(section.file or '')}: {note}")
            if mistakes.sound("channels.values"):
                check_values(links, section)
            network = network_for(keys, (len(links), len(links[0])))
    if network is None:
        stated = stated_network(keys) if keys.users and mistakes.sound("network") else None
        return stated, None, None
    if links and source != "model":
        with mistakes.at("channels"):
            links = as_amplitudes(links, keys.channels)
    users = len(network.receiver)
    if keys.users not in (None, users):
        origin = "`network`" if isinstance(keys.network, dict) else "the channels"
        mistakes.add("users", f"expected {users} as in {origin}, found {keys.users}")
    if links and source == "file":
        shapes = {link_name(j, i): h for j, row in enumerate(links) for i, h in enumerate(row)}
        links = links if _shapes_agree(shapes, network, keys, mistakes) else None
    if links and keys.has_band:
        check_band_fits(keys, links, mistakes)
    return network, links, per_draw


def with_implied_band(keys: ScenarioKeys, links: Links | None) -> ScenarioKeys:
    """The keys with `band` set, where the links that they read have an axis for subcarriers."""
    return keys.with_band() if links and links[0][0].ndim == 4 else keys


def stored_estimates(
    keys: ScenarioKeys, network: Network, links: Links, per_draw: int | None, sources: Sources
) -> Links:
    """The links of `channels.estimate`, scaled as the true `links` of the same file will be."""
    section = keys.channels
    if section.csi_draws:
        raise InputError("is one estimate for each realization; remove channels.csi_draws")
    if section.estimate == section.variable:
        raise InputError("names the true channels; name the variable with their estimate")
    estimates = as_amplitudes(_from_file(keys, sources, section.estimate)[0], section)
    ours, theirs = ([[link.shape for link in row] for row in each] for each in (links, estimates))
    if ours != theirs:
        raise InputError(f"{section.estimate} must have the shape of the true channels")
    return _scaled(estimates, links, section, network, per_draw)


def _from_file(
    keys: ScenarioKeys, sources: Sources, variable: str | None
) -> tuple[Links, int | None, str]:
    section = keys.channels
    read = partial(read_channels, keys=keys, variable=variable)
    choices = variable, section.estimate, section.axes, section.realizations, section.select
    sizes = keys.antennas, keys.users, keys.network, stated_network(keys)
    return sources.read(section.file or "", read, *choices, *sizes, keys.states_band, keys.has_band)


def _scaled(
    links: Links, truth: Links, section: ChannelKeys, network: Network, per_draw: int | None
) -> Links:
    """The links with their gains. `normalize` gives each link of a draw one factor.

    That keeps the fading between the times and subcarriers of the draw.
    """
    gains = link_gains_db(section, network)
    if not section.normalize or (per_draw or 1) == 1:
        return scale_channels(links, section.normalize, gains, truth)
    draws, rest = divmod(len(links[0][0]), per_draw or 1)
    if rest:
        raise InputError(
            f"scales whole draws, which have {per_draw} realizations each; set "
            "channels.realizations to a multiple of that, or take a part with channels.select"
        )

    def as_bands(channels: Links) -> Links:
        return [[h.reshape(draws, -1, *h.shape[-2:]) for h in row] for row in channels]

    scaled = scale_channels(as_bands(links), True, gains, as_bands(truth))
    return [[h.reshape(old.shape) for h, old in zip(*rows)] for rows in zip(scaled, links)]


def with_gains(
    keys: ScenarioKeys,
    network: Network | None,
    links: Links | None,
    per_draw: int | None,
    mistakes: Mistakes,
) -> Links | None:
    """The links as the receivers meet them: normalized if that is asked, and with their gains."""
    if network is None or keys.channels is None:
        return None
    gains = keys.channels.gain_db
    if gains is not None and gains.shape not in ((1, 1), network.shape):
        expected = f"one number or a {shape_text(network.shape)} matrix"
        mistakes.add("channels.gain_db", f"expected {expected}, found {shape_text(gains.shape)}")
        return links
    with mistakes.at("channels.normalize"):
        return links and _scaled(links, links, keys.channels, network, per_draw)
    return links


def link_gains_db(section: ChannelKeys, network: Network) -> np.ndarray:
    cross = np.ones(network.shape)
    cross[network.receiver, network.transmitter] = 0
    return (0.0 if section.gain_db is None else section.gain_db) + section.cross_gain_db * cross


def k_factor(section: ChannelKeys) -> float:
    return 0.0 if section.k_factor_db is None else 10 ** (section.k_factor_db / 10)


def _source(keys: ScenarioKeys, mistakes: Mistakes) -> str | None:
    if keys.channels is None:
        return None
    given = keys.channels.model_fields_set
    sources = sorted(given & {"file", "model"}) + (["links"] if keys.channels.matrices else [])
    if len(sources) != 1:
        found = " and ".join(sources) or "none"
        mistakes.add("channels", f"expected links (H11, ...), a file or a model, found {found}")
        return None
    for key, owners in _BELONGS_TO.items():
        if key in given and sources[0] not in owners:
            needed = " or ".join(owner if owner == "links" else f"a {owner}" for owner in owners)
            mistakes.add(f"channels.{key}", f"needs {needed}; remove it")
    return sources[0]


def _written(keys: ScenarioKeys, mistakes: Mistakes) -> tuple[Network | None, Links | None]:
    matrices = keys.channels.matrices
    network = None
    with mistakes.at("channels"):
        network = network_for(keys, grid_shape(matrices))
        written = keys.channels.good_matrices
        good = {name: written_link(keys, name, link) for name, link in written.items()}
        for axis, what in enumerate(["realizations", "subcarriers"][: 1 + keys.has_band]):
            counts = {h.shape[axis] for h in good.values()}
            if len(counts) > 1:
                raise InputError(f"the links differ in their {what}: {listing(sorted(counts))}")
        agree = _shapes_agree(good, network, keys, mistakes)
        link_grid(matrices)
        if agree and len(good) == len(matrices):
            return network, link_grid(good)
    return network, None


def _shapes_agree(
    links: Mapping[str, np.ndarray], network: Network, keys: ScenarioKeys, mistakes: Mistakes
) -> bool:
    """Hold each link against `antennas`, or else against the direct links of its two users."""
    sizes: dict[tuple[str, int], tuple[int, str]] = {}
    for side, stated, ends in zip(
        ("rx", "tx"), (keys.antennas.rx, keys.antennas.tx), network.shape
    ):
        if stated and (isinstance(stated, int) or len(stated) == ends):
            for end, count in enumerate(for_each(stated, ends, side)):
                sizes[side, end] = count, "antennas"
    agree = True
    for name, j, i in _direct_first(links):
        shape = links[name].shape[-2:]
        rx, tx = (sizes.setdefault(k, (n, name)) for k, n in zip((("rx", j), ("tx", i)), shape))
        if shape != (rx[0], tx[0]):
            origin = " and ".join(dict.fromkeys((rx[1], tx[1])))
            cause = f"expected {rx[0]}x{tx[0]} (rx by tx, from {origin}), found {shape_text(shape)}"
        elif max(shape) > limits.ANTENNAS:
            cause = f"found {shape_text(shape)}, and the limit is {limits.ANTENNAS} antennas"
        else:
            continue
        mistakes.add(f"channels.{name}", cause)
        agree = False
    return agree


def _direct_first(names: Iterable[str]) -> list[tuple[str, int, int]]:
    indices = {name: link_indices(name) for name in names}
    links = [(name, *ends) for name, ends in indices.items() if ends]
    return sorted(links, key=lambda link: link[1] != link[2])


def _drawn(keys: ScenarioKeys, network: Network, mistakes: Mistakes) -> Links | None:
    section = keys.channels
    if section.model == "rician" and "k_factor_db" not in section.model_fields_set:
        mistakes.add("channels.k_factor_db", "is required for the model rician; add it")
    if section.model == "rayleigh" and section.k_factor_db is not None:
        mistakes.add("channels.k_factor_db", "needs the model rician; change one of the two")
    if not section.realizations and mistakes.sound("channels.realizations"):
        mistakes.add(
            "channels.realizations",
            "is required for a model; add the number of channels to draw, such as 100",
        )
    sides: dict[str, list[np.ndarray]] = {}
    for side, ends in zip(("rx", "tx"), network.shape):
        with mistakes.at(f"antennas.{side}"):
            stated = getattr(keys.antennas, side) or DEFAULT_ANTENNAS
            counts = for_each(stated, ends, LISTED[f"antennas.{side}"])
            sides[side] = [np.eye(count) for count in counts]
            value = getattr(section, f"{side}_correlation")
            if value is not None and mistakes.sound(f"antennas.{side}"):
                with mistakes.at(f"channels.{side}_correlation"):
                    sides[side] = [correlation_matrix(value, count) for count in counts]
    if not mistakes.sound("antennas"):
        return None
    realizations = section.realizations or 1
    entries = realizations * sum(map(len, sides["rx"])) * sum(map(len, sides["tx"]))
    responses = tap_responses(keys)
    entries *= 1 if responses is None else max(responses.shape)
    with mistakes.at("channels.realizations"):
        limits.check(entries, limits.ENTRIES, "channel entries")
        correlations = sides["rx"], sides["tx"]
        seeds = Seeds(keys.seed)
        return draw_channels(seeds, realizations, *correlations, k_factor(section), responses)
    return None
