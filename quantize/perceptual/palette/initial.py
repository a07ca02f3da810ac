"""The initial palette: k-means on weighted colours, moved to where they mix best."""

from dataclasses import replace

import numpy as np

from quantize.color.arrays import OPAQUE, Colors, Entries, Pixels, flat, is_opaque
from quantize.color.fitting import Search, fit_palette, fixed_colors
from quantize.color.grid import Bits
from quantize.color.histogram import Histogram
from quantize.color.lookup import positions
from quantize.color.spaces import SPACES
from quantize.color.weighted import Match, WeightedColors
from quantize.perceptual.candidates import squared_distances, squared_gaps
from quantize.perceptual.canvas import InitialPalette
from quantize.perceptual.flats import Flats
from quantize.perceptual.objective import Objective, to_weighted_oklab
from quantize.perceptual.palette.importance import Visibility, favoring_skin
from quantize.perceptual.palette.mixtures import draw_coreset, fit_for_mixing

# Dithering hides errors in lightness better than in hue, so hue gets more of the entries.
_STRETCH = (1.0, 1.2, 1.1)
_PLAIN_STRETCH = (1.0, 1.7, 1.7)  # without a dither, nothing evens out a wrong hue

# A large flat area gets an entry of exactly its colour before k-means runs.
_LARGE_SHARE = 0.01  # of the frame
_MAX_LARGE_ENTRIES = 0.8  # the share of the entries that such areas may take
_FEW_ENTRIES = 8  # with fewer, entries are too scarce for any flat area but a background
_BACKGROUND_SHARE = 0.2  # of the frame
# A smaller flat area takes over its nearest entry afterwards, if it dominates that cluster.
_DOMINANT_SHARE = 0.4  # of the cluster's weight
_TINY_SHARE = 0.001  # of the frame; a smaller area may be just a step of a gradient
_TINY_DOMINANT_SHARE = 0.85  # so it needs more of the cluster's weight

_GAP_PIXELS = 499  # how many the gap is measured at: a prime, out of step with any rows


def fit_initial_palette(
    histogram: Histogram, visibility: Visibility, flats: Flats, k: int, search: Search, bits: Bits
) -> InitialPalette:
    """Fit up to k entries to a picture's `histogram`, for being dithered."""
    return _fit(visibility.for_dither(histogram, k), visibility.sample, flats, k, search, bits)


def fit_plain_palette(
    histogram: Histogram, sample: Pixels, flats: Flats, k: int, search: Search, bits: Bits
) -> tuple[InitialPalette, Entries]:
    """Fit up to k entries to weighted colours that each take their nearest, and return which."""
    weighted = _weighted(histogram, _PLAIN_STRETCH, search, bits)
    if _all_fit(histogram, search.pins, k):
        match = fit_palette(weighted, k, search).match
        return take_given_palette(match.palette, sample, flats), match.entries
    _, palette, fixed = _k_means(weighted, flats.on_grid(bits), k, search)
    return replace(_initial(palette, fixed, sample, flats), bits=bits), weighted.match(
        palette
    ).entries


def shared_colors(histogram: Histogram, k: int, search: Search, bits: Bits) -> Colors:
    """Fit up to k entries to the colours of many pictures."""
    shares = histogram.counts / histogram.counts.sum()
    common = np.flatnonzero(shares >= _TINY_SHARE)  # only a flat area has so many equal pixels
    common = common[np.argsort(-shares[common], kind="stable")]
    sample = histogram.colors[np.cumsum(shares).searchsorted(np.arange(_GAP_PIXELS) / _GAP_PIXELS)]
    flats = Flats(histogram.colors[common], shares[common])
    return _fit(histogram, sample[None], flats, k, search, bits).palette


def _fit(
    histogram: Histogram, sample: Pixels, flats: Flats, k: int, search: Search, bits: Bits
) -> InitialPalette:
    weighted, flats = (
        _weighted(favoring_skin(histogram, k), _STRETCH, search, bits),
        flats.on_grid(bits),
    )
    if _all_fit(histogram, search.pins, k):
        return take_given_palette(fit_palette(weighted, k, search).match.palette, sample, flats)
    quick = replace(search, effort="max" if search.effort == "max" else "fast")
    match, palette, fixed = _k_means(weighted, flats, k, quick)
    coreset = draw_coreset(weighted.histogram, match, _gap(palette, sample))
    palette = fit_for_mixing(coreset, palette, fixed, bits, search.effort)
    return replace(_initial(palette, fixed, sample, flats), bits=bits)


def _weighted(
    histogram: Histogram, stretch: tuple[float, float, float], search: Search, bits: Bits
) -> WeightedColors:
    space = SPACES["oklab"].stretched(stretch).on_grid(bits)
    return WeightedColors(histogram, space, alpha=not is_opaque(search.pins))


def _all_fit(histogram: Histogram, pins: Colors, k: int) -> bool:
    return (
        len(histogram) <= k and len(histogram) + (positions(pins, histogram.colors) < 0).sum() <= k
    )


def _k_means(
    weighted: WeightedColors, flats: Flats, k: int, search: Search
) -> tuple[Match, Colors, int]:
    """Return the clusters, their palette with flat colours in it, and how many are fixed."""
    required = fixed_colors(weighted, search.pins, k)
    pins = np.vstack([required, _large_flats(flats, required, k)])
    match = fit_palette(weighted, k, replace(search, pins=pins)).match
    return match, *_with_small_flats(match, weighted.histogram, flats, pins)


def take_given_palette(palette: Colors, sample: Pixels, flats: Flats) -> InitialPalette:
    """Take a palette as it is."""
    return _initial(palette, len(palette), sample, flats)


def _initial(palette: Colors, fixed: int, sample: Pixels, flats: Flats) -> InitialPalette:
    kept = palette[:fixed]
    is_flat = np.isin(np.arange(fixed), positions(flats.colors, kept))
    points = to_weighted_oklab(palette)[1]
    objective = Objective(
        _gap(palette, sample),
        np.ptp(points[:, palette[:, 3] >= palette[:, 3].max()], axis=1).astype(float),
        bool((palette[:, 3] == OPAQUE).any()),
    )
    return InitialPalette(palette, fixed, kept[is_flat | (kept[:, 3] == 0)], objective)


def _gap(palette: Colors, sample: Pixels) -> float:
    """Return how far apart the entries are that a typical pixel has to be mixed from."""
    colors = flat(sample)
    colors = colors[:: len(colors) // _GAP_PIXELS + 1]
    colors = colors[positions(colors, palette) < 0]
    if len(palette) < 2 or not len(colors):
        return 0.0
    points, entries = to_weighted_oklab(colors)[1], to_weighted_oklab(palette)[1]
    distances = squared_distances(points, entries)
    to_neighbors = np.sort(squared_gaps(palette), axis=1)[:, 1]
    gaps = np.maximum(to_neighbors[distances.argmin(axis=1)], 4 * distances.min(axis=1))
    return float(np.sqrt(gaps).mean())


def _large_flats(flats: Flats, required: Colors, k: int) -> Colors:
    is_large = flats.shares >= (_LARGE_SHARE if k >= _FEW_ENTRIES else _BACKGROUND_SHARE)
    room = int((k - len(required)) * (_MAX_LARGE_ENTRIES if k >= 2 * _FEW_ENTRIES else 0.5))
    return flats.colors[is_large & (positions(flats.colors, required) < 0)][:room]


def _with_small_flats(
    match: Match, histogram: Histogram, flats: Flats, pins: Colors
) -> tuple[Colors, int]:
    """Move entries onto the flat colours that dominate them. Returns the fixed ones first."""
    palette = match.palette.copy()
    is_fixed = np.isin(np.arange(len(palette)), positions(pins, palette))
    sizes = np.bincount(match.entries, histogram.counts, len(palette))
    is_tiny = flats.shares[: np.iinfo(np.int16).max] < _TINY_SHARE  # `positions` returns int16
    needed = np.where(is_tiny, _TINY_DOMINANT_SHARE, _DOMINANT_SHARE)
    places = positions(histogram.colors, flats.colors[: len(needed)])
    flat_colors = np.flatnonzero(places >= 0)
    shares = histogram.counts[flat_colors] / sizes[match.entries[flat_colors]]
    for color in flat_colors[shares > needed[places[flat_colors]]]:
        entry = match.entries[color]
        if not is_fixed[entry] and (palette[entry, 3] < OPAQUE or color < histogram.opaque):
            palette[entry], is_fixed[entry] = histogram.colors[color], True
    return palette[np.argsort(~is_fixed, kind="stable")], int(is_fixed.sum())
