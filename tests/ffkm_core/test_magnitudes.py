"""The search stays right when a few distances dwarf the rest."""

import dask.array as da
import numpy as np
import pytest
from helpers import blobs, squared_distances

from ffkm_core import fit
from ffkm_core.names import METHODS


def table(seed, d, count):
    """Return rows, and their true labels. Five blobs of one size lie beside values of another."""
    rng = np.random.default_rng(seed)
    small, large = 10.0 ** np.sort(rng.uniform(-30, 30, 2)) * [1, 1e3]
    labels = rng.integers(5, size=count)
    truth = rng.permuted(np.tile(np.arange(5.0), (d, 1)), axis=1).T * 20
    rows, far = rng.normal(truth[labels]) * small, large * rng.choice([-1, 1])
    kind = seed % 4 if d > 1 else 1
    if kind == 0:  # a column of timestamps, of which each blob has one
        rows[:, 0] = far * (1 + rng.random(3))[labels % 3]
    elif kind == 1:  # rows without data
        missing = rng.random(count) < rng.choice([0.01, 0.1, 0.7])
        rows[missing], labels[missing] = far, 5
    elif kind == 2:  # a value that is missing from all of one blob
        rows[labels == 0, -1] = far
    else:  # lone rows at several sizes between
        sizes = np.geomspace(small * 1e3, large * 1e3, 4)[1:, None]
        rows[:3], labels[:3] = sizes * rng.choice([-1, 1], (3, d)), [5, 6, 7]
    return rows, labels


def means_and_sse(rows, labels):
    means, sse = [], 0.0
    for members in (rows[labels == label] for label in np.unique(labels)):
        offsets = members - members[0]
        means.append(members[0] + offsets.mean(axis=0))
        sse += ((members - means[-1]) ** 2).sum()
    return np.array(means), sse


def check(rows, truth, given):
    k = truth.max() + 1
    found = fit(given, k)
    labels, distances = np.asarray(found.labels), squared_distances(rows, found.centers)
    assert len(np.unique(labels)) == k
    assert np.array_equal(labels, distances.argmin(axis=1))
    assert found.sse == pytest.approx(distances.min(axis=1).sum(), rel=1e-9, abs=0)
    assert found.sse <= 1.001 * means_and_sse(rows, truth)[1]


@pytest.mark.parametrize("d", [1, 2, 4, 7, 40])
def test_the_true_clusters_are_found_at_any_two_sizes(d):
    for seed in range(16):
        rows, labels = table(seed, d, 400)
        check(rows, labels, rows)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("d", [3, 6])
def test_so_they_are_on_a_coreset_and_in_blocks(d, seed):
    rows, labels = table(seed, d, 40_000)
    check(rows, labels, rows)
    check(rows, labels, da.from_array(rows, chunks=(15_000, -1)))


@pytest.mark.parametrize("d", [3, 7])
@pytest.mark.parametrize("method", [*METHODS, "td+oi"])
def test_every_method_leaves_no_cluster_empty_and_each_centre_at_its_mean(method, d):
    for seed in range(4):
        rows, _ = table(seed, d, 300)
        found = fit(rows, 12, method=method)
        assert len(np.unique(found.labels)) == len(found.centers)
        assert found.sse <= 1.001 * means_and_sse(rows, found.labels)[1]


def test_a_centre_is_right_even_where_far_rows_make_all_the_sse():
    rows = np.vstack([blobs([[1, 2, 3]]), np.diag([1e30, 2e30, 3e30]) + 9e30])
    found = fit(rows, 3)
    assert found.centers[found.labels[0]] == pytest.approx(rows[:40].mean(axis=0))


@pytest.mark.parametrize("d", [2, 7])
def test_a_weight_that_dwarfs_the_rest_holds_only_its_own_centre(d):
    rows = blobs(np.outer(np.arange(4), np.ones(d)) * 10)
    found = fit(rows, 4, weights=np.r_[1e30, np.ones(159)])
    expected = [rows[0], *rows[40:].reshape(3, 40, d).mean(axis=1)]
    assert found.centers[found.labels[::40]] == pytest.approx(np.array(expected))


def test_a_value_beside_which_all_distances_vanish_is_refused():
    rows = np.vstack([blobs([[0, 0], [9, 9]]), np.full(2, np.finfo(float).min)])
    with pytest.raises(ValueError, match="if it stands for missing data"):
        fit(rows, 3)
