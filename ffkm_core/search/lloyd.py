"""Lloyd's algorithm, which every method relaxes its centres with."""

from ffkm_core.arrays import Floats
from ffkm_core.kernels.means import (
    Assignment,
    forget_labels,
    move_centers,
    promised_gain,
    restart_empty,
)
from ffkm_core.kernels.means import Pace as Pace
from ffkm_core.runtime.jit import driver
from ffkm_core.search.points import Geometry, Points
from ffkm_core.search.solution import Solution
from ffkm_core.search.sweeps import Sweep, assign_points, prepare_sweep, suited_to
from ffkm_core.search.threaded_sweep import ThreadedSweep

CONVERGED = Pace(limit=10_000)  # the limit only guards against cycles from rounding
_STILL = Pace(limit=0)
# Between the first step and the last, the SSE only scales the tolerance. It is measured again
# after a step that takes this share off it.
_LARGE_GAIN = 0.05


def over_relaxed(limit: int, tolerance: float) -> Pace:
    """Return a pace that overshoots, which reaches the same error in a fraction of the steps.

    Clusters in dense data creep the same way for dozens of plain steps. The result is flat for
    strides of 1.3 to 1.7 with momenta of 0.5 to 0.7.
    """
    return Pace(limit, float(tolerance), stride=1.5, momentum=0.5)


def steadied(pace: Pace, geometry: Geometry) -> Pace:
    """Return `pace` without its overshooting, for points that cannot bear any."""
    return Pace(pace.limit, pace.tolerance) if geometry.is_uneven else pace


@driver
def relax(sweep: Sweep, state: Assignment, k: int, pace: Pace) -> float:
    """Run Lloyd's algorithm on the first k centres of `state`, and return the SSE.

    The first and the last step go exactly to the means. A centre that ends without points starts
    again at the worst-fitted point, unless no step is allowed.
    """
    sse = 0.0
    for restarts in range(k + 1):
        forget_labels(state, k)
        step, is_last, measure = 0, pace.limit == 0, True
        while True:
            measured = assign_points(sweep, state, k, pace, measure)
            sse = measured if measure else sse
            if is_last:
                break
            gain = promised_gain(state, k)
            is_last = step + 1 >= pace.limit or gain <= pace.tolerance * sse
            stride = 1.0 if step == 0 or is_last else pace.stride
            move_centers(state, k, stride, pace.momentum)
            step, measure = step + 1, is_last or gain > _LARGE_GAIN * sse
        if (
            not pace.limit
            or restarts == k
            or not restart_empty(sweep.rows, sweep.weights, state, k)
        ):
            break
    return sse


def lloyd(
    points: Points, centers: Floats, pace: Pace = CONVERGED, near: Solution | None = None
) -> Solution:
    """Relax `centers`. A solution `near` them may spare the first pass much of its work."""
    n, k = len(points.rows), len(centers)
    sweep, state = prepare_sweep(points, k, exact=True)
    state.centers[:] = centers
    if near and isinstance(sweep, ThreadedSweep):
        sweep.remember(near.labels, near.centers)
    sse = suited_to(sweep, relax)(sweep, state, k, steadied(pace, points.geometry))
    labels, distances = state.labels[:n], state.distances[:n]
    return Solution(points, state.centers, labels, distances, state.sums[0], sse)


def assign(points: Points, centers: Floats) -> Solution:
    """Give each point its nearest centre, moving none. Clusters may be empty."""
    return lloyd(points, centers, _STILL)
