"""Steps on samples that several formats share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize.choices import MAX_COLORS
from quantize.color.arrays import OPAQUE, Colors, is_opaque
from quantize.files.clips.shared_white import agreed_white
from quantize.files.decode.stored import Samples

# Temporary copies of this many pixels stay in the cache, and add nothing to the peak of memory.
_STRIP_PIXELS = 1 << 17
_UNIT_FLOAT_LIMIT = 2  # floats run to 1 by convention, but may overshoot; Pillow's run to 255
_WHITE_PERCENTILE = 90  # the sample that is held to that limit, so that highlights do not decide


def strips(height: int, width: int) -> Iterator[slice]:
    """Cut a frame's rows into runs that are small enough to copy freely."""
    rows = max(1, _STRIP_PIXELS // width)
    return (slice(top, min(top + rows, height)) for top in range(0, height, rows))


def unpack_bits(rows: NDArray[np.uint8], width: int, depth: int) -> NDArray[np.uint8]:
    """Give each of a row's first `width` values a byte. They are stored high bits first."""
    if depth == 8:
        return rows[:, :width]
    per_byte = 8 // depth
    values = np.empty((len(rows), rows.shape[1] * per_byte), np.uint8)
    for slot in range(per_byte):
        values[:, slot::per_byte] = rows >> 8 - depth * (slot + 1) & (1 << depth) - 1
    return values[:, :width]


def look_up(entries: NDArray[Any], table: Colors) -> Samples:
    """Return each entry's colour. Entries past the end of the table are black, as in browsers."""
    channels = 3 if is_opaque(table) else 4
    padded = np.zeros((max(len(table), MAX_COLORS), channels), np.uint8)
    padded[:, 3:] = OPAQUE
    padded[: len(table)] = table[:, :channels]
    samples = np.empty((*entries.shape, channels), np.uint8)
    for rows in strips(*entries.shape):
        padded.take(entries[rows], axis=0, out=samples[rows], mode="clip")
    return samples


def with_key(samples: Samples, stored: NDArray[Any], key: Any) -> Samples:
    """Add alpha that hides the pixels whose stored samples equal a colour key."""
    return np.dstack([samples, (stored != key).any(axis=2) * np.uint8(OPAQUE)])


def white_level(samples: NDArray[Any]) -> float:
    """Return the value that stands for white. Floats and 32 bits are used for several ranges."""
    if samples.dtype.kind == "f":
        finite = np.nan_to_num(samples.astype(np.float32), copy=False, posinf=0, neginf=0)
        # A few highlights must not darken everything else.
        highest = float(np.percentile(finite, _WHITE_PERCENTILE, overwrite_input=True))
        if highest <= _UNIT_FLOAT_LIMIT:
            return agreed_white(1)
        return agreed_white(next((top for top in (255, 65535) if highest <= top), highest))
    limit = int(np.iinfo(samples.dtype).max)
    if samples.dtype.itemsize <= 2:
        return limit
    return agreed_white(next(top for top in (255, 65535, limit) if samples.max() <= top))


def to_bytes(samples: NDArray[Any], white: float) -> NDArray[np.uint8]:
    """Scale samples to 0..255, and clip what lies outside."""
    if samples.dtype == np.uint8 and white == OPAQUE:
        return samples
    scaled = np.empty(samples.shape, np.uint8)
    for rows in strips(*samples.shape[:2]):
        values = samples[rows].astype(np.float32).clip(0, white) * np.float32(255 / white)
        scaled[rows] = np.rint(np.nan_to_num(values, copy=False))
    return scaled


def unmultiply(samples: NDArray[Any], white: float) -> Samples:
    """Return 8-bit samples with straight alpha from those that are multiplied by it."""
    straight = np.empty(samples.shape, np.uint8)
    for rows in strips(*samples.shape[:2]):
        values = samples[rows].astype(np.float32)
        alpha = values[..., -1:]
        values[..., :-1] *= np.divide(white, alpha, out=np.zeros_like(alpha), where=alpha > 0)
        straight[rows] = to_bytes(values, white)
    return straight
