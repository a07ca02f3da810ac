"""What a container states about its picture, and what a reader of its frames has to offer."""

from collections.abc import Callable, Generator
from typing import NamedTuple, Protocol

from quantize.color.arrays import Pixels
from quantize.errors import QuantizeError

UNSPECIFIED = 2  # in each of the colour tables of ITU-T H.273
USUAL_PERIOD = 40.0  # ms a frame, where a file gives no usable rate


class ColorTags(NamedTuple):
    """The numbers of ITU-T H.273."""

    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    matrix: int = UNSPECIFIED


class Track(NamedTuple):
    """What FFmpeg's libraries do not pass on, or OpenCV does not.

    Attributes:
        length: the milliseconds from the start of the first frame to the end of the last, or 0.
        last_start: the last frame starts at this time or later. If none does, some are lost.
        is_mirrored: whether the picture is to be mirrored, besides being turned.
        has_alpha: whether alpha travels beside the frames, as in WebM.
    """

    length: float = 0.0
    last_start: float = 0.0
    is_mirrored: bool = False
    has_alpha: bool = False
    tags: ColorTags = ColorTags()


class DecodedFrame(NamedTuple):
    """A frame, which starts `time` milliseconds after the first.

    Attributes:
        duration: what the decoder supposes. The next frame's time outranks it.
        show: returns it upright, with square pixels and in RGB. That is slower than decoding.
    """

    time: float
    duration: float
    show: Callable[[], Pixels]


class VideoReader(Protocol):
    """A library that decodes video.

    Attributes:
        size: the width and height that frames are shown at.
        period: the mean milliseconds of a frame.
        length: the milliseconds of the picture as far as the library knows, or 0.
        profile: that of the colours, if they were asked to be left as they are.
    """

    size: tuple[int, int]
    period: float
    length: float
    profile: bytes | None
    notes: tuple[str, ...]

    def frames(self, start: float) -> Generator[DecodedFrame, None, None]:
        """Yield the frames from about `start` on, which a seek may miss either way."""


def period_of(rate: float) -> float:
    return 1000 / rate if 0 < rate <= 1000 else USUAL_PERIOD


def is_high_definition(width: int, height: int) -> bool:
    """Players take such a picture for BT.709 unless it says otherwise, and others for BT.601."""
    return width >= 1280 or height > 576


def unreadable(library: str) -> QuantizeError:
    return QuantizeError(
        "the video cannot be read: it is damaged, has no picture, or needs a codec "
        f"that {library} lacks"
    )


def damaged(time: float) -> QuantizeError:
    return QuantizeError(
        f"the video is damaged at {time / 1000:.2f} s: --start and --duration can leave that out"
    )
