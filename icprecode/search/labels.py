"""Choosing the bits that each symbol vector carries.

A precoder of low rank merges its streams into one constellation, whose labels are not Gray. The
labels are improved by the binary switching algorithm (Zeger and Gersho 1990; Schreckenbach, Goertz,
Hagenauer and Bauch 2003), in turns with the precoders.
"""

from dataclasses import replace

import numpy as np
import scipy

from icprecode.model.constellation import label_bits
from icprecode.model.network import Term
from icprecode.model.power import Precoders
from icprecode.model.system import Labels, System
from icprecode.rates.full_sum import posteriors
from icprecode.rates.samples import SobolSamples
from icprecode.search.ascent import Candidates
from icprecode.search.objective import SearchProblem
from icprecode.search.race import Search
from icprecode.search.spaces import AllPrecoders

MOST_VECTORS = 256  # of one user
_TURNS = 3
_SAMPLES = 2048
_START_VALUES = 1024  # the random starts of the switching, times the vectors


def alternate(
    problem: SearchProblem, precoders: Precoders, rng: np.random.Generator
) -> tuple[SearchProblem, Precoders, Candidates]:
    """The problem with the chosen labels, its precoders, and the winner of the last polish."""
    system = problem.system
    labels = [np.arange(1 << int(bits)) for bits in system.bits[: system.num_users]]
    for _ in range(_TURNS):
        labels = _switched(system, _own_terms(problem, precoders, rng), precoders, labels, rng)
        problem = replace(problem, system=replace(system, bit_labels=labels))
        search = Search.of(problem, AllPrecoders(system), rng)
        precoders, winner = search.finish(search.started([g[None] for g in precoders]))
    return problem, precoders, winner


def _own_terms(
    problem: SearchProblem, precoders: Precoders, rng: np.random.Generator
) -> list[Term]:
    """Each user's term at its own receiver, under the best plan."""
    terms = problem.system.own_terms
    if problem.system.decoding == "own":
        return terms
    plan = problem.draw(_SAMPLES, rng).best_plan(precoders)
    assert plan
    return [Term(r, c, frozenset(plan[r][: plan[r].index(c)])) for r, c, _ in terms]


def _switched(
    system: System,
    terms: list[Term],
    precoders: Precoders,
    labels: Labels,
    rng: np.random.Generator,
) -> Labels:
    """For each user, the labels whose bits are left least uncertain, of many local optima."""
    found = []
    drawn = SobolSamples(system, system.network.receiver, 1, rng).draw(_SAMPLES)
    for term, samples, own in zip(terms, drawn, labels):
        chances = posteriors(system, term, precoders, samples)
        starts = rng.permuted(np.tile(own, (_START_VALUES // len(own), 1)), axis=1)
        confusion = chances @ chances.T / _SAMPLES
        tried = [own, *(_descend(confusion, start) for start in (own, *starts))]
        ones = (label_bits(len(own), each) @ chances for each in tried)
        found.append(
            tried[
                np.argmin(
                    [
                        (scipy.special.entr(p) + scipy.special.entr((1 - p).clip(0))).sum()
                        for p in ones
                    ]
                )
            ]
        )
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
