"""The pixel step for APNG and WebP animations: draw what changed over the frame before."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from quantize.color.arrays import Colors, Entries
from quantize.perceptual.canvas import Canvas, Start
from quantize.perceptual.pixels.lookahead import Moment
from quantize.perceptual.pixels.regions import boxes

Draw = Callable[[Canvas, Entries | None], Entries]
"""Draws a canvas, over the entries that it shows so far if there are any."""


def draw_overlays(
    moments: Iterable[Moment], start: Start, palette: Colors, draw: Draw
) -> Iterator[Entries]:
    """Yield what each frame shows."""
    before = None
    for moment in moments:
        shown = np.zeros(moment.is_open.shape, np.uint8) if before is None else before.copy()
        for box in boxes(moment.is_open):
            pixels, is_open, under = moment.aims[box], moment.is_open[box], shown[box].copy()
            if not is_open.all():
                kept = palette[:, : pixels.shape[2]].take(under, axis=0)
                pixels = np.where(is_open[..., None], pixels, kept)
            canvas = Canvas(pixels, start, moment.weights[box] * is_open)
            np.copyto(shown[box], draw(canvas, None if before is None else under), where=is_open)
        yield shown
        before = shown
