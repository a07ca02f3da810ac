"""Decode video with PyAV, which passes on all that FFmpeg knows of a frame."""

import contextlib
import functools
import struct
from collections.abc import Generator, Iterator
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import Colorspace, Interpolation, VideoReformatter

from ffkm_core.runtime.threads import parallel_map, thread_count
from quantize.color.arrays import Pixels, is_opaque
from quantize.color.resize import resize
from quantize.files.clips import hdr
from quantize.files.clips.track import (
    UNSPECIFIED,
    DecodedFrame,
    damaged,
    is_high_definition,
    period_of,
    unreadable,
)
from quantize.files.decode import profiles
from quantize.files.decode.code_points import profile_for
from quantize.files.decode.opening import check_sizes
from quantize.files.decode.samples import strips

_PYAV_MAJOR = int(av.__version__.partition(".")[0])
# Before version 19, a title that is not UTF-8 is an error unless this is given.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if _PYAV_MAJOR < 19 else {}
# FFmpeg guesses a container by itself, and some that it knows lead on to other files.
_ONLY_THIS_FILE = {
    "protocol_whitelist": "file",
    "format_whitelist": "mov,matroska,avi,flv,ogg,asf,mpeg,mpegts",
}
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own pass over WebM's alpha
# Without the last two, colours are a level too dark, and 10-bit white is pink.
_EXACTLY = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


class PyAVReader:
    """A `VideoReader`. The first frame tells the size, the turn and the colours of all."""

    def __init__(self, path: str, max_pixels: int | None, *, keep_profile: bool) -> None:
        self._path = path
        with self._open() as (container, stream):
            check_sizes([(stream.width, stream.height)], max_pixels)
            self.period = period_of(float(stream.average_rate or stream.guessed_rate or 0))
            # A container's length is that of its longest stream, and so may be the sound's.
            is_alone = len(container.streams) == 1
            self.length = 1000 * (container.duration or 0) / av.time_base if is_alone else 0.0
            self._tick = 1000 * float(stream.time_base or 0)
            if (first := next(self._decoded(container, stream, None), None)) is None:
                raise unreadable("PyAV")
            # AVI stores no times of showing, and FFmpeg's guesses at them are uneven.
            self._stamp = "dts" if container.format.name == "avi" else "best_effort_timestamp"
            stretch = float(stream.sample_aspect_ratio or 1)
        self._origin = getattr(first, self._stamp) or 0
        self._stored_size = first.width, first.height
        self._square_size = max(1, round(first.width * stretch)), first.height
        attached: Any = first.side_data
        side_data = {kind.name: bytes(attached[kind]) for kind in attached}
        self._is_sideways, self._reversed_axes = _turn(side_data.get("DISPLAYMATRIX"))
        self.size = self._square_size[::-1] if self._is_sideways else self._square_size
        self._read_colors(first, side_data.get("ICC_PROFILE"), keep_profile)

    def _read_colors(self, first: av.VideoFrame, profile: bytes | None, keeps: bool) -> None:
        self.profile: bytes | None = None
        self.notes: tuple[str, ...] = ()
        self._convert: profiles.Conversion | None = None
        self._hdr_curve = first.color_trc if first.color_trc in (hdr.PQ, hdr.HLG) else None
        if self._hdr_curve:
            self.notes = (hdr.TONE_MAPPED,)
            return
        if profile is None:
            profile, notes = profile_for(first.color_primaries, first.color_trc)
            self.notes = tuple(notes)
        if profile and keeps and profiles.is_rgb(profile):
            self.profile = profile
        elif profile:
            try:
                self._convert = profiles.conversion(profile, "RGB")
            except profiles.UnusableProfileError:
                self.notes = ("its colour profile cannot be used, so it was read as sRGB",)

    def frames(self, start: float) -> Generator[DecodedFrame, None, None]:
        reformatter = VideoReformatter()
        with self._open() as (container, stream):
            if start:
                next(self._decoded(container, stream, None), None)  # it may bring the palette
                try:
                    container.seek(self._origin + int(start / self._tick), stream=stream)
                except av.FFmpegError:
                    return
            time = None
            for frame in self._decoded(container, stream, start):
                if (stamp := getattr(frame, self._stamp)) is not None:
                    time = (stamp - self._origin) * self._tick
                else:
                    time = 0.0 if time is None else time + self.period
                show = functools.partial(self._shown, frame, reformatter)
                yield DecodedFrame(time, frame.duration * self._tick or self.period, show)

    @contextlib.contextmanager
    def _open(self) -> Iterator[tuple[InputContainer, Any]]:
        try:
            # The prefix keeps FFmpeg from reading any part of the name as a protocol.
            container = av.open(
                f"file:{self._path}", container_options=_ONLY_THIS_FILE, **_ANY_TAGS
            )
        except av.FFmpegError:
            raise unreadable("PyAV") from None
        with container:
            stream = container.streams.best("video")
            if stream is None or stream.codec_context is None:
                raise unreadable("PyAV")
            yield container, stream

    def _decoded(
        self, container: InputContainer, stream: Any, start: float | None
    ) -> Iterator[av.VideoFrame]:
        """Errors count from `start` on. With None, there is no first frame yet to count from."""
        decoder, time = stream.codec_context, 0.0
        tags = {name.lower(): value for name, value in stream.metadata.items()}
        if tags.get("alpha_mode") == "1" and decoder.name in _ALPHA_DECODERS:
            own, decoder = decoder, av.CodecContext.create(_ALPHA_DECODERS[decoder.name], "r")
            for tag in ("colorspace", "color_range", "color_primaries", "color_trc"):
                setattr(decoder, tag, getattr(own, tag))
        if not decoder.is_open:
            decoder.thread_type, decoder.thread_count = "AUTO", thread_count()
        packets = container.demux(stream)
        while True:
            try:
                if (packet := next(packets, None)) is None:
                    return
                # An empty packet would end the decoding. AVI has them for a frame that is held.
                if packet.size or packet.dts is None:
                    for frame in decoder.decode(packet):
                        if start is not None and frame.pts is not None:
                            time = (frame.pts - self._origin) * self._tick + self.period
                        yield frame
            except av.FFmpegError:
                # A broadcast may begin with frames whose key frame was not recorded.
                if start is not None and time > start:
                    raise damaged(time) from None

    def _shown(self, frame: av.VideoFrame, reformatter: VideoReformatter) -> Pixels:
        has_alpha = frame.format.has_palette or any(c.is_alpha for c in frame.format.components)
        # Planar, since FFmpeg garbles the colours of 4:2:0 on the way to packed 16-bit RGB.
        layout = "gbrp16le" if self._hdr_curve else "rgba" if has_alpha else "rgb24"
        try:
            converted = reformatter.reformat(
                frame,
                *self._stored_size,  # a recorded call changes its size as the line gets worse
                layout,
                src_colorspace=self._guessed_matrix(frame),
                interpolation=_EXACTLY,
                threads=thread_count(),
            )
        except av.FFmpegError:
            raise unreadable("PyAV") from None
        samples: Any = converted.to_ndarray()
        pixels = hdr.tone_map(samples, self._hdr_curve) if self._hdr_curve else samples
        pixels = np.array(pixels[..., :3] if is_opaque(pixels) else pixels)
        if convert := self._convert:

            def to_srgb(rows: slice) -> None:
                pixels[rows, :, :3] = convert(pixels[rows, :, :3])

            parallel_map(to_srgb, list(strips(*pixels.shape[:2])))
        square = resize(pixels, self._square_size)
        turned = square.swapaxes(0, 1) if self._is_sideways else square
        return np.ascontiguousarray(np.flip(turned, self._reversed_axes))

    def _guessed_matrix(self, frame: av.VideoFrame) -> Colorspace | None:
        if frame.format.is_rgb or frame.colorspace not in (0, UNSPECIFIED, 3):
            return None
        if self._hdr_curve:
            return Colorspace.BT2020
        return Colorspace.ITU709 if is_high_definition(*self._stored_size) else Colorspace.ITU601


def _turn(display_matrix: bytes | None) -> tuple[bool, tuple[int, ...]]:
    """Return whether rows become columns, and the axes that then run backwards."""
    a, b, _, c, d = struct.unpack_from("=5i", display_matrix) if display_matrix else (1, 0, 0, 0, 1)
    is_sideways = abs(b) > abs(a)
    signs = (b, c) if is_sideways else (d, a)
    return is_sideways, tuple(axis for axis, sign in enumerate(signs) if sign < 0)
