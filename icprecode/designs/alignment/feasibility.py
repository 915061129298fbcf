"""Which streams can be aligned, on constant channels without symbol extensions."""

from functools import lru_cache, partial
from itertools import permutations

import numpy as np

from icprecode.designs.alignment.equations import Linearization
from icprecode.designs.alignment.padded import PaddedLinks
from icprecode.designs.base import Design
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError, counted
from icprecode.model.channel import link_name
from icprecode.model.matrices import complex_normal
from icprecode.model.system import System

Counts = tuple[int, ...]
Links = tuple[tuple[int, int], ...]
"""The (receiver, transmitter) of each link that carries interference."""

MOST_EQUATIONS = 4096  # the solvers hold a few square matrices of this size
_BEAM = 64  # allocations kept for each total number of streams


def alignment_streams(system: System, settings: DesignSettings) -> Counts:
    """`settings.ia_streams`, or else the most that can be aligned, shared as evenly as possible.

    The default gives each user from 1 to its `streams`, and no more than the rank of its own link.
    """
    if system.network.is_shared:
        raise InputError(
            "these solvers align users who each have a transmitter and a receiver of their own, "
            "and here users share one; consider zero-forcing, rzf or wmmse"
        )
    if settings.ia_streams is None:
        if system.channel.is_unknown:
            every = tuple(permutations(range(system.num_users), 2))
            return _most_streams(
                system.users.tx, system.users.rx, tuple(system.users.streams), every
            )
        most = np.where(
            system.users.active, np.minimum(system.users.streams, system.users.ranks), 1
        )
        return _most_streams(
            system.users.tx, system.users.rx, tuple(most.tolist()), _interfering(system)
        )
    streams = tuple(settings.ia_streams)
    if len(streams) != system.num_users:
        raise InputError(f"ia.streams has {len(streams)} entries for {system.num_users} users")
    for user, (d, tx) in enumerate(zip(streams, system.users.tx), 1):
        if not 1 <= d <= tx:
            raise InputError(
                f"ia.streams: user {user} can send 1 to {tx} streams (its transmit antennas), "
                f"found {d}"
            )
    _check_size(streams, _interfering(system))
    return streams


def is_solvable(system: System, settings: DesignSettings) -> bool:
    """Whether the solvers take this system, for the searches that start from their result."""
    try:
        alignment_streams(system, settings)
    except InputError:
        return False
    return True


def why_infeasible(system: System, streams: Counts) -> str | None:
    """Why these streams cannot be aligned, or None if they can.

    Cross links count as generic, except that a zero link or a silent user imposes nothing.
    """
    for j, rank in enumerate(system.users.ranks):
        if system.users.active[j] and rank < streams[j]:
            size = f"{system.users.rx[j]}x{system.users.tx[j]}"
            return (
                f"user {j + 1} sends {counted(streams[j], 'stream')}, but its own {size} link "
                f"{link_name(j, j)} has rank {rank}"
            )
    shape = (system.users.tx, system.users.rx, tuple(streams), _interfering(system))
    return _failed_count(*shape) or _failed_rank(*shape)


def feasibility_warnings(system: System, settings: DesignSettings) -> list[str]:
    """What to say before a solver runs on streams that cannot be aligned."""
    streams = alignment_streams(system, settings)
    reason = why_infeasible(system, streams)
    return [f"alignment is impossible with streams {list(streams)}: {reason}"] if reason else []


def corollary2_limit(system: System) -> float | None:
    """eta / (eta + 1) sum_j log2 M_j, with eta = floor(max(N_T, N_R) / min(N_T, N_R)).

    None unless all users have N_T transmit antennas, N_T streams and N_R receive antennas, and
    K > eta.
    """
    if len({*system.users.tx, *system.users.streams}) > 1 or len(set(system.users.rx)) > 1:
        return None
    eta = max(system.users.tx[0], system.users.rx[0]) // min(system.users.tx[0], system.users.rx[0])
    return float(eta / (eta + 1) * system.bits.sum()) if system.num_users > eta else None


def _interfering(system: System) -> Links:
    active = np.flatnonzero(system.users.active).tolist()
    return tuple((j, i) for j, i in permutations(active, 2) if system.users.channels[j][i].any())


@lru_cache(maxsize=64)
def _most_streams(tx: Counts, rx: Counts, most: Counts, links: Links) -> Counts:
    """Add one stream at a time while the counts allow it, then test ranks from the top down."""
    kinds = [0] * len(tx) if len(links) == len(tx) * (len(tx) - 1) else range(len(tx))
    limits = [min(counts) for counts in zip(tx, rx, most)]
    for cap in range(1, max(limits) + 1):  # most networks past the limit show at once in this way
        even = tuple(min(cap, limit) for limit in limits)
        if not _failed_count(tx, rx, even, links):
            _check_size(even, links)
    fewest = (1,) * len(tx)
    level = [fewest]
    found = list[Counts]()
    while level:
        found = level + found
        grown = {
            (*d[:j], d[j] + 1, *d[j + 1 :])
            for d in level
            for j in range(len(d))
            if d[j] < limits[j]
        }
        # Where all links interfere, users with equal antennas and limits are interchangeable.
        distinct = {tuple(sorted(zip(kinds, tx, rx, limits, d))): d for d in sorted(grown)}
        proper = [d for d in distinct.values() if not _failed_count(tx, rx, d, links)]
        level = sorted(proper, key=lambda d: sum(count**2 for count in d))[:_BEAM]
        for d in level:
            _check_size(d, links)
    return next((d for d in found[:-1] if not _failed_rank(tx, rx, d, links)), fewest)


def _equations(d: Counts, links: Links) -> int:
    return sum(d[j] * d[i] for j, i in links)


def _check_size(d: Counts, links: Links) -> None:
    if _equations(d, links) > MOST_EQUATIONS:
        raise InputError(
            f"aligning {sum(d)} streams takes {_equations(d, links):,} equations, and the limit "
            f"is {MOST_EQUATIONS:,}; set ia.streams to fewer"
        )


def _failed_count(tx: Counts, rx: Counts, d: Counts, links: Links) -> str | None:
    """The necessary conditions: room on each link, and no more equations than unknowns."""
    for j, i in links:
        if d[i] + d[j] > max(tx[i], rx[j]):
            return (
                f"users {i + 1} and {j + 1} send {d[i]} + {d[j]} streams, but the {rx[j]}x{tx[i]} "
                f"link {link_name(j, i)} can keep at most {max(tx[i], rx[j])} apart"
            )
    equations = _equations(d, links)
    unknowns = sum(d[j] * (rx[j] - d[j]) for j in {j for j, _ in links})
    unknowns += sum(d[i] * (tx[i] - d[i]) for i in {i for _, i in links})
    if equations > unknowns:
        return f"the system is improper, with {equations} equations for {unknowns} unknowns"
    return None


@lru_cache(maxsize=256)
def _failed_rank(tx: Counts, rx: Counts, d: Counts, links: Links) -> str | None:
    """The sufficient condition: at a random aligned point, the Jacobian has full row rank.

    Then every nearby channel can be aligned too, and with that almost every channel. The point
    is U_j = V_j = [I; 0], with random links whose upper left blocks are zero.
    """
    if not links:
        return None
    rng = np.random.default_rng(0)
    h = np.zeros((len(d), len(d), max(rx), max(tx)), complex)
    for j, i in links:
        h[j, i, : rx[j], : tx[i]] = complex_normal(rng, (rx[j], tx[i]))
        h[j, i, : d[j], : d[i]] = 0
    network = PaddedLinks(h, tx, rx, d, np.ones(len(d)))
    u, v = (side.mask[None] * np.eye(*side.mask.shape[1:]) for side in (network.reverse, network))
    gram = Linearization(network, u, v).gram()[0]
    rank = np.linalg.matrix_rank(gram, hermitian=True)
    if rank < len(gram):
        return (
            f"there are enough unknowns in total, but they can meet only {rank} of the "
            f"{len(gram)} equations (the rank of their Jacobian)"
        )
    return None


# What the four solvers have in common.
alignment_design = partial(
    Design,
    keys=("ia.streams", "objective"),
    seconds=0.02,
    check=feasibility_warnings,
    streams=alignment_streams,
    ignores_constellations=True,
    leaves_form_open=True,
    command="ia-baseline",
)
