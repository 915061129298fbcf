"""Decoding plans, as bounds of the form "these messages' rates sum to at most that information".

Under `own` there is one plan, and each user's rate is one information term. Under `successive`,
each step of a receiver bounds the message that it decodes. Where each stream is a codeword, every
codeword is bounded by itself, and a message's rate is the sum of its codewords'.

Under `joint`, a receiver bounds every subset of its messages that holds data of one of its own
users, given the rest. That is simultaneous nonunique decoding (Bandemer, El Gamal and Kim 2015).
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import chain, combinations, islice, permutations, product

import numpy as np

from icprecode.errors import InputError
from icprecode.model.decoding import Codeword, Decoding, DecodingPlan, Term
from icprecode.model.network import Network
from icprecode.model.system import System

MOST_PLANS = 512
LEAST_BOUND = float(np.finfo(np.float32).tiny)  # stands for 0, since soft minima divide by bounds
MOST_JOINT = 8  # messages at one receiver, which have 255 subsets
MOST_JOINT_BOUNDS = 1024  # such subsets at all receivers together

_Bound = tuple[tuple[int, ...], tuple[Term, ...]]  # codewords, and the terms that add up


@dataclass(frozen=True, eq=False)
class Plans:
    """Several plans over shared terms. Those that decode the fewest messages come first."""

    choices: list[DecodingPlan]
    terms: list[Term]
    sums: np.ndarray  # (terms, bounds): each bound as a combination of the terms
    members: np.ndarray  # (sets, messages): the sets that are bounded, single messages first
    index: np.ndarray  # (plans, sets, most): the bounds on each set, filled up with -1
    carried: tuple[tuple[int, ...], ...]  # the users whose data each message carries
    rates_are_terms: bool = False  # term j is the rate of user j, and no bound needs working out
    # (codewords, messages), where some messages have several codewords. `index` then lists the
    # bounds on each codeword, and this adds them up to those on the sets.
    codeword_sums: np.ndarray | None = None

    @cached_property
    def are_boxes(self) -> bool:
        """Whether each message is bounded by itself."""
        return len(self.members) == len(self.carried)

    def bounds(self, information: np.ndarray) -> np.ndarray:
        """All bounds, from the terms (..., terms). One more, for index -1, never binds."""
        bounds = (information @ self.sums).clip(LEAST_BOUND)
        return np.concatenate([bounds, 4 * bounds.sum(axis=-1, keepdims=True)], axis=-1)

    def limits(self, information: np.ndarray) -> np.ndarray:
        """The least bound on each set under each plan, shape (..., plans, sets)."""
        return self.of_sets(self.bounds(information)[..., self.index].min(axis=-1))

    def of_sets(self, limits: np.ndarray) -> np.ndarray:
        """The limits on the sets, from those on the rows of `index`."""
        return limits if self.codeword_sums is None else limits @ self.codeword_sums


def plans_of(system: System, chain_rule: bool) -> Plans:
    """The system's one plan, or all that it may choose from.

    The `chain_rule` holds for true mutual informations between symbols. It saves terms, and makes
    plans tie exactly where they do in theory.
    """
    if chain_rule:
        system = with_joined_streams(system)
    carried = tuple(message.users for message in system.messages)
    decoding = system.decoding
    if not decoding.couples_messages and len(system.codewords) == system.num_users:
        return _own_plan(decoding, system.receiver_of)
    return _plans(system.network, carried, system.codewords, decoding, chain_rule)


def with_joined_streams(system: System) -> System:
    """The system with a single codeword for each message that only one receiver can decode.

    By the chain rule, that changes no rate. Where several receivers decode a message's streams in
    turn, each stream has its own weakest receiver, and the message's rate can be lower.
    """
    if len(system.codewords) == len(system.messages):
        return system
    plan = system.decoding.plan or [range(len(system.messages))] * len(system.channel.rx)
    messages = tuple(
        replace(message, per_stream=sum(number in order for order in plan) > 1)
        for number, message in enumerate(system.messages)
    )
    return replace(system, messages=messages)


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
    codewords: tuple[Codeword, ...],
    decoding: Decoding,
    chain_rule: bool,
) -> Plans:
    joint = decoding.is_joint
    plans = [decoding.plan] if decoding.plan else _all_plans(network, len(carried), joint)
    numbers: dict[_Bound, int] = {}
    of_order: dict[tuple[int, tuple[int, ...]], list[_Bound]] = {}
    for receiver, order in dict.fromkeys(chain.from_iterable(map(enumerate, plans))):
        own = [c for c in order if any(network.receiver[j] == receiver for j in carried[c])]
        if joint:
            bounds = _joint(receiver, order, own)
        else:
            steps = steps_at(receiver, order, codewords, decoding.cancels)
            bounds = (((codewords.index(step.codeword),), (step,)) for step in steps)
        for bound in of_order.setdefault((receiver, order), list(bounds)):
            numbers.setdefault(bound, len(numbers))

    if joint and len(numbers) > MOST_JOINT_BOUNDS:
        raise InputError(
            f"decoding: joint decoding here puts {len(numbers):,} bounds on sums of rates, and the "
            f"limit is {MOST_JOINT_BOUNDS:,}; use successive, or name fewer codewords in `decodes`"
        )

    sets = sorted({messages for messages, _ in numbers}, key=lambda each: (len(each), each))
    index = np.full((len(plans), len(sets), len(plans[0])), -1)
    place = {messages: number for number, messages in enumerate(sets)}
    for row, plan in zip(index, plans):
        for receiver, order in enumerate(plan):
            for bound in of_order[receiver, order]:
                row[place[bound[0]], receiver] = numbers[bound]
    index = np.sort(index)[..., -(index >= 0).sum(axis=-1).max() :]

    terms = list(dict.fromkeys(term for _, each in numbers for term in each))
    sums = np.array([[term in each for _, each in numbers] for term in terms], float)
    if len(codewords) > len(carried):
        each_alone = np.eye(len(carried))
        codeword_sums = each_alone[[codeword.message for codeword in codewords]]
        return Plans(plans, terms, sums, each_alone, index, carried, codeword_sums=codeword_sums)
    if chain_rule:
        terms, combinations_of = _independent(terms)
        sums = combinations_of @ sums
    members = np.array([[c in each for c in range(len(carried))] for each in sets], float)
    return Plans(plans, terms, sums, members, index, carried)


def _all_plans(network: Network, messages: int, joint: bool) -> list[DecodingPlan]:
    receivers = range(network.shape[0])
    choices = [
        list(islice(_orders(network, r, messages, joint), MOST_PLANS + 1)) for r in receivers
    ]
    if math.prod(map(len, choices)) > MOST_PLANS:
        raise InputError(
            f"decoding: this network has over {MOST_PLANS} plans to choose from, which is the "
            "limit; fix one with `decodes`, as in [[3, 2, 1], [3, 2], [3]] for NOMA"
        )
    return sorted(product(*choices), key=lambda plan: sum(map(len, plan)))


def _orders(
    network: Network, receiver: int, messages: int, joint: bool
) -> Iterator[tuple[int, ...]]:
    """What one receiver may decode. With common messages it decodes no other private one."""
    users = range(len(network.receiver))
    common = tuple(range(len(users), messages))
    own = tuple(j for j in users if network.receiver[j] == receiver)
    for others in _subsets([] if common else [j for j in users if j not in own]):
        if joint:
            yield common + others + own
            continue
        for first in permutations(common):
            yield from (first + each for each in permutations(others + own) if each[-1] in own)


def _subsets(items: Sequence[int]) -> Iterable[tuple[int, ...]]:
    return chain.from_iterable(combinations(items, size) for size in range(len(items) + 1))


def steps_at(
    receiver: int, order: Sequence[int], codewords: Sequence[Codeword], cancels: bool
) -> Iterator[Term]:
    """The term of each codeword that a receiver decodes, if it takes the messages in this order."""
    for step, message in enumerate(order):
        known = frozenset(order[:step] if cancels else ())
        for codeword in codewords:
            if codeword.message == message:
                yield Term(receiver, message, known, codeword.stream)


def _joint(receiver: int, decoded: tuple[int, ...], own: list[int]) -> Iterator[_Bound]:
    """Each bound by the chain rule, in one order of the messages, so that they share terms."""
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

    A term is a difference of two entropies, and so an edge between two sets of known messages.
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
    forest = incidence[:, kept]  # whose columns are independent, so the normal equations serve
    combinations_of = np.linalg.solve(forest.T @ forest, forest.T @ incidence)
    return [terms[k] for k in kept], combinations_of.round()
