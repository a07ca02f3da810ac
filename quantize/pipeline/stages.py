"""The one way from an image to a result: read, resize, count, fit, remap.

The stages are separate so that a comparison can count once and fit often, and a shared palette
can fit once and remap often. Frames pass in batches, once to be counted and once to be remapped.
A still is an animation of one frame, whose only batch is kept from the first pass for the second.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.search.solution import Move
from quantize.choices import MAX_COLORS, MAX_PIXELS
from quantize.color.alpha import limit_alpha
from quantize.color.arrays import OPAQUE, Colors, Entries, distinct_in_order, is_opaque, translate
from quantize.color.file_palette import colors_for_animation, translucent_first
from quantize.color.fitting import Fit, fewest_colors, fit_palette
from quantize.color.histogram import Histogram
from quantize.color.remap import measure_frames, measure_match, paint
from quantize.color.weighted import Match, WeightedColors
from quantize.errors import QuantizeError
from quantize.files.decode.any_image import Source, read_picture
from quantize.files.formats import ALPHA_NOTES, PNG, Format
from quantize.files.picture import Clip, Picture
from quantize.files.spool import FrameSpool
from quantize.options import Options
from quantize.palette import Palette, make_palette
from quantize.pipeline.counting import Counted as Counted
from quantize.pipeline.counting import count_clip
from quantize.pipeline.preparing import Prepared
from quantize.pipeline.warmup import finish_compiling
from quantize.result import Result, to_mse, to_psnr

# A colour is a ground from this share of the pixels. Grounds are noted from this share in all.
_GROUND_SHARE, _NOTED_SHARE = 0.2, 0.5


def read(source: Source, options: Options) -> Picture:
    """Decode all of a source at once."""
    limit = options.max_pixels or MAX_PIXELS
    return read_picture(source, keep_profile=options.keep_profile, max_pixels=limit)


def count(clip: Clip, options: Options, target: Format | None = None) -> Counted:
    """Choose and resize frames, fit them to the format that they are for, and count colours."""
    if target and limit_alpha(options.search.pins, target.alpha) is not options.search.pins:
        raise QuantizeError(f"{target.name} cannot hold the alpha of a pinned colour: write png")
    counted = count_clip(Prepared(clip, options, target))
    finish_compiling()
    return counted


def for_format(options: Options, target: Format) -> tuple[Options, list[str]]:
    """Limit a given palette to the alpha that `target` can hold, and say if that changed it."""
    if options.palette is None:
        return options, []
    palette = limit_alpha(options.palette, target.alpha)
    notes = [] if palette is options.palette else [ALPHA_NOTES[target.alpha].format(target.name)]
    return replace(options, palette=palette), notes


def recolor(counted: Counted, options: Options) -> tuple[Result, tuple[Move, ...]]:
    """Fit or take a palette, and map the pixels to it. Also returns the search's moves."""
    notes, palette = list(counted.picture.notes), options.palette
    if palette is not None:
        counted, palette = _provide_for_transparency(counted, palette, notes)
    if options.perceptual is not None:
        from quantize.pipeline.perceptual_stage import recolor_perceptually

        result = recolor_perceptually(counted, options, palette)
        return replace(result, notes=(*notes, *result.notes)), ()
    if palette is None:
        weighted = _weighted(counted.histogram, options)
        fit = _fit(weighted, options, counted)
        match = _in_file_order(fit.match)
    else:
        weighted = WeightedColors(
            counted.histogram, options.color_space, alpha=not is_opaque(palette)
        )
        match = weighted.match(palette)
        fit = Fit(match)
    frames, sse, counts = _remap(counted, weighted, match, options)
    metadata, effort = counted.picture.metadata, options.search.effort
    result = Result(
        make_palette(match.palette, counts),
        frames,
        sse,
        _metadata=metadata,
        _effort=effort,
        _format=(counted.target or PNG).extensions[0],
        _is_fitted=options.palette is None,
    )
    notes += _psnr_notes(result.psnr, counted.histogram, options)
    return replace(result, notes=tuple(notes)), fit.history


def extract(histogram: Histogram, options: Options) -> tuple[Palette, float, list[str]]:
    """Fit a palette without touching pixels. Returns it by falling share, its SSE, and notes."""
    if not len(histogram):
        raise QuantizeError("every pixel is fully transparent, so there is no palette")
    weighted = _weighted(histogram, options)
    if options.perceptual is None:
        match = _fit(weighted, options).match
    else:
        from quantize.perceptual.palette.initial import shared_colors

        colors = shared_colors(histogram, options.k, options.search, options.bits)
        match = weighted.match(distinct_in_order(colors))
    sse, counts = measure_match(weighted, match)
    order = np.argsort(-counts, kind="stable")
    notes = _psnr_notes(to_psnr(to_mse(sse, counts.sum())), histogram, options)
    return make_palette(match.palette[order], counts[order]), sse, notes


def _weighted(histogram: Histogram, options: Options) -> WeightedColors:
    return WeightedColors(histogram, options.color_space, alpha=not is_opaque(options.search.pins))


def _fit(weighted: WeightedColors, options: Options, counted: Counted | None = None) -> Fit:
    k = options.k
    if counted and counted.is_animation:
        k = colors_for_animation(k, counted.histogram, options.search.pins)
    if (target := options.target_psnr) is None:
        return fit_palette(weighted, k, options.search)

    def suffices(match: Match) -> bool:
        if counted and (options.dither != "none" or not counted.is_exact):
            _, sse, counts = _remap(counted, weighted, _in_file_order(match), options)
        else:
            sse, counts = measure_match(weighted, match)
        psnr = to_psnr(to_mse(sse, counts.sum()))
        return psnr is None or psnr >= target

    return fewest_colors(weighted, k, options.search, suffices)


def _psnr_notes(psnr: float | None, histogram: Histogram, options: Options) -> list[str]:
    """Tell of a target that was missed, or that was only met thanks to a flat ground."""
    if psnr is None or (target := options.target_psnr) is None:
        return []
    if psnr < target:
        return [f"the target {target:g} dB was not reached: k={options.k} gives {psnr:.2f} dB"]
    shares = histogram.counts / histogram.counts.sum()
    ground = float(shares[shares >= _GROUND_SHARE].sum())
    if not _NOTED_SHARE <= ground < 1 or (rest := psnr + 10 * math.log10(1 - ground)) >= target:
        return []
    return [
        f"a flat or transparent background of {math.floor(100 * ground)}% of the pixels carries "
        f"the average: the rest may be as low as {rest:.1f} dB. --quality allows for that"
    ]


def _provide_for_transparency(
    counted: Counted, palette: Colors, notes: list[str]
) -> tuple[Counted, Colors]:
    least_alpha = counted.histogram.colors[:, 3].min()
    if least_alpha == OPAQUE or (palette[:, 3] == 0).any():
        return counted, palette
    if least_alpha and not is_opaque(palette):
        return counted, palette
    if least_alpha > OPAQUE // 2:
        notes.append("the palette has no alpha, so translucent pixels became opaque")
        return counted, palette
    if len(palette) < MAX_COLORS:
        notes.append("the palette has no transparent entry, so one was added after its colours")
        return counted, np.vstack([palette, np.zeros((1, 4), np.uint8)])
    notes.append("the palette has no room for a transparent entry: the image was laid over white")
    return counted.over_white(), palette


def _in_file_order(match: Match) -> Match:
    order = translucent_first(match.palette, -match.sizes)
    entries = translate(match.entries, np.argsort(order))
    return Match(
        match.palette[order], entries, match.distances, match.sizes[order], match.means[order]
    )


def _remap(
    counted: Counted, weighted: WeightedColors, match: Match, options: Options
) -> tuple[Sequence[Entries], float, Floats]:
    """Return each frame's entries, their SSE, and each entry's pixels."""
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
    return spool.finished(), sse, counts


def _part_of(match: Match, whole: Histogram, part: Histogram) -> Match | None:
    """Look colours up, unless they were pooled. Matched anew, a tie could flicker."""
    places = whole.keys.searchsorted(part.keys).clip(max=len(whole) - 1)
    if not np.array_equal(whole.keys[places], part.keys):
        return None
    entries = match.entries[places]
    sizes = np.bincount(entries, part.counts, len(match.palette)).astype(float)
    return replace(match, entries=entries, distances=match.distances[places], sizes=sizes)
