"""The boxes of MP4 and QuickTime files (ISO/IEC 14496-12)."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from quantize.files.clips.track import ColorTags, Track
from quantize.files.decode.opening import file_size, read_at

Span = tuple[int, int]

_SAMPLE_ENTRY_BYTES = 78  # of a picture's sample description, before its own boxes
_EMPTY_EDIT = -1  # the media time of an edit that only delays the track
_HAS_USUAL_DURATION = 0x8  # a flag of a fragment's header
_HAS_DURATIONS = 0x100  # a flag of a run of frames


def boxes(file: BinaryIO, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """Yield each box's name, and where its content starts and ends."""
    while start + 8 <= end:
        file.seek(start)
        head = file.read(16)
        size, header = int.from_bytes(head[:4]), 8
        if size == 1:
            size, header = int.from_bytes(head[8:]), 16
        size = size or end - start
        if size < header or len(head) < header:
            return
        yield head[4:8], start + header, start + size
        start += size


def read_track(file: BinaryIO) -> Track:
    """Describe the first picture track. Raises ValueError or struct.error for a damaged header."""
    for movie in _find(file, (0, file_size(file)), "moov"):
        for track in _find(file, movie, "trak"):
            if _content(file, track, "mdia/hdlr")[8:12] == b"vide":
                # A track's header ends with its matrix and its size.
                a, b, _, c, d = struct.unpack(">5i24x", _content(file, track, "tkhd")[-44:])
                length, last_start = _times(file, movie, track)
                return Track(length, last_start, a * d < b * c, tags=_tags(file, track))
    return Track()


def _find(file: BinaryIO, within: Span, path: str) -> list[Span]:
    found = [within]
    for wanted in path.encode().split(b"/"):
        found = [box[1:] for span in found for box in boxes(file, *span) if box[0] == wanted]
    return found


def _content(file: BinaryIO, within: Span, path: str) -> bytes:
    contents = (read_at(file, start, end - start) for start, end in _find(file, within, path))
    return next(contents, b"")


def _tick(header: bytes) -> float:
    """Return the milliseconds of a movie's or a medium's unit of time."""
    (ticks_a_second,) = struct.unpack_from(">I", header, 20 if header[:1] == b"\1" else 12)
    return 1000 / int(ticks_a_second or 1000)


def _times(file: BinaryIO, movie: Span, track: Span) -> tuple[float, float]:
    """Return `Track.length` and `last_start`."""
    table = np.frombuffer(_content(file, track, "mdia/minf/stbl/stts")[8:], ">u4").reshape(-1, 2)
    if is_fragmented := bool(_find(file, movie, "mvex")):
        table = np.vstack([table, *_fragment_tables(file, movie, track)])
    if not len(table):
        return 0.0, 0.0
    tick = _tick(_content(file, track, "mdia/mdhd"))
    counts, durations = table[:, 0], table[:, 1] * tick
    length = stored = float(counts @ durations)
    # An edit list says which part of the stored frames is played.
    edits = _content(file, track, "edts/elst")
    entries = struct.iter_unpack(">Qq4x" if edits[:1] == b"\1" else ">Ii4x", edits[8:])
    played = [entry for entry in entries if entry[1] != _EMPTY_EDIT]
    if played and not is_fragmented:  # there it was written before the length was known
        length = sum(ticks for ticks, _ in played) * _tick(_content(file, movie, "mvhd"))
        stored -= played[0][1] * tick
    return length, min(length, stored) - float(durations.max())


def _fragment_tables(file: BinaryIO, movie: Span, track: Span) -> Iterator[NDArray[np.uint32]]:
    """Yield (n, 2) for each run of a track's frames: numbers of frames, and their ticks."""
    header = _content(file, track, "tkhd")
    (wanted,) = struct.unpack_from(">I", header, 20 if header[:1] == b"\1" else 12)
    defaults = (read_at(file, start, 16) for start, _ in _find(file, movie, "mvex/trex"))
    usual = dict(struct.unpack(">4xI4xI", each) for each in defaults).get(wanted, 0)
    for fragment in _find(file, (0, file_size(file)), "moof/traf"):
        flags, number = struct.unpack_from(">II", header := _content(file, fragment, "tfhd"))
        if number != wanted:
            continue
        # Each flag stands for an optional field, in the order of the bits.
        at = 8 + 8 * (flags & 1) + 4 * bool(flags & 2)
        ticks = struct.unpack_from(">I", header, at)[0] if flags & _HAS_USUAL_DURATION else usual
        for start, end in _find(file, fragment, "trun"):
            flags, count = struct.unpack_from(">II", run := read_at(file, start, end - start))
            if flags & _HAS_DURATIONS:
                at, fields = 8 + 4 * (flags & 0xFF).bit_count(), (flags & 0xF00).bit_count()
                durations = np.frombuffer(run, ">u4", count * fields, at)[::fields]
                yield np.column_stack([np.ones_like(durations), durations])
            else:
                yield np.array([[count, ticks]], np.uint32)


def _tags(file: BinaryIO, track: Span) -> ColorTags:
    for start, end in _find(file, track, "mdia/minf/stbl/stsd"):
        for _, first, last in boxes(file, start + 8, end):
            color = _content(file, (first + _SAMPLE_ENTRY_BYTES, last), "colr")
            if color[:4] in (b"nclx", b"nclc"):
                return ColorTags(*struct.unpack_from(">3H", color, 4))
    return ColorTags()
