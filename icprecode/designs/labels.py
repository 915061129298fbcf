"""`optimized`, and with `labels: optimized` also the bits that each symbol vector carries.

A precoder of low rank merges its streams into one constellation, whose labels are not Gray. The
labels are improved by the binary switching algorithm (Zeger and Gersho 1990; Schreckenbach, Goertz,
Hagenauer and Bauch 2003), in turns with the precoders.
"""

from dataclasses import replace

import numpy as np
from scipy.special import entr

from icprecode.designs import optimized
from icprecode.designs.base import Design, DesignSettings
from icprecode.designs.efforts import EFFORTS
from icprecode.designs.objective import Problem
from icprecode.designs.search import Search
from icprecode.designs.spaces import AllPrecoders
from icprecode.model.constellation import label_bits
from icprecode.model.seeds import Seeds
from icprecode.model.system import Labels, Precoders, System
from icprecode.rates.full_sum import posteriors
from icprecode.rates.samples import SobolSamples

MOST_VECTORS = 256  # of one user
_TURNS = 3
_SAMPLES, _JUDGING_SAMPLES = 2048, 16384
_START_VALUES = 1024  # the random starts of the switching, times the vectors


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Design:
    """The labels start from the best precoders for each metric, and the better end is taken."""
    plain = optimized.design(system, settings, seeds)
    if settings.labels != "optimized":
        return plain
    rng = seeds.generator("labels")
    for_symbols = optimized.design(system, replace(settings, metric="symbol"), seeds)
    ends = [_alternate(system, settings, start, rng) for start in (for_symbols, plain)]

    def value(end: Design) -> float:
        problem = Problem(system.carrying(end.precoders, end.bit_labels), settings)
        objective = problem.draw(_JUDGING_SAMPLES, seeds.generator("labels", "judge"))
        return float(objective.values(end.precoders))

    return max(ends, key=value)


def _alternate(
    system: System, settings: DesignSettings, start: Design, rng: np.random.Generator
) -> Design:
    """The report of the search stays that of the start, but for the end of the last polish."""
    precoders, labels = start.precoders, [np.arange(1 << int(bits)) for bits in system.bits]
    for _ in range(_TURNS):
        labels = _switched(system, precoders, labels, rng)
        problem = Problem(system.carrying(precoders, labels), settings)
        effort = EFFORTS[settings.effort]
        search = Search(problem, AllPrecoders(system), effort, settings.max_iterations, rng)
        precoders, winner = search.finish(search.started([g[None] for g in precoders]))
    assert start.search
    report = replace(
        start.search,
        trace=np.append(start.search.trace, winner.values[0]),
        stop_reason=winner.stop_reason,
        kkt_residual=problem.kkt_residual(precoders, rng, effort.polish.samples),
    )
    return replace(start, precoders=precoders, search=report, bit_labels=labels)


def _switched(
    system: System, precoders: Precoders, labels: Labels, rng: np.random.Generator
) -> Labels:
    """For each user, the labels whose bits are left least uncertain, of many local optima."""
    found = []
    for user, samples in enumerate(SobolSamples(system, 1, rng).draw(_SAMPLES)):
        chances, own = posteriors(system, user, precoders, samples), labels[user]
        starts = rng.permuted(np.tile(own, (_START_VALUES // len(own), 1)), axis=1)
        confusion = chances @ chances.T / _SAMPLES
        tried = [own, *(_descend(confusion, start) for start in (own, *starts))]
        ones = (label_bits(len(own), each) @ chances for each in tried)
        found.append(tried[np.argmin([(entr(p) + entr((1 - p).clip(0))).sum() for p in ones])])
    return found


def _descend(confusion: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Make the best swap of two labels until none lowers the Hamming distances of confusions."""
    labels = labels.copy()
    confusion = confusion * (1 - np.eye(len(labels)))
    while True:
        signs = 1 - 2 * label_bits(len(labels), labels)
        distances = (len(signs) - signs.T @ signs) / 2
        # costs[r, s] is what vector r would cost with the label of vector s, up to a term in r.
        costs = confusion @ signs.T @ signs / -2
        moves = costs - costs.diagonal()[:, None] + confusion * distances
        changes = moves + moves.T
        first, second = divmod(int(changes.argmin()), len(labels))
        if changes[first, second] > -1e-9 * confusion.max() - 1e-15:
            return labels
        labels[[first, second]] = labels[[second, first]]
