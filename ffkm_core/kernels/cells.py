"""Cells: runs of points along the space-filling curve, cut where the error is largest."""

from ffkm_core.arrays import Coordinates, Floats, Indices, Keys
from ffkm_core.kernels.jit import inlined, kernel


@kernel
def accumulate_moments(rows: Coordinates, weights: Floats, moments: Floats) -> None:
    """Fill `moments` (n + 1, d + 2) with running sums of w·x, w and w·|x|²."""
    n, d = rows.shape
    for column in range(d + 2):
        moments[0, column] = 0
    for point in range(n):
        weight = weights[point]
        square = 0.0
        for axis in range(d):
            weighted = weight * rows[point, axis]
            moments[point + 1, axis] = moments[point, axis] + weighted
            square += weighted * rows[point, axis]
        moments[point + 1, d] = moments[point, d] + weight
        moments[point + 1, d + 1] = moments[point, d + 1] + square


@inlined
def _run_error(moments: Floats, start: int, stop: int) -> float:
    d = moments.shape[1] - 2
    weight = moments[stop, d] - moments[start, d]
    if stop - start < 2 or weight <= 0:
        return 0.0
    square = 0.0
    for axis in range(d):
        moment = moments[stop, axis] - moments[start, axis]
        square += moment * moment
    return max(0.0, moments[stop, d + 1] - moments[start, d + 1] - square / weight)


@kernel
def cut_cells(
    keys: Keys,
    moments: Floats,
    bounds: Indices,
    errors: Floats,
    threshold: float,
    new_bounds: Indices,
    new_errors: Floats,
) -> int:
    """Halve each cell whose error reaches `threshold` along its keys' highest differing bit.

    Cell i is the points bounds[i]..bounds[i + 1]. Returns the new number of cells.
    """
    count = 0
    for cell in range(len(errors)):
        start, stop = bounds[cell], bounds[cell + 1]
        new_bounds[count] = start
        differing = keys[start] ^ keys[stop - 1]
        if differing == 0 or errors[cell] < threshold:
            new_errors[count] = errors[cell] if differing else 0.0
            count += 1
            continue
        low, high = start, stop - 1
        while high - low > 1:
            middle = (low + high) >> 1
            if keys[middle] ^ keys[start] > keys[middle] ^ keys[stop - 1]:
                high = middle
            else:
                low = middle
        new_bounds[count + 1] = high
        new_errors[count] = _run_error(moments, start, high)
        new_errors[count + 1] = _run_error(moments, high, stop)
        count += 2
    new_bounds[count] = bounds[len(errors)]
    return count
