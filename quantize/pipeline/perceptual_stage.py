"""The pipeline's last stage for the perceptual dither, which fits palette and pixels together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quantize.color.arrays import Colors, Pixels
from quantize.color.histogram import Histogram, count_weighted
from quantize.color.remap import measure_frames
from quantize.color.spaces import to_grey
from quantize.files.encode.png_pixels import ICON_PIXELS
from quantize.files.formats import BMP, GIF, PNG, encode_in_parts
from quantize.files.picture import IndexedPicture, ScenePalettes
from quantize.options import Options
from quantize.palette import Palette, make_palette
from quantize.perceptual.search.drafts import RenderInput
from quantize.perceptual.search.rendering import render
from quantize.pipeline.counting import Counted
from quantize.result import Result
from quantize.streaming.progress import by_frame
from quantize.streaming.sequences import Replayed

# Greys are worked out in float64, so a few rows at a time.
_GREY_ROWS = 64


def recolor_perceptually(counted: Counted, options: Options, given: Colors | None) -> Result:
    """Return the result, without the metadata and notes of earlier stages."""
    assert options.perceptual is not None
    target, metadata = counted.target or PNG, counted.picture.metadata
    effort, (width, height) = options.search.effort, counted.size
    is_icon = target == PNG and len(counted.frames) == 1 and width * height <= ICON_PIXELS
    if is_icon and effort == "normal":
        effort = "max"  # its pixels are chosen for the optimal parsing that icons otherwise skip

    def file_size(draft: IndexedPicture) -> int:
        picture = replace(draft, metadata=metadata, may_reorder=given is None)
        return sum(map(len, encode_in_parts(picture, target, effort)[0]))

    frames, histogram = (
        _in_grey(counted) if options.by_luminance else (counted.frames, counted.histogram)
    )
    source = RenderInput(
        frames,
        histogram,
        counted.is_animation,
        target == GIF,
        options.bits,
        file_size,
        target != BMP,
    )
    found = render(source, options.perceptual, options.k, options.search, given)
    sse, palettes = _measure(counted.picture.frames, found.draft)
    notes = list(found.notes)
    if palettes.later:
        count = len(palettes.later) + 1
        notes.append(f"its {count} scenes each have a palette of their own; the first is reported")
    if options.perceptual.lossy and not source.is_compressed:
        notes.append(f"{target.name} is not compressed, so lossy could save nothing")
    return Result(
        palettes.first,
        found.draft.frames,
        sse,
        tuple(notes),
        _effort=effort,
        _scenes=tuple(palettes.later.items()),
        score=found.score,
    )


def _measure(
    originals: Sequence[Pixels], draft: IndexedPicture
) -> tuple[float, ScenePalettes[Palette]]:
    """Return the SSE, and the palettes with their shares."""
    sse, tallies = 0.0, draft.palettes.map(lambda colors: (colors, np.zeros(len(colors))))
    pairs = zip(by_frame("Measuring", originals, len(originals)), draft.frames, strict=True)
    for number, (original, entries) in enumerate(pairs):
        colors, counts = tallies.of_frame(number)
        errors, pixels = measure_frames([original], [entries], colors)
        sse += errors
        counts += pixels
    return sse, tallies.map(lambda tally: make_palette(*tally))


def _in_grey(counted: Counted) -> tuple[Sequence[Pixels], Histogram]:
    """Return the frames and their colours as the greys that are as bright."""

    def grey(frame: Pixels) -> Pixels:
        tops = range(0, len(frame), _GREY_ROWS)
        return np.vstack([to_grey(frame[top : top + _GREY_ROWS]) for top in tops])

    frames = Replayed(lambda: map(grey, counted.frames), len(counted.frames))
    histogram = count_weighted((to_grey(counted.histogram.colors), counted.histogram.counts))
    return tuple(frames) if len(frames) == 1 else frames, histogram
