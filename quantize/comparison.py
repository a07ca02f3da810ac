"""Several methods, sizes, spaces and dithers on one image."""

import io
import itertools
import os
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import NDArray

from ffkm_core.inputs import checks
from ffkm_core.runtime.jit import timed
from ffkm_core.runtime.threads import thread_limit
from ffkm_core.search.solution import sse_per_move
from quantize.choices import COMPARED_METHODS, MAX_COLORS, MAX_PIXELS
from quantize.color.arrays import Pixels, with_alpha
from quantize.color.histogram import count_pixels
from quantize.color.remap import measure_frames
from quantize.errors import OptionError, QuantizeError, checking_options
from quantize.files.decode.any_image import Source, decode_picture
from quantize.files.disk import PathLike, read_file, shown_name
from quantize.files.formats import PNG, TIFF
from quantize.files.palettes.any_palette import is_image
from quantize.options import Options, SharedKeywords, make_options, refuse_unknown
from quantize.palette import Palette, make_palette, read_palette
from quantize.pipeline.counting import Counted
from quantize.pipeline.sources import open_clip
from quantize.pipeline.stages import count_in_memory, run_pipeline
from quantize.result import Result, encode_result

_WITH_STRENGTH = ("floyd-steinberg", "ordered")


@dataclass(frozen=True, eq=False)
class Candidate:
    """One row of a comparison.

    Attributes:
        label: the method, with whatever else differs between rows; or the file's name.
        method: the method, or the path of a file that was measured.
        k, space, dither: the settings. A file has the smallest compared k that holds its colours.
        result: that of the best trial.
        trial_sse: the SSE of each seed.
        sse_per_move: the best trial's lowest SSE after each move, in its own space.
        bytes_out: the size of its PNG, or of the file that was measured.
        seconds: the median time to fit and remap. None for a file.
        score: the best trial's SSIMULACRA2, if scores were asked for; the mean over frames.
    """

    label: str
    method: str
    k: int
    space: str
    dither: str
    result: Result
    trial_sse: tuple[float, ...]
    sse_per_move: tuple[float, ...]
    bytes_out: int
    seconds: float | None
    score: float | None = None

    @property
    def palette(self) -> Palette:
        return self.result.palette

    @property
    def sse(self) -> float:
        """The best trial's."""
        return self.result.sse

    @property
    def psnr(self) -> float | None:
        """The best trial's."""
        return self.result.psnr

    @property
    def mean_sse(self) -> float:
        return statistics.fmean(self.trial_sse)

    def __repr__(self) -> str:
        return f"Candidate({self.label!r}, k={self.k}, sse={self.sse:.6g})"


@dataclass(frozen=True, eq=False)
class Comparison(Sequence[Candidate]):
    """A sequence of candidates, and the first frame of the (resized) original."""

    original: NDArray[np.uint8]
    _candidates: tuple[Candidate, ...]

    def best(self, k: int | None = None) -> Candidate:
        """Return the candidate with the lowest mean SSE, of all or of one size."""
        return min((each for each in self if k in (None, each.k)), key=lambda each: each.mean_sse)

    def change_from_lloyd(self, candidate: Candidate) -> float | None:
        """Return the relative change in mean SSE from Lloyd's at the same settings, if it ran."""
        lloyds = [each for each in self if each.method == "lloyd" and each.k == candidate.k]
        alike = [
            each
            for each in lloyds
            if (each.space, each.dither) == (candidate.space, candidate.dither)
        ]
        if not lloyds or not (baseline := (alike or lloyds)[0].mean_sse):
            return None
        return candidate.mean_sse / baseline - 1

    @overload
    def __getitem__(self, index: int) -> Candidate: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Candidate]: ...
    def __getitem__(self, index: int | slice) -> Candidate | Sequence[Candidate]:
        return self._candidates[index]

    def __len__(self) -> int:
        return len(self._candidates)

    def __repr__(self) -> str:
        return f"Comparison({', '.join(map(repr, self))})"


@dataclass(frozen=True)
class ComparisonPlan:
    """What to compare, checked."""

    settings: tuple[Options, ...]
    against: tuple[PathLike, ...]
    trials: int
    scores: bool = False

    def with_scores(self, asked: bool) -> "ComparisonPlan":
        """Squared error is no measure of the perceptual dither, so that is always scored."""
        return replace(self, scores=asked or any(each.perceptual for each in self.settings))


def compare(
    image: Source,
    k: int | Iterable[int] = 8,
    methods: str | Iterable[str] = COMPARED_METHODS,
    *,
    spaces: str | Iterable[str] = "rgb",
    dithers: str | Iterable[str] = "none",
    dither_strength: float | None = None,
    against: PathLike | Iterable[PathLike] = (),
    trials: int = 1,
    score: bool = False,
    **options: Unpack[SharedKeywords],
) -> Comparison:
    """Run every combination of sizes, methods, spaces and dithers on one image.

    Args:
        against: other tools' outputs, or palette files, to measure the same way.
        trials: how many seeds to run, counting up from `seed`.
        score: also measure SSIMULACRA2, as is done anyway beside the perceptual dither.
        options: effort, seed, crop, resize, filter, background, channel_bits, pin, max_pixels and
            jobs, as for `quantize`.
    """
    plan = make_plan((k, methods, spaces, dithers), dither_strength, against, trials, options)
    plan = plan.with_scores(score)
    first = plan.settings[0]
    with thread_limit(first.jobs):
        with open_clip(image, first) as clip:
            counted = count_in_memory(clip, first)
        return run_plan(counted, plan)


def _listed(given: Any) -> list[Any]:
    items = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    return [
        part for item in items for part in (item.split(",") if isinstance(item, str) else [item])
    ]


def make_plan(
    axes: tuple[Any, Any, Any, Any],
    dither_strength: float | None,
    against: PathLike | Iterable[PathLike],
    trials: int,
    shared: SharedKeywords,
) -> ComparisonPlan:
    """Check the arguments of `compare`. `axes` are its sizes, methods, spaces and dithers."""
    refuse_unknown(shared, SharedKeywords)
    settings = {}
    for k, method, space, dither in itertools.product(*map(_listed, axes)):
        options = make_options(
            k,
            method=method,
            space=None if dither == "perceptual" else space,
            dither=dither,
            dither_strength=dither_strength if dither in _WITH_STRENGTH else None,
            **shared,
        )
        # A comparison holds every frame, so the limit is on all of them together.
        options = replace(options, max_pixels=options.max_pixels or MAX_PIXELS)
        settings[options.k, options.search.method, options.space, options.dither] = options
    if not settings:
        raise OptionError("there is nothing to compare: give at least one size and one method")
    if dither_strength is not None and not any(
        each.dither in _WITH_STRENGTH for each in settings.values()
    ):
        make_options(None, dither=options.dither, dither_strength=dither_strength)  # refuses it
    with checking_options():
        trials = checks.whole(trials, "trials", 1)
    files = (against,) if isinstance(against, str | os.PathLike) else tuple(against)
    return ComparisonPlan(tuple(settings.values()), files, trials)


def run_plan(
    counted: Counted, plan: ComparisonPlan, advance: Callable[[], None] = lambda: None
) -> Comparison:
    """Run a plan, calling `advance` after each trial."""
    # Files come first, so that a bad one is reported before the long part.
    files = [each for path in plan.against for each in _measure_file(counted, path, plan)]
    runs = [_run(counted, options, plan, advance) for options in plan.settings]
    ordered = sorted([*runs, *files], key=lambda candidate: candidate.k)
    if plan.scores:
        ordered = [replace(each, score=_score(counted, each.result)) for each in ordered]
    return Comparison(counted.frames[0], tuple(ordered))


def _score(counted: Counted, result: Result) -> float:
    from quantize.perceptual.ssimulacra import score_of

    return statistics.fmean(
        score_of(frame, entries, with_alpha(result.palette.colors))
        for frame, entries in zip(counted.frames, result.frames, strict=True)
    )


def _label(name: str, options: Options, plan: ComparisonPlan) -> Iterator[str]:
    yield name
    if (
        not options.perceptual
        and len({each.space for each in plan.settings if not each.perceptual}) > 1
    ):
        yield options.space
    if len({each.dither for each in plan.settings}) > 1 and options.dither != "none":
        yield options.dither


def _run(
    counted: Counted, options: Options, plan: ComparisonPlan, advance: Callable[[], None]
) -> Candidate:
    errors: list[float] = []
    times = []
    for seed in range(options.search.seed, options.search.seed + plan.trials):
        seeded = replace(options, search=replace(options.search, seed=seed))
        (result, moves), seconds = timed(partial(run_pipeline, counted, seeded))
        if not errors or result.sse < min(errors):
            best, history = result, moves
        errors.append(result.sse)
        times.append(seconds)
        advance()
    return Candidate(
        " ".join(_label(options.search.method, options, plan)),
        options.search.method,
        options.k,
        options.space,
        options.dither,
        best,
        tuple(errors),
        tuple(sse / 255**2 for sse in sse_per_move(history)),
        _file_size(best, counted),
        statistics.median(times),
    )


def _file_size(result: Result, counted: Counted) -> int:
    is_document = len(result.frames) > 1 and not counted.picture.metadata.animation
    return len(encode_result(result, TIFF if is_document else PNG)[0])


def _measure_file(counted: Counted, path: PathLike, plan: ComparisonPlan) -> Iterator[Candidate]:
    """Measure an image of the original's size as it is, and a palette in each space and dither."""
    first, data, name = plan.settings[0], read_file(path), PurePath(path).name
    frames: Sequence[Pixels] = ()
    if is_image(data):
        frames = decode_picture(io.BytesIO(data), shown_name(path), False, first.max_pixels).frames

    def candidate(label: str, options: Options, result: Result, size: int) -> Candidate:
        count = len(result.palette)
        k = min((each.k for each in plan.settings if each.k >= count), default=count)
        settings = (os.fspath(path), k, options.space, options.dither)
        return Candidate(label, *settings, result, (result.sse,), (), size, None)

    if [frame.shape[:2] for frame in frames] == [frame.shape[:2] for frame in counted.frames]:
        yield candidate(name, first, _as_result(counted, frames, path), len(data))
        return
    colors = make_options(None, palette=read_palette(path)).palette
    for options in {(each.space, each.dither): each for each in plan.settings}.values():
        result = run_pipeline(counted, replace(options, palette=colors))[0]
        label = " ".join(_label(f"{name} (palette)" if frames else name, options, plan))
        yield candidate(label, options, result, _file_size(result, counted))


def _as_result(counted: Counted, frames: Sequence[Pixels], path: PathLike) -> Result:
    histogram, places = count_pixels(frames)
    if len(histogram) > MAX_COLORS:
        raise QuantizeError(f"{path}: it has {len(histogram):,} colours, so it is not quantized")
    entries = tuple(each.astype(np.uint8) for each in places)
    sse, counts = measure_frames(counted.frames, entries, histogram.colors)
    return Result(make_palette(histogram.colors, counts), entries, sse)
