"""A figure as the bytes of a file. The same figure gives the same bytes."""

import io
import warnings
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from icprecode.errors import InputError, caution
from icprecode.store.atomic import check_writable, replacing

_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}
_DOTS_PER_INCH = 200


def format_of(path: Path) -> str:
    """The format that a file's name asks for.

    >>> format_of(Path("rates.PDF"))
    'pdf'
    """
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise InputError(f"--output: {path} must end in .png, .pdf or .svg")
    return suffix


def encode(figure: Figure, file_format: str) -> bytes:
    """Fonts in a PDF are TrueType, as publishers refuse Type 3."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "icprecode", "pdf.fonttype": 42}):
        figure.savefig(
            buffer, format=file_format, dpi=_DOTS_PER_INCH, metadata=_METADATA[file_format]
        )
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    file_format = format_of(path)
    check_writable(path)
    with warnings.catch_warnings(record=True) as caught:  # such as a letter that the font lacks
        warnings.simplefilter("always", UserWarning)
        data = encode(figure, file_format)
    with replacing(path) as stream:
        stream.write(data)
    caution(str(each.message) for each in caught)
