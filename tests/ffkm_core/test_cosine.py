"""Spherical k-means: the rows' directions, around centres of unit length."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from helpers import squared_distances

from ffkm_core import FFKMeans, centroid_index, fit
from ffkm_core.names import METHODS


def unit(rows):
    return rows / np.linalg.norm(rows.astype(float), axis=-1, keepdims=True)


def directions(count, d, k, noise=0.05):
    """Return rows of very different lengths around k directions, and those."""
    rng = np.random.default_rng(0)
    truth = unit(np.eye(d)[np.arange(k) % d] * np.where(np.arange(k) < d, 1, -1)[:, None])
    rows = rng.normal(truth[np.arange(count) % k], noise)
    return (rows * 10 ** rng.uniform(-3, 3, (count, 1))).astype(np.float32), truth


def check(rows, found, weights=1.0, within=1e-6):
    units, labels = unit(rows), np.asarray(found.labels)
    cosines = units @ found.centers.T
    assert np.linalg.norm(found.centers, axis=1) == pytest.approx(1, abs=1e-12)
    assert np.array_equal(labels, cosines.argmax(axis=1))
    assert found.sse == pytest.approx((weights * (2 - 2 * cosines.max(axis=1))).sum(), rel=1e-9)
    sums = ((labels == np.arange(len(found.centers))[:, None]) * weights) @ units
    assert found.centers == pytest.approx(unit(sums), abs=within)


@pytest.mark.parametrize(("count", "d", "k"), [(300, 2, 4), (30_000, 3, 6), (300, 9, 7)])
def test_directions_are_found_whatever_the_lengths(count, d, k):
    rows, truth = directions(count, d, k)
    weights = np.random.default_rng(0).random(count)
    found = fit(rows, k, metric="cosine", weights=weights)
    assert centroid_index(found.centers, truth) == 0
    check(rows, found, weights)


@pytest.mark.parametrize("method", [*METHODS, "sd+pd"])
def test_every_method_ends_at_a_fixed_point_on_the_sphere(method):
    rows, _ = directions(200, 6, 5, noise=0.4)
    check(rows, fit(rows, 5, metric="cosine", method=method), within=1e-3)


@pytest.mark.parametrize(("d", "k", "init"), [(128, 64, None), (24, 8, "k-means++")])
def test_a_large_table_is_not_copied_and_gives_the_same_on_any_threads(d, k, init):
    rows, truth = directions(3_200_000 // d, d, k)
    before, one = rows.copy(), fit(rows, k, metric="cosine", init=init, jobs=2)
    tracemalloc.start()
    other = fit(rows, k, metric="cosine", init=init, jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < rows.nbytes * (1.5 if init else 1)
    assert np.array_equal(rows, before)
    assert np.array_equal(one.centers, other.centers)
    assert centroid_index(one.centers, truth) == 0
    check(rows, one)


def test_blocks_give_the_same():
    rows, truth = directions(40_000, 6, 5)
    found = fit(da.from_array(rows, chunks=(15_000, -1)), 5, metric="cosine")
    assert centroid_index(found.centers, truth) == 0
    check(rows, found)


@pytest.mark.parametrize("layout", [np.asarray, da.from_array])
def test_the_estimator_measures_new_rows_by_direction(layout):
    rows, _ = directions(200, 6, 4, noise=0.4)
    model = FFKMeans(4, metric="cosine").fit(layout(rows))
    expected = squared_distances(unit(rows), model.cluster_centers_)
    assert np.array_equal(np.asarray(model.predict(layout(rows * 8))), expected.argmin(axis=1))
    assert np.asarray(model.transform(layout(rows))) ** 2 == pytest.approx(expected, rel=1e-4)
    assert model.score(layout(rows)) == pytest.approx(-model.inertia_)
    rows[150] = 0
    for method in (model.predict, model.transform, model.score, model.fit):
        with pytest.raises(ValueError, match="only zeros at row 150"):
            np.asarray(method(layout(rows)))


def test_parallel_opposite_and_extreme_rows():
    found = fit([[1e-300, 3e-300], [7, 21], [-1e300, -3e300], [1, 3]], 1, metric="cosine")
    assert (found.centers[0], found.sse) == (pytest.approx(unit(np.r_[1, 3])), pytest.approx(4))
    assert len(fit([[1, 3], [7, 21], [3, 9]], 2, metric="cosine").centers) == 1
    assert fit([[1, 0], [-1, 0]], 1, metric="cosine").sse == pytest.approx(4)
    with pytest.raises(ValueError, match="metric must be one of euclidean, cosine"):
        fit([[1]], 1, metric="manhattan")
