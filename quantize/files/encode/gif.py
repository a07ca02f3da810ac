"""GIF. Pillow compresses each frame; its own container would merge equal frames."""

import struct

import numpy as np
from PIL import GifImagePlugin, Image

from ffkm_core.names import Effort
from quantize.choices import MAX_COLORS
from quantize.color.arrays import Entries
from quantize.files.encode.changes import changed_region
from quantize.files.picture import IndexedPicture

_KEEP, _CLEAR = 1, 2  # what becomes of a frame when its time is up
_MAX_FIELD = 0xFFFF
TICK_MILLISECONDS = 10


def encode_gif(picture: IndexedPicture, _effort: Effort) -> bytes:
    """Write a picture whose entries are all opaque or fully transparent."""
    palette, frames, animation = picture.palette, picture.frames, picture.metadata.animation
    invisible = np.flatnonzero(palette[:, 3] == 0).tolist()
    if len(invisible) > 1:  # GIF has a single transparent index
        table = np.where(palette[:, 3] == 0, invisible[0], np.arange(len(palette))).astype(np.uint8)
        frames = tuple(table[frame] for frame in frames)
    transparent = invisible[0] if invisible else None
    # Unchanged pixels compress best as transparent ones, for which a spare index will do.
    has_spare = transparent is None and animation and len(palette) < MAX_COLORS
    unchanged = len(palette) if has_spare else transparent
    bits = max(1, (len(palette) - (not has_spare)).bit_length())
    height, width = frames[0].shape
    parts = [
        b"GIF89a" + struct.pack("<HHBBB", width, height, 0xF0 | bits - 1, transparent or 0, 0),
        palette[:, :3].tobytes().ljust(3 << bits, b"\0"),
    ]
    if animation and animation.plays != 1:
        repeats = min(max(animation.plays - 1, 0), _MAX_FIELD)
        parts.append(b"!\xff\x0bNETSCAPE2.0\x03\x01" + struct.pack("<HB", repeats, 0))
    # Rounding the running time rather than each delay keeps the total length.
    ends = np.rint(np.cumsum(animation.durations if animation else [0]) / TICK_MILLISECONDS)
    delays = np.diff(ends, prepend=0).clip(0, _MAX_FIELD).astype(int) * TICK_MILLISECONDS
    before: Entries | None = None
    for number, frame in enumerate(frames):
        following = frames[(number + 1) % len(frames)]
        # A later frame can only uncover a pixel if this one clears the whole canvas.
        clears = (
            transparent is not None and ((following == transparent) > (frame == transparent)).any()
        )
        region = changed_region(None if clears else before, frame)
        drawn, key = frame[region], transparent
        if before is not None and unchanged is not None:
            drawn, key = np.where(drawn == before[region], np.uint8(unchanged), drawn), unchanged
        parts += GifImagePlugin.getdata(
            Image.fromarray(drawn),
            (region[1].start, region[0].start),
            duration=int(delays[number]),
            disposal=_CLEAR if clears else _KEEP,
            **({} if key is None else {"transparency": key}),
        )
        before = None if clears else frame
    return b"".join([*parts, b";"])
