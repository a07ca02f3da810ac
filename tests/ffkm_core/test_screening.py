"""Dot products in float32 only rank the centres: what comes out is exact."""

import numpy as np
import pytest
from helpers import squared_distances
from hypothesis import given
from hypothesis import strategies as st

from ffkm_core.kernels.neighbors import list_neighbors
from ffkm_core.search import screens

shapes = st.tuples(st.integers(1, 200), st.integers(5, 60), st.integers(1, 100), st.integers(0, 99))
dtypes = st.sampled_from([np.float32, np.float64])


def problem(n, d, k, seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, d)), rng.normal(size=(k, d))


def assert_exact(rows, centers):
    expected = squared_distances(rows, centers)
    labels, distances = screens.nearest_centers(rows, centers)
    assert np.array_equal(labels, expected.argmin(axis=1))
    assert np.allclose(distances, expected.min(axis=1), rtol=1e-12, atol=0)


@given(shapes, dtypes, st.sampled_from([0, 1e4]))
def test_nearest_centres_match_brute_force(shape, dtype, offset):
    rows, centers = problem(*shape)
    assert_exact((rows + offset).astype(dtype), centers + offset)


@given(shapes)
def test_ties_go_to_the_lower_centre(shape):
    rows, centers = problem(*shape)
    assert_exact(np.sign(rows), np.sign(centers))


@pytest.mark.parametrize("far", [1e4, 1e9, 1e25, 1e100])
@pytest.mark.parametrize("k", [9, 80, 140])
def test_groups_far_from_each_other_are_told_apart_inside(k, far):
    rows, centers = problem(300, 16, k, 0)
    rows[::3, 0] += far
    centers[::3, 0] += far
    assert_exact(rows, centers)


@given(shapes, dtypes)
def test_all_distances_are_right_even_beside_a_centre(shape, dtype):
    rows, centers = problem(*shape)
    rows[0] = centers[0] + 1e-4
    rows = rows.astype(dtype)
    found = screens.all_distances(rows, centers)
    assert found.dtype == dtype
    expected = np.sqrt(squared_distances(rows, centers))
    assert np.allclose(found, expected, rtol=500 * np.finfo(dtype).eps, atol=0)


def test_neighbours_are_the_nearest_centres_in_rising_order():
    anchors, centers = problem(50, 12, 100, 0)
    screen = screens.full_screen(centers, screens.ReferenceFrame.around(centers))
    neighbors = np.zeros((50, 32), np.int32)
    list_neighbors(anchors, np.arange(50), screen, screens.batch_for(screen), neighbors)
    nearest = np.argsort(squared_distances(anchors, centers))[:, :32]
    assert np.array_equal(neighbors, np.sort(nearest))
