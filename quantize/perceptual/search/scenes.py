"""Draw a GIF whose scenes each have a palette of their own."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from quantize.color.arrays import Colors, Pixels
from quantize.color.fitting import Search
from quantize.color.histogram import count_pixels, merge
from quantize.files.coded import CodedFrame, CodedFrames
from quantize.perceptual.canvas import Start
from quantize.perceptual.flats import find_flats
from quantize.perceptual.palette.initial import fitted_start
from quantize.perceptual.pixels.for_lzw import LzwPainter
from quantize.perceptual.pixels.lookahead import moments
from quantize.perceptual.sampling import mosaic, some_frames
from quantize.perceptual.search.drafts import PLANS, Draft, Drafter, Subject
from quantize.perceptual.search.trials import tidy
from quantize.streaming.progress import by_frame
from quantize.streaming.sequences import Replayed


@dataclass(frozen=True, eq=False)
class _Scene:
    """The little that is kept of a scene, since there may be thousands."""

    length: int
    start: Start
    unit_price: float


class SceneDrafter:
    """Draws an opaque animation at any loss. `lengths` are the frames of each scene."""

    def __init__(self, subject: Subject, lengths: Sequence[int], k: int, search: Search) -> None:
        self._subject, self._search, self._plan = subject, search, PLANS[search.effort]
        frames = by_frame("Fitting", subject.frames, len(subject.frames))
        self._scenes = [self._fit(frames, length, k) for length in lengths]

    def _fit(self, frames: Iterator[Pixels], length: int, k: int) -> _Scene:
        """Take a scene from the front of `frames`."""
        chosen = some_frames(Replayed(lambda: itertools.islice(frames, length), length))
        histogram = merge(count_pixels([frame])[0] for frame in chosen)
        assert histogram is not None
        subject = replace(self._subject, frames=chosen, histogram=histogram)
        sample, flats = mosaic(chosen, self._plan.sample_pixels), find_flats(chosen)
        start = fitted_start(histogram, sample, flats, k, self._search, subject.bits)
        return _Scene(length, start, Drafter(subject, sample, start, self._plan).unit_price)

    def draft(self, loss: float) -> Draft:
        """Draw every frame. The palettes come tidied."""
        frames = by_frame("Drawing", self._subject.frames, len(self._subject.frames))
        palettes: dict[int, Colors] = {}

        def drawn() -> Iterator[CodedFrame]:
            first = 0
            for scene in self._scenes:
                start, price = scene.start, loss * scene.unit_price
                own = itertools.islice(frames, scene.length)
                painter = LzwPainter(start, start.palette, price, self._plan.beam_width)
                coded = CodedFrames(painter.draw(moments(own, start.held, loss, has_alpha=False)))
                draft = tidy(Draft(start.palette, coded), self._search.pins)
                assert isinstance(draft.frames, CodedFrames)
                palettes[first] = draft.palette
                yield from draft.frames.coded()
                first += scene.length

        coded = CodedFrames(drawn())
        return Draft(palettes.pop(0), coded, palettes)
