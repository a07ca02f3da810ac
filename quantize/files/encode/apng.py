"""Animated PNG."""

import itertools
import struct
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import deflate
import numpy as np

from ffkm_core.names import Effort
from quantize.choices import MAX_COLORS
from quantize.color.arrays import Colors, Entries
from quantize.files.encode.changes import (
    Disposal,
    Patch,
    Rules,
    compress_patches,
    find_patches,
    sample_patches,
)
from quantize.files.encode.png_chunks import chunk, header
from quantize.files.encode.png_pixels import bit_depth, compress_pixels, deflate_level
from quantize.files.encode.repeats import join_repeats
from quantize.files.picture import IndexedPicture

_DISPOSALS: dict[Disposal, int] = {"keep": 0, "clear": 1, "restore": 2}
_MAX_DELAY_FIELD = 0xFFFF
_TRIAL_LEVEL = 4  # of deflate: a quick one, at which ways to write a patch are compared
_TRIAL_FRAMES = 6  # on which layouts are compared
# A patch of up to so many pixels gets the best compression, which takes it milliseconds.
_SMALL_PIXELS = 100_000


class _Layout(NamedTuple):
    """How pixels are stored, which is the same for all frames.

    Attributes:
        palette: the file's, or None for RGBA.
        key: its transparent entry, if it has one.
        shift: how many entries it has before the picture's own.
    """

    palette: Colors | None
    depth: int
    key: int | None = None
    shift: int = 0


def encode_apng(picture: IndexedPicture, effort: Effort) -> Iterator[bytes]:
    """Write an animation, after its poster if it has one."""
    picture = join_repeats(picture)
    animation, shape = picture.metadata.animation, picture.frames[0].shape
    assert animation is not None
    numbers = range(animation.poster, len(picture.frames))
    # Pillow clears to entry 0, whatever its colour, and cannot undo a frame that it has blended.
    clears = picture.palette[0, 3] == 0
    disposals = tuple(each for each in _DISPOSALS if clears or each != "clear")
    rules = Rules(disposals, starts_whole=True, restores_blended=False)
    layout = _best_layout(picture, numbers, rules)

    def compress(patch: Patch, rows: Entries) -> bytes:
        is_cheap = effort == "normal" and patch.entries.size <= _SMALL_PIXELS
        level = deflate_level(rows.size, layout.depth, "max" if is_cheap else effort)
        return _compress(rows, layout, level)

    def frame(patch: Patch) -> tuple[bytes, bytes]:
        blends, rows = _best_way(patch, layout, may_blend=patch.number > numbers[0])
        box = (*patch.entries.shape[::-1], patch.left, patch.top)
        delay = _delay(animation.durations[patch.number])
        control = struct.pack(">4I2H2B", *box, *delay, _DISPOSALS[patch.disposal], blends)
        return control, compress(patch, rows)

    yield header(shape, layout.depth, layout.palette, picture.metadata)
    yield chunk(b"acTL", struct.pack(">II", len(numbers), animation.plays))
    if animation.poster:
        poster = next(find_patches(picture, range(1), rules))
        yield chunk(b"IDAT", compress(poster, _best_way(poster, layout, may_blend=False)[1]))
    sequence = (number.to_bytes(4) for number in itertools.count())
    written = compress_patches(frame, find_patches(picture, numbers, rules), len(numbers))
    for number, (control, data) in zip(numbers, written, strict=True):
        yield chunk(b"fcTL", next(sequence) + control)
        yield chunk(b"fdAT", next(sequence) + data) if number else chunk(b"IDAT", data)
    yield chunk(b"IEND")


def _layouts(picture: IndexedPicture) -> Iterator[_Layout]:
    """A transparent entry may cost a greater depth or RGBA, and whole bytes may deflate better."""
    palette = picture.palette
    invisible = np.flatnonzero(palette[:, 3] == 0).tolist()
    plain = _Layout(palette, bit_depth(len(palette)), invisible[0] if invisible else None)
    layouts = [plain]
    if not invisible and len(palette) == MAX_COLORS:
        layouts.append(_Layout(None, 8))
    elif not invisible:
        # As entry 0 it equals the byte that starts each row, so its runs go on from row to row.
        key = 0 if picture.may_reorder else len(palette)
        keyed = np.insert(palette, key, 0, axis=0)
        layouts.append(_Layout(keyed, bit_depth(len(keyed)), key, shift=key == 0))
    yield from layouts
    yield from (layout._replace(depth=8) for layout in layouts[-1:] if layout.depth < 8)


def _best_layout(picture: IndexedPicture, numbers: range, rules: Rules) -> _Layout:
    first = next(find_patches(picture, numbers[:1], rules))
    patches = sample_patches(picture, numbers, rules, _TRIAL_FRAMES)

    def size(layout: _Layout) -> float:
        sizes = [
            _trial_size(_best_way(patch, layout, may_blend=patch is not first)[1], layout)
            for patch in [first, *patches]
        ]
        return sizes[0] + sum(sizes[1:]) * (len(numbers) - 1) / max(1, len(patches))

    return min(_layouts(picture), key=size)


def _best_way(patch: Patch, layout: _Layout, *, may_blend: bool) -> tuple[bool, Entries]:
    """Return whether to blend a patch over the canvas, and its rows of samples."""
    blends = may_blend and patch.can_blend and patch.disposal != "restore"
    if layout.palette is None:
        pixels = patch.palette[patch.entries] * ~(patch.unchanged & blends)[..., None]
        return blends, pixels.reshape(len(pixels), -1)
    patch = replace(patch, entries=patch.entries + np.uint8(layout.shift))
    if not blends or layout.key is None:
        return False, patch.entries
    ways = [(False, patch.entries), (True, patch.keyed(layout.key))]
    return min(ways, key=lambda way: _trial_size(way[1], layout))


def _trial_size(rows: Entries, layout: _Layout) -> int:
    return len(_compress(rows, layout, _TRIAL_LEVEL))


def _compress(rows: Entries, layout: _Layout, level: int) -> bytes:
    if layout.palette is not None:
        return compress_pixels(rows, layout.depth, level)
    # With so few colours, unfiltered rows repeat best. Each starts with filter type 0.
    return bytes(deflate.zlib_compress(np.pad(rows, ((0, 0), (1, 0))).data, level))


def _delay(milliseconds: float) -> tuple[int, int]:
    seconds = min(milliseconds / 1000, _MAX_DELAY_FIELD)
    fraction = Fraction(seconds).limit_denominator(int(_MAX_DELAY_FIELD / max(1, seconds)))
    return fraction.numerator, fraction.denominator
