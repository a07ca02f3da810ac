"""A video's frames and their durations, from whichever reader is installed."""

import contextlib
import math
import os
import re
import shutil
import struct
import tempfile
from collections.abc import Callable, Iterator
from typing import BinaryIO

from quantize.color.arrays import Pixels
from quantize.errors import FileError, QuantizeError, about
from quantize.files.clips import matroska, mp4
from quantize.files.clips.containers import is_cut
from quantize.files.clips.track import DecodedFrame, Track, VideoReader
from quantize.files.decode.opening import check_sizes
from quantize.files.picture import Animation, Metadata
from quantize.files.timing import Excerpt

_LOWEST_PYAV = (18, 1)  # as the video extra asks. Another package may have brought an older one.
_SEEK_MARGIN = 3000  # ms that a seek aims early, since some reckon with the average frame rate
_USUAL_TAIL = 1000  # ms by which the frames may end early without being worth a note
_ROUNDING = 2  # ms by which a container's clock may differ from its picture's


@contextlib.contextmanager
def open_video(
    file: BinaryIO,
    name: str,
    container: str,
    excerpt: Excerpt,
    *,
    max_pixels: int | None,
    keep_profile: bool,
) -> Iterator["Video"]:
    """Check a video, and keep it readable. `excerpt` says which part will be of interest."""
    with _on_disk(file) as path:
        with about(name):
            if is_cut(file, container):
                raise QuantizeError("the video is cut short: the file ends before its data does")
            track = _read_track(file, container)
            reader: VideoReader
            if _has_pyav():
                from quantize.files.clips.pyav_reader import PyAVReader

                reader = PyAVReader(path, max_pixels, keep_profile=keep_profile)
            else:
                from quantize.files.clips.opencv_reader import OpenCVReader

                reader = OpenCVReader(path, track or Track())
            check_sizes([reader.size], max_pixels)
        yield Video(reader, track, name, excerpt)


def _has_pyav() -> bool:
    try:
        import av
    except ImportError:
        return False
    return tuple(map(int, re.findall(r"\d+", av.__version__))) >= _LOWEST_PYAV


def _read_track(file: BinaryIO, container: str) -> Track | None:
    """A header that we cannot follow is left for FFmpeg to judge."""
    read = {"MP4": mp4.read_track, "Matroska": matroska.read_track}.get(container)
    try:
        return read(file) if read else None
    except (ValueError, struct.error):
        return Track()


@contextlib.contextmanager
def _on_disk(file: BinaryIO) -> Iterator[str]:
    """FFmpeg needs a path, in UTF-8. Anything else is copied to a temporary file."""
    name = getattr(file, "name", None)
    if isinstance(name, str) and (path := os.path.realpath(name)).isprintable():
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="quantize-") as folder:
        try:
            with open(path := f"{folder}/video", "wb") as copy:  # noqa: PTH123
                file.seek(0)
                shutil.copyfileobj(file, copy)
        except OSError as error:
            raise FileError.from_system("copy the video there", folder, error) from None
        yield path


class Video:
    """A clip that plays for ever, and has no sound. `track` is None for a container without one."""

    def __init__(
        self, reader: VideoReader, track: Track | None, name: str, excerpt: Excerpt
    ) -> None:
        animation = Animation((), plays=0, joins_repeats=True)
        self.metadata, self.notes = Metadata(animation, profile=reader.profile), reader.notes
        self._reader, self._name, self._excerpt = reader, name, excerpt
        self._track = track or Track(last_start=reader.length - reader.period)
        self._length = self._track.length or reader.length

    def __length_hint__(self) -> int:
        """The frames in the excerpt, as far as the header tells."""
        excerpt = self._excerpt
        span = min(self._length, excerpt.stop) - excerpt.start
        period = max(self._reader.period, excerpt.period * excerpt.speed)
        return round(span / period) if 0 < span < math.inf else 0

    def __iter__(self) -> Iterator[tuple[Pixels, float]]:
        return ((show(), duration) for show, duration in self.deferred())

    def deferred(self) -> Iterator[tuple[Callable[[], Pixels], float]]:
        """Yield a way to get each frame, so that those that are dropped cost little.

        Frames before the excerpt are passed over, and the first one gets their time too.
        """
        with about(self._name):
            waiting, since = None, 0.0
            for frame in self._from_before_the_excerpt():
                if waiting is None:
                    frame = frame._replace(time=max(frame.time, 0.0))
                elif not waiting.time < frame.time < math.inf:  # none, or a clock that restarted
                    frame = frame._replace(time=waiting.time + waiting.duration)
                if waiting is not None and frame.time > self._excerpt.start:
                    yield waiting.show, frame.time - since
                    since = frame.time
                waiting = frame
            if waiting is None:
                raise QuantizeError("the video has no frame that can be decoded")
            yield waiting.show, self._end(waiting) - since

    def _from_before_the_excerpt(self) -> Iterator[DecodedFrame]:
        start = self._excerpt.start
        if (aim := min(start, self._length or start) - _SEEK_MARGIN) > 0:
            with contextlib.closing(self._reader.frames(aim)) as frames:
                if (first := next(frames, None)) and 0 < first.time <= start:
                    yield first
                    yield from frames
                    return
        yield from self._reader.frames(0.0)

    def _end(self, last: DecodedFrame) -> float:
        """Return when the last frame is over. A recorder holds it for as long as nothing moves."""
        end, stated = last.time + last.duration, self._track.length
        if last.time + _USUAL_TAIL < self._track.last_start:
            times = f"{end / 1000:.1f} of {self._length / 1000:.1f} s"
            cause = "it may be damaged" if stated else "the rest is only sound, or is damaged"
            self.notes = (*self._reader.notes, f"its picture ends after {times}: {cause}")
            return end
        is_stated = last.time + _ROUNDING < stated < math.inf and abs(stated - end) > _ROUNDING
        return stated if is_stated else end
