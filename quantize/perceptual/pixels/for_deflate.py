"""The pixel step for PNG, and for the other formats that copy from earlier rows."""

from dataclasses import dataclass

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.runtime.lanes import WIDTH
from ffkm_core.runtime.threads import parallel_map, spans
from quantize.color.arrays import Colors, Entries
from quantize.perceptual.candidates import lay_out_candidates
from quantize.perceptual.canvas import Canvas, Span
from quantize.perceptual.kernels.candidates import NEVER
from quantize.perceptual.pixels.kernels.viterbi import (
    COPIES,
    MARGIN,
    TOKEN_ROWS,
    TokenCosts,
    Trellis,
    choose_rows,
)
from quantize.perceptual.planes import aligned

# Bits, as libdeflate spends them on photos. A literal costs its share of the literals and this
# much for being one. A run costs a length and the distance 1. A copy costs a length, and a
# distance that takes this much beside its logarithm.
_LITERAL_BITS, _RUN_BITS, _COPY_BITS = 0.7, 6.0, 5.0
# Pixels that are kept from the frame before are a run of the transparent entry.
_KEEP_BITS = 7.0
_WINDOW_BYTES = 1 << 15
# Every entry counts as used this share of the mean, so that none is priced out for good.
_LEAST_USE = 0.5
# Bands are drawn side by side. The first row of each has nothing to copy from.
_BAND_ROWS = 256
# Light that no pixel is near to, for where there is no row yet.
_NOTHING = 1e3


@dataclass(frozen=True, eq=False)
class Drawing:
    """A frame's entries.

    Attributes:
        entries: (height, width).
        error: the sum of squared residuals, which stands in for the objective.
        literal_counts: (k,), how often each entry is spelt out.
    """

    entries: Entries
    error: float
    literal_counts: Floats


def draw_for_deflate(
    canvas: Canvas,
    palette: Colors,
    error_per_bit: float,
    literal_counts: Floats,
    rows: int,
    under: Entries | None = None,
) -> Drawing:
    """Choose every pixel, at `error_per_bit` in squared error for a bit.

    `literal_counts` are those of an earlier drawing. Copies reach up to `rows` rows up. What
    shows `under` the frame can be kept.
    """
    objective, width = canvas.initial.objective, canvas.width
    uses = literal_counts + _LEAST_USE * literal_counts.mean() + 1
    light = objective.light(palette)
    literals = error_per_bit * (np.log2(uses.sum() / uses) + _LITERAL_BITS)
    candidates = lay_out_candidates(canvas.initial.neighbors, light, literals)
    rows = min(rows, (_WINDOW_BYTES - MARGIN) // (width + 1)) if error_per_bit else 0
    distances = np.arange(1, rows + 1)[:, None] * (width + 1) + MARGIN - np.arange(WIDTH)
    copies = (error_per_bit * (_COPY_BITS + np.log2(distances.clip(1)))).astype(np.float32)
    entries = np.empty((canvas.height, width), np.uint8)
    sources = rows + (under is not None)
    below = entries[:0] if under is None else under

    def draw(band: list[Span]) -> tuple[float, Floats]:
        run = np.float32(error_per_bit * _RUN_BITS)
        costs = TokenCosts(
            light, candidates, run, copies, aligned((sources, WIDTH)), canvas.has_alpha
        )
        costs.copies[rows:] = np.where(
            np.arange(WIDTH) == MARGIN, error_per_bit * _KEEP_BITS, NEVER
        )
        diffusion = objective.diffusion(width, error_per_bit)
        trellis = _empty_trellis(sources, width, len(palette))
        error = 0.0
        for top, bottom in band:
            target, entries[top:bottom] = canvas.strip((top, bottom))
            strips = below[top:bottom], entries[top:bottom]
            error += choose_rows(target, diffusion, costs, trellis, top, *strips)
        return error, trellis.literal_counts.astype(float)

    strips = max(1, round(_BAND_ROWS * len(canvas.spans) / canvas.height))
    bands = [canvas.spans[slice(*span)] for span in spans(len(canvas.spans), strips + 1)]
    errors, counts = zip(*parallel_map(draw, bands), strict=True)
    return Drawing(entries, sum(errors), np.sum(counts, axis=0))


def _empty_trellis(rows: int, width: int, k: int) -> Trellis:
    return Trellis(
        np.full((rows, 4, width + 2 * MARGIN), _NOTHING, np.float32),
        np.zeros((rows, width + 2 * MARGIN), np.uint8),
        aligned((COPIES + rows, TOKEN_ROWS, WIDTH)),
        np.empty((width, 3), np.int32),
        np.empty((4, width), np.float32),
        np.zeros(k, np.int64),
    )
