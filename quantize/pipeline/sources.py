"""Open whatever the pipeline can read: an image, a video, or still images in a row."""

import functools
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, BinaryIO, TypeAlias, cast

import numpy as np

from quantize.errors import OptionError, QuantizeError
from quantize.files.clips.containers import EXTENSIONS, HEAD_BYTES, sniff_video
from quantize.files.decode.any_image import Source, decode_frames, open_frames
from quantize.files.decode.frames import Frames
from quantize.files.decode.opening import sniff
from quantize.files.disk import open_file, shown_name
from quantize.files.formats import PNG
from quantize.files.picture import Clip
from quantize.options import Options

AnySource: TypeAlias = "Source | Iterable[Source]"


@contextmanager
def open_clip(source: AnySource, options: Options) -> Iterator[Clip]:
    """Keep a source readable inside the block."""
    if options.animate and isinstance(source, str | os.PathLike):
        from quantize.files.clips.sequences import images_in

        yield open_sequence(images_in(source), options)
    elif isinstance(source, str | os.PathLike | bytes) and not options.animate:
        name = "the image" if isinstance(source, bytes) else shown_name(source)
        with open_file(source) as file, read_clip(file, name, options) as clip:
            yield clip
    elif _is_sequence(source, options):
        yield open_sequence(cast("Iterable[Source]", source), options)
    elif options.animate:
        raise OptionError("animate needs a folder or a sequence of images")
    else:
        with _open_image(cast("Source", source), options) as frames:
            yield frames


@contextmanager
def read_clip(file: BinaryIO, name: str, options: Options) -> Iterator[Clip]:
    """Read the headers of an open image or video."""
    container = sniff_video(head := file.read(HEAD_BYTES))
    file.seek(0)
    if container is None:
        if head and not sniff(head) and name.lower().endswith(EXTENSIONS):
            raise QuantizeError(
                f"{name}: not a video in MP4, MOV, AVI, Matroska, WebM, MPEG, FLV, Ogg or WMV "
                "format"
            )
        yield _with_annotations(decode_frames(file, name, **_settings(options)))
        return
    from quantize.files.clips.video import open_video

    if options.keep_metadata:
        raise QuantizeError(f"{name}: a video's metadata cannot be kept: leave out --keep-metadata")
    with open_video(
        file,
        name,
        container,
        options.excerpt,
        max_pixels=options.max_pixels,
        keep_profile=options.keep_profile,
    ) as video:
        yield video


def open_sequence(sources: Iterable[Source], options: Options) -> Clip:
    """Take still images as frames, in the order given."""
    from quantize.files.clips.sequences import ImageSequence

    open_image = functools.partial(_open_image, options=options)
    return ImageSequence(sources, open_image, options.excerpt.period, options.framing)


@contextmanager
def _open_image(source: Source, options: Options) -> Iterator[Frames]:
    with open_frames(source, **_settings(options)) as frames:
        yield _with_annotations(frames)


def _settings(options: Options) -> dict[str, Any]:
    return {
        "keep_profile": options.keep_profile,
        "keep_metadata": options.keep_metadata,
        "keep_chromaticity": options.format in (None, PNG),
        "max_pixels": options.max_pixels,
    }


def _with_annotations(frames: Frames) -> Frames:
    if frames.annotations:
        frames.metadata = replace(frames.metadata, annotations=frames.annotations)
    return frames


def _is_sequence(source: object, options: Options) -> bool:
    if isinstance(source, np.ndarray):  # three axes are one image, unless they are to be animated
        return source.ndim == 4 or (options.animate and source.ndim == 3)
    is_binary = isinstance(source, bytes | bytearray | memoryview) or hasattr(source, "read")
    return isinstance(source, Iterable) and not is_binary
