"""The second pass over a picture: give each pixel an entry of a palette, and measure the error."""

from dataclasses import replace

import numpy as np

from quantize.color.histogram import Histogram
from quantize.color.remap import measure_frames, measure_match, paint
from quantize.color.weighted import Match, WeightedColors
from quantize.files.spool import FrameSpool
from quantize.options import Options
from quantize.palette import make_palette
from quantize.pipeline.counting import Counted
from quantize.result import Result


def map_pixels(
    counted: Counted, weighted: WeightedColors, match: Match, options: Options
) -> Result:
    """Return each frame's entries and their error, without any metadata."""
    palette, alpha, ditherer = match.palette, weighted.alpha, None
    if options.dither != "none" and options.dither_strength > 0 and match.distances.any():
        from quantize.color.dither import Ditherer

        ditherer = Ditherer(options.dither, options.dither_strength, len(counted.frames))
    spool, sse, counts = FrameSpool(), 0.0, np.zeros(len(palette))
    all_colors, whole = weighted.histogram, match
    for batch in counted.batches():
        if batch.histogram is not weighted.histogram:
            weighted = WeightedColors(batch.histogram, weighted.space, alpha=alpha)
            match = _part_of(whole, all_colors, batch.histogram) or weighted.match(palette)
        if ditherer:
            frames = ditherer.dither(batch.places, weighted, match)
        else:
            frames = [paint(places, match.entries.reshape(-1, 1, 1)) for places in batch.places]
        if ditherer or batch.lost_alpha:
            errors, pixels = measure_frames(batch.originals, frames, palette)
        else:
            errors, pixels = measure_match(weighted, match)
        sse, counts = sse + errors, counts + pixels
        for frame in frames:
            spool.append(frame)
    return Result(
        make_palette(palette, counts), spool.finished(), sse, _effort=options.search.effort
    )


def _part_of(match: Match, whole: Histogram, part: Histogram) -> Match | None:
    """Look colours up, unless they were pooled. Matched anew, a tie could flicker."""
    places = whole.keys.searchsorted(part.keys).clip(max=len(whole) - 1)
    if not np.array_equal(whole.keys[places], part.keys):
        return None
    entries = match.entries[places]
    sizes = np.bincount(entries, part.counts, len(match.palette)).astype(float)
    return replace(match, entries=entries, distances=match.distances[places], sizes=sizes)
