"""The pixel step for APNG and WebP animations: draw what changed over the frame before."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from quantize.color.arrays import Colors, Entries
from quantize.perceptual.canvas import Canvas, InitialPalette
from quantize.perceptual.pixels.lookahead import FrameUpdate
from quantize.perceptual.pixels.regions import boxes

Draw = Callable[[Canvas, Entries | None], Entries]
"""Draws a canvas, over the entries that it shows so far if there are any."""


def draw_overlays(
    frame_updates: Iterable[FrameUpdate], initial: InitialPalette, palette: Colors, draw: Draw
) -> Iterator[Entries]:
    """Yield what each frame shows."""
    before = None
    for update in frame_updates:
        shown = np.zeros(update.is_open.shape, np.uint8) if before is None else before.copy()
        for box in boxes(update.is_open):
            pixels, is_open, under = update.aims[box], update.is_open[box], shown[box].copy()
            if not is_open.all():
                kept = palette[:, : pixels.shape[2]].take(under, axis=0)
                pixels = np.where(is_open[..., None], pixels, kept)
            canvas = Canvas(pixels, initial, update.weights[box] * is_open)
            np.copyto(shown[box], draw(canvas, None if before is None else under), where=is_open)
        yield from [shown] * update.count
        before = shown
