"""Frames over one channel in which each codeword has the code that was chosen for it."""

from functools import cache, partial

import numpy as np

from icprecode.coding.code_sets import NO_DATA
from icprecode.link.bit_priority import interleaver_rows
from icprecode.link.codes import fixed_word, segmented_code
from icprecode.link.interleavers import suitable_interleaver
from icprecode.link.scaling import with_llr_factors
from icprecode.link.settings import BerSettings
from icprecode.link.simulation import largest_batch, wrong_bits
from icprecode.link.transmitter import EncodedCodeword
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.rates.adaptation import Adaptation


class AdaptedLink:
    """The link of an adaptation. Of the settings it reads the iterations and the list's size."""

    def __init__(self, adaptation: Adaptation, detector: str, settings: BerSettings) -> None:
        self.schedule = adaptation.schedule
        self._detector = detector
        self._settings = settings
        self._adaptation = adaptation
        self._rows = cache(self._interleaver_rows)
        self._system = self._with_llr_factors(self.schedule.system)

    def failures(
        self, entries: np.ndarray, frames: int, seeds: Seeds, genie: bool = False
    ) -> np.ndarray:
        """Whether each step has a wrong bit in each frame, shape (frames, steps).

        `entries` has each codeword's entry in its code set. With a `genie` no error spreads.
        """
        schedule = self.schedule
        failed = np.zeros((frames, len(schedule.steps)), bool)
        if (entries == NO_DATA).all():
            return failed
        codewords = [self._coded(number, entry, seeds.seed) for number, entry in enumerate(entries)]
        links = [(self._system, schedule.precoders)]
        size = largest_batch(max(len(coded.order) for coded in codewords))
        for start in range(0, frames, size):
            batch = range(start, min(start + size, frames))
            wrong = wrong_bits(
                links, codewords, batch, self._detector, self._settings, seeds, genie
            )
            for index, (step, number) in enumerate(zip(schedule.steps, schedule.codeword_of)):
                failed[batch, index] = wrong[step.receiver, number] > 0
        return failed

    def _coded(self, number: int, entry: int, seed: int) -> EncodedCodeword:
        """A codeword without data sends one fixed word, which receivers cancel without error."""
        codeword = self.schedule.codewords[number]
        code_set = self.schedule.code_sets[number]
        symbols = code_set.symbols
        blocks = code_set.blocks[entry]
        columns = self.schedule.columns_of(codeword)
        if entry == NO_DATA:
            rng = Seeds(seed).generator("filler", number)
            code = fixed_word(rng.integers(0, 2, blocks.n, np.uint8))
            return EncodedCodeword(codeword, columns, symbols.bits, code, code.sent)
        code = segmented_code(blocks)
        on_band = self._system.channel.matrices > 1
        permutation, added = suitable_interleaver(
            symbols,
            len(code.sent),
            blocks.count,
            partial(self._rows, number),
            on_band,
            seed,
            number,
        )
        return EncodedCodeword(codeword, columns, symbols.bits, code, code.sent[permutation], added)

    def _with_llr_factors(self, system: System) -> System:
        schedule = self.schedule
        rng = self._adaptation.seeds.generator("exponents")
        return with_llr_factors(system, schedule.precoders, schedule.steps, self._detector, rng)

    def _interleaver_rows(self, number: int) -> np.ndarray:
        schedule = self.schedule
        believed = self._adaptation.believed
        is_true = believed.channel is schedule.system.channel
        return interleaver_rows(
            self._system if is_true else self._with_llr_factors(believed),
            schedule.precoders,
            [schedule.steps[step] for step in schedule.steps_of(number)],
            schedule.columns_of(schedule.codewords[number]),
            self._settings,
            self._adaptation.seeds.generator("bit priority", number),
        )
