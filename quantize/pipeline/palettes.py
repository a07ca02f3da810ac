"""Fit a palette to a picture's colours, or make a given one ready for it."""

import math

import numpy as np

from quantize.choices import MAX_COLORS
from quantize.color.alpha import limit_alpha
from quantize.color.arrays import OPAQUE, Colors, distinct_in_order, is_opaque, translate
from quantize.color.file_palette import colors_for_animation, translucent_first
from quantize.color.fitting import Fit, fewest_colors, fit_palette
from quantize.color.histogram import Histogram
from quantize.color.remap import measure_match
from quantize.color.weighted import Match, WeightedColors
from quantize.errors import QuantizeError
from quantize.files.formats import ALPHA_NOTES
from quantize.options import Options
from quantize.palette import Palette, make_palette
from quantize.pipeline.counting import Counted
from quantize.pipeline.mapping import map_pixels
from quantize.result import to_mse, to_psnr

_GROUND_SHARE = 0.2  # of the pixels: a colour that has so many is a background
_NOTED_SHARE = 0.5  # backgrounds that take so much in all make the PSNR misleading


def choose_palette(
    counted: Counted, options: Options, given: Colors | None
) -> tuple[WeightedColors, Fit]:
    """Match each colour to an entry of the `given` palette, or of a fitted one."""
    if given is not None:
        weighted = WeightedColors(
            counted.histogram, options.color_space, alpha=not is_opaque(given)
        )
        return weighted, Fit(weighted.match(given))
    weighted = _weighted(counted.histogram, options)
    fit = _fit(weighted, options, counted)
    return weighted, Fit(_in_file_order(fit.match), fit.history)


def palette_of_histogram(
    histogram: Histogram, options: Options
) -> tuple[Palette, float, tuple[str, ...]]:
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
    notes = psnr_notes(to_psnr(to_mse(sse, counts.sum())), histogram, options)
    return make_palette(match.palette[order], counts[order]), sse, notes


def adapt_given_palette(
    counted: Counted, options: Options
) -> tuple[Counted, Colors | None, list[str]]:
    """Reconcile the alpha of a given palette with the format's and the picture's, and say how."""
    if (palette := options.palette) is None:
        return counted, None, []
    notes, target = [], counted.target
    if target and (limited := limit_alpha(palette, target.alpha)) is not palette:
        palette = limited
        notes.append(ALPHA_NOTES[target.alpha].format(target.name))
    return *_provide_for_transparency(counted, palette, notes), notes


def psnr_notes(psnr: float | None, histogram: Histogram, options: Options) -> tuple[str, ...]:
    """Tell of a target that was missed, or that was only met thanks to a flat ground."""
    if psnr is None or (target := options.target_psnr) is None:
        return ()
    if psnr < target:
        return (f"the target {target:g} dB was not reached: k={options.k} gives {psnr:.2f} dB",)
    shares = histogram.counts / histogram.counts.sum()
    ground = float(shares[shares >= _GROUND_SHARE].sum())
    if not _NOTED_SHARE <= ground < 1 or (rest := psnr + 10 * math.log10(1 - ground)) >= target:
        return ()
    return (
        f"a flat or transparent background of {math.floor(100 * ground)}% of the pixels carries "
        f"the average: the rest may be as low as {rest:.1f} dB. --quality allows for that",
    )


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
            psnr = map_pixels(counted, weighted, _in_file_order(match), options).psnr
        else:
            sse, counts = measure_match(weighted, match)
            psnr = to_psnr(to_mse(sse, counts.sum()))
        return psnr is None or psnr >= target

    return fewest_colors(weighted, k, options.search, suffices)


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
