"""Rows of text in aligned columns."""

from collections.abc import Sequence

from rich.cells import cell_len
from rich.text import Text


def aligned(rows: Sequence[Sequence[str]], width: int) -> list[Text]:
    """Align the first column left and the others right, closer together if `width` demands it."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    gap = 2 if sum(widths) + 2 * (len(widths) - 1) <= width else 1
    lines = []
    for first, *others in rows:
        line = first + " " * (widths[0] - cell_len(first))
        for cell, room in zip(others, widths[1:], strict=True):
            line += " " * (gap + room - cell_len(cell)) + cell
        lines.append(Text(line))
    return lines
