"""What the transmitters know of the channels: an MMSE estimate, and the law of its error.

A link is H = M + S, with a known mean M and a Gaussian random part S. For the share e of the power
of S that is unknown, the estimate is M + (1 - e) S + sqrt(e (1 - e)) N, where N is independent of
S and distributed like it. The estimate's random part and the error then have the powers 1 - e and
e of S, have its correlation, and are independent (Hassibi and Hochwald 2003).
"""

from dataclasses import dataclass, replace

import numpy as np

from icprecode.model.band import Band
from icprecode.model.channel import Channel
from icprecode.model.fading import ChannelError, Links
from icprecode.model.seeds import Seeds


@dataclass(frozen=True, eq=False)
class Knowledge:
    """The estimates of all realizations. Each estimate serves `draws_per_estimate` in a row."""

    estimates: Links
    error: ChannelError
    draws_per_estimate: int

    def of(self, realization: int, band: Band) -> Channel:
        """The channel of a realization as its transmitters see it, with no trace of the truth."""
        links = Channel.of_realization(self.estimates, realization).links
        amplitudes = self.error.amplitudes[realization].copy()
        copies = [[link.copy() for link in row] for row in links]
        return Channel(copies, replace(self.error, amplitudes=amplitudes), band)


def estimated(truth: Links, means: np.ndarray, error: ChannelError, seeds: Seeds) -> Links:
    """The estimates of stacked links, whose entries have the `means`."""
    known = 1 - error.share

    def link(j: int, i: int) -> np.ndarray:
        h = truth[j][i]
        mean = means[j, i]
        subcarriers = h.shape[1] if h.ndim == 4 else 1
        rng = seeds.generator("estimate", j, i)
        noise = error.draw(j, i, len(h), rng, subcarriers).reshape(h.shape)
        return mean + known * (h - mean) + np.sqrt(known) * noise

    return [[link(j, i) for i in range(len(truth[0]))] for j in range(len(truth))]


def possible_channels(known: Channel, count: int, rng: np.random.Generator) -> Channel:
    """So many draws of a channel given its estimate.

    The errors come in pairs of opposite sign, so that their first-order effect cancels in a mean.
    """

    def draws(j: int, i: int) -> np.ndarray:
        estimate = known.links[j][i]
        if known.error is None:
            return np.tile(estimate, (count, 1, 1))
        errors = known.error.draw(j, i, (count + 1) // 2, rng, len(estimate))
        paired = np.stack([errors, -errors], axis=1).reshape(-1, *estimate.shape)
        return (estimate + paired[:count]).reshape(-1, *estimate.shape[1:])

    links = [[draws(j, i) for i in range(len(known.tx))] for j in known.receivers]
    return Channel(links, band=known.band)
