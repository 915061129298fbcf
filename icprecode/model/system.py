"""Receiver r hears y_r = sum_c H_rt G_c x_c + n_r, where transmitter t sends codeword c.

The noise is CN(0, I). Codeword j carries the data of user j. In rate splitting, each transmitter's
common message follows the users' codewords.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import gt
from typing import Any

import numpy as np

from icprecode.model.constellation import Constellation
from icprecode.model.fading import ChannelError, Channels
from icprecode.model.matrices import complex_normal, hermitian
from icprecode.model.network import Codeword, Common, Decodes, Network, Term
from icprecode.model.power import PowerLimits, Precoders
from icprecode.model.receivers import DETECTORS, Receiver

# What only some designs can make use of. Superposition is more streams than antennas.
EXTENSIONS = COMMON, WIDELY_LINEAR, SUPERPOSITION = "common", "widely-linear", "superposition"

_WEAKEST_MODE = 1e-6  # of the strongest; a weaker one is the rounding of single precision

Labels = list[np.ndarray]
"""For each user, the label that each symbol vector carries, in the order of `symbol_vectors`.

Without them a vector's label is its index, so that each stream has its constellation's own labels.
"""


@dataclass(frozen=True, eq=False)
class System:
    """A network at one SNR, on one channel realization or on a stack of them.

    `receiver` names the detector that its rates are for. With an `error`, the links are only the
    transmitters' estimates. `channels`, `power`, `tx` and `rx` show it user by user, as if it were
    an interference channel. If it is `widely_linear`, the I and Q parts of each of the `streams`
    are streams of their own in all that is listed by codeword.
    """

    links: Channels
    constellations: tuple[Constellation, ...]
    streams: tuple[int, ...]
    transmitter_power: np.ndarray
    weights: np.ndarray
    receiver: str = "map"
    error: ChannelError | None = None
    bit_labels: Labels | None = None
    sharing: Network | None = None  # None for the interference channel
    per_antenna: bool = False
    decoding: str = "own"
    decodes: Decodes | None = None  # None leaves the plan to be chosen
    common: Common | None = None
    widely_linear: bool = False

    @property
    def num_users(self) -> int:
        return len(self.weights)

    @property
    def detector(self) -> Receiver:
        return DETECTORS[self.receiver]

    @cached_property
    def network(self) -> Network:
        return self.sharing or Network.named("interference", self.num_users)

    @cached_property
    def codewords(self) -> list[Codeword]:
        if self.widely_linear:
            return [
                replace(c, alphabets=tuple(a for each in c.alphabets for _, a in each.real_parts))
                for c in self.linear.codewords
            ]
        senders = self.network.transmitter
        users = enumerate(zip(senders, self.constellations, self.streams))
        codewords = [Codeword(t, (each,) * count, (j,)) for j, (t, each, count) in users]
        for t in range(len(self.transmitter_power)) if self.common else ():
            assert self.common
            served = tuple(j for j, own in enumerate(senders) if own == t)
            codewords.append(
                Codeword(t, (self.common.constellation,) * self.common.streams, served)
            )
        return codewords

    @cached_property
    def linear(self) -> "System":
        return replace(self, widely_linear=False)

    @cached_property
    def limits(self) -> PowerLimits:
        antennas = [link.shape[-1] for link in self.links[0]]
        return PowerLimits(self.transmitter_power, antennas, self.senders, self.per_antenna)

    @cached_property
    def senders(self) -> list[int]:
        """The transmitter of each codeword."""
        return [each.transmitter for each in self.codewords]

    @cached_property
    def shapes(self) -> list[tuple[int, int]]:
        """That of each precoder."""
        return [(self.links[0][c.transmitter].shape[-1], len(c.alphabets)) for c in self.codewords]

    @cached_property
    def owner(self) -> np.ndarray:
        """The codeword of each stream."""
        return np.arange(len(self.shapes)).repeat([streams for _, streams in self.shapes])

    @cached_property
    def alphabets(self) -> tuple[Constellation, ...]:
        """The constellation of each stream."""
        return tuple(each for codeword in self.codewords for each in codeword.alphabets)

    @cached_property
    def bits(self) -> np.ndarray:
        """log2 M_c, where each codeword's rate saturates."""
        return np.array([sum(each.bits for each in c.alphabets) for c in self.codewords], float)

    @cached_property
    def own_terms(self) -> list[Term]:
        """Each user's rate, if its receiver decodes its codeword alone."""
        return [Term(receiver, user) for user, receiver in enumerate(self.network.receiver)]

    @cached_property
    def channels(self) -> Channels:
        """[j][i] is the link from the transmitter of user i to the receiver of user j."""
        return [[self.links[r][t] for t in self.network.transmitter] for r in self.network.receiver]

    @cached_property
    def power(self) -> np.ndarray:
        """Each user's equal share of its transmitter's power."""
        return self.shares(np.ones(self.num_users))

    @cached_property
    def tx(self) -> tuple[int, ...]:
        return tuple(link.shape[-1] for link in self.channels[0])

    @cached_property
    def rx(self) -> tuple[int, ...]:
        return tuple(row[0].shape[-2] for row in self.channels)

    @cached_property
    def reachable(self) -> np.ndarray:
        """Whether each user has power and a direct link."""
        return (self.power > 0) & [row[j].any() for j, row in enumerate(self.channels)]

    @cached_property
    def active(self) -> np.ndarray:
        """The users who count: those with weight, power and a direct link."""
        return (self.weights > 0) & (self.power > 0 if self.blind else self.reachable)

    @cached_property
    def ranks(self) -> tuple[int, ...]:
        """How many streams each user's receiver can hear apart."""
        direct = (row[j] for j, row in enumerate(self.channels))
        return tuple(int(np.linalg.matrix_rank(link, rtol=_WEAKEST_MODE)) for link in direct)

    @property
    def received_snr(self) -> np.ndarray:
        """The mean power at each receiver's antennas, if all send at full power and unfocused."""
        gains = [[np.mean(abs(h) ** 2) for h in row] for row in self.channels]
        return np.array([sum(p * gain for gain, p in zip(row, self.power)) for row in gains])

    @property
    def stack(self) -> tuple[int, ...]:
        """The length of the links' first axis, or nothing if each is one matrix."""
        return self.links[0][0].shape[:-2]

    @property
    def blind(self) -> bool:
        """Whether the transmitters have no estimate of any link."""
        return bool(self.error) and not any(link.any() for row in self.links for link in row)

    def labels_of(self, codeword: int) -> np.ndarray | None:
        """Its chosen labels, if it has any."""
        return self.bit_labels[codeword] if self.bit_labels and codeword < self.num_users else None

    def receive_antennas(self, receiver: int) -> int:
        return self.links[receiver][0].shape[-2]

    def effective(self, term: Term, precoders: Precoders) -> np.ndarray:
        """[H G_1 ... H G_C] at a receiver, with zeros for what it knows; (..., rx, all streams)."""
        links = (self.links[term.receiver][t] for t in self.senders)
        gains = np.concatenate([h @ g for h, g in zip(links, precoders)], axis=-1)
        return gains * self.unknown(term) if term.known else gains

    def unknown(self, term: Term) -> np.ndarray:
        """For each stream, whether it is still part of the received signal."""
        return np.array([c not in term.known for c in range(len(self.shapes))])[self.owner]

    def gradient(
        self, terms: Sequence[Term], slopes: Sequence[np.ndarray], weights: np.ndarray
    ) -> Precoders:
        """d(sum_k weights_k I_k)/dG_c*, from slopes[k] = dI_k/d(effective channel of term k)*."""
        totals: dict[int, np.ndarray] = {}
        for k, (term, slope) in enumerate(zip(terms, slopes)):
            slope = weights[..., k, None, None] * (
                slope * self.unknown(term) if term.known else slope
            )
            totals[term.receiver] = totals.get(term.receiver, 0) + slope
        stacked = np.concatenate([totals[r] for r in range(len(self.links))], axis=-2)
        parts = np.split(stacked, np.cumsum([streams for _, streams in self.shapes])[:-1], axis=-1)
        return [self._backward[t] @ part for t, part in zip(self.senders, parts)]

    @cached_property
    def _backward(self) -> list[np.ndarray]:
        """For each transmitter, H^H of its links to all receivers."""
        return [hermitian(np.concatenate(links, axis=-2)) for links in zip(*self.links)]

    def realization(self, snr_db: float, index: int) -> "System":
        """One of a stack of realizations at 0 dB, at this SNR."""
        links = [[link[index] for link in row] for row in self.links]
        return replace(
            self, links=links, transmitter_power=self.transmitter_power * 10 ** (snr_db / 10)
        )

    def at_power(self, factor: float | np.ndarray) -> "System":
        return replace(self, transmitter_power=self.transmitter_power * factor)

    def alone(self, user: int) -> "System":
        """One user's own link with its whole transmitter, while all others are silent."""
        one, power = slice(user, user + 1), self.transmitter_power[[self.senders[user]]]
        return replace(
            self,
            links=[[self.channels[user][user]]],
            constellations=self.constellations[one],
            streams=self.streams[one],
            transmitter_power=power,
            weights=np.ones(1),
            error=None,
            bit_labels=None,
            sharing=None,
            decoding="own",
            decodes=None,
            common=None,
        )

    def restricted(self, extensions: Collection[str]) -> "System":
        """This system with only these of the EXTENSIONS."""
        changes: dict[str, Any] = {}
        if self.common and COMMON not in extensions:
            changes |= {"common": None, "decodes": None, "decoding": "own"}
        if self.widely_linear and WIDELY_LINEAR not in extensions:
            changes["widely_linear"] = False
        if SUPERPOSITION not in extensions and any(map(gt, self.streams, self.tx)):
            changes["streams"] = tuple(map(min, self.streams, self.tx))
        return replace(self, **changes) if changes else self

    def extended(self, precoders: Precoders, restricted: "System") -> Precoders:
        """The precoders of a restricted system, in this one's form. What they lack is silent."""
        if self.widely_linear and not restricted.widely_linear:
            precoders = [self.widened(index, g) for index, g in enumerate(precoders)]
        return [*precoders, *(np.zeros(s, complex) for s in self.shapes[len(precoders) :])]

    def widened(self, codeword: int, linear: np.ndarray) -> np.ndarray:
        """A linear precoder in the widely linear form, with each I column before its Q column."""
        return np.kron(linear, self._factors(codeword))

    def narrowed(self, codeword: int, gradient: np.ndarray) -> np.ndarray:
        """A derivative by the conjugate of `widened(G)`, as one by the conjugate of G."""
        factors = self._factors(codeword)
        return gradient.reshape(len(gradient), -1, len(factors)) @ factors.conj()

    def _factors(self, codeword: int) -> np.ndarray:
        parts = self.linear.codewords[codeword].alphabets[0].real_parts
        return np.array([factor for factor, _ in parts])

    def with_precoders(
        self, precoders: Precoders, bit_labels: Labels | None = None, decodes: Decodes | None = None
    ) -> "System":
        """This system with the streams that the precoders have, and with their labels and plan."""
        parts = [len(each.real_parts) if self.widely_linear else 1 for each in self.constellations]
        streams = tuple(g.shape[1] // count for g, count in zip(precoders, parts))
        return replace(
            self, streams=streams, bit_labels=bit_labels, decodes=decodes or self.decodes
        )

    def shares(self, sending: np.ndarray) -> np.ndarray:
        """Each transmitter's power, divided equally among those of its users who are sending."""
        transmitter = list(self.network.transmitter)
        counts = np.bincount(transmitter, sending).clip(1)
        return sending * (self.transmitter_power / counts)[transmitter]

    def with_equal_shares(self, directions: Precoders) -> Precoders:
        """Each user's matrix at its share of the power; a zero matrix stays zero and takes none."""
        norms = np.array([np.linalg.norm(g) for g in directions])
        return [
            g * np.sqrt(p) / (n or 1) for g, p, n in zip(directions, self.shares(norms > 0), norms)
        ]

    def scaled_identity(self) -> Precoders:
        """Each stream leaves from one antenna. A transmitter's users take its antennas in turn.

        These precoders are linear, and send no common message.
        """
        taken, matrices = dict.fromkeys(self.senders, 0), []
        for t, tx, streams in zip(self.senders, self.tx, self.streams):
            matrices.append(np.roll(np.eye(tx, streams, dtype=complex), taken[t], axis=0))
            taken[t] += min(tx, streams)
        return self.with_equal_shares(matrices)

    def random_precoders(self, rng: np.random.Generator, *batch: int) -> Precoders:
        return self.limits.filled([complex_normal(rng, (*batch, *shape)) for shape in self.shapes])

    def padded(self, precoders: Precoders) -> Precoders:
        """Precoders with fewer streams, filled up with zero columns."""
        return [g @ np.eye(g.shape[1], count) for g, (_, count) in zip(precoders, self.shapes)]


def unpadded_labels(table: np.ndarray) -> Labels | None:
    """Labels from a row for each user, which NaN fills up. All NaN stands for none."""
    return None if np.isnan(table).all() else [row[~np.isnan(row)].astype(int) for row in table]


def unpadded_plan(table: np.ndarray) -> Decodes | None:
    """Likewise a plan from a row for each receiver, in which the codewords count from 1."""
    return tuple(tuple(row.tolist()) for row in unpadded_labels(table - 1) or ()) or None


def link_name(receiver: int, transmitter: int) -> str:
    """The name of a link, from indices that count from 0.

    >>> link_name(0, 1), link_name(9, 1)
    ('H12', 'H10_2')
    """
    return f"H{receiver + 1}{'_' if max(receiver, transmitter) > 8 else ''}{transmitter + 1}"
