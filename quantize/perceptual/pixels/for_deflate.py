"""The pixel step for PNG, and for the other formats that copy from earlier rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ffkm_core.arrays import Floats, Indices
from ffkm_core.runtime.threads import parallel_map, spans
from quantize.color.arrays import Colors, Entries
from quantize.perceptual.candidates import lay_out_candidates
from quantize.perceptual.canvas import Canvas, Span
from quantize.perceptual.kernels.candidates import LANES, NEVER
from quantize.perceptual.kernels.errors import REACH, Diffusion
from quantize.perceptual.pixels.kernels.viterbi import (
    COPIES,
    MARGIN,
    TOKEN_ROWS,
    Band,
    TokenCosts,
    Trellis,
    choose_rows,
)
from quantize.perceptual.planes import aligned

# What tokens cost in bits, as libdeflate spends them on photos.
_LITERAL_BITS = 0.7  # for being a literal, on top of the entry's -log2(frequency)
_RUN_BITS = 6.0  # a length, and the distance 1
_COPY_BITS = 5.0  # a length and a distance, on top of log2(distance)
_KEEP_BITS = 7.0  # a run of the transparent entry, which keeps the frame before
_WINDOW_BYTES = 1 << 15  # how far back deflate can copy from
_COUNT_SMOOTHING = 0.5  # of the mean count, added to each, so that no entry gets too dear for good
_BAND_ROWS = 256  # bands are drawn in parallel, but the first row of each has nothing to copy from
_FAR_LIGHT = 1e3  # fills rows and margins that have no pixels, so that nothing is copied from them


@dataclass(frozen=True, eq=False)
class Drawing:
    """A frame's entries.

    Attributes:
        entries: (height, width).
        error: the sum of squared residuals, which stands in for the objective.
        literal_counts: (k,), how often each entry is coded as a literal.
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
    # Turn the bits of each token into units of squared error.
    uses = literal_counts + _COUNT_SMOOTHING * literal_counts.mean() + 1
    light = objective.light(palette)
    literals = error_per_bit * (np.log2(uses.sum() / uses) + _LITERAL_BITS)
    candidates = lay_out_candidates(canvas.initial.neighbors, light, literals)
    rows = min(rows, (_WINDOW_BYTES - MARGIN) // (width + 1)) if error_per_bit else 0
    distances = np.arange(1, rows + 1)[:, None] * (width + 1) + MARGIN - np.arange(LANES)
    copies = (error_per_bit * (_COPY_BITS + np.log2(distances.clip(1)))).astype(np.float32)
    entries = np.empty((canvas.height, width), np.uint8)
    sources = rows + (under is not None)

    def draw(strips: list[Span]) -> tuple[float, Floats]:
        run = np.float32(error_per_bit * _RUN_BITS)
        costs = TokenCosts(
            light, candidates, run, copies, aligned((sources, LANES)), canvas.has_alpha
        )
        # The frame before is one more source row, which can only be copied in place.
        costs.copies[rows:] = np.where(
            np.arange(LANES) == MARGIN, error_per_bit * _KEEP_BITS, NEVER
        )
        diffusion, error, counts = objective.diffusion(width, error_per_bit), 0.0, []
        first, last = strips[0][0], strips[-1][1]
        below = entries[:0] if under is None else under[first:last]
        for top, bottom in strips:
            target, entries[top:bottom], columns = canvas.strip((top, bottom))
            band = Band(entries[first:last], below, top - first, columns)
            trellis = _empty_trellis(sources, len(columns), len(palette))
            with _narrowed(diffusion, columns) as narrow:
                error += choose_rows(target, narrow, costs, trellis, band)
            counts.append(trellis.literal_counts)
        return error, np.sum(counts, axis=0, dtype=float)

    count = max(1, round(_BAND_ROWS * len(canvas.spans) / canvas.height))
    bands = [canvas.spans[slice(*span)] for span in spans(len(canvas.spans), count + 1)]
    errors, counts = zip(*parallel_map(draw, bands), strict=True)
    return Drawing(entries, sum(errors), np.sum(counts, axis=0))


@contextmanager
def _narrowed(diffusion: Diffusion, columns: Indices) -> Iterator[Diffusion]:
    """Lend the errors that wait in some columns. Those in the others end on flat ground."""
    if len(columns) == diffusion.inherited.shape[1]:
        yield diffusion
        return
    padded = np.pad(columns + REACH, REACH)  # the first residual is a margin, and always 0
    narrow = diffusion._replace(
        residuals=diffusion.residuals.take(padded, axis=2),
        inherited=diffusion.inherited.take(columns, axis=1),
    )
    yield narrow
    diffusion.residuals[:] = diffusion.inherited[:] = 0
    diffusion.residuals[..., padded] = narrow.residuals
    diffusion.inherited[:, columns] = narrow.inherited


def _empty_trellis(rows: int, width: int, k: int) -> Trellis:
    return Trellis(
        np.full((rows, 4, width + 2 * MARGIN), _FAR_LIGHT, np.float32),
        np.zeros((rows, width + 2 * MARGIN), np.uint8),
        aligned((COPIES + rows, TOKEN_ROWS, LANES)),
        np.empty((width, 3), np.int32),
        np.empty(width, np.uint8),
        np.empty((4, width), np.float32),
        np.zeros(k, np.int64),
    )
