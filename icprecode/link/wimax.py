"""The quasi-cyclic codes of IEEE 802.16e, lifted to any length 24 z.

A base entry p is an identity shifted right by floor(p z / 96), or by p mod z for rate 2/3A.
"""

import numpy as np

from icprecode.errors import InputError
from icprecode.link.quasi_cyclic import QuasiCyclicEncoder
from icprecode.link.wimax_tables import BASE_MATRICES

BLOCK_COLUMNS = 24


def wimax_encoder(rate: str, length: int) -> QuasiCyclicEncoder:
    if rate not in BASE_MATRICES:
        raise InputError(f"unknown code rate '{rate}'; use one of {', '.join(BASE_MATRICES)}")
    if length < BLOCK_COLUMNS or length % BLOCK_COLUMNS:
        raise InputError(f"a WiMAX code's length is a positive multiple of 24, found {length}")
    z = length // BLOCK_COLUMNS
    base = np.array(BASE_MATRICES[rate].split(), int).reshape(-1, BLOCK_COLUMNS)
    shifts = np.where(base < 0, -1, base % z if rate == "2/3A" else base * z // 96)
    return QuasiCyclicEncoder(shifts, z, len(shifts))
