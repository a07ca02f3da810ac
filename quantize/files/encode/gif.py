"""GIF."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Indices
from ffkm_core.names import Effort
from quantize.choices import MAX_COLORS
from quantize.color.arrays import Colors, is_opaque, translate
from quantize.files.coded import CodedFrames
from quantize.files.encode import lzw
from quantize.files.encode.changes import (
    Disposal,
    Patch,
    Rules,
    compress_patches,
    find_patches,
    sample_patches,
)
from quantize.files.encode.repeats import join_repeats
from quantize.files.picture import IndexedPicture
from quantize.files.timing import GIF_TICK, in_ticks

_DISPOSALS: dict[Disposal, int] = {"keep": 1, "clear": 2, "restore": 3}
_RULES = Rules(tuple(_DISPOSALS), replaces=False)
_HAS_TABLE = 0x80
_EIGHT_BITS_A_CHANNEL = 0x70
_MAX_FIELD = 0xFFFF
_SAMPLED_FRAMES = 48


class _Image(NamedTuple):
    """A frame as it is stored. `box` is its left, top, width and height."""

    box: tuple[int, ...]
    disposal: Disposal
    key: int | None
    data: bytes


def encode_gif(picture: IndexedPicture, effort: Effort) -> Iterator[bytes]:
    """Write a picture whose entries are all opaque or fully transparent."""
    picture = join_repeats(picture)
    animation, frames = picture.metadata.animation, picture.frames
    is_coded, is_long = isinstance(frames, CodedFrames), len(frames) > 1
    order = _most_drawn_first(picture) if is_long and picture.may_reorder and not is_coded else None
    palette = picture.palette if order is None else picture.palette[order]
    height, width = frames[0].shape
    table = _color_table(palette, spare=is_long)
    flags = _HAS_TABLE | _EIGHT_BITS_A_CHANNEL | _size_field(table)
    yield b"GIF89a" + struct.pack("<HHBBB", width, height, flags, _invisible(palette) or 0, 0)
    yield table
    if animation and animation.plays != 1:
        repeats = min(max(animation.plays - 1, 0), _MAX_FIELD)
        yield b"!\xff\x0bNETSCAPE2.0\x03\x01" + struct.pack("<HB", repeats, 0)
    delays = in_ticks(animation.durations, GIF_TICK) if animation else [0]
    if isinstance(frames, CodedFrames):
        images = _planned_images(frames)
    else:
        images = _compressed_images(picture, order, effort)
    for number, (box, disposal, key, data) in enumerate(images):
        if animation or key is not None:
            control, delay = _DISPOSALS[disposal] << 2 | (key is not None), delays[number]
            yield b"!\xf9\x04" + struct.pack("<BHBB", control, min(delay, _MAX_FIELD), key or 0, 0)
        scene = picture.palettes.of_frame(number)
        own = b"" if scene is picture.palette else _color_table(scene, spare=True)
        flags = _HAS_TABLE | _size_field(own) if own else 0
        yield b"".join([b",", struct.pack("<4HB", *box, flags), own, data])
    yield b";"


def _planned_images(frames: CodedFrames) -> Iterator[_Image]:
    for (*box, key, clears), codes in frames.codes():
        yield _Image(tuple(box), "clear" if clears else "keep", key, lzw.pack_planned(codes, key))


def _compressed_images(
    picture: IndexedPicture, order: Indices | None, effort: Effort
) -> Iterator[_Image]:
    count = len(picture.frames)

    def image(patch: Patch) -> _Image:
        if order is not None and patch.palette is picture.palette:
            entries = translate(patch.entries, np.argsort(order))
            patch = replace(patch, entries=entries, palette=patch.palette[order])
        indices = len(_color_table(patch.palette, spare=count > 1)) // 3
        box = (patch.left, patch.top, *patch.entries.shape[::-1])
        return _Image(box, patch.disposal, *_compress(patch, indices, effort))

    if count > 1:
        return compress_patches(image, find_patches(picture, range(count), _RULES), count)
    entries, palette = picture.frames[0], picture.palette
    return map(image, [Patch(0, 0, 0, entries, palette, (palette[:, 3] == 0)[entries])])


def _most_drawn_first(picture: IndexedPicture) -> Indices:
    """Order the entries so that small patches need only low indices, and so narrow codes."""
    weights = np.zeros(len(picture.palette))
    for patch in sample_patches(picture, range(len(picture.frames)), _RULES, _SAMPLED_FRAMES):
        if patch.palette is picture.palette:
            drawn = np.bincount(patch.entries[~patch.unchanged], minlength=len(weights)) > 0
            weights += drawn / max(1, drawn.sum())
    return np.lexsort((-weights, picture.palette[:, 3] > 0))


def _invisible(palette: Colors) -> int | None:
    return None if is_opaque(palette) else int(palette[:, 3].argmin())


def _color_table(palette: Colors, *, spare: bool) -> bytes:
    """Pad to a power of two. `spare` asks for room for a transparent index, if there is any."""
    count = min(len(palette) + (spare and is_opaque(palette)), MAX_COLORS)
    return palette[:, :3].tobytes().ljust(3 << max(1, (count - 1).bit_length()), b"\0")


def _size_field(table: bytes) -> int:
    return (len(table) // 3).bit_length() - 2


def _key(patch: Patch, indices: int) -> int | None:
    """Return the transparent entry, or else borrow an index that no changed pixel has."""
    if not is_opaque(patch.palette) or not patch.unchanged.any():
        return _invisible(patch.palette)
    is_free = np.ones(indices, bool)
    is_free[patch.entries[~patch.unchanged]] = False
    return int(is_free.argmax()) if is_free.any() else None


def _compress(patch: Patch, indices: int, effort: Effort) -> tuple[int | None, bytes]:
    """Return the transparent index and the data of the shortest way to write a patch."""
    key, own_key, drawn = _key(patch, indices), _invisible(patch.palette), patch.entries
    if own_key is not None:  # GIF has a single transparent index
        entries = np.arange(len(patch.palette), dtype=np.uint8)
        drawn = translate(drawn, np.where(patch.palette[:, 3] == 0, entries[own_key], entries))
    keyed = drawn if key is None else patch.keyed(key)
    ways = [(key, lzw.compress(keyed, keyed, indices - 1, keeps_full=False))]
    # Indices that only unchanged pixels have are not worth wider codes.
    highest = max(int(keyed.max()), key or 0)
    others = np.where(drawn < 1 << lzw.symbol_bits(highest), drawn, keyed)
    ways.append((key, lzw.compress(keyed, others, highest, keeps_full=True)))
    if effort != "fast" and key is not None and patch.unchanged.any():
        highest = max(int(drawn.max()), own_key or 0)
        ways.append((own_key, lzw.compress(drawn, drawn, highest, keeps_full=True)))
    return min(ways, key=lambda way: len(way[1]))
