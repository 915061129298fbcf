"""How a coded link is to be simulated."""

from dataclasses import dataclass

from icprecode.model.decoding import Codeword

WIMAX_RATES = ("1/2", "2/3A", "2/3B", "3/4A", "3/4B", "5/6")
INTERLEAVERS = ("auto", "random", "nr")


@dataclass(frozen=True)
class CodeSpec:
    """A code, as a small hashable value. `checks` lists each parity check's bits, from 0."""

    family: str = "wimax"  # or "nr", "alist" or "none"
    length: int = 9600
    rate: str = "3/4A"  # for "wimax"
    checks: tuple[tuple[int, ...], ...] = ()  # for "alist"
    punctured: tuple[int, ...] = ()  # for "alist": unsent bits
    information_bits: int = 0  # for "nr"
    nominal_rate: float | None = None  # "nr": if k / n has another graph


@dataclass(frozen=True)
class BerSettings:
    """The `ber` keys of a scenario.

    Where the codes differ, `codes` has one for each message, or one for each of its streams. They
    all have the family and the length of `code`.
    """

    code: CodeSpec = CodeSpec()
    detectors: tuple[str, ...] = ("map",)
    outer_iterations: int = 5
    decoder_iterations: int = 20
    frame_errors: int = 100  # summed over users
    max_frames: int = 1000  # for each user
    list_size: int = 256
    interleaver: str = "random"
    codes: tuple[tuple[CodeSpec, ...], ...] = ()

    def code_of(self, codeword: Codeword) -> CodeSpec:
        if not self.codes:
            return self.code
        own = self.codes[codeword.message]
        return own[(codeword.stream or 0) % len(own)]
