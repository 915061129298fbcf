"""MATLAB's Level 4 files (-v4). SciPy reads them in pure Python, and they have no cell arrays."""

from collections.abc import Callable
from functools import partial
from typing import IO, Any

from scipy.io import loadmat, whosmat

from icprecode.formats.variables import Array, Entries, Value, Variables


def open_level4(file: IO[bytes]) -> Variables:
    def load(name: str) -> Any:
        file.seek(0)
        return loadmat(file, variable_names=[name])[name]

    def entries(name: str) -> Entries:
        matrix = load(name).tocoo()
        return matrix.row, matrix.col, matrix.data

    def value(name: str, shape: tuple[int, ...], kind: str) -> Value:
        if kind == "sparse":
            return Array.sparse(name, shape, partial(entries, name))
        array = Array.whole(name, shape, partial(load, name))
        return array.load(()).tolist() if kind == "char" else array

    file.seek(0)
    openers: dict[str, Callable[[], Value]] = {
        entry[0]: partial(value, *entry) for entry in whosmat(file)
    }
    return Variables(openers)
