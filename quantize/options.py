"""The options of the pipeline, checked once."""

import math
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypedDict, Unpack

from ffkm_core.inputs import checks
from ffkm_core.names import EFFORTS, method_name
from quantize.choices import DITHERS, FILTERS, MAX_COLORS, SPACES, Dither, SpaceName
from quantize.color import spaces
from quantize.color.arrays import Colors, distinct_in_order, is_grey, is_opaque
from quantize.color.fitting import Search
from quantize.color.grid import ALL_BITS, Bits, parse_bits, snap
from quantize.color.names import to_hex
from quantize.color.resize import Crop, Framing, Resize
from quantize.color.spaces import Space
from quantize.errors import OptionError, checking_options
from quantize.files.formats import Format, find_format
from quantize.files.timing import MOST_PLAYS, Excerpt, Playback
from quantize.palette import ColorsLike, to_colors
from quantize.perceptual.settings import QualitySettings, make_quality_settings

# A fitted palette is dense, and full strength would add more noise than it removes banding.
_STRENGTH_FOR_FITTED = 0.75
# A given palette may be as sparse as black and white, where only full strength keeps the tones.
_STRENGTH_FOR_GIVEN = 1.0
_LONGEST_FRAME = 500  # seconds, which every animated format can time
_MOST_FPS = 1000  # WebP counts in milliseconds
_LEAST_SPEED = 0.01  # a frame of a video then shows for seconds
_MOST_SPEED = 100_000  # a day then passes in a second
_LOOPS = {"forever": 0, "once": 1}
_FOR_ANIMATIONS = ("fps", "start", "duration", "speed", "pause", "loop", "reverse", "bounce", "pad")


class SharedKeywords(TypedDict, total=False):
    """The keywords that every function takes. docs/python.md explains them."""

    effort: str
    seed: int
    crop: str | None
    resize: int | str | tuple[int, int] | None
    filter: str | None
    background: ColorsLike | None
    channel_bits: int | str | None
    pin: ColorsLike | None
    max_pixels: int | None
    jobs: int | None


class PaletteKeywords(SharedKeywords, total=False):
    """The keywords of `extract_palette`."""

    method: str | None
    space: str | None
    target_psnr: float | None
    keep_profile: bool
    animate: bool
    pad: bool
    fps: float | None
    start: float | str | None
    duration: float | str | None


class Keywords(PaletteKeywords, total=False):
    """The keywords of `quantize`."""

    dither: str | None
    dither_strength: float | None
    lossy: float | None
    quality: float | str | tuple[float, float] | None
    max_size: int | str | None
    palette: ColorsLike | None
    format: str | None
    keep_metadata: bool
    loop: int | str | None
    speed: float | None
    pause: float | str | None
    reverse: bool
    bounce: bool


@dataclass(frozen=True, eq=False)
class Options:
    """Checked options. With a `palette`, nothing is searched for.

    `by_luminance` is set where that palette was given, and holds only greys.
    `for_animations` names those that were given and that a still cannot honour.
    """

    k: int
    search: Search
    space: SpaceName
    dither: Dither
    dither_strength: float
    perceptual: QualitySettings | None
    palette: Colors | None
    target_psnr: float | None
    pads: bool
    crop: Crop | None
    resize: Resize | None
    keep_profile: bool
    max_pixels: int | None
    jobs: int | None
    keep_metadata: bool
    format: Format | None
    animate: bool
    excerpt: Excerpt
    playback: Playback
    for_animations: tuple[str, ...]
    background: tuple[int, int, int] | None
    bits: Bits
    by_luminance: bool

    @property
    def framing(self) -> Framing:
        return Framing(self.pads, self.crop, self.resize)

    @property
    def color_space(self) -> Space:
        """Where distances are measured, and what entries are rounded to."""
        space = spaces.SPACES[self.space].on_grid(self.bits)
        return space.by_luminance() if self.by_luminance else space


def refuse_unknown(keywords: Mapping[str, object], known: type) -> None:
    """Raise TypeError for a keyword that the TypedDict `known` lacks."""
    if unknown := sorted(keywords.keys() - known.__annotations__.keys()):
        raise TypeError(
            f"unknown option {unknown[0]!r}: choose from {', '.join(known.__annotations__)}"
        )


def make_options(k: int | None, **given: Unpack[Keywords]) -> Options:
    """Check every option and how they go together, or raise OptionError."""
    refuse_unknown(given, Keywords)
    palette = _given_palette(k, given)
    k = _color_count(k if k is not None else MAX_COLORS if palette is None else len(palette))
    jobs, target = given.get("jobs"), given.get("target_psnr")
    limit, extension = given.get("max_pixels"), given.get("format")
    with checking_options():
        dither, space, perceptual = _dither_space_and_settings(given)
        method = method_name("ffkm" if given.get("method") is None else given["method"])
        search = Search(
            method if palette is None else "palette",
            checks.choice(given.get("effort", "normal"), "effort", EFFORTS),
            checks.whole(given.get("seed", 0), "seed", 0),
            _pins(given.get("pin"), k),
        )
        return Options(
            k=k,
            search=search,
            space=space,
            dither=dither,
            dither_strength=_strength(given.get("dither_strength"), dither, palette),
            perceptual=perceptual,
            palette=palette,
            target_psnr=None if target is None else checks.positive(target, "target-psnr"),
            pads=bool(given.get("pad")),
            crop=None if given.get("crop") is None else Crop.parse(given["crop"]),
            resize=_resize(given),
            keep_profile=bool(given.get("keep_profile")),
            max_pixels=None if limit is None else checks.whole(limit, "max-pixels", 1),
            jobs=None if jobs is None else checks.whole(jobs, "jobs", 1),
            keep_metadata=bool(given.get("keep_metadata")),
            format=None if extension is None else find_format(str(extension)),
            animate=bool(given.get("animate")),
            excerpt=(excerpt := _excerpt(given)),
            playback=_playback(given),
            for_animations=tuple(
                name
                for name in _FOR_ANIMATIONS
                if (excerpt.start if name == "start" else given.get(name))
            ),
            background=_background(given.get("background")),
            bits=_bits(given.get("channel_bits"), search.pins),
            by_luminance=palette is not None and is_grey(palette),
        )


def _dither_space_and_settings(given: Keywords) -> tuple[Dither, SpaceName, QualitySettings | None]:
    """Any way to trade look for bytes implies the perceptual dither, and that implies Oklab."""
    perceptual = make_quality_settings(
        given.get("lossy"), given.get("quality"), given.get("max_size")
    )
    implied = "none" if perceptual == QualitySettings() else "perceptual"
    dither = checks.choice(given.get("dither") or implied, "dither", DITHERS)
    usual = "oklab" if dither == "perceptual" else "rgb"
    space = checks.choice(usual if given.get("space") is None else given["space"], "space", SPACES)
    if dither != "perceptual":
        if perceptual != QualitySettings():
            raise OptionError(
                f"lossy, quality and max-size need the perceptual dither, not {dither}: "
                "leave dither out"
            )
        return dither, space, None
    if space != usual:
        raise OptionError("the perceptual dither works in oklab: leave space out")
    if given.get("target_psnr") is not None:
        raise OptionError("the perceptual dither does not aim at decibels: use quality instead")
    return dither, space, perceptual


def _color_count(k: object) -> int:
    if isinstance(k, bool) or not isinstance(k, numbers.Integral) or not 1 <= int(k) <= MAX_COLORS:
        raise OptionError(f"k must be a whole number of colours from 1 to 256, not {k!r}")
    return int(k)


def _given_palette(k: int | None, given: Keywords) -> Colors | None:
    if (source := given.get("palette")) is None:
        return None
    for option in ("method", "pin", "target_psnr", "channel_bits"):
        if given.get(option) is not None:
            raise OptionError(
                f"a given palette is not fitted, so {option.replace('_', '-')} cannot apply"
            )
    palette = to_colors(source, "palette", files=True)
    if not 1 <= len(palette) <= MAX_COLORS:
        raise OptionError(f"a palette must have 1 to 256 colours, not {len(palette)}")
    if k is not None and _color_count(k) < len(palette):
        raise OptionError(
            f"the given palette has {len(palette)} colours, more than k={k}: leave k out"
        )
    return palette


def _pins(given: ColorsLike | None, k: int) -> Colors:
    pins = distinct_in_order(to_colors([] if given is None else given, "pin", files=False))
    if len(pins) > k:
        raise OptionError(f"{len(pins)} pinned colours do not fit in k={k}: pins count toward k")
    return pins


def _resize(given: Keywords) -> Resize | None:
    size, kind = given.get("resize"), given.get("filter")
    nearest = kind is not None and checks.choice(kind, "filter", FILTERS) == "nearest"
    if size is None and kind is not None:
        raise OptionError("filter says how to resize, so it needs resize")
    return None if size is None else Resize.parse(size, nearest=nearest)


def _background(given: ColorsLike | None) -> tuple[int, int, int] | None:
    if given is None:
        return None
    colors = to_colors(given, "background", files=False)
    if len(colors) != 1 or not is_opaque(colors):
        raise OptionError(f"background must be one opaque colour, not {given!r}")
    red, green, blue = colors[0, :3].tolist()
    return red, green, blue


def _bits(given: object, pins: Colors) -> Bits:
    bits = ALL_BITS if given is None else parse_bits(given)
    for pin, nearest in zip(pins.tolist(), snap(pins, bits).tolist(), strict=True):
        if pin != nearest:
            raise OptionError(
                f"channel-bits {given} cannot show the pinned {to_hex(pin)}: "
                f"the nearest colour is {to_hex(nearest)}"
            )
    return bits


def _strength(given: object, dither: Dither, palette: Colors | None) -> float:
    if given is None:
        return _STRENGTH_FOR_FITTED if palette is None else _STRENGTH_FOR_GIVEN
    if dither == "perceptual":
        raise OptionError("the perceptual dither sets its own strength: use lossy instead")
    if dither == "none":
        raise OptionError("dither-strength needs a dither: floyd-steinberg or ordered")
    if not isinstance(given, numbers.Real) or not 0 <= float(given) <= 1:
        raise OptionError(f"dither-strength must be from 0 to 1, not {given!r}")
    return float(given)


def _excerpt(given: Keywords) -> Excerpt:
    fps, duration = given.get("fps"), given.get("duration")
    start = _milliseconds(given.get("start") or 0, "start")
    length = math.inf if duration is None else _milliseconds(duration, "duration")
    if not length:
        raise OptionError("duration must be more than 0")
    if fps is not None and not 1 / _LONGEST_FRAME <= checks.positive(fps, "fps") <= _MOST_FPS:
        raise OptionError(f"fps must be from {1 / _LONGEST_FRAME:g} to {_MOST_FPS}, not {fps:g}")
    speed = 1.0 if given.get("speed") is None else checks.positive(given["speed"], "speed")
    if not _LEAST_SPEED <= speed <= _MOST_SPEED:
        raise OptionError(f"speed must be from {_LEAST_SPEED} to {_MOST_SPEED}, not {speed:g}")
    return Excerpt(start, start + length, 0.0 if fps is None else 1000 / fps, speed)


def _playback(given: Keywords) -> Playback:
    loop, pause = given.get("loop"), _milliseconds(given.get("pause") or 0, "pause")
    if pause > 1000 * _LONGEST_FRAME:
        raise OptionError(f"pause must be at most {_LONGEST_FRAME} seconds, not {pause / 1000:g}")
    plays = None if loop is None else _plays(loop)
    return Playback(plays, pause, bool(given.get("reverse")), bool(given.get("bounce")))


def _plays(loop: object) -> int:
    text = str(loop).lower()
    if text in _LOOPS:
        return _LOOPS[text]
    if re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= MOST_PLAYS:
        return int(text)
    raise OptionError(
        f"loop must be forever, once, or a number of plays from 1 to {MOST_PLAYS}, not {loop!r}"
    )


def _milliseconds(time: object, name: str) -> float:
    """Read seconds, or text such as 1:30.5."""
    if isinstance(time, str) and re.fullmatch(r"(\d{1,9}:){0,2}(\d{1,9}\.?\d*|\.\d+)", time):
        return 1000.0 * sum(float(p) * 60**n for n, p in enumerate(reversed(time.split(":"))))
    if (
        isinstance(time, numbers.Real)
        and not isinstance(time, bool)
        and 0 <= float(time) < math.inf
    ):
        return 1000 * float(time)
    raise OptionError(f"{name} must be a time such as 2.5 or 1:30, in seconds, not {time!r}")
