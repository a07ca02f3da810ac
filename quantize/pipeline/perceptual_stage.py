"""The pipeline's last stage for the perceptual dither, which fits palette and pixels together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quantize.color.arrays import Colors, Pixels
from quantize.color.histogram import Histogram, count_weighted
from quantize.color.spaces import to_grey
from quantize.files.encode.png_chunks import header
from quantize.files.encode.png_pixels import ICON_PIXELS, compress_still
from quantize.files.formats import BMP, GIF, PNG, encode_in_parts
from quantize.files.picture import IndexedPicture, ScenePalettes
from quantize.options import Options
from quantize.palette import Palette, make_palette
from quantize.perceptual.pixels.lookahead import frame_lengths
from quantize.perceptual.search.drafts import RenderInput
from quantize.perceptual.search.rendering import render
from quantize.perceptual.search.tallies import tally_frames
from quantize.perceptual.settings import QualitySettings
from quantize.pipeline.counting import Counted
from quantize.result import Result
from quantize.streaming.progress import by_frame
from quantize.streaming.sequences import Replayed

# Greys are worked out in float64, so a few rows at a time.
_GREY_ROWS = 64
_QUICK_PIXELS = 256 * 256  # so many take no time to speak of at any level of compression
_PIXELS_PER_COLOR = 20  # graphics have more than this, and photos about five


def recolor_perceptually(counted: Counted, options: Options, given: Colors | None) -> Result:
    """Return the result, without the metadata and notes of earlier stages."""
    assert options.perceptual is not None
    target, metadata = counted.target or PNG, counted.picture.metadata
    effort, (width, height) = options.search.effort, counted.size
    is_png = target == PNG and len(counted.frames) == 1
    if is_png and effort == "normal" and _pays_to_compress_hardest(counted, options.perceptual):
        effort = "max"

    def file_size(draft: IndexedPicture) -> int:
        timing = metadata.animation  # a draft may be of a sample of the frames
        timing = timing and replace(timing, durations=timing.durations[: len(draft.frames)])
        timed = replace(metadata, animation=timing)
        picture = replace(draft, metadata=timed, may_reorder=given is None)
        return sum(map(len, encode_in_parts(picture, target, effort)[0]))

    def likely_size(draft: IndexedPicture) -> int:
        palette, depth, pixels = compress_still(
            draft.frames[0], draft.palette, effort, may_reorder=given is None, quickly=True
        )
        return len(header((height, width), depth, palette, metadata)) + len(pixels)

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
        likely_size if is_png and width * height > ICON_PIXELS else None,
        frame_lengths(metadata.animation.durations) if metadata.animation else (),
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


def _pays_to_compress_hardest(counted: Counted, settings: QualitySettings) -> bool:
    """That saves a tenth on flat graphics, but only a hundredth on a photo."""
    (width, height), is_searched = counted.size, settings.quality or settings.max_size
    if width * height <= (_QUICK_PIXELS if is_searched else ICON_PIXELS):
        return True  # the pixels are chosen for the optimal parsing that icons otherwise skip
    return bool(is_searched) and len(counted.histogram) * _PIXELS_PER_COLOR < width * height


def _measure(
    originals: Sequence[Pixels], draft: IndexedPicture
) -> tuple[float, ScenePalettes[Palette]]:
    """Return the SSE, and the palettes with their shares."""
    sse, tallies = 0.0, draft.palettes.map(lambda colors: (colors, np.zeros(len(colors))))
    frames = by_frame("Measuring", originals, len(originals))
    for number, frame in enumerate(tally_frames(frames, draft)):
        _, counts = tallies.of_frame(number)
        sse += frame.sse
        counts += frame.counts
    return sse, tallies.map(lambda tally: make_palette(*tally))


def _in_grey(counted: Counted) -> tuple[Sequence[Pixels], Histogram]:
    """Return the frames and their colours as the greys that are as bright."""

    def grey(frame: Pixels) -> Pixels:
        tops = range(0, len(frame), _GREY_ROWS)
        return np.vstack([to_grey(frame[top : top + _GREY_ROWS]) for top in tops])

    frames = Replayed(lambda: map(grey, counted.frames), len(counted.frames))
    histogram = count_weighted((to_grey(counted.histogram.colors), counted.histogram.counts))
    return tuple(frames) if len(frames) == 1 else frames, histogram
