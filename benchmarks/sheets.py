"""Contact sheets of the original, our `--quality 80`, and pngquant's with oxipng.

Without arguments this draws docs/pictures/graphics.png.
"""

import argparse
import functools
import io
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

import quantize
from benchmarks import data, drawings, flaws
from benchmarks.measure import load
from benchmarks.peers import Pixels, to_png
from benchmarks.web import peer_at_80, shrunk

_NAMES = "original", "quantize", "pngquant, oxipng"
_SIDE, _ZOOM, _GAP, _CAPTION = 150, 3, 4, 18  # all but the zoom in pixels
_ROWS_PER_SHEET = 6


@functools.lru_cache(1)
def _versions(png: bytes) -> list[tuple[Pixels, str]]:
    files = shrunk(png), quantize.quantize(png, quality=80).to_bytes(), shrunk(peer_at_80(png))
    return [
        (load(io.BytesIO(file), "RGBA"), f"{name}: {len(file) / 1000:.1f} kB")
        for name, file in zip(_NAMES, files, strict=True)
    ]


def _views(png: bytes, grey: float, zoom: int, size: tuple[int, int]) -> list[Image.Image]:
    """Show each version, with a caption, where ours differs most from the original."""
    versions = _versions(png)
    seen = [flaws.seen_over(pixels, grey) for pixels, _ in versions]
    width, height = min(size[0] // zoom, seen[0].shape[1]), min(size[1] // zoom, len(seen[0]))
    errors = cv2.blur(np.abs(seen[1] - seen[0]).sum(axis=2), (width, height), anchor=(0, 0))
    errors = errors[: len(errors) - height + 1, : errors.shape[1] - width + 1]
    top, left = np.unravel_index(errors.argmax(), errors.shape)
    views = []
    for levels, (_, caption) in zip(seen, versions, strict=True):
        part = np.rint(levels[top : top + height, left : left + width]).astype(np.uint8)
        view = Image.new("RGB", (size[0], size[1] + _CAPTION), "white")
        view.paste(Image.fromarray(part.repeat(zoom, axis=0).repeat(zoom, axis=1)), (0, _CAPTION))
        ImageDraw.Draw(view).text((0, 2), caption, "black", ImageFont.load_default(12))
        views.append(view)
    return views


def _grid(rows: list[list[Image.Image]]) -> Image.Image:
    width, height = (side + _GAP for side in rows[0][0].size)
    sheet = Image.new("RGB", (width * len(rows[0]), height * len(rows)), "white")
    for row, views in enumerate(rows):
        for column, view in enumerate(views):
            sheet.paste(view, (column * width, row * height))
    return sheet


def draw_sheets(paths: list[Path], folder: Path) -> None:
    """Give each picture a row: over both grounds, at its own size and enlarged."""
    folder.mkdir(parents=True, exist_ok=True)
    for first in range(0, len(paths), _ROWS_PER_SHEET):
        rows = [
            [
                view
                for zoom in (1, _ZOOM)
                for grey in flaws.GROUNDS
                for view in _views(data.plain_png(path), grey, zoom, (_SIDE, _SIDE))
            ]
            for path in paths[first : first + _ROWS_PER_SHEET]
        ]
        _grid(rows).save(folder / f"sheet-{first // _ROWS_PER_SHEET:02}.png")


def draw_for_manual(picture: Path) -> None:
    chosen = drawings.icon, drawings.card, drawings.listing
    rows = [_views(to_png(draw()), flaws.GROUNDS[1], 2, (256, 128)) for draw in chosen]
    picture.write_bytes(shrunk(to_png(np.asarray(_grid(rows)))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.sheets", description=__doc__)
    parser.add_argument("pictures", nargs="*", type=Path)
    parser.add_argument("--output", type=Path, default=Path("sheets"), metavar="DIR")
    arguments = parser.parse_args()
    if arguments.pictures:
        draw_sheets(arguments.pictures, arguments.output)
    else:
        draw_for_manual(data.ROOT / "docs" / "pictures" / "graphics.png")
