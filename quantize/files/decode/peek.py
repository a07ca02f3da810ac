"""What can be learnt from an image's header alone."""

import contextlib
from dataclasses import dataclass

from quantize.errors import QuantizeError
from quantize.files.clips.containers import HEAD_BYTES, sniff_video
from quantize.files.decode.any_image import open_image
from quantize.files.decode.opening import decoding, identify
from quantize.files.disk import PathLike, open_file


@dataclass(frozen=True)
class Header:
    """A file's format, whether it has several frames or pages, and whether it has a palette."""

    format: str = ""
    has_frames: bool = False
    is_indexed: bool = False


def peek_format(source: PathLike | bytes) -> str:
    """Return the format that an image's first bytes announce, or nothing."""
    with contextlib.suppress(QuantizeError, OSError), open_file(source) as file:
        return identify(file)
    return ""


def peek(source: PathLike | bytes) -> Header:
    """Read a header. One that cannot be read is blank: decoding will tell why."""
    with contextlib.suppress(QuantizeError), open_file(source) as file, decoding(""):
        if sniff_video(file.read(HEAD_BYTES)):
            return Header("VIDEO", has_frames=True)
        file.seek(0)
        name = identify(file)
        if name in ("JPEG", "HEIF"):
            return Header(name)
        stored = open_image(file, name)
        is_indexed = stored.color_table is not None or stored.has_few_colors
        return Header(name, len(stored.layouts) > 1, is_indexed)
    return Header()
