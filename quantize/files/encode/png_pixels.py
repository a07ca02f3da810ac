"""The compressed pixels of an indexed PNG: bit packing, row filters and deflate."""

import deflate
import numpy as np

from ffkm_core.arrays import Indices
from ffkm_core.names import Effort
from quantize.color.arrays import Colors, Entries, frozen, is_grey, translate
from quantize.color.file_palette import translucent_first
from quantize.files.encode.kernels.filtering import filter_rows, pack_rows
from quantize.files.encode.zlib_stream import compress

# Level 10 is the first that parses optimally: about 7% smaller than 7 and five times slower.
# Past these many bytes that would be most of the run, so each effort has a second level.
_LARGE_BYTES = 12 << 20
_LEVELS: dict[Effort, tuple[int, int]] = {"fast": (6, 4), "normal": (10, 8), "max": (12, 12)}
ICON_PIXELS = 128 * 128
_ICON_LEVEL = 9  # level 10 would take an eighth of an icon's whole run, to save 3%
_QUICK_LEVEL = 8  # the lowest that looks for the longest repeats, which flat ground is made of
_WHOLE_TRIAL_LEVEL = 6  # for choices that are tried on all rows
# Whether filters pay is tried on a few bands of rows, at the quickest level.
_TRIAL_BANDS = 6
_TRIAL_ROWS = 4
_TRIAL_LEVEL = 1
# Slower levels find more repeats in plain rows than in filtered ones, so the trial favours those.
_WORTH_TRYING_BELOW = 0.82  # filtered size over plain, under which both are compressed in full
_SURE_BELOW = 0.7  # and under which plain rows are not tried
_FLAT_BITS = 1.5  # a pixel: bands that take fewer may have missed all text, so all rows are tried
_FLAT_DOUBT = 0.8  # times the ratio of that trial, which does not favour filters
# Below this many pixels, the palette's own bytes are enough to make a grey file grow.
_SMALL_PIXELS = 1 << 17
_LUMA = np.array([299, 587, 114])


def bit_depth(colors: int) -> int:
    """Return the fewest bits a pixel that hold a palette."""
    return next(bits for bits in (1, 2, 4, 8) if colors <= 1 << bits)


def deflate_level(pixels: int, depth: int, effort: Effort) -> int:
    """Return libdeflate's level for a file of so many pixels."""
    return _LEVELS[effort][pixels * depth // 8 > _LARGE_BYTES]


def compress_pixels(entries: Entries, depth: int, level: int) -> bytes:
    """Return the zlib stream of an image, or of the part of one that a frame redraws."""
    # Each line starts with filter type 0. Differences between indices mostly mean nothing.
    per_byte = 8 // depth
    lines = np.zeros((len(entries), 1 - (-entries.shape[1] // per_byte)), np.uint8)
    if depth == 8:
        lines[:, 1:] = entries
    else:
        pack_rows(frozen(entries), depth, lines)
    return compress(lines, level)


def compress_still(
    entries: Entries, palette: Colors, effort: Effort, *, may_reorder: bool, quickly: bool = False
) -> tuple[Colors, int, bytes]:
    """Return the palette as the file numbers it, the bit depth and the zlib stream.

    Where the entries form a ramp, as in a grey photo, and are numbered by lightness, neighbouring
    pixels have nearly equal indices. Row filters then save up to a half.

    `quickly` makes the same choices, but compresses only well enough to compare sizes.
    """
    depth = bit_depth(len(palette))
    if depth == 4 and effort == "max" and may_reorder:
        # Two pixels to a byte hide the repeats that lie an odd distance apart.
        depth = min(4, 8, key=lambda bits: len(compress_pixels(entries, bits, _WHOLE_TRIAL_LEVEL)))
    level = deflate_level(entries.size, depth, effort)
    if effort == "normal" and entries.size <= ICON_PIXELS:
        level = _ICON_LEVEL
    if quickly:
        level = _QUICK_LEVEL
    order = numbers = np.arange(len(palette))
    ratio = 1.0
    if depth == 8:
        if may_reorder:
            order = translucent_first(palette, palette[:, :3] @ _LUMA)
            numbers = order.argsort()
        ratio = _trial_ratio(entries, numbers)
    streams = []
    if ratio >= _SURE_BELOW:
        streams.append((palette, depth, compress_pixels(entries, depth, level)))
    if ratio < _WORTH_TRYING_BELOW or (ratio < 1 and is_grey(palette)):
        if entries.size < _SMALL_PIXELS and effort != "fast" and not quickly and is_grey(palette):
            level = _LEVELS["max"][0]
        lines = _filtered(translate(entries, numbers))
        streams.append((palette[order], depth, compress(lines, level)))
    return min(streams, key=lambda stream: len(stream[2]))


def _trial_ratio(entries: Entries, numbers: Indices) -> float:
    """Return the size of some rows with filters and these numbers, over their size without."""
    height, width = entries.shape
    rows = min(height, _TRIAL_ROWS + 1)  # the first is only there to be above the second
    count = min(_TRIAL_BANDS, height // rows)
    tops = (2 * np.arange(count) + 1) * (height - rows) // (2 * count)
    bands = entries[(tops[:, None] + np.arange(rows)).ravel()]
    filtered = _filtered(translate(bands, numbers)).reshape(count, rows, -1)[:, rows > 1 :, 1:]
    plain = bands.reshape(count, rows, width)[:, rows > 1 :]
    sizes = [
        len(deflate.deflate_compress(each.tobytes(), _TRIAL_LEVEL)) for each in (filtered, plain)
    ]
    if 8 * sizes[1] < _FLAT_BITS * plain.size and sizes[0] < _WORTH_TRYING_BELOW * sizes[1]:
        whole = compress(_filtered(translate(entries, numbers)), _WHOLE_TRIAL_LEVEL)
        ratio = len(whole) / len(compress_pixels(entries, 8, _WHOLE_TRIAL_LEVEL))
        return max(_FLAT_DOUBT * ratio, _SURE_BELOW)
    return sizes[0] / sizes[1]


def _filtered(entries: Entries) -> Entries:
    height, width = entries.shape
    bordered, lines = (
        np.zeros((height + 1, width + 1), np.uint8),
        np.empty((height, width + 1), np.uint8),
    )
    bordered[1:, 1:] = entries
    filter_rows(bordered, np.empty((5, width), np.uint8), lines)
    return lines
