"""What one receiver does with its signal under a decoding plan. It never sees what was sent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from icprecode.link.codes import Code
from icprecode.link.detectors import build_detector
from icprecode.link.receiver import Wanted, receive
from icprecode.link.settings import BerSettings
from icprecode.link.transmitter import arriving, symbol_labels, vectors_needed
from icprecode.model.decoding import Term
from icprecode.model.power import Precoders
from icprecode.model.system import System


@dataclass(frozen=True, eq=False)
class Reception:
    """One receiver on some channels, which the frames go round."""

    receiver: int
    links: Sequence[tuple[System, Precoders]]
    detector: str
    code: Code
    orders: Sequence[np.ndarray]  # each codeword's bits as they are sent
    settings: BerSettings

    def users_of(self, codeword: int) -> list[int]:
        """The users at this receiver whose data a codeword carries."""
        system = self.links[0][0]
        users = system.codewords[codeword].users
        return [j for j in users if system.network.receiver[j] == self.receiver]

    def decode(
        self,
        plan: tuple[int, ...],
        heard: list[np.ndarray],
        generator: Callable[[int], np.random.Generator],
    ) -> dict[int, np.ndarray]:
        """The decided words (n, frames), from each channel's signal (rx, frames, vectors).

        Successive cancellation subtracts the decoder's decisions on all code bits, right or wrong.
        """
        decoding = self.links[0][0].decoding
        if decoding.is_joint:
            return self._together(sorted(plan), frozenset(), heard, generator(plan[-1]))
        decided: dict[int, np.ndarray] = {}
        for c in plan:
            known = frozenset(decided if decoding.cancels else ())
            decided |= self._together([c], known, heard, generator(c))
            if decoding.cancels and c != plan[-1]:
                heard = self._cancelled(heard, c, decided[c])
        return decided

    def _together(
        self,
        codewords: list[int],
        known: frozenset[int],
        heard: list[np.ndarray],
        rng: np.random.Generator,
    ) -> dict[int, np.ndarray]:
        system = self.links[0][0]
        term = Term(self.receiver, codewords[0], known)
        vectors = max(np.take(vectors_needed(system, len(self.code.sent)), codewords))
        models = [build_detector(self.detector, *link, term, codewords[1:]) for link in self.links]
        observed = [(model, model.observe(y[..., :vectors])) for model, y in zip(models, heard)]
        wanted = [
            Wanted(
                self.orders[c], int(system.bits[c]), len(codewords) == 1 or bool(self.users_of(c))
            )
            for c in codewords
        ]
        return dict(zip(codewords, receive(observed, self.code, wanted, self.settings, rng)))

    def _cancelled(
        self, heard: list[np.ndarray], codeword: int, word: np.ndarray
    ) -> list[np.ndarray]:
        sent = word.take(self.orders[codeword], axis=0)
        labels = symbol_labels(self.links[0][0], codeword, sent, heard[0].shape[-1])
        return [
            y - arriving(*link, self.receiver, codeword, labels[:, first :: len(heard)])
            for first, (link, y) in enumerate(zip(self.links, heard))
        ]
