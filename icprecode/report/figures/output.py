"""A figure as the bytes of a file. The same figure gives the same bytes."""

import io
import logging
import re
import warnings
from pathlib import Path

from matplotlib.figure import Figure

from icprecode.errors import InputError, caution
from icprecode.report.figures.canvas import OwnFigure
from icprecode.report.text import columns_of, write_csv
from icprecode.store.atomic import replacing

_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
    "eps": {},
}


def format_of(path: Path) -> str:
    """The format that a file's name asks for.

    >>> format_of(Path("rates.PDF"))
    'pdf'
    """
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in (*_METADATA, "csv"):
        raise InputError(f"--output: {path} must end in .png, .pdf or .svg, or in .eps or .csv")
    return suffix


def encode(figure: Figure, file_format: str) -> bytes:
    """A CSV file holds the plotted points."""
    assert isinstance(figure, OwnFigure)
    if file_format == "csv":
        text = io.StringIO()
        write_csv(figure.points, columns_of(figure.points), text)
        return text.getvalue().encode()
    buffer = io.BytesIO()
    # It would remark that the fonts have tables which it does not need.
    logging.getLogger("fontTools.subset").setLevel(logging.ERROR)
    figure.savefig(buffer, format=file_format, metadata=_METADATA[file_format])
    if file_format == "eps":  # that backend takes no date from the metadata
        return re.sub(rb"%%CreationDate: .*\n", b"", buffer.getvalue(), count=1)
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    file_format = format_of(path)
    with warnings.catch_warnings(record=True) as caught:  # such as a letter that the font lacks
        warnings.simplefilter("always", UserWarning)
        data = encode(figure, file_format)
    with replacing(path) as stream:
        stream.write(data)
    caution(str(each.message) for each in caught)
