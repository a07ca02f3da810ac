"""The output formats, what each can hold, and how a picture is fitted to that."""

import importlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from ffkm_core.names import Effort
from quantize.color.alpha import AlphaSupport, limit_alpha
from quantize.errors import OptionError, QuantizeError
from quantize.files.coded import CodedFrames
from quantize.files.picture import Animation, IndexedPicture, Metadata
from quantize.files.spool import FrameSpool
from quantize.files.timing import for_gif

Item = TypeVar("Item")

ALPHA_NOTES = {
    "on-off": "{} has no partial transparency: alpha was cut at 50%",
    "none": "{} has no transparency: the image was laid over white",
}
_SRGB_GAMMA = 1 / 2.2
_GAMMA_TOLERANCE = 0.02  # a gamma this near to sRGB's can be dropped without a visible change


@dataclass(frozen=True)
class Format:
    """An output format. `writer` is the module and the function that write it."""

    name: str
    extensions: tuple[str, ...]
    writer: str
    alpha: AlphaSupport = "full"
    animates: bool = False
    holds_profile: bool = True
    longest_side: int = 2**31 - 1

    def write(self, picture: IndexedPicture, effort: Effort) -> Iterable[bytes]:
        """Load the writer, and return the file's parts for a picture that has been fitted."""
        module, function = self.writer.split(".")
        write = getattr(importlib.import_module(f"quantize.files.encode.{module}"), function)
        parts: Iterable[bytes] = write(picture, effort)
        return parts


PNG = Format("PNG", (".png", ".apng"), "png.encode_png", animates=True)
GIF = Format(
    "GIF", (".gif",), "gif.encode_gif", "on-off", True, holds_profile=False, longest_side=65535
)
WEBP = Format("WebP", (".webp",), "webp.encode_webp", animates=True, longest_side=16383)
BMP = Format("BMP", (".bmp",), "pillow.encode_bmp", "none", holds_profile=False)
TIFF = Format("TIFF", (".tif", ".tiff"), "pillow.encode_tiff")
FORMATS = (PNG, GIF, WEBP, BMP, TIFF)
JPEG_EXTENSIONS = (".jpg", ".jpeg", ".jpe", ".jfif")


def find_format(extension: str) -> Format:
    """Look a format up by an extension, with or without its dot."""
    wanted = "." + extension.lower().removeprefix(".")
    for candidate in FORMATS:
        if wanted in candidate.extensions:
            return candidate
    reason = f"cannot write {extension!r} files"
    if wanted in JPEG_EXTENSIONS:
        reason = "cannot write JPEG: it is lossy and has no palette, so it would add colours again"
    raise OptionError(f"{reason}. Use png, gif, webp, bmp or tiff")


def default_format(source_format: str, *, has_frames: bool) -> Format:
    """Animations and documents stay in their own format, video becomes GIF, and the rest PNG."""
    if source_format == "VIDEO":
        return GIF
    own = (each for each in FORMATS if has_frames and each.name.upper() == source_format)
    return next(own, PNG)


def check_count(count: int, metadata: Metadata, target: Format) -> None:
    """Refuse frames or pages that `target` cannot hold."""
    if count > 1 and target != TIFF and not (metadata.animation and target.animates):
        held, remedy = ("frames", "png, gif or webp") if metadata.animation else ("pages", "tiff")
        raise QuantizeError(f"{target.name} cannot hold its {count} {held}: write {remedy}")


def check_side(side: int, target: Format) -> None:
    """Refuse a width or height that `target` cannot hold."""
    if side > target.longest_side:
        raise QuantizeError(
            f"{target.name} holds at most {target.longest_side} pixels a side: write png"
        )


def fit_timing(
    frames: Iterable[tuple[Item, float]], animation: Animation, target: Format, notes: list[str]
) -> Iterator[tuple[Item, float]]:
    """Yield the frames that `target` can show, with their durations, and note the others."""
    if animation.poster and target != PNG:
        frames = itertools.islice(frames, 1, None)
        notes.append(
            f"{target.name} has no place for the still image that stands in for the animation"
        )
    yield from for_gif(frames, notes) if target == GIF else frames


def fit_metadata(
    metadata: Metadata, durations: Sequence[float], target: Format, notes: list[str]
) -> Metadata:
    """Refuse what `target` cannot record, or drop it with a note. `fit_timing` gave `durations`."""
    animation, name = metadata.animation, target.name
    check_count(len(durations), metadata, target)
    if metadata.profile and not target.holds_profile:
        raise QuantizeError(f"{name} cannot keep its colour profile: leave out --keep-profile")
    if animation and target.animates:
        poster = animation.poster and target == PNG
        animation = replace(animation, durations=tuple(durations), poster=poster)
    elif animation:
        animation = None
        notes.append(f"{name} has no timing: the {len(durations)} frames became pages")
    if metadata.gamma and target != PNG:
        if abs(metadata.gamma - _SRGB_GAMMA) > _GAMMA_TOLERANCE:
            notes.append(f"{name} cannot record its gamma of {metadata.gamma:g}")
        metadata = replace(metadata, gamma=None)
    return replace(metadata, animation=animation)


def encode_in_parts(
    picture: IndexedPicture, target: Format, effort: Effort
) -> tuple[Iterable[bytes], list[str]]:
    """Return the file's parts, which are made as they are taken, and notes on any changes."""
    frames, metadata = picture.frames, picture.metadata
    notes: list[str] = []
    check_count(len(frames), metadata, target)
    palette = picture.palette
    if metadata.chromaticity and target != PNG:
        from quantize.files.decode.profiles import apply_chromaticity

        palette, metadata = apply_chromaticity(palette, metadata)
    if picture.scenes and target not in (GIF, WEBP):
        raise QuantizeError(
            f"{target.name} cannot hold a palette for each scene: write gif or webp"
        )
    durations: Sequence[float] = [0] * len(frames)
    if animation := metadata.animation:
        kept = fit_timing(enumerate(animation.durations), animation, target, notes)
        numbers, durations = zip(*kept, strict=True)
        if numbers != tuple(range(len(frames))):
            frames = FrameSpool(picture.frames[number] for number in numbers)
    check_side(max(max(frame.shape) for frame in (frames[:1] if animation else frames)), target)
    metadata = fit_metadata(metadata, durations, target, notes)
    limited = limit_alpha(palette, target.alpha)
    if limited is not palette:
        notes.append(ALPHA_NOTES[target.alpha].format(target.name))
        if isinstance(frames, CodedFrames):  # their codes know nothing of these holes
            frames = FrameSpool(frames)
    fitted = replace(picture, frames=frames, palette=limited, metadata=metadata)
    parts = target.write(fitted, effort)
    if metadata.annotations:
        from quantize.files.annotations.embed import annotate

        file, lost = annotate(b"".join(parts), target.name, metadata.annotations)
        return [file], [*notes, *lost]
    return parts, notes


def encode(picture: IndexedPicture, target: Format, effort: Effort) -> tuple[bytes, list[str]]:
    """Return the file, and notes on whatever had to change for it."""
    parts, notes = encode_in_parts(picture, target, effort)
    return b"".join(parts), notes
