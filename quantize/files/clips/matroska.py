"""The elements of Matroska and WebM files (RFC 9559)."""

import re
import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from quantize.files.clips.track import UNSPECIFIED, ColorTags, Track
from quantize.files.decode.opening import file_size, read_at

Span = tuple[int, int]

_SEGMENT, _INFO, _TRACKS = 0x18538067, 0x1549A966, 0x1654AE6B  # IDs, as are all down to the tags
_CLUSTER, _TAGS = 0x1F43B675, 0x1254C367
_TIMESTAMP_SCALE, _DURATION = 0x2AD7B1, 0x4489
_TRACK_ENTRY, _TRACK_NUMBER, _TRACK_UID, _VIDEO, _ALPHA_MODE = 0xAE, 0xD7, 0x73C5, 0xE0, 0x53C0
_COLOUR, _PRIMARIES, _TRANSFER, _MATRIX = 0x55B0, 0x55BB, 0x55BA, 0x55B1
_TIMESTAMP, _SIMPLE_BLOCK, _BLOCK_GROUP, _BLOCK = 0xE7, 0xA3, 0xA0, 0xA1
_TAG, _TARGETS, _TAG_TRACK_UID = 0x7373, 0x63C0, 0x63C5
_SIMPLE_TAG, _TAG_NAME, _TAG_STRING = 0x67C8, 0x45A3, 0x4487
_NANOSECONDS = 1_000_000  # in a millisecond, which is also the default unit of time


def read_track(file: BinaryIO) -> Track:
    """Describe the first picture track. Raises ValueError or struct.error for a damaged header."""
    segment = next(_find(file, (0, file_size(file)), _SEGMENT), (0, 0))
    for entry in _find(file, segment, _TRACKS, _TRACK_ENTRY):
        for video in _find(file, entry, _VIDEO):
            codes = (_PRIMARIES, _TRANSFER, _MATRIX)
            tags = [_number(file, video, _COLOUR, code, default=UNSPECIFIED) for code in codes]
            has_alpha = bool(_number(file, video, _ALPHA_MODE))
            return Track(*_times(file, segment, entry), has_alpha=has_alpha, tags=ColorTags(*tags))
    return Track()


def _times(file: BinaryIO, segment: Span, entry: Span) -> tuple[float, float]:
    """Return `Track.length` and `last_start`."""
    info = next(_find(file, segment, _INFO), (0, 0))
    if not (stated := _content(file, info, _DURATION)):  # a live recording cannot say
        return 0.0, 0.0
    tick = _number(file, info, _TIMESTAMP_SCALE, default=_NANOSECONDS) / _NANOSECONDS
    end: float = struct.unpack(">f" if len(stated) == 4 else ">d", stated)[0] * tick
    number, first = _number(file, entry, _TRACK_NUMBER), 0.0
    try:
        first = tick * min(_first_blocks(file, _find(file, segment, _CLUSTER), number))
        clusters = list(_find(file, segment, _CLUSTER))
        last = tick * max(_first_blocks(file, reversed(clusters), number))
        # The segment lasts as long as its longest track, which may be the sound.
        end = min([end, *_tagged_ends(file, segment, _number(file, entry, _TRACK_UID))])
    except ValueError:  # where the structure is broken, nothing shows that a frame is held
        last = end
    return end - first, last - first


def _first_blocks(file: BinaryIO, clusters: Iterable[Span], track: int) -> list[int]:
    """Return the timestamps of a track's blocks, in the first of `clusters` that has any."""
    for cluster in clusters:
        base, times = _number(file, cluster, _TIMESTAMP), []
        grouped = _find(file, cluster, _BLOCK_GROUP, _BLOCK)
        for start, _ in [*_find(file, cluster, _SIMPLE_BLOCK), *grouped]:
            number, width = _variable_integer(file, start)
            if number ^ 1 << 7 * width == track:
                times.append(base + int.from_bytes(read_at(file, start + width, 2), signed=True))
        if times:
            return times
    return []


def _tagged_ends(file: BinaryIO, segment: Span, track: int) -> Iterator[float]:
    """FFmpeg and mkvmerge note each track's duration as text."""
    for tag in _find(file, segment, _TAGS, _TAG):
        if _number(file, tag, _TARGETS, _TAG_TRACK_UID) == track:
            for field in _find(file, tag, _SIMPLE_TAG):
                time = re.match(rb"(\d+):(\d+):(\d+\.?\d*)", _content(file, field, _TAG_STRING))
                if time and _content(file, field, _TAG_NAME) == b"DURATION":
                    yield 1000 * (3600 * int(time[1]) + 60 * int(time[2]) + float(time[3]))


def _variable_integer(file: BinaryIO, offset: int) -> tuple[int, int]:
    """Return one with its marker bit, and its bytes."""
    if (width := 9 - read_at(file, offset, 1)[0].bit_length()) > 8:
        raise ValueError("no element starts here")
    return int.from_bytes(read_at(file, offset, width)), width


def _find(file: BinaryIO, within: Span, wanted: int, *below: int) -> Iterator[Span]:
    """Yield where the content of each element at a path of IDs starts and ends."""
    start, end = within
    while start < end:
        name, name_width = _variable_integer(file, start)
        size, width = _variable_integer(file, start + name_width)
        start, size = start + name_width + width, size ^ 1 << 7 * width
        if size == (1 << 7 * width) - 1:  # unknown, as it was written to a stream
            size = end - start
        if start + size > end:
            raise ValueError("an element is larger than its parent")
        if name == wanted:
            span = start, start + size
            yield from _find(file, span, *below) if below else [span]
        start += size


def _content(file: BinaryIO, within: Span, *path: int) -> bytes:
    contents = (read_at(file, start, end - start) for start, end in _find(file, within, *path))
    return next(contents, b"")


def _number(file: BinaryIO, within: Span, *path: int, default: int = 0) -> int:
    content = _content(file, within, *path)
    return int.from_bytes(content) if content else default
