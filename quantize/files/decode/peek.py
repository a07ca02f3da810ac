"""What can be learnt from an image's header alone."""

import contextlib
from dataclasses import dataclass

from quantize.errors import QuantizeError
from quantize.files.decode.frames import ANIMATED_FORMATS, frame_numbers
from quantize.files.decode.opening import decoding, identify, open_image
from quantize.files.disk import PathLike, open_file


@dataclass(frozen=True)
class Header:
    """A file's format, whether it has several frames or pages, and whether it has a palette."""

    format: str = ""
    has_frames: bool = False
    is_indexed: bool = False


def peek(source: PathLike | bytes) -> Header:
    """Read a header. One that cannot be read is blank: decoding will tell why."""
    with contextlib.suppress(QuantizeError), open_file(source) as file, decoding(""):
        name = identify(file)
        if name in ("JPEG", "HEIF"):
            return Header(name)
        image = open_image(file, name)
        is_indexed = image.mode in ("P", "1") or (name == "GIF")
        if name in ANIMATED_FORMATS:
            return Header(name, getattr(image, "is_animated", False), is_indexed)
        return Header(name, len(frame_numbers(image, 2**63)) > 1, is_indexed)
    return Header()
