"""The output formats, what each can hold, and how a picture is fitted to that."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from ffkm_core.names import Effort
from quantize.color.alpha import AlphaSupport, limit_alpha
from quantize.errors import OptionError, QuantizeError
from quantize.files.encode.gif import encode_gif
from quantize.files.encode.pillow import encode_bmp, encode_tiff
from quantize.files.encode.png import encode_png
from quantize.files.encode.webp import encode_webp
from quantize.files.picture import IndexedPicture, Picture

AnyPicture = TypeVar("AnyPicture", Picture, IndexedPicture)

ALPHA_NOTES = {
    "on-off": "{} has no partial transparency: alpha was cut at 50%",
    "none": "{} has no transparency: the image was laid over white",
}
# A gamma this near to sRGB's makes no visible difference when it is dropped.
_SRGB_GAMMA, _GAMMA_TOLERANCE = 1 / 2.2, 0.02


@dataclass(frozen=True)
class Format:
    """An output format. `write` takes a picture that has been fitted to it."""

    name: str
    extensions: tuple[str, ...]
    write: Callable[[IndexedPicture, Effort], bytes]
    alpha: AlphaSupport = "full"
    animates: bool = False
    holds_profile: bool = True
    longest_side: int = 2**31 - 1


PNG = Format("PNG", (".png", ".apng"), encode_png, animates=True)
GIF = Format("GIF", (".gif",), encode_gif, "on-off", True, holds_profile=False, longest_side=65535)
WEBP = Format("WebP", (".webp",), encode_webp, animates=True, longest_side=16383)
BMP = Format("BMP", (".bmp",), encode_bmp, "none", holds_profile=False)
TIFF = Format("TIFF", (".tif", ".tiff"), encode_tiff)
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
    """Animations and documents stay in their own format; everything else becomes PNG."""
    own = (each for each in FORMATS if has_frames and each.name.upper() == source_format)
    return next(own, PNG)


def fit_frames(picture: AnyPicture, target: Format) -> tuple[AnyPicture, list[str]]:
    """Refuse what `target` cannot hold, or drop it and say so. Alpha is left to the caller."""
    frames, metadata, notes = picture.frames, picture.metadata, []
    animation, name = metadata.animation, target.name
    if len(frames) > 1 and target != TIFF and not (animation and target.animates):
        held, remedy = ("frames", "png, gif or webp") if animation else ("pages", "tiff")
        raise QuantizeError(f"{name} cannot hold its {len(frames)} {held}: write {remedy}")
    if max(max(frame.shape[:2]) for frame in frames) > target.longest_side:
        raise QuantizeError(f"{name} holds at most {target.longest_side} pixels a side: write png")
    if metadata.profile and not target.holds_profile:
        raise QuantizeError(f"{name} cannot keep its colour profile: leave out --keep-profile")
    if animation and animation.poster and target != PNG:
        frames = frames[1:]
        animation = replace(animation, durations=animation.durations[1:], poster=False)
        notes.append(f"{name} has no place for the still image that stands in for the animation")
    if animation and not target.animates:
        animation = None
        notes.append(f"{name} has no timing: the {len(frames)} frames became pages")
    if metadata.gamma and target != PNG:
        if abs(metadata.gamma - _SRGB_GAMMA) > _GAMMA_TOLERANCE:
            notes.append(f"{name} cannot record its gamma of {metadata.gamma:g}")
        metadata = replace(metadata, gamma=None)
    return replace(picture, frames=frames, metadata=replace(metadata, animation=animation)), notes


def encode(picture: IndexedPicture, target: Format, effort: Effort) -> tuple[bytes, list[str]]:
    """Return the file, and notes on whatever had to change for it."""
    picture, notes = fit_frames(picture, target)
    palette = limit_alpha(picture.palette, target.alpha)
    if palette is not picture.palette:
        notes.append(ALPHA_NOTES[target.alpha].format(target.name))
    return target.write(replace(picture, palette=palette), effort), notes
