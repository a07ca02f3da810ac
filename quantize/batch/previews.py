"""A file's score and its pictures before and after, for the page of a review."""

import io
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from PIL import Image

from quantize.batch.records import Preview
from quantize.color.arrays import Colors, Entries, Pixels, with_alpha
from quantize.files.encode.pillow import to_pillow
from quantize.files.picture import Clip, Picture
from quantize.options import Options
from quantize.perceptual.ssimulacra import score_of
from quantize.pipeline.counting import count_clip
from quantize.pipeline.preparing import Prepared
from quantize.result import Result

_SCORED_FRAMES = 8  # of an animation or a document, evenly spaced
_SLACK = 0.01  # ms: sums of the same durations may round apart
_PNG_LEVEL = 3  # higher ones take much longer on photos, and save little
_BYTES_A_PIXEL = 2.5  # of a photo's two pictures
_MOST_PIXELS = 2_500_000  # hold a whole screenshot, and never fill the page alone


class _Pair(NamedTuple):
    before: Pixels
    entries: Entries
    palette: Colors

    def score(self) -> float:
        return score_of(*self)

    def part(self, box: tuple[slice, slice]) -> "_Pair":
        return _Pair(self.before[box].copy(), self.entries[box].copy(), self.palette)

    def pngs(self, profile: bytes | None) -> tuple[bytes, bytes]:
        before, after = Image.fromarray(self.before), to_pillow(self.entries, self.palette)
        return _png(before, profile), _png(after, profile)


def make_preview(clip: Clip, result: Result, options: Options, room: int) -> Preview:
    """Show the frame that looks worst, or its worst part if it takes over `room` bytes."""
    original = count_clip(Prepared(clip, options)).picture
    known = result.score if len(result.frames) == 1 else None
    scored = [
        (pair.score() if known is None else known, number, pair)
        for number, pair in _some_pairs(original, result)
    ]
    (_, number, pair), where = min(scored), []
    if len(result.frames) > 1:
        where.append(
            f"{'frame' if result.durations else 'page'} {number + 1} of {len(result.frames)}"
        )
    profile, most_pixels = original.metadata.profile, min(int(room / _BYTES_A_PIXEL), _MOST_PIXELS)
    pngs = pair.pngs(profile) if pair.entries.size <= _MOST_PIXELS else None
    if pngs is None or (pair.entries.size > most_pixels and sum(map(len, pngs)) > room):
        rows, columns = min(
            _windows(pair.entries.shape, most_pixels), key=lambda box: pair.part(box).score()
        )
        pair = pair.part((rows, columns))
        pngs = pair.pngs(profile)
        where.append(f"the worst part, from x {columns.start} and y {rows.start}")
    height, width = pair.entries.shape
    score = sum(each[0] for each in scored) / len(scored) if result.score is None else result.score
    return Preview(score, *pngs, (width, height), ", ".join(where))


def _some_pairs(original: Picture, result: Result) -> Iterator[tuple[int, _Pair]]:
    """Yield frames of the result by their numbers, each with the original's that it stands for."""
    count, animation = len(result.frames), original.metadata.animation
    numbers = sources = np.linspace(0, count - 1, min(count, _SCORED_FRAMES)).round().astype(int)
    if count != len(original) and animation and result.durations:  # the frame rate was lowered
        starts = np.cumsum([0, *result.durations])[numbers]
        sources = np.searchsorted(np.cumsum(animation.durations)[:-1], starts + _SLACK)
    for source, frame in enumerate(original.frames):
        for number in numbers[sources == source].tolist():
            palette = with_alpha(result.palette_of(number).colors)
            yield number, _Pair(frame, result.frames[number], palette)


def _windows(shape: tuple[int, ...], pixels: int) -> Iterator[tuple[slice, slice]]:
    """Cover a frame with windows of one size, as square as it allows."""
    height, width = shape
    rows = min(height, max(math.isqrt(pixels), pixels // width))
    columns = min(width, pixels // rows)

    def spans(whole: int, part: int) -> list[slice]:
        starts = np.linspace(0, whole - part, math.ceil(whole / part)).astype(int).tolist()
        return [slice(start, start + part) for start in starts]

    return itertools.product(spans(height, rows), spans(width, columns))


def _png(image: Image.Image, profile: bytes | None) -> bytes:
    image.save(file := io.BytesIO(), "PNG", compress_level=_PNG_LEVEL, icc_profile=profile)
    return file.getvalue()
