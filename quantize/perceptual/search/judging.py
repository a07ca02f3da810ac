"""How one frame looks in a draft: its score, and that score without the help of a flat ground."""

import numpy as np

from quantize.color.arrays import Colors, Entries, Pixels
from quantize.color.lookup import positions
from quantize.perceptual.flats import flat_blocks
from quantize.perceptual.kernels.flats import MIXED
from quantize.perceptual.ssimulacra import LEAST_SIDE, Scorer

# What takes less than this share of a frame, on a flat ground, is also scored as if cut out.
_CANVAS_SHARE = 0.5
# On a picture that is mirrored out, the reference program may find this much more of 100 − score.
_SMALL_DOUBT = 0.025


class FrameJudge:
    """Keeps what is known of a frame from one draft to the next."""

    def __init__(self, frame: Pixels) -> None:
        self._frame, self._scorer, self._blocks = frame, Scorer(frame), flat_blocks(frame)
        self.doubt = _SMALL_DOUBT if min(frame.shape[:2]) < LEAST_SIDE else 0.0
        self._grounds = np.unique(self._blocks[self._blocks != MIXED])
        self._cut_outs: dict[bytes, tuple[tuple[slice, slice], Scorer] | None] = {}

    def scores(self, entries: Entries, palette: Colors) -> tuple[float, float]:
        """Return the score, and that of what is not a flat ground drawn exactly."""
        found = self._scorer.differences(entries, palette)
        grounds = self._grounds[np.isin(self._grounds, palette.view("<u4"))]
        share = 1 - float(np.isin(self._blocks, grounds).mean()) if len(grounds) else 1.0
        if share in (0, 1):
            return found.score(), found.score()
        busy = found.score(share)
        if (key := grounds.tobytes()) not in self._cut_outs:
            self._cut_outs[key] = self._cut_out(grounds.astype("<u4").view(np.uint8).reshape(-1, 4))
        if cut_out := self._cut_outs[key]:
            box, scorer = cut_out
            busy = min(busy, scorer.differences(entries[box], palette).score())
        return found.score(), busy

    def _cut_out(self, grounds: Colors) -> tuple[tuple[slice, slice], Scorer] | None:
        is_figure = positions(self._frame, grounds) < 0
        rows, columns = (np.flatnonzero(is_figure.any(axis=axis)) for axis in (1, 0))
        if not len(rows):
            return None
        box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        is_small = is_figure[box].size < _CANVAS_SHARE * is_figure.size
        return (box, Scorer(self._frame[box])) if is_small else None
