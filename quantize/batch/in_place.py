"""Replace a file by a smaller one, unless more than colours would be lost."""

import contextlib
import os
import stat
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from quantize.batch.plan_outputs import Job, Skip
from quantize.batch.process_file import (
    NO_GAIN,
    blank_record,
    recolored,
    recorded,
    skip_file,
    write_output,
)
from quantize.batch.records import WOULD_LOSE, Record
from quantize.color.arrays import Pixels, is_opaque
from quantize.errors import QuantizeError
from quantize.files.annotations.marks import read_marks, room_for_marks, with_marks
from quantize.files.annotations.needed import find_needed
from quantize.files.annotations.splicing import add_blocks, room_for_blocks
from quantize.files.decode.any_image import open_image
from quantize.files.decode.frames import Frames
from quantize.files.decode.opening import decoding, file_size, identify
from quantize.files.decode.stored import Layout
from quantize.files.disk import is_special, is_taken, open_file
from quantize.files.formats import FORMATS, PNG, Format
from quantize.files.spool import Spool
from quantize.options import Options

_DONE_BEFORE = Skip("it has been through these options before", "done before")
_READ_ONLY = Skip("it is read-only", "read-only")


def replace_file(job: Job, options: Options, *, mark: bytes) -> Record:
    """Quantize a file in place and in its own format, if that shrinks it and has not been done.

    `mark` stands for the options, and goes into the file.
    """
    return recorded(lambda: _replace(job, options, mark), job, options)


def _replace(job: Job, options: Options, mark: bytes) -> Record:
    if job.error or is_special(job.input):
        raise QuantizeError(job.error or f"{job.input}: only a plain file can be replaced")
    with open_file(job.input) as file:
        with decoding(job.input):
            name, record = identify(file), blank_record(job, options, file_size(file))
            target = next((each for each in FORMATS if each.name.upper() == name), None)
            if target is None:
                skip = Skip(f"{name} files are not written", f"in {name} format")
                return skip_file(job, record, skip)
            if mark in (marks := read_marks(file)):
                return skip_file(job, record, _DONE_BEFORE)
            if _is_read_only(job.input):
                return skip_file(job, record, _READ_ONLY)
            file.seek(0)
            stored, needed = open_image(file, name), find_needed(file, target.name)
            # A given palette's colours are sRGB's, and replace those that the profile is for.
            if options.palette is None and any(map(_has_other_gamut, stored.layouts)):
                options = replace(options, keep_profile=True)
            frames = Frames(
                stored, job.input, keep_profile=options.keep_profile, max_pixels=options.max_pixels
            )
        if losses := _losses(frames, stored.layouts, target, options) or needed.obstacles:
            return skip_file(job, record, _losing(losses))

    # --keep-metadata copies a PNG's chunks itself.
    blocks = [] if options.keep_metadata and target == PNG else needed.blocks
    room = room_for_marks(len(marks) + 1) + room_for_blocks(blocks)
    output, record = recolored(replace(job, format=target), _leaving(room, options))
    layout = stored.layouts[0]
    is_resized = (record.width, record.height) != layout.upright_size
    is_reshaped = is_resized or options.crop or layout.orientation != 1
    if is_reshaped and (placed := [*needed.placed, *_world_files(Path(job.input))]):
        losses = [
            f"{each} would not fit a picture that is resized, cropped or turned" for each in placed
        ]
        return skip_file(job, record, _losing(losses))
    data = add_blocks(b"".join(output.parts), target.name, blocks)
    data = with_marks(data, target.name, [*marks, mark])
    if len(data) >= (record.bytes_in or 0):
        cause = f"the result would be no smaller ({len(data):,} bytes)"
        return skip_file(job, record, Skip(cause, NO_GAIN))
    return write_output(job, record, output._replace(parts=Spool([data])))


def _is_read_only(path: str) -> bool:
    """Renaming would get past the file's mode, and root may write to anything."""
    return not (Path(path).stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK))


def _has_other_gamut(layout: Layout) -> bool:
    if not (profile := layout.metadata.profile):
        return False
    from quantize.files.decode.profiles import UnusableProfileError, conversion, is_rgb

    with contextlib.suppress(UnusableProfileError):  # which gets a note
        return is_rgb(profile) and conversion(profile, "RGB") is not None
    return False


def _losses(
    frames: Frames, layouts: Sequence[Layout], target: Format, options: Options
) -> list[str]:
    """Say what a picture holds that its replacement would not, and that nobody asked to drop."""
    losses, keeps_profile = list(frames.notes), frames.metadata.profile and target.holds_profile
    if options.keep_profile and not keeps_profile and any(map(_has_other_gamut, layouts)):
        losses.append("its colour profile cannot be kept")
    # Renderers save a depth map as three equal channels, which no header tells.
    is_deep = all(each.is_converted and each.model == "RGB" for each in layouts)
    if is_deep and not losses and all(_is_grey(frame) for frame, _ in frames):
        losses.append("it holds measurements (grey of over 8 bits, stored as RGB)")
    drops_alpha = target.alpha == "none" and options.background is None
    if drops_alpha and not all(is_opaque(frame) for frame, _ in frames):
        losses.append(f"{target.name} is written without transparency")
    return losses


def _is_grey(pixels: Pixels) -> bool:
    return bool((pixels[..., 1:3] == pixels[..., :1]).all())


def _losing(losses: Sequence[str]) -> Skip:
    causes = "; ".join(dict.fromkeys(losses))
    return Skip(f"more than colours would be lost: {causes}", WOULD_LOSE)


def _world_files(path: Path) -> list[str]:
    """Name the files beside an image that place its pixels on a map."""
    end = path.suffix
    ends = (f"{end[:2]}{end[-1:]}w", f"{end}w", ".wld", f"{end}.aux.xml")
    names = (path.with_name(path.stem + each) for each in ends)
    return [f"its georeferencing in {name.name}" for name in names if is_taken(name)]


def _leaving(room: int, options: Options) -> Options:
    """Take bytes that will be added to the file out of its greatest size."""
    if options.perceptual is None or (size := options.perceptual.max_size) is None:
        return options
    return replace(options, perceptual=replace(options.perceptual, max_size=max(1, size - room)))
