"""Columns of text as a table. Cells are plain text, and no number is ever cut or broken."""

import textwrap
from collections.abc import Sequence
from typing import TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

Column = tuple[str, list[str]]

_GAP = 2  # between the columns of a narrowed table
_UNLIMITED = 100_000


def write_grid(
    title: str, columns: list[Column], optional: Sequence[str], width: int | None, stream: TextIO
) -> None:
    """To fit a `width`, cells take two lines, and then the `optional` columns go, in their order.

    If the others are still too wide, each row becomes a list of its cells.
    """
    console = Console(file=stream, width=_UNLIMITED, highlight=False)
    title = "".join(c if c.isprintable() else " " for c in title)
    console.print(Text(textwrap.fill(title, width) if width else title, style="bold"))
    if not width or _width(columns, _GAP + 1) <= width:
        console.print(_table(columns, _GAP + 1))
        return
    kept = [_narrowed(*column) for column in columns]
    dropped = []
    heads = [head for head, _ in columns]
    for head in optional:
        if head in heads and _width(kept, _GAP) > width:
            del kept[heads.index(head)]
            heads.remove(head)
            dropped.append(head)
    if _width(kept, _GAP) > width:
        console.print(Text(_as_lists(columns, width)))
        return
    console.print(_table(kept, _GAP))
    if dropped:
        note = f"A pipe, a file or a wider terminal also gets: {'; '.join(reversed(dropped))}."
        console.print(Text(textwrap.fill(note, width), style="dim"))


def _table(columns: list[Column], gap: int) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, gap - 2))
    for index, (head, _) in enumerate(columns):
        table.add_column(Text(head), justify="right" if index else "left", no_wrap=True)
    for line in zip(*(cells for _, cells in columns)):
        table.add_row(*map(Text, line))
    return table


def _width(columns: list[Column], gap: int) -> int:
    return sum(_longest([head, *cells]) + gap for head, cells in columns) - gap


def _longest(texts: list[str]) -> int:
    return max(cell_len(line) for text in texts for line in text.split("\n"))


def _narrowed(head: str, cells: list[str]) -> Column:
    """An interval in brackets goes under its value, and a long heading takes several lines."""
    cells = [cell.replace(" (", "\n(") for cell in cells]
    lines = textwrap.wrap(head.replace(".", ". "), max(_longest(cells), 6), break_long_words=False)
    return "\n".join(lines).replace(". ", "."), cells


def _as_lists(columns: list[Column], width: int) -> str:
    blocks = []
    for line in zip(*(cells for _, cells in columns)):
        texts = [f"{head}: {cell}" for (head, _), cell in zip(columns, line) if cell]
        fill = textwrap.TextWrapper(width, subsequent_indent="    ", break_on_hyphens=False)
        blocks.append("\n".join(map(fill.fill, texts)))
    return "\n\n".join(blocks)
