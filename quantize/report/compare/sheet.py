"""The contact sheet: the original and each result in a grid."""

import io
import math
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from quantize.color.arrays import Pixels
from quantize.comparison import Candidate, Comparison
from quantize.report.compare.alignment import Slots, groups
from quantize.result import has_lost_nothing
from quantize.text import words

_LONGEST_SIDE = 640  # pixels: pictures shrink to fit
_LEAST_CELL = 420  # pixels of width, which the figures need
_GAP = 16  # pixels between cells
_STRIP = 30  # the palette's height in pixels
_TITLE = 26  # font size in pixels
_FIGURES = 17  # font size in pixels
_CAPTION = 8 + _STRIP + 8 + _TITLE + 8 + _FIGURES + 8
_SHEET_ASPECT = 1.5
_CHECKER = 8
_PAPER = "#f4f4f2"
_INK = "#1b1b1b"
_FAINT = "#555555"  # for figures and outlines


@dataclass(frozen=True)
class _Panel:
    pixels: Pixels
    title: str
    figures: str
    strip: list[tuple[int, ...] | None]


def figures(comparison: Comparison, each: Candidate) -> str:
    """Return a candidate's figures on one line."""
    error = f"{'mean ' if len(each.trial_sse) > 1 else ''}SSE {words.error_sum(each.mean_sse)}"
    change = comparison.change_from_lloyd(each)
    if change is not None and each.method != "lloyd":
        error += f" ({words.change(change)})"
    look = (
        words.decibels(each.psnr, is_lossless=has_lost_nothing(each.result))
        if each.score is None
        else f"score {each.score:.1f}"
    )
    parts = [error, look, words.size(each.bytes_out)]
    return ",  ".join(parts if each.seconds is None else [*parts, words.duration(each.seconds)])


def title(comparison: Comparison, each: Candidate) -> str:
    if each.score is None:
        is_best = each.mean_sse == comparison.best(each.k).mean_sse
    else:
        is_best = all(
            each.score >= (other.score or 0.0) for other in comparison if other.k == each.k
        )
    return f"{words.printable(each.label)}, k={each.k}{' (best)' if is_best else ''}"


def contact_sheet(comparison: Comparison) -> bytes:
    """Return the sheet as a PNG."""
    height, width = comparison.original.shape[:2]
    panels = [_Panel(comparison.original, "original", f"{width} x {height}", [])]
    for _, rows in groups(comparison):
        panels += [_panel(comparison, each, slots) for each, slots in rows.items()]
    scale = _LONGEST_SIDE / max(width, height)
    scale = scale if scale < 1 else int(scale)  # whole steps keep pixels crisp
    size = (max(1, round(width * scale)), max(1, round(height * scale)))
    cell = (max(size[0], _LEAST_CELL) + _GAP, size[1] + _CAPTION + _GAP)
    columns = min(
        range(1, len(panels) + 1), key=lambda count: _awkwardness(count, len(panels), cell)
    )
    sheet = Image.new(
        "RGB", (columns * cell[0] + _GAP, -(-len(panels) // columns) * cell[1] + _GAP), _PAPER
    )
    for number, panel in enumerate(panels):
        left, top = _GAP + number % columns * cell[0], _GAP + number // columns * cell[1]
        sheet.paste(_scaled(panel.pixels, size), (left, top))
        _caption(sheet, panel, (left, top + size[1] + 8), cell[0] - _GAP)
    file = io.BytesIO()
    sheet.save(file, "PNG")
    return file.getvalue()


def _panel(comparison: Comparison, each: Candidate, slots: Slots) -> _Panel:
    colors = each.palette.colors
    strip = [None if entry is None else tuple(colors[entry].tolist()) for entry in slots]
    pixels = colors.take(each.result.indices, axis=0)
    return _Panel(pixels, title(comparison, each), figures(comparison, each), strip)


def _awkwardness(columns: int, panels: int, cell: tuple[int, int]) -> float:
    rows = -(-panels // columns)
    aspect = columns * cell[0] / (rows * cell[1])
    return abs(math.log(aspect / _SHEET_ASPECT)) + 2 * (columns * rows - panels) / panels


def _over_checkers(image: Image.Image) -> Image.Image:
    rows, columns = np.indices(image.size[::-1]) // _CHECKER
    board = Image.fromarray(np.where((rows + columns) % 2, 200, 255).astype(np.uint8))
    return Image.alpha_composite(board.convert("RGBA"), image.convert("RGBA"))


def _scaled(pixels: Pixels, size: tuple[int, int]) -> Image.Image:
    shrinks = max(size) < max(pixels.shape[:2])
    resampling = Image.Resampling.BOX if shrinks else Image.Resampling.NEAREST
    return _over_checkers(Image.fromarray(pixels).resize(size, resampling))


def _caption(sheet: Image.Image, panel: _Panel, corner: tuple[int, int], width: int) -> None:
    left, top = corner
    draw = ImageDraw.Draw(sheet)
    edges = np.linspace(0, width, len(panel.strip) + 1).round().astype(int).tolist()
    for color, start, stop in zip(panel.strip, edges, edges[1:], strict=False):
        if color is not None and stop > start:
            sheet.paste(
                _over_checkers(Image.new("RGBA", (stop - start, _STRIP), color)),
                (left + start, top),
            )
        elif stop - start > _CHECKER:  # a stroke tells a missing colour from one like the paper
            draw.line((left + start, top + _STRIP - 1, left + stop - 1, top), _FAINT)
    if panel.strip:
        draw.rectangle((left, top, left + width - 1, top + _STRIP - 1), outline=_FAINT)
    top += _STRIP + 6
    for text, size, ink in ((panel.title, _TITLE, _INK), (panel.figures, _FIGURES, _FAINT)):
        font = ImageFont.load_default(size)
        while draw.textlength(text, font) > width:
            text = "..." + text[4:]
        draw.text((left, top), text, ink, font)
        top += size + 8
