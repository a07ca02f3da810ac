"""The one way from an image to a result, for the command line, the API, batches and comparisons.

Frames pass in batches, once to be counted and once to be mapped. A still is an animation of one
frame, whose only batch is kept from the first pass for the second.
"""

from dataclasses import replace
from functools import partial

from ffkm_core.search.solution import Move
from quantize.files.formats import PNG
from quantize.files.picture import Clip
from quantize.options import Options
from quantize.pipeline.counting import Counted, count_clip
from quantize.pipeline.mapping import map_pixels
from quantize.pipeline.palettes import adapt_given_palette, choose_palette, psnr_notes
from quantize.pipeline.preparing import Prepared
from quantize.result import Result


def run_pipeline(source: Clip | Counted, options: Options) -> tuple[Result, tuple[Move, ...]]:
    """Return the result, which encodes itself on demand, and the moves of the palette's search.

    `sources.open_clip` opens a clip. A comparison counts it once, and passes that in each time.
    """
    # 1. Decode the frames, choose and resize them, and count their colours.
    counted = source if isinstance(source, Counted) else count_clip(Prepared(source, options))
    counted, given, palette_notes = adapt_given_palette(counted, options)
    moves: tuple[Move, ...] = ()

    if options.perceptual is None:
        # 2. Fit a palette to the colours, unless one is given.
        weighted, fit = choose_palette(counted, options, given)
        # 3. Map or dither each pixel to it.
        result, moves = map_pixels(counted, weighted, fit.match, options), fit.history
        result = replace(result, notes=psnr_notes(result.psnr, counted.histogram, options))
    else:
        from quantize.pipeline.frame_rate import fit_frame_rate
        from quantize.pipeline.perceptual_stage import recolor_perceptually

        # 2 and 3 in turns, since this dither fits the palette to the pixels that it draws.
        recolor = partial(recolor_perceptually, options=options, given=given)
        if options.perceptual.max_size and counted.is_animation and not options.excerpt.period:
            counted, result = fit_frame_rate(counted, options.perceptual, recolor)
        else:
            result = recolor(counted)

    # 4. Attach what the encoder needs, and every stage's notes.
    notes = dict.fromkeys([*counted.picture.notes, *palette_notes, *result.notes])
    return replace(
        result,
        notes=tuple(notes),
        _metadata=counted.picture.metadata,
        _format=(options.format or PNG).extensions[0],
        _is_fitted=given is None,
    ), moves


def count_in_memory(clip: Clip, options: Options) -> Counted:
    """Run the first stage and keep every frame, for many runs after the source is closed."""
    counted = count_clip(Prepared(clip, options))
    return replace(counted, picture=replace(counted.picture, frames=tuple(counted.picture.frames)))
