"""MATLAB's Level 4 files (-v4). SciPy reads them in pure Python, and they have no cell arrays."""

from collections.abc import Callable
from functools import partial
from typing import IO

import numpy as np
from scipy.io import loadmat, whosmat

from icprecode.errors import InputError
from icprecode.formats.variables import Array, Value, Variables


def open_level4(file: IO[bytes]) -> Variables:
    def load(name: str) -> np.ndarray:
        file.seek(0)
        return loadmat(file, variable_names=[name])[name]

    def value(name: str, shape: tuple[int, ...], kind: str) -> Value:
        if kind == "sparse":
            raise InputError(f"{name} is sparse; save full({name})")
        array = Array.whole(name, shape, partial(load, name))
        return array.load(()).tolist() if kind == "char" else array

    file.seek(0)
    openers: dict[str, Callable[[], Value]] = {
        entry[0]: partial(value, *entry) for entry in whosmat(file)
    }
    return Variables(openers)
