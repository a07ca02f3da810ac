"""Decode video with OpenCV, which needs no extra, and tell what that loses."""

import functools
from collections.abc import Generator, Iterator
from contextlib import contextmanager

import cv2
import numpy as np

from ffkm_core.runtime.threads import thread_count
from quantize.color.arrays import Pixels
from quantize.errors import install_command
from quantize.files.clips import hdr
from quantize.files.clips.track import (
    UNSPECIFIED,
    DecodedFrame,
    Track,
    damaged,
    is_high_definition,
    period_of,
    unreadable,
)

# After a frame that fails, one that works within so many tries tells damage from the end.
_TRIES_AFTER_FAILURE = 250
# OpenCV names a layout of pixels by four bytes. FFmpeg's own are Y or G, the number of channels,
# the subsampling and the depth, or the same backwards.
_WITH_ALPHA = (b"Y4", b"G4", b"Y2", b"RGBA", b"BGRA", b"ARGB", b"ABGR")
_WITH_DEEP_ALPHA = (b"RBA@", b"BRA@", b"@RBA", b"@BRA")
_DEEP_420 = (b"Y3\x0b\x0a", b"Y3\x0b\x0c", b"Y3\x0a\x0a", b"Y3\x0a\x0c")  # and 4:2:2
_WIDE_PRIMARIES = (9, 11, 12)  # BT.2020 and the two P3


class OpenCVReader:
    """A `VideoReader`."""

    profile: bytes | None = None

    def __init__(self, path: str, track: Track) -> None:
        self._path, self._is_mirrored = path, track.is_mirrored
        with self._open() as capture:
            self.period = period_of(capture.get(cv2.CAP_PROP_FPS))
            self.length = max(0.0, capture.get(cv2.CAP_PROP_FRAME_COUNT)) * self.period
            self._is_sideways = capture.get(cv2.CAP_PROP_ORIENTATION_META) % 180 == 90
            self.size = self._shown_size(capture)
            layout = (int(capture.get(cv2.CAP_PROP_CODEC_PIXEL_FORMAT)) % 2**32).to_bytes(4)
        stored_size = self.size[::-1] if self._is_sideways else self.size
        self.notes = _notes(track, layout[::-1], is_high_definition(*stored_size))

    def frames(self, start: float) -> Generator[DecodedFrame, None, None]:
        with self._open() as capture:
            has_frame, origin, time = capture.grab(), capture.get(cv2.CAP_PROP_POS_MSEC), 0.0
            if start and not (capture.set(cv2.CAP_PROP_POS_MSEC, start) and capture.grab()):
                return
            while has_frame:
                time = capture.get(cv2.CAP_PROP_POS_MSEC) - origin
                succeeded, stored = capture.retrieve()
                if not succeeded:
                    raise damaged(time)
                yield DecodedFrame(time, self.period, functools.partial(self._shown, stored))
                has_frame = capture.grab()
            if any(capture.grab() for _ in range(_TRIES_AFTER_FAILURE)):
                raise damaged(time + self.period)

    @contextmanager
    def _open(self) -> Iterator[cv2.VideoCapture]:
        settings = [cv2.CAP_PROP_N_THREADS, thread_count()]
        # The prefix keeps FFmpeg from reading any part of the name as a protocol.
        capture = cv2.VideoCapture(f"file:{self._path}", cv2.CAP_FFMPEG, settings)
        try:
            if not capture.isOpened():
                raise unreadable("OpenCV")
            capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
            yield capture
        finally:
            capture.release()

    def _shown_size(self, capture: cv2.VideoCapture) -> tuple[int, int]:
        width, height = (
            capture.get(p) for p in (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
        )
        wide, high = capture.get(cv2.CAP_PROP_SAR_NUM), capture.get(cv2.CAP_PROP_SAR_DEN)
        stretch = wide / high if wide > 0 and high > 0 else 1
        shown = (width, height * stretch) if self._is_sideways else (width * stretch, height)
        return max(1, round(shown[0])), max(1, round(shown[1]))

    def _shown(self, stored: cv2.typing.MatLike) -> Pixels:
        if self._is_mirrored:  # OpenCV turns the rows the right way, but leaves them reversed
            stored = cv2.flip(stored, int(self._is_sideways))
        if stored.shape[1::-1] != self.size:
            stored = cv2.resize(stored, self.size, interpolation=cv2.INTER_CUBIC)
        return np.asarray(cv2.cvtColor(stored, cv2.COLOR_BGR2RGB), np.uint8)


def _notes(track: Track, layout: bytes, is_large: bool) -> tuple[str, ...]:
    """Tags that only the codec's own stream holds cannot be seen from here."""
    is_hdr = track.tags.transfer in (hdr.PQ, hdr.HLG)
    is_yuv = layout.startswith((b"I4", b"Y3", b"Y4"))
    faults = {
        "drops its transparency": track.has_alpha
        or layout in _WITH_DEEP_ALPHA
        or any(each.startswith(_WITH_ALPHA) for each in (layout, layout[::-1])),
        "shifts its wide-gamut colours": track.tags.primaries in _WIDE_PRIMARIES and not is_hdr,
        "tints its colours of over 8 bits": layout in _DEEP_420 and not is_hdr,
        "may take its HD colours for BT.601": is_large
        and is_yuv
        and track.tags.matrix == UNSPECIFIED,
    }
    notes = [hdr.TONE_MAPPED] if is_hdr else []
    if found := [fault for fault, is_found in faults.items() if is_found]:
        notes.append(
            f"OpenCV {' and '.join(found)}. The video extra reads it as a player does: "
            f"{install_command('video')}"
        )
    return tuple(notes)
