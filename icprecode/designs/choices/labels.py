"""Choosing the bits that each symbol vector carries.

A precoder of low rank merges its streams into one constellation, whose labels are not Gray. The
labels are improved by the binary switching algorithm (Zeger and Gersho 1990; Schreckenbach, Goertz,
Hagenauer and Bauch 2003), in turns with the precoders.
"""

from dataclasses import replace

import numpy as np
import scipy

from icprecode.model.constellation import label_bits
from icprecode.model.decoding import Term
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.model.transmission import Labels, labelled
from icprecode.rates.full_sum import posteriors
from icprecode.rates.samples import SobolSamples
from icprecode.search import AllPrecoders, Effort, Problem, Solution, Starts, solve

MOST_VECTORS = 256  # of one user
_TURNS = 3
_SAMPLES = 2048
_START_VALUES = 1024  # the random starts of the switching, times the vectors


def alternate(
    problem: Problem, precoders: Precoders, effort: Effort, rng: np.random.Generator
) -> Solution:
    """The last polish of the precoders. The system of its problem has the chosen labels."""
    system = problem.system
    labels = _own_labels(system)
    for _ in range(_TURNS):
        labels = _switched(system, _own_terms(problem, precoders, rng), precoders, labels, rng)
        relabelled = replace(system, messages=labelled(system.messages, labels))
        problem = replace(problem, system=relabelled, entrants=[precoders])
        (solution,) = solve([problem], AllPrecoders, Starts(), effort.only_polish())
        precoders = solution.precoders
    return solution


def for_precoders(problem: Problem, precoders: Precoders, rng: np.random.Generator) -> Labels:
    """The best labels for precoders that stay as they are."""
    system = problem.system
    terms = _own_terms(problem, precoders, rng)
    return _switched(system, terms, precoders, _own_labels(system), rng)


def _own_labels(system: System) -> Labels:
    """The labels in which each stream has those of its constellation."""
    return [np.arange(1 << int(bits)) for bits in system.bits[: system.num_users]]


def _own_terms(problem: Problem, precoders: Precoders, rng: np.random.Generator) -> list[Term]:
    """Each user's term at its own receiver, under the best plan."""
    system = problem.system
    if system.decoding.couples_messages:
        system = system.with_plan(problem.draw(_SAMPLES, rng).best_plan(precoders))
    return [system.decoding.term_of(r, user) for user, r in enumerate(system.receiver_of)]


def _switched(
    system: System,
    terms: list[Term],
    precoders: Precoders,
    labels: Labels,
    rng: np.random.Generator,
) -> Labels:
    """For each user, the labels whose bits are left least uncertain, of many local optima."""
    found = []
    drawn = list(SobolSamples(system, system.receiver_of, 1, rng).draw(_SAMPLES))
    for term, samples, own in zip(terms, drawn, labels):
        probabilities = posteriors(system, term, precoders, samples)
        starts = rng.permuted(np.tile(own, (_START_VALUES // len(own), 1)), axis=1)
        confusion = probabilities @ probabilities.T / _SAMPLES
        tried = [own, *(_descend(confusion, start) for start in (own, *starts))]
        found.append(tried[np.argmin([_bit_entropy(each, probabilities) for each in tried])])
    return found


def _bit_entropy(labels: np.ndarray, probabilities: np.ndarray) -> float:
    """The entropies of the single bits in nats, summed over posterior `probabilities` (M, n)."""
    ones = label_bits(len(labels), labels) @ probabilities
    return (scipy.special.entr(ones) + scipy.special.entr((1 - ones).clip(0))).sum()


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
