"""Lossless WebP. Pillow compresses each frame; its own container would merge equal frames."""

import io
import math
import struct
from collections.abc import Iterator

from PIL import Image

from ffkm_core.names import Effort
from quantize.choices import MAX_COLORS
from quantize.color.arrays import Pixels, is_opaque
from quantize.errors import QuantizeError
from quantize.files.encode.changes import Patch, Rules, compress_patches, find_patches, rough_size
from quantize.files.encode.repeats import join_repeats
from quantize.files.picture import Animation, IndexedPicture
from quantize.files.spool import Spool
from quantize.files.timing import in_ticks

# libwebp's method and quality, which for lossless files both buy size with time.
_EFFORTS: dict[Effort, tuple[int, int]] = {"fast": (1, 25), "normal": (4, 75), "max": (6, 90)}
_RULES = Rules(("keep", "clear"), grid=2)  # offsets are stored halved
_HAS_PROFILE, _HAS_ALPHA, _IS_ANIMATED = 0x20, 0x10, 0x02  # flags of VP8X
_BLENDS, _CLEARS, _REPLACES = 0x00, 0x01, 0x02  # flags of ANMF
# Both ways to write a patch are compressed if their estimates are within this factor.
_CLOSE_CALL = 1.2
_RIFF_HEADER_BYTES = 12
_MAX_DURATION = 0xFFFFFF  # ms, in 24 bits
_MAX_PLAYS = 0xFFFF  # in 16 bits
_MAX_BYTES = 2**32 - 10  # the format's limit on the RIFF size


def encode_webp(picture: IndexedPicture, effort: Effort) -> Iterator[bytes]:
    """Write a still image or an animation."""
    picture = join_repeats(picture)
    animation, profile = picture.metadata.animation, picture.metadata.profile
    chunks = Spool()  # the file starts with its size
    if animation or profile:
        flags = _IS_ANIMATED * bool(animation) | _HAS_PROFILE * bool(profile)
        flags |= _HAS_ALPHA * (len(picture.frames) > 1 or not is_opaque(picture.palette))
        height, width = picture.frames[0].shape
        chunks.append(_chunk(b"VP8X", struct.pack("<I", flags) + _triples(width - 1, height - 1)))
    if profile:
        chunks.append(_chunk(b"ICCP", profile))
    if animation:
        for chunk in _animation_chunks(picture, animation, effort):
            chunks.append(chunk)
    else:
        chunks.append(_compress(picture.palette.take(picture.frames[0], axis=0), effort))
    if chunks.size + 4 > _MAX_BYTES:
        raise QuantizeError("WebP holds at most 4 GB: write png or gif")
    yield b"RIFF" + struct.pack("<I", chunks.size + 4) + b"WEBP"
    yield from chunks


def _animation_chunks(
    picture: IndexedPicture, animation: Animation, effort: Effort
) -> Iterator[bytes]:
    durations, count = in_ticks(animation.durations, 1), len(picture.frames)

    def frame(patch: Patch) -> bytes:
        ways = ((flags, _compress(pixels, effort)) for flags, pixels in _promising_ways(patch))
        flags, data = min(ways, key=lambda way: len(way[1]))
        flags |= _CLEARS * (patch.disposal == "clear")
        height, width = patch.entries.shape
        duration = min(durations[patch.number], _MAX_DURATION)
        fields = _triples(patch.left // 2, patch.top // 2, width - 1, height - 1, duration)
        return _chunk(b"ANMF", fields + bytes([flags]) + data)

    yield _chunk(b"ANIM", struct.pack("<IH", 0, min(animation.plays, _MAX_PLAYS)))
    yield from compress_patches(frame, find_patches(picture, range(count), _RULES), count)


def _promising_ways(patch: Patch) -> Iterator[tuple[int, Pixels]]:
    """Yield the flags and pixels to replace the region with, or to blend over it, or both."""
    pixels, blend_costs = patch.palette.take(patch.entries, axis=0), math.inf
    if patch.number and patch.can_blend:
        blend_costs = rough_size(patch.keyed(MAX_COLORS - 1)) / rough_size(patch.entries)
    if blend_costs > 1 / _CLOSE_CALL:
        yield _REPLACES, pixels
    if blend_costs < _CLOSE_CALL:
        yield _BLENDS, pixels * ~patch.unchanged[..., None]


def _compress(pixels: Pixels, effort: Effort) -> bytes:
    method, quality = _EFFORTS[effort]
    file = io.BytesIO()
    Image.fromarray(pixels).save(
        file, "WEBP", lossless=True, exact=True, method=method, quality=quality
    )
    return file.getvalue()[_RIFF_HEADER_BYTES:]


def _triples(*values: int) -> bytes:
    return b"".join(value.to_bytes(3, "little") for value in values)


def _chunk(name: bytes, data: bytes) -> bytes:
    return name + struct.pack("<I", len(data)) + data + b"\0" * (len(data) % 2)
