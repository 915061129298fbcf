"""The link of `ber` on one channel, in which every codeword that is sent has its fixed code."""

from functools import cached_property, partial

import numpy as np

from icprecode.coding.code_sets import Symbols
from icprecode.link.bit_priority import interleaver_rows
from icprecode.link.codes import build_code
from icprecode.link.interleavers import (
    qam_interleaver,
    random_interleaver,
    scrambling,
    standard_rows,
    suitable_interleaver,
)
from icprecode.link.scaling import with_llr_factors
from icprecode.link.settings import BerSettings
from icprecode.link.sizes import sent_codewords
from icprecode.link.transmitter import EncodedCodeword
from icprecode.model.decoding import Codeword
from icprecode.model.plans import steps_at
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission


class FixedCodeLink:
    """A transmission without its silent columns, and what its receivers need to know of it.

    Attributes:
        system: The system that sends it, with the factors of the detector's LLRs.
    """

    def __init__(
        self, system: System, sent: Transmission, detector: str, settings: BerSettings, seeds: Seeds
    ) -> None:
        system = system.sending(sent)
        self._settings = settings
        self._seeds = seeds
        self._columns = sent_codewords(system, sent.precoders)
        is_sent = np.isin(np.arange(len(system.owner)), np.concatenate([*self._columns.values()]))
        self.precoders = [g * is_sent[system.owner == c] for c, g in enumerate(sent.precoders)]
        decoding = system.decoding
        self._steps = [
            step
            for r in system.channel.receivers
            for step in steps_at(
                r, decoding.order_at(r), [*self._columns], decoding.couples_messages
            )
        ]
        rng = seeds.generator("exponents")
        self.system = with_llr_factors(system, self.precoders, self._steps, detector, rng)

    @cached_property
    def codewords(self) -> list[EncodedCodeword]:
        return [self._coded(codeword, columns) for codeword, columns in self._columns.items()]

    @cached_property
    def packing(self) -> tuple[bytes, ...]:
        """A value that is equal for links which put the same bits on the same columns."""
        of_codewords = (x for each in self.codewords for x in (each.columns, each.order))
        return tuple(x.tobytes() for x in (self.system.owner, *of_codewords))

    def _coded(self, codeword: Codeword, columns: np.ndarray) -> EncodedCodeword:
        system = self.system
        seed = self._seeds.seed
        number = system.codewords.index(codeword)
        code = build_code(self._settings.code_of(codeword))
        length = len(code.sent)
        bits = round(sum(system.alphabets[column].bits for column in columns))
        symbols = Symbols.of(system.messages[codeword.message], bits)
        added = None
        if self._settings.interleaver == "random":
            permutation = random_interleaver(seed, number, length)
        elif self._settings.interleaver == "nr":
            permutation = qam_interleaver(length, standard_rows(symbols.order))
            added = scrambling(seed, number, length)
        else:
            steps = [step for step in self._steps if step.codeword == codeword]
            rng = self._seeds.generator("bit priority", number)
            rows = partial(
                interleaver_rows, system, self.precoders, steps, columns, self._settings, rng
            )
            on_band = system.channel.matrices > 1
            permutation, added = suitable_interleaver(
                symbols, length, 1, rows, on_band, seed, number
            )
        return EncodedCodeword(codeword, columns, bits, code, code.sent[permutation], added)
