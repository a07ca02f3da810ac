"""Map pixels to a palette, and measure the result."""

from collections.abc import Sequence

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.runtime.threads import parallel_map, spans
from quantize.color.arrays import Colors, Entries, HistogramIndices, Pixels, flat, frozen
from quantize.color.histogram import STRIP_PIXELS, UNWEIGHTED
from quantize.color.kernels.mapping import measure_pixels, paint_rows, weighted_sum
from quantize.color.spaces import SPACES
from quantize.color.weighted import Match, WeightedColors


def paint(places: HistogramIndices, tiles: Entries) -> Entries:
    """Give each pixel an entry from its colour's tile. `tiles` is (colours, n, n)."""
    entries = np.empty(places.shape, np.uint8)
    bands = spans(len(places), max(1, STRIP_PIXELS // places.shape[1]))
    parallel_map(lambda rows: paint_rows(places, tiles, rows, entries), bands)
    return entries


def measure_frames(
    frames: Sequence[Pixels], entries: Sequence[Entries], palette: Colors
) -> tuple[float, Floats]:
    """Return the SSE, with channels in 0..1, and each entry's pixels."""
    pairs = [(flat(frame), shown.ravel()) for frame, shown in zip(frames, entries, strict=True)]
    strips = [
        (pixels[a:b], UNWEIGHTED, shown[a:b])
        for pixels, shown in pairs
        for a, b in spans(len(pixels), STRIP_PIXELS)
    ]
    return _measure(strips, palette)


def measure_match(weighted: WeightedColors, match: Match) -> tuple[float, Floats]:
    """Return the same as `measure_frames`, where all pixels of a colour take one entry."""
    histogram = weighted.histogram
    if weighted.space is SPACES["rgb"] and not weighted.alpha:
        # The distances are the errors, exactly.
        return weighted_sum(match.distances, histogram.counts) / 255**2, match.sizes
    return _measure([(flat(histogram.colors), histogram.counts, match.entries)], match.palette)


def _measure(strips: list[tuple[Colors, Floats, Entries]], palette: Colors) -> tuple[float, Floats]:
    def measure(strip: tuple[Colors, Floats, Entries]) -> tuple[float, Floats]:
        pixels, weights, entries = strip
        counts = np.zeros(len(palette))
        return measure_pixels(pixels, weights, frozen(entries), frozen(palette), counts), counts

    errors, counts = zip(*parallel_map(measure, strips), strict=True)
    return sum(errors) / 255**2, np.sum(counts, axis=0)
