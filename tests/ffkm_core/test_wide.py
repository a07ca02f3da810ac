"""Large tables of many columns: searched in place, in float32, around each centre's neighbours."""

import tracemalloc

import numpy as np
import pytest

from ffkm_core import centroid_index, fit

K = 96


@pytest.fixture(scope="module")
def truth():
    rng = np.random.default_rng(0)
    # On a plane, so that a centre has few neighbours.
    grid = np.indices((12, 8)).reshape(2, K).T * 12.0
    return grid @ np.linalg.qr(rng.normal(size=(128, 2)))[0].T


@pytest.fixture(scope="module")
def rows(truth):
    return np.random.default_rng(1).normal(truth.repeat(300, axis=0), 0.5).astype(np.float32)


@pytest.fixture(scope="module")
def found(rows):
    return fit(rows, K, jobs=2)


def test_the_true_clusters_are_found_and_the_result_is_exact(rows, truth, found):
    assert centroid_index(found.centers, truth) == 0
    wide = rows.astype(float)
    scores = (found.centers**2).sum(axis=1) - 2 * wide @ found.centers.T
    assert np.array_equal(found.labels, scores.argmin(axis=1))
    assert found.sse == pytest.approx(((wide - found.centers[found.labels]) ** 2).sum(), rel=1e-12)


def test_threads_order_and_dtype_change_no_centre(rows, found):
    shuffled = np.random.default_rng(0).permutation(rows).astype(np.float64)
    assert np.array_equal(fit(shuffled, K, jobs=1).centers, found.centers)


def test_repeated_and_weightless_rows_stay_in_place(rows, found):
    table = np.vstack([rows[:500] + 99, rows, rows])
    weights = np.r_[np.zeros(500), np.ones(2 * len(rows))]
    again = fit(table, K, weights=weights)
    assert np.array_equal(again.centers, found.centers)
    assert again.sse == pytest.approx(2 * found.sse)


@pytest.mark.parametrize("offset", [1e3, 1e5])
def test_far_from_the_origin_the_same_clusters_are_found(rows, truth, offset):
    assert centroid_index(fit(rows + np.float32(offset), K).centers, truth + offset) == 0


@pytest.mark.usefixtures("found")  # which loads the kernels
def test_a_fit_allocates_less_than_the_table(rows):
    tracemalloc.start()
    fit(rows, K)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < rows.nbytes


def test_few_columns_in_chunks_give_the_same_on_any_threads_and_in_any_order():
    rng = np.random.default_rng(0)
    rows = rng.normal(rng.normal(size=(20, 8))[rng.integers(20, size=19_000)])
    one, other = fit(rows, 30, effort="fast", jobs=1), fit(rows[::-1], 30, effort="fast", jobs=2)
    assert np.array_equal(one.centers, other.centers)
    assert one.history[-1].sse == pytest.approx(one.sse)
