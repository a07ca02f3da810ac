"""Each kernel against a few lines of numpy."""

import threading

import numpy as np
import pytest
from helpers import blobs, squared_distances
from hypothesis import given
from hypothesis import strategies as st

from ffkm_core.inputs.preparing import distinct_points
from ffkm_core.kernels.merging import merge_cheapest
from ffkm_core.kernels.randomness import random_stream, uniform
from ffkm_core.kernels.wide import shrink_distances
from ffkm_core.methods.solve import solve
from ffkm_core.runtime.threads import parallel_map, spans, thread_limit
from ffkm_core.search import sweeps, tuned
from ffkm_core.search.coresets import coarsen
from ffkm_core.search.lloyd import Pace, assign, lloyd, over_relaxed
from ffkm_core.search.moves import halve
from ffkm_core.search.nearest import two_nearest
from ffkm_core.search.threaded_sweep import ThreadedSweep

shapes = st.tuples(st.integers(1, 400), st.integers(1, 9), st.integers(1, 70), st.integers(0, 99))


def problem(n, d, k, seed):
    rng = np.random.default_rng(seed)
    points = distinct_points(rng.normal(size=(n, d)), rng.uniform(0.1, 5, n))
    return points, rng.normal(size=(k, d))


def means(points, labels, centers):
    members = (labels[:, None] == np.arange(len(centers))) * points.weights[:, None]
    sizes = members.sum(axis=0)[:, None]
    return np.divide(members.T @ points.rows, sizes, out=centers.copy(), where=sizes > 0)


@given(shapes)
def test_assignment_matches_brute_force(shape):
    points, centers = problem(*shape)
    found, distances = assign(points, centers), squared_distances(points.rows, centers)
    assert np.array_equal(found.labels, distances.argmin(axis=1))
    assert found.distances == pytest.approx(distances.min(axis=1))
    assert found.sse == pytest.approx(distances.min(axis=1) @ points.weights)
    assert found.means() == pytest.approx(means(points, found.labels, centers))
    assert np.array_equal(found.members(0), np.flatnonzero(found.labels == 0))


@pytest.mark.parametrize(("n", "d"), [(500, 2), (500, 7), (120_000, 2), (30_000, 7)])
def test_lloyd_steps_match_numpy_in_one_chunk_and_in_many(n, d):
    points, centers = problem(n, d, 5, 0)
    found = lloyd(points, centers, Pace(limit=4))
    for _ in range(4):
        centers = means(points, squared_distances(points.rows, centers).argmin(axis=1), centers)
    assert found.centers == pytest.approx(centers)


@pytest.mark.parametrize("d", [3, 12])
def test_an_over_relaxed_run_still_ends_with_true_labels(d):
    points, centers = problem(3000, d, 20, 1)
    found = lloyd(points, centers, over_relaxed(6, 0))
    assert np.array_equal(
        found.labels, squared_distances(points.rows, found.centers).argmin(axis=1)
    )


def test_lloyd_restarts_a_centre_without_points():
    points, _ = problem(50, 2, 1, 0)
    assert lloyd(points, np.array([[0.0, 0], [99, 99], [-99, 99]])).sizes.all()


@given(shapes)
def test_two_nearest_matches_sorting(shape):
    points, centers = problem(*shape)
    labels, distances = two_nearest(points.rows, centers)
    expected = squared_distances(points.rows, centers)
    assert np.array_equal(labels[: len(centers)], np.argsort(expected).T[:2])
    assert distances[: len(centers)] == pytest.approx(np.sort(expected).T[:2])


def test_shrunk_distances_are_the_lesser_ones():
    points, _ = problem(30, 3, 1, 0)
    before, after = np.full(30, 2.0), np.empty(30)
    sse = shrink_distances(
        points.rows, points.scales, points.weights, points.rows[4], before, after
    )
    assert after == pytest.approx(
        np.minimum(2, squared_distances(points.rows, points.rows[4:5])[:, 0])
    )
    assert sse == pytest.approx(after @ points.weights)


def test_halving_finds_two_blobs_and_the_sse_gained():
    points = distinct_points(blobs([[0, 0], [10, 0]]), np.ones(80))
    whole = lloyd(points, np.zeros((1, 2)))
    halves = halve(whole, 0, np.random.default_rng(0))
    assert np.sort(halves.centers[:, 0]) == pytest.approx([0, 10], abs=0.2)
    assert halves.gain == pytest.approx(whole.sse - assign(points, halves.centers).sse)


@pytest.mark.parametrize("seed", range(5))
def test_fusions_follow_wards_rule(seed):
    points, centers = problem(2000, 3, 40, seed)
    solution = lloyd(points, centers)
    clusters = list(zip(solution.centers, solution.sizes, strict=True))
    for _ in range(10):
        _, i, j = min(
            (((a - b) ** 2).sum() * m * n / (m + n), i, j)
            for i, (a, m) in enumerate(clusters)
            for j, (b, n) in enumerate(clusters)
            if i < j
        )
        (a, m), (b, n) = clusters[i], clusters.pop(j)
        clusters[i] = ((a * m + b * n) / (m + n), m + n)
    expected = np.array([center for center, _ in clusters])
    work = tuned.make_workspace(points, 30, 10, random_stream(0, 0))
    work.trial.centers[:], work.trial.sums[0] = solution.centers, solution.sums
    merge_cheapest(work.trial, 40, 0.0, work.stream, work.pairing, np.empty((10, 2), np.intp))
    assert work.trial.centers[:30] == pytest.approx(expected)


def test_the_search_makes_the_same_moves_compiled_and_interpreted(monkeypatch):
    points, _ = problem(3000, 2, 1, 0)
    compiled = solve(points, 20, "ffkm", 0)
    monkeypatch.setattr(sweeps, "_CHUNK_WORK", 0)
    assert isinstance(sweeps.prepare_sweep(points, 20, exact=False)[0], ThreadedSweep)
    interpreted = solve(points, 20, "ffkm", 0)
    assert len(compiled) > 5
    for one, other in zip(compiled, interpreted, strict=True):
        assert (one.split, one.merged) == (other.split, other.merged)
        assert one.centers == pytest.approx(other.centers)


def test_random_streams_are_uniform_and_unrelated():
    streams = [random_stream(seed, number) for seed in (0, 1, 10**30) for number in (0, 1)]
    draws = np.array([[uniform(stream) for _ in range(2000)] for stream in streams])
    assert len(np.unique(draws)) == draws.size
    assert np.sort(draws.ravel()) == pytest.approx(np.linspace(0, 1, draws.size), abs=0.02)


@pytest.mark.parametrize("d", [1, 2, 3, 4])
def test_cells_keep_the_weight_the_mean_and_the_error(d):
    points, centers = problem(5003, d, 1, d)
    cells = coarsen(points, 200)
    assert len(cells) == 200
    assert cells.weights.sum() == pytest.approx(points.weights.sum())
    assert cells.weights @ cells.rows == pytest.approx(points.weights @ points.rows)
    assert assign(cells, centers).sse == pytest.approx(assign(points, centers).sse)


@pytest.mark.parametrize("d", [2, 3, 4])
def test_cells_fill_smaller_boxes_than_along_the_curve(d):
    cells = coarsen(problem(20_000, d, 1, d)[0], 4096)
    along_curve = distinct_points(cells.rows, cells.weights)
    ours, others = (np.square(each.blocks.boxes[..., 1]).sum() for each in (cells, along_curve))
    assert ours < 0.85 * others


@given(st.integers(1, 6), st.integers(0, 99))
def test_distinct_points_match_unique(d, seed):
    rng = np.random.default_rng(seed)
    rows, weights = rng.choice([-0.0, 0.0, 1.0], (60, d)), rng.integers(0, 3, 60).astype(float)
    points = distinct_points(rows, weights)
    expected, counts = np.unique(
        rows.repeat(weights.astype(int), axis=0) + 0.0, axis=0, return_counts=True
    )
    order = np.lexsort(points.rows.T[::-1])
    assert np.array_equal(points.rows[order], expected)
    assert np.array_equal(points.weights[order], counts)


@given(st.integers(0, 500), st.integers(1, 60))
def test_spans_cover_a_range_once(count, size):
    pieces = spans(count, size)
    assert [n for start, stop in pieces for n in range(start, stop)] == list(range(count))
    assert all(stop - start <= size for start, stop in pieces)


def test_parallel_map_keeps_order_passes_errors_on_and_obeys_the_limit():
    assert parallel_map(str, range(50)) == list(map(str, range(50)))
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda n: 1 / n, range(-20, 20))
    with thread_limit(1):
        assert set(parallel_map(lambda _: threading.get_ident(), range(50))) == {
            threading.get_ident()
        }
