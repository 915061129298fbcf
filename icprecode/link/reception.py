"""What one receiver does with its signal under a decoding plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from icprecode.link.band import BandDetector
from icprecode.link.detectors import Detector, detector_for
from icprecode.link.receiver import receive
from icprecode.link.settings import BerSettings
from icprecode.link.transmitter import EncodedCodeword, arriving, symbol_labels
from icprecode.model.decoding import Term
from icprecode.model.plans import steps_at
from icprecode.model.power import Precoders
from icprecode.model.system import System


@dataclass(frozen=True, eq=False)
class Reception:
    """One receiver on some channels, which the frames go round. Codewords go by their numbers.

    `generator` gives the random numbers for the detector of a codeword.
    """

    receiver: int
    links: Sequence[tuple[System, Precoders]]
    detector: str
    codewords: Sequence[EncodedCodeword]
    settings: BerSettings
    generator: Callable[[int], np.random.Generator]

    def decode(
        self, heard: list[np.ndarray], genie: Sequence[np.ndarray] = ()
    ) -> dict[int, np.ndarray]:
        """The decided words (n, frames), from each channel's signal (rx, frames, vectors).

        Cancellation subtracts the decoder's decisions on all code bits, right or wrong. Only with a
        `genie`, which has the words that were sent, does it subtract those instead.
        """
        decoding = self.links[0][0].decoding
        plan = decoding.order_at(self.receiver)
        codewords = [coded.codeword for coded in self.codewords]
        if decoding.is_joint:
            together = [number for number, each in enumerate(codewords) if each.message in plan]
            if not together:
                return {}
            first = Term(self.receiver, codewords[together[0]].message)
            return self._together(together, first, heard, plan[-1])
        steps = list(steps_at(self.receiver, plan, codewords, decoding.cancels))
        decided: dict[int, np.ndarray] = {}
        rest = heard
        for step, following in zip(steps, [*steps[1:], None]):
            number = codewords.index(step.codeword)
            decided |= self._together([number], step, rest, number)
            if following and following.knows(step.codeword):
                word = genie[number] if genie else decided[number]
                rest = self._cancelled(rest, self.codewords[number], word)
            else:
                rest = heard
        return decided

    def _together(
        self, numbers: list[int], term: Term, heard: list[np.ndarray], seed: int
    ) -> dict[int, np.ndarray]:
        """The words of codewords that share one detector. The term says what has been cancelled."""
        wanted = [self.codewords[number] for number in numbers]
        code = wanted[0].code
        if not code.k:  # such a code has only one word
            frames = sum(y.shape[1] for y in heard)
            return {numbers[0]: code.encode(np.zeros((0, frames), np.uint8))}
        vectors = max(coded.vectors for coded in wanted)
        columns = np.concatenate([coded.columns for coded in wanted])
        models = [self._detector(*link, term, columns, vectors) for link in self.links]
        observed = [(model, model.observe(y[..., :vectors])) for model, y in zip(models, heard)]
        system = self.links[0][0]
        needed = [
            len(wanted) == 1 or bool(system.users_at(self.receiver, coded.codeword.message))
            for coded in wanted
        ]
        words = receive(observed, wanted, needed, self.settings, self.generator(seed))
        return dict(zip(numbers, words))

    def _detector(
        self, system: System, precoders: Precoders, term: Term, columns: np.ndarray, vectors: int
    ) -> Detector | BandDetector:
        gains = system.effective(term, precoders)
        build = partial(detector_for, self.detector, system, term, columns)
        return build(gains[0]) if len(gains) == 1 else BandDetector.of(build, gains, vectors)

    def _cancelled(
        self, heard: list[np.ndarray], coded: EncodedCodeword, word: np.ndarray
    ) -> list[np.ndarray]:
        sent = coded.sent_bits(word)
        labels = symbol_labels(self.links[0][0], coded, sent, heard[0].shape[-1])
        return [
            y - arriving(*link, self.receiver, coded, labels[:, first :: len(heard)])
            for first, (link, y) in enumerate(zip(self.links, heard))
        ]
