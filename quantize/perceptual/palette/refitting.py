"""The palette step: with every pixel's entry fixed, the objective is quadratic in the palette."""

from collections.abc import Callable

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.runtime.threads import parallel_map
from quantize.color.arrays import OPAQUE, Colors, Entries, Float32s
from quantize.perceptual.canvas import Canvas, Span, packed_columns
from quantize.perceptual.kernels.errors import spread_moves, sum_by_entry, weigh_errors
from quantize.perceptual.objective import SIGMAS, SPREADS, colors_at, to_weighted_oklab
from quantize.perceptual.planes import blur, gaussian

_WINDOWS = [gaussian(sigma, round(2.5 * sigma)) for sigma in SIGMAS]
_ANCHOR_PIXELS = 4.0  # a ridge penalty, in pixels, lest a few stray ones carry an entry off


def refit(canvas: Canvas, palette: Colors, entries: Entries, stride: float = 1.0) -> Colors:
    """Move the free entries toward the least objective, by one step with an exact line search.

    The direction is the gradient over each entry's size. More steps gain nothing that shows.
    A `stride` above 1 overshoots, which pays if the pixels are then drawn again.
    """
    k, fixed, channels = len(palette), canvas.initial.fixed, 3 + canvas.has_alpha
    if fixed == k:
        return palette
    is_free = np.tile(np.arange(k) >= fixed, (channels, 1))
    is_free[3:] &= palette[:, 3] < OPAQUE
    light = canvas.initial.objective.light(palette)

    strips = {
        span: packed_columns(entries[slice(*span)], canvas.strip(span).columns)
        for span in canvas.spans
    }

    def entry_sums(planes: Callable[[Span, Float32s], Float32s]) -> Floats:
        """Return (channels, k): the masked sums of some planes over each entry's pixels."""

        def collect(span: Span) -> Floats:
            mask, sums = canvas.strip(span).target.mask, np.zeros((channels, 4, k))
            for plane, found in zip(planes(span, mask), sums, strict=False):
                sum_by_entry(plane, strips[span], mask, found)
            return np.asarray(sums.sum(axis=1))

        return np.asarray(np.sum(parallel_map(collect, canvas.spans), axis=0) * is_free)

    def seen_errors(span: Span, mask: Float32s) -> Float32s:
        errors = np.empty((len(mask), 4, mask.shape[1]), np.float32)
        weigh_errors(canvas.strip(span).target, light, strips[span], errors)
        return _as_seen(np.ascontiguousarray(errors.swapaxes(0, 1)[:channels]))

    def hessian_times(moves: Floats) -> Floats:
        def seen_moves(span: Span, mask: Float32s) -> Float32s:
            planes = np.empty((channels, *mask.shape), np.float32)
            for move, plane in zip(moves.astype(np.float32), planes, strict=True):
                spread_moves(move, strips[span], mask, plane)
            return _as_seen(planes)

        return entry_sums(seen_moves) + _ANCHOR_PIXELS * moves

    sizes = entry_sums(lambda _, mask: mask[None])[0] + _ANCHOR_PIXELS
    descent = -entry_sums(seen_errors)
    direction = descent / sizes
    curvatures = (direction * hessian_times(direction)).sum(axis=1).clip(1e-30)
    moves = direction * ((direction * descent).sum(axis=1) / curvatures)[:, None]
    points = to_weighted_oklab(palette)[1].astype(float)
    points[:channels] += stride * moves
    return np.vstack([palette[:fixed], colors_at(points[:, fixed:], canvas.initial.bits)])


def _as_seen(planes: Float32s) -> Float32s:
    """Convolve each channel's plane with its A, in place."""
    blurs = [blur(planes, window) for window in _WINDOWS]
    for blurred, weights in zip(blurs, SPREADS.T.astype(np.float32), strict=True):
        blurred *= weights[: len(planes), None, None]
        planes += blurred
    return planes
