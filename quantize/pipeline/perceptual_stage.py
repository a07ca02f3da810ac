"""The pipeline's last stage for the perceptual dither, which fits palette and pixels together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quantize.color.arrays import Colors, Pixels
from quantize.color.histogram import Histogram, count_weighted
from quantize.color.remap import measure_frames
from quantize.color.spaces import to_grey
from quantize.files.encode.png_pixels import ICON_PIXELS
from quantize.files.formats import BMP, GIF, PNG
from quantize.options import Options
from quantize.palette import Palette, make_palette
from quantize.perceptual.search.drafts import Draft
from quantize.perceptual.search.rendering import RenderInput, render
from quantize.pipeline.counting import Counted
from quantize.result import Result, result_in_parts
from quantize.streaming.progress import by_frame
from quantize.streaming.sequences import Replayed

# Greys are worked out in float64, so a few rows at a time.
_GREY_ROWS = 64


def recolor_perceptually(counted: Counted, options: Options, given: Colors | None) -> Result:
    """Return the result, without the notes of earlier stages."""
    assert options.perceptual is not None
    target, metadata = counted.target or PNG, counted.picture.metadata
    effort, (width, height) = options.search.effort, counted.size
    is_icon = target == PNG and len(counted.frames) == 1 and width * height <= ICON_PIXELS
    if is_icon and effort == "normal":
        effort = "max"  # its pixels are chosen for the optimal parsing that icons otherwise skip

    def unmeasured(draft: Draft) -> Result:
        return Result(
            make_palette(draft.palette),
            draft.frames,
            0.0,
            _metadata=metadata,
            _effort=effort,
            _format=target.extensions[0],
            _is_fitted=given is None,
            _scenes=tuple((first, make_palette(each)) for first, each in draft.scenes.items()),
        )

    def file_size(draft: Draft) -> int:
        return sum(map(len, result_in_parts(unmeasured(draft), target)[0]))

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
    sse, ((_, palette), *scenes) = _measure(counted.picture.frames, found.draft)
    notes = list(found.notes)
    if scenes:
        count = len(scenes) + 1
        notes.append(f"its {count} scenes each have a palette of their own; the first is reported")
    if options.perceptual.lossy and not source.is_compressed:
        notes.append(f"{target.name} is not compressed, so lossy could save nothing")
    return replace(
        unmeasured(found.draft),
        palette=palette,
        sse=sse,
        notes=tuple(notes),
        score=found.score,
        _scenes=tuple(scenes),
    )


def _measure(originals: Sequence[Pixels], draft: Draft) -> tuple[float, list[tuple[int, Palette]]]:
    """Return the SSE, and each palette with its shares after the number of its first frame."""
    palettes = {0: draft.palette, **draft.scenes}
    counts = {first: np.zeros(len(palette)) for first, palette in palettes.items()}
    pairs = zip(by_frame("Measuring", originals, len(originals)), draft.frames, strict=True)
    sse, first = 0.0, 0
    for number, (original, entries) in enumerate(pairs):
        first = number if number in palettes else first
        errors, pixels = measure_frames([original], [entries], palettes[first])
        sse, counts[first] = sse + errors, counts[first] + pixels
    return sse, [(first, make_palette(palettes[first], counts[first])) for first in palettes]


def _in_grey(counted: Counted) -> tuple[Sequence[Pixels], Histogram]:
    """Return the frames and their colours as the greys that are as bright."""

    def grey(frame: Pixels) -> Pixels:
        tops = range(0, len(frame), _GREY_ROWS)
        return np.vstack([to_grey(frame[top : top + _GREY_ROWS]) for top in tops])

    frames = Replayed(lambda: map(grey, counted.frames), len(counted.frames))
    histogram = count_weighted((to_grey(counted.histogram.colors), counted.histogram.counts))
    return tuple(frames) if len(frames) == 1 else frames, histogram
