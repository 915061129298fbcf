"""An algorithm to copy and change. configs/own_algorithm.yaml has the command that runs it."""

import numpy as np


def matched(problem, backoff=1.0):
    """Send along the strongest modes of each user's own link, with `backoff` of its power."""
    precoders = []
    for j, (limit, streams) in enumerate(zip(problem.power, problem.streams)):
        _, _, modes = np.linalg.svd(problem.channels[j][j])
        precoders.append(np.sqrt(backoff * limit / streams) * modes[:streams].conj().T)
    return precoders
