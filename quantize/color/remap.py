"""Map pixels to a palette, and measure the result."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.kernels.threads import parallel_map, spans
from quantize.color.arrays import Colors, Entries, Pixels, flat, frozen
from quantize.color.histogram import STRIP_PIXELS, UNWEIGHTED, Histogram
from quantize.color.kernels.counting import Lookup
from quantize.color.kernels.mapping import measure_pixels, paint_rows

# A quarter of a millisecond's work, so that even a small photo is shared between threads.
_PAINTED_AT_ONCE = STRIP_PIXELS // 8


def paint(frame: Pixels, lookup: Lookup, tiles: Entries) -> Entries:
    """Give each pixel an entry from its colour's tile. `tiles` is (colours, n, n)."""
    height, width = frame.shape[:2]
    entries = np.empty((height, width), np.uint8)
    task = partial(paint_rows, flat(frame), lookup, tiles)
    parallel_map(lambda rows: task(rows, entries), spans(height, max(1, _PAINTED_AT_ONCE // width)))
    return entries


def measure_frames(
    frames: Sequence[Pixels], entries: Sequence[Entries], palette: Colors
) -> tuple[float, Floats]:
    """Return the SSE, with channels in 0..1, and each entry's pixels."""
    pairs = [(flat(frame), shown.ravel()) for frame, shown in zip(frames, entries, strict=True)]
    strips = [
        (pixels[a:b], UNWEIGHTED, shown[a:b])
        for pixels, shown in pairs
        for a, b in spans(len(pixels), _PAINTED_AT_ONCE)
    ]
    return _measure(strips, palette)


def measure_colors(histogram: Histogram, entries: Entries, palette: Colors) -> tuple[float, Floats]:
    """Return the same as `measure_frames`, where all pixels of a colour take one entry."""
    strips = [
        (flat(histogram.colors[a:b]), histogram.counts[a:b], entries[a:b])
        for a, b in spans(len(histogram), _PAINTED_AT_ONCE)
    ]
    return _measure(strips, palette)


def _measure(strips: list[tuple[Colors, Floats, Entries]], palette: Colors) -> tuple[float, Floats]:
    def measure(strip: tuple[Colors, Floats, Entries]) -> tuple[float, Floats]:
        pixels, weights, entries = strip
        counts = np.zeros(len(palette))
        return measure_pixels(pixels, weights, frozen(entries), frozen(palette), counts), counts

    errors, counts = zip(*parallel_map(measure, strips), strict=True)
    return sum(errors) / 255**2, np.sum(counts, axis=0)
