"""Search a still both ways: mapped plainly to few colours, and dithered with more.

Plain mapping draws equal glyphs alike, so deflate copies them, and it wins on text and lines. The
dither wins on shading. A plain trial is cheap, and tells how many colours to give the dither. Then
the more promising way is followed to its end, and the other for as long as it could win.
A photo skips plain mapping. Below `max` effort, line art that meets a quality skips the dither.
"""

import functools
import itertools
import math
from dataclasses import replace

from quantize.color.arrays import HistogramIndices
from quantize.color.fitting import Search
from quantize.color.histogram import Histogram, count_pixels
from quantize.color.lookup import positions
from quantize.color.remap import paint
from quantize.files.picture import IndexedPicture
from quantize.perceptual.canvas import Canvas
from quantize.perceptual.flats import find_flats
from quantize.perceptual.flaws import NO_FLAWS, FlawMeter
from quantize.perceptual.palette.importance import Visibility
from quantize.perceptual.palette.initial import fit_initial_palette, fit_plain_palette
from quantize.perceptual.palette.refitting import refit
from quantize.perceptual.sampling import mosaic
from quantize.perceptual.search.drafts import DRAWING_EFFORTS, Drafter, RenderInput
from quantize.perceptual.search.goals import (
    FIRST_LOSSINESS,
    ColorSearch,
    Goal,
    LossinessSearch,
    QualityGoal,
    is_better,
)
from quantize.perceptual.search.judging import FrameJudge
from quantize.perceptual.search.trials import StillTrial, Trial

_DITHER_COLORS = 1.4  # times as many as plain mapping needs
_DITHER_LOSSINESS = 1.8  # about what then meets the goal
_LOW_LOSSINESS = 0.6  # under this, more colours are tried
_HIGH_LOSSINESS = 8.0  # and over this, fewer
_COLORS_STEP = 1.6  # by this factor, which about halves or doubles the lossiness
_STEP_AHEAD = 1.15  # times the colours that met the goal: one or two more, on a chart
_MAX_PALETTES = {"fast": 1, "normal": 2, "max": 4}  # dithered; more while the goal is missed
_LEAST_SAVING = 0.03  # of an exact file, for a loss to be worth it
_SURE_SAVING = 0.15  # a quick measure of the sizes may be off by less than this
# Plain mapping cannot win on a picture with so many colours, and so little flat ground.
_PHOTO_COLORS = 15_000
_LITTLE_GROUND = 0.1
# Its palette is spread so thinly that mending fainter bands than these can triple its size.
_PHOTO_FLAWS = NO_FLAWS._replace(bands=1.8)
_LINE_ART = 0.9  # and the dither seldom wins where lines and text are this share of the detail
_SMALL_PIXELS = 256 * 256  # so few are drawn in milliseconds, and so with more care


class StillSearch:
    """The trials of one frame."""

    def __init__(self, source: RenderInput, goal: Goal, k: int, search: Search) -> None:
        self._source, self._goal, self._most, self._search = source, goal, k, search
        self._best: StillTrial | None = None
        self._drafters: dict[int, Drafter] = {}
        self._frame, histogram = source.frames[0], source.histogram
        self._colors = len(histogram) + int((positions(search.pins, histogram.colors) < 0).sum())
        self._fewest = min(k, max(2, len(search.pins) + histogram.has_transparent + 1))
        self._work = DRAWING_EFFORTS[search.effort]
        if self._frame[..., 0].size <= _SMALL_PIXELS and search.effort == "normal":
            self._work = replace(DRAWING_EFFORTS["max"], rounds=1)
        self._sample = mosaic([self._frame], self._work.sample_pixels)
        self._visibility, self._flats = Visibility(self._sample), find_flats([self._frame])
        self._is_photo = self._colors > _PHOTO_COLORS and self._flats.shares.sum() < _LITTLE_GROUND
        self._judge = FrameJudge(self._frame)
        self._meter = FlawMeter(self._frame, histogram.colors[[histogram.counts.argmax()]])

    def best_trial(self) -> Trial:
        """Return the best trial that meets the goal, or else the one that comes nearest."""
        colors = self._colors
        if self._is_photo and isinstance(self._goal, QualityGoal):
            self._goal = replace(self._goal, unavoidable=_PHOTO_FLAWS)
        best, goal = self._follow(colors), self._goal
        if isinstance(goal, QualityGoal) and goal.rough_excess(best) < 0 < goal.excess(best):
            # No number of bytes mends some flaw, so search again for what the rest needs.
            self._goal, self._best = replace(goal, unavoidable=best.flaws), None
            again = self._follow(colors)
            best = again if is_better(self._goal, again, best) else best
        if colors > self._most or best.score == 100:
            return best
        # Every colour fits, so compare with the exact picture.
        self._best = None  # so that both keep their pixels
        exact = self._plain(colors)
        is_fit, is_best = self._goal.excess(exact) <= 0, is_better(self._goal, exact, best)
        return exact if is_fit and (is_best or not _saves_enough(best, exact)) else best

    def _follow(self, colors: int) -> Trial:
        if self._is_photo:
            self._finish_dither(self._dither(self._most, FIRST_LOSSINESS), self._most)
        else:
            self._try_both_ways(min(self._most, colors))
        assert self._best is not None
        return self._best

    def _try_both_ways(self, most: int) -> None:
        plain = ColorSearch(self._goal, self._plain, min(self._fewest, most), most)
        is_line_art = self._meter.line_share > _LINE_ART and self._search.effort != "max"
        if is_line_art and self._goal.excess(plain.finish(None)) <= 0 < self._goal.slope:
            self._polish_plain(int(plain.setting), most)
            return
        wanted = plain.likely_colors() * _DITHER_COLORS
        k = min(max(round(wanted), self._fewest), most)
        dither = self._dither(k, _DITHER_LOSSINESS if wanted < most else FIRST_LOSSINESS)
        if dither.promise < plain.promise:
            self._finish_dither(dither, k)
            found = plain.finish(self._best)
        else:
            found = plain.finish(None)
            self._finish_dither(dither, k)
        if found is self._best:
            self._polish_plain(int(plain.setting), most)

    def _polish_plain(self, k: int, most: int) -> None:
        """With few colours the score rises in steps, and a large one may lie just ahead."""
        for colors in {k, min(math.ceil(k * _STEP_AHEAD), most)}:
            self._plain(colors, refitted=True)

    def _finish_dither(self, dither: LossinessSearch, k: int) -> None:
        """Follow a search to its end, and try other numbers of colours while they help."""
        rival, most = self._best, min(self._most, self._colors)
        found = dither.finish(None if dither.has_made(rival) else rival)
        for tried in itertools.count(1):
            assert self._best is not None
            lossiness = dither.setting
            if self._goal.excess(self._best) > 0:
                wants_fewer, wants_more = self._goal.slope < 0, self._goal.slope > 0
            elif self._goal.slope > 0 < self._goal.excess(found):
                # A flaw needs more colours, and with them the dither may yet win by far.
                wants_fewer, wants_more = False, dither.promises_more_than(self._best)
            elif tried < _MAX_PALETTES[self._search.effort] and dither.has_made(self._best):
                wants_fewer, wants_more = lossiness > _HIGH_LOSSINESS, lossiness < _LOW_LOSSINESS
            else:
                return
            if wants_fewer and k > self._fewest:
                k, lossiness = max(self._fewest, round(k / _COLORS_STEP)), lossiness / 2
            elif wants_more and k < most:
                k, lossiness = min(most, math.ceil(k * _COLORS_STEP)), FIRST_LOSSINESS
            else:
                return
            dither = self._dither(k, lossiness)
            found = dither.finish(self._best)

    @functools.cached_property
    def _counted(self) -> tuple[Histogram, HistogramIndices]:
        histogram, (places,) = count_pixels([self._frame])
        return self._visibility.weigh(histogram), places

    def _plain(self, k: int, *, refitted: bool = False) -> Trial:
        (histogram, places), source = self._counted, self._source
        initial, entries = fit_plain_palette(
            histogram, self._sample, self._flats, k, self._search, source.bits
        )
        entries, palette = paint(places, entries.reshape(-1, 1, 1)), initial.palette
        if refitted and (canvas := Canvas(self._frame, initial, packed=True)).keeps_strips:
            palette = refit(canvas, palette, entries)
        return self._trial(IndexedPicture((entries,), palette), is_dithered=False)

    def _dither(self, k: int, lossiness: float) -> LossinessSearch:
        source = self._source
        if k not in self._drafters:
            initial = fit_initial_palette(
                source.histogram, self._visibility, self._flats, k, self._search, source.bits
            )
            self._drafters[k] = Drafter(source, self._sample, initial, self._work)
        draft = self._drafters[k].draft
        return LossinessSearch(self._goal, lambda each: self._trial(draft(each)), lossiness)

    def _trial(self, draft: IndexedPicture, *, is_dithered: bool = True) -> Trial:
        """Only `_best` keeps its pixels. A search's own best trial may have lost them."""
        find_flaws = functools.partial(self._meter.measure, is_dithered=is_dithered)
        trial = StillTrial(self._source, draft, self._search.pins, self._judge, find_flaws)
        if self._best is None:
            self._best = trial
        elif is_better(self._goal, trial, self._best):
            self._best.drop_pixels()
            self._best = trial
        else:
            trial.drop_pixels()
        return trial


def _saves_enough(trial: Trial, exact: Trial) -> bool:
    if trial.likely_size < (1 - _SURE_SAVING) * exact.likely_size:
        return True
    return trial.size <= (1 - _LEAST_SAVING) * exact.size
