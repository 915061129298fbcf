"""What the transmitters know of the channels: an MMSE estimate, and the law of its error.

A link is H = M + S, with a known mean M and a Gaussian random part S. For the share e of the power
of S that is unknown, the estimate is M + (1 - e) S + sqrt(e (1 - e)) N, where N is independent of
S and distributed like it. The estimate's random part and the error then have the powers 1 - e and
e of S, have its correlation, and are independent (Hassibi and Hochwald 2003).
"""

from dataclasses import dataclass, replace

import numpy as np

from icprecode.model.fading import ChannelError, Channels
from icprecode.model.seeds import Seeds
from icprecode.model.system import System


@dataclass(frozen=True, eq=False)
class Knowledge:
    """The estimates of all realizations. Each run of `alike` realizations shares all of this."""

    estimates: Channels
    error: ChannelError
    alike: int

    def of(self, system: System, realization: int) -> System:
        """The system of a realization as its transmitters see it, with no trace of the truth."""
        links = [[link[realization].copy() for link in row] for row in self.estimates]
        error = replace(self.error, amplitudes=self.error.amplitudes[realization].copy())
        return replace(system, links=links, error=error)


def estimated(truth: Channels, means: np.ndarray, error: ChannelError, seeds: Seeds) -> Channels:
    """The estimates of stacked links, whose entries have the `means`."""
    known = 1 - error.share

    def link(j: int, i: int) -> np.ndarray:
        h, mean = truth[j][i], means[j, i]
        noise = error.draw(j, i, len(h), seeds.generator("estimate", j, i))
        return mean + known * (h - mean) + np.sqrt(known) * noise

    return [[link(j, i) for i in range(len(truth[0]))] for j in range(len(truth))]


def possible_links(known: System, count: int, rng: np.random.Generator) -> Channels:
    """Draws of the true links given their estimates, each of the shape (count, rx, tx).

    The errors come in pairs of opposite sign, so that their first-order effect cancels in a mean.
    """

    def link(j: int, i: int) -> np.ndarray:
        estimate, pairs = known.links[j][i], (count + 1) // 2
        if known.error is None:
            return estimate[None].repeat(count, axis=0)
        errors = known.error.draw(j, i, pairs, rng)
        return estimate + np.stack([errors, -errors], axis=1).reshape(-1, *estimate.shape)[:count]

    return [[link(j, i) for i in range(len(row))] for j, row in enumerate(known.links)]
