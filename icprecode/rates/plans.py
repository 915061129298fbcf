"""Decoding plans, as bounds of the form "these codewords' rates sum to at most that information".

Under `own` there is one plan, and each user's rate is one information term. Under `successive`,
each step of a receiver bounds the codeword that it decodes. Under `joint`, a receiver bounds every
subset of its codewords that holds data of one of its own users, given the rest. That is
simultaneous nonunique decoding (Bandemer, El Gamal and Kim 2015).
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, combinations, islice, permutations, product

import numpy as np

from icprecode.errors import InputError
from icprecode.model.decoding import Decoding, DecodingPlan, Term
from icprecode.model.network import Network
from icprecode.model.system import System

MOST_PLANS = 512
LEAST_BOUND = float(np.finfo(np.float32).tiny)  # stands for 0, since soft minima divide by bounds
MOST_JOINT = 8  # codewords at one receiver, which have 255 subsets
MOST_JOINT_BOUNDS = 1024  # such subsets at all receivers together

_Bound = tuple[tuple[int, ...], tuple[Term, ...]]  # codewords, and the terms that add up


@dataclass(frozen=True, eq=False)
class Plans:
    """Several plans over shared terms. Those that decode the fewest codewords come first."""

    choices: list[DecodingPlan]
    terms: list[Term]
    sums: np.ndarray  # (terms, bounds): each bound as a combination of the terms
    members: np.ndarray  # (sets, codewords): the sets that are bounded, single codewords first
    index: np.ndarray  # (plans, sets, most): the bounds on each set, filled up with -1
    carried: tuple[tuple[int, ...], ...]  # the users whose data each codeword carries
    rates_are_terms: bool = False  # term j is the rate of user j, and no bound needs working out

    @cached_property
    def are_boxes(self) -> bool:
        """Whether each codeword is bounded by itself."""
        return len(self.members) == len(self.carried)

    def bounds(self, information: np.ndarray) -> np.ndarray:
        """All bounds, from the terms (..., terms). One more, for index -1, never binds."""
        bounds = (information @ self.sums).clip(LEAST_BOUND)
        return np.concatenate([bounds, 4 * bounds.sum(axis=-1, keepdims=True)], axis=-1)

    def limits(self, information: np.ndarray) -> np.ndarray:
        """The least bound on each set under each plan, shape (..., plans, sets)."""
        return self.bounds(information)[..., self.index].min(axis=-1)


def plans_of(system: System, chain_rule: bool) -> Plans:
    """The system's one plan, or all that it may choose from.

    The `chain_rule` holds for true mutual informations between symbols. It saves terms, and makes
    plans tie exactly where they do in theory.
    """
    carried = tuple(codeword.users for codeword in system.codewords)
    decoding = system.decoding
    if not decoding.couples_codewords:
        return _own_plan(decoding, system.receiver_of)
    return _plans(system.network, carried, decoding.is_joint, decoding.plan, chain_rule)


@lru_cache(maxsize=32)
def _own_plan(decoding: Decoding, receiver_of: tuple[int, ...]) -> Plans:
    assert decoding.plan
    users = np.arange(len(receiver_of))
    return Plans(
        choices=[decoding.plan],
        terms=[decoding.term_of(receiver, user) for user, receiver in enumerate(receiver_of)],
        sums=np.eye(len(users)),
        members=np.eye(len(users)),
        index=users[None, :, None],
        carried=tuple((user,) for user in users.tolist()),
        rates_are_terms=True,
    )


@lru_cache(maxsize=32)
def _plans(
    network: Network,
    carried: tuple[tuple[int, ...], ...],
    joint: bool,
    fixed: DecodingPlan | None,
    chain_rule: bool,
) -> Plans:
    plans = [fixed] if fixed else _all_plans(network, len(carried), joint)
    numbers: dict[_Bound, int] = {}
    of_order: dict[tuple[int, tuple[int, ...]], list[_Bound]] = {}
    for receiver, order in dict.fromkeys(chain.from_iterable(map(enumerate, plans))):
        own = [c for c in order if any(network.receiver[j] == receiver for j in carried[c])]
        bounds = _joint(receiver, order, own) if joint else _successive(receiver, order)
        for bound in of_order.setdefault((receiver, order), list(bounds)):
            numbers.setdefault(bound, len(numbers))

    if joint and len(numbers) > MOST_JOINT_BOUNDS:
        raise InputError(
            f"decoding: joint decoding here puts {len(numbers):,} bounds on sums of rates, and the "
            f"limit is {MOST_JOINT_BOUNDS:,}; use successive, or name fewer codewords in `decodes`"
        )

    sets = sorted({codewords for codewords, _ in numbers}, key=lambda each: (len(each), each))
    index = np.full((len(plans), len(sets), len(plans[0])), -1)
    place = {codewords: number for number, codewords in enumerate(sets)}
    for row, plan in zip(index, plans):
        for receiver, order in enumerate(plan):
            for bound in of_order[receiver, order]:
                row[place[bound[0]], receiver] = numbers[bound]
    index = np.sort(index)[..., -(index >= 0).sum(axis=-1).max() :]

    terms = list(dict.fromkeys(term for _, each in numbers for term in each))
    sums = np.array([[term in each for _, each in numbers] for term in terms], float)
    if chain_rule:
        terms, combinations_of = _independent(terms)
        sums = combinations_of @ sums
    members = np.array([[c in each for c in range(len(carried))] for each in sets], float)
    return Plans(plans, terms, sums, members, index, carried)


def _all_plans(network: Network, codewords: int, joint: bool) -> list[DecodingPlan]:
    receivers = range(network.shape[0])
    choices = [
        list(islice(_orders(network, r, codewords, joint), MOST_PLANS + 1)) for r in receivers
    ]
    if math.prod(map(len, choices)) > MOST_PLANS:
        raise InputError(
            f"decoding: this network has over {MOST_PLANS} plans to choose from, which is the "
            "limit; fix one with `decodes`, as in [[3, 2, 1], [3, 2], [3]] for NOMA"
        )
    return sorted(product(*choices), key=lambda plan: sum(map(len, plan)))


def _orders(
    network: Network, receiver: int, codewords: int, joint: bool
) -> Iterator[tuple[int, ...]]:
    """What one receiver may decode. With common messages it decodes no other private one."""
    users = range(len(network.receiver))
    common = tuple(range(len(users), codewords))
    own = tuple(j for j in users if network.receiver[j] == receiver)
    for others in _subsets([] if common else [j for j in users if j not in own]):
        if joint:
            yield common + others + own
            continue
        for first in permutations(common):
            yield from (first + each for each in permutations(others + own) if each[-1] in own)


def _subsets(items: Sequence[int]) -> Iterable[tuple[int, ...]]:
    return chain.from_iterable(combinations(items, size) for size in range(len(items) + 1))


def _successive(receiver: int, order: tuple[int, ...]) -> Iterator[_Bound]:
    for step, codeword in enumerate(order):
        yield (codeword,), (Term(receiver, codeword, frozenset(order[:step])),)


def _joint(receiver: int, decoded: tuple[int, ...], own: list[int]) -> Iterator[_Bound]:
    """Each bound by the chain rule, in one order of the codewords, so that they share terms."""
    if len(decoded) > MOST_JOINT:
        raise InputError(
            f"decoding: receiver {receiver + 1} would decode {len(decoded)} codewords jointly, and "
            f"the limit is {MOST_JOINT}; use successive, or name fewer in `decodes`"
        )
    for subset in _subsets(sorted(decoded, key=lambda c: (c not in own, c))):
        if subset and subset[0] in own:
            known = frozenset(decoded) - set(subset)
            terms = (Term(receiver, c, known | set(subset[:k])) for k, c in enumerate(subset))
            yield tuple(sorted(subset)), tuple(terms)


def _independent(terms: list[Term]) -> tuple[list[Term], np.ndarray]:
    """The cheapest terms from which the chain rule gives all, and those combinations as columns.

    A term is a difference of two entropies, and so an edge between two sets of known codewords.
    The terms that are kept form a spanning forest, which Kruskal's algorithm finds.
    """
    nodes: dict[tuple[int, frozenset[int]], int] = {}
    ends = [
        [nodes.setdefault((t.receiver, k), len(nodes)) for k in (t.known, t.known | {t.wanted})]
        for t in terms
    ]
    tree = np.arange(len(nodes))
    kept = []
    for edge in sorted(range(len(terms)), key=lambda k: -len(terms[k].known)):
        first, second = tree[ends[edge]]
        if first != second:
            tree[tree == first] = second
            kept.append(edge)
    kept.sort()
    incidence = np.subtract(*np.eye(len(nodes))[np.transpose(ends)]).T
    return [terms[k] for k in kept], np.linalg.lstsq(incidence[:, kept], incidence)[0].round()
