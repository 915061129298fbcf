"""`channels.csi_error` and `channels.csi_draws`: from true links to what the transmitters know."""

import numpy as np

from icprecode import limits
from icprecode.model.fading import ChannelError, Links, correlation_matrix, matrix_root
from icprecode.model.knowledge import Knowledge, estimated
from icprecode.model.network import Network
from icprecode.model.seeds import Seeds
from icprecode.scenario.band import tap_responses
from icprecode.scenario.channels import k_factor, link_gains_db
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes


def repeated(keys: ScenarioKeys, channels: Links, mistakes: Mistakes) -> Links:
    """Each realization once for each of its errors. Without an error there is nothing to repeat."""
    section = keys.channels
    if section.csi_draws and "csi_error" not in section.model_fields_set:
        mistakes.add("channels.csi_draws", "needs channels.csi_error; add that, or remove it")
    if section.csi_draws and section.csi_error:
        with mistakes.at("channels.csi_draws"):
            links = [link for row in channels for link in row]
            draws = section.csi_draws
            limits.check(draws * len(links[0]), limits.REALIZATIONS, "realizations with repeats")
            limits.check(draws * sum(h.size for h in links), limits.ENTRIES, "channel entries")
            return [[link.repeat(draws, axis=0) for link in row] for row in channels]
    return channels


def build_knowledge(
    keys: ScenarioKeys, network: Network, truth: Links, stored: Links | None
) -> Knowledge | None:
    """What the transmitters know, or None if that is everything. The keys must have no mistakes.

    `stored` estimates take the place of drawn ones. Without a `csi_error` they are believed.
    """
    section = keys.channels
    count = len(truth[0][0])
    if not (section.csi_error or stored):
        return None
    rx = [row[0].shape[-2] for row in truth]
    tx = [link.shape[-1] for link in truth[0]]
    if section.model:
        scales = 10 ** (link_gains_db(section, network) / 20) / np.sqrt(
            tx if section.normalize else 1
        )
        scales /= np.sqrt(k_factor(section) + 1)
        means = np.sqrt(k_factor(section)) * scales
        amplitudes = np.tile(scales, (count, 1, 1))
    else:
        energies = [[abs(h.reshape(count, -1)) ** 2 for h in row] for row in truth]
        powers = np.array([[each.mean(axis=1) for each in row] for row in energies])
        means = np.zeros(network.shape)
        amplitudes = np.sqrt(np.moveaxis(powers, 2, 0))
    roots = [
        [np.eye(n) if value is None else matrix_root(correlation_matrix(value, n)) for n in counts]
        for value, counts in ((section.rx_correlation, rx), (section.tx_correlation, tx))
    ]
    error = ChannelError(section.csi_error, amplitudes, roots[0], roots[1], tap_responses(keys))
    if stored:
        return Knowledge(stored, error, draws_per_estimate=1)
    # At an error of 1 only the statistics are known, and a model's are the same throughout.
    draws = 1
    if section.csi_error == 1:  # the estimate is the channel's mean, whatever is drawn
        draws = count if section.model else section.csi_draws or 1
    return Knowledge(estimated(truth, means, error, Seeds(keys.seed)), error, draws)
