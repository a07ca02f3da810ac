import pickle
import subprocess
import sys

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import blobs, squared_distances
from sklearn.cluster import KMeans, kmeans_plusplus
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from threadpoolctl import threadpool_limits

from ffkm_core import FFKMeans
from ffkm_core.runtime.threads import available_cores, thread_count

ROWS = blobs([[0, 0], [8, 0], [0, 8]])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks([FFKMeans()])
def test_scikit_learns_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # or one check skips itself
    check(estimator)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_labels_equal_predictions_even_in_ties(offset):
    rows = np.random.default_rng(0).integers(0, 4, (300, 3)) + offset
    model = FFKMeans(7).fit(rows)
    assert np.array_equal(model.labels_, model.predict(rows))
    assert model.transform(rows) ** 2 == pytest.approx(
        squared_distances(rows, model.cluster_centers_)
    )
    assert model.score(rows) == -model.inertia_


def test_data_frames_keep_their_names():
    frame = pd.DataFrame(ROWS, columns=["x", "y"])
    model = FFKMeans(2).set_output(transform="pandas").fit(frame)
    assert list(model.feature_names_in_) == ["x", "y"]
    assert list(model.transform(frame).columns) == ["ffkmeans0", "ffkmeans1"]


def test_it_works_in_a_pipeline_and_a_grid_search():
    pipeline = make_pipeline(StandardScaler(), FFKMeans())
    rows = np.random.default_rng(0).permutation(ROWS)
    search = GridSearchCV(pipeline, {"ffkmeans__n_clusters": [1, 3]}, cv=2).fit(rows)
    assert search.best_params_ == {"ffkmeans__n_clusters": 3}


def test_a_pickle_names_only_public_places():
    model = FFKMeans(3).fit(ROWS)
    stored = pickle.dumps(model)
    assert b"ffkm_core." not in stored
    assert np.array_equal(pickle.loads(stored).predict(ROWS), model.labels_)


def test_too_few_distinct_points_warn_and_keep_the_shape():
    with pytest.warns(ConvergenceWarning, match="2 distinct"):
        model = FFKMeans(3).fit([[0], [0], [1], [1]])
    assert model.cluster_centers_.shape == (3, 1)
    assert np.array_equal(model.labels_, model.predict([[0], [0], [1], [1]]))


def test_nan_is_refused_with_its_place():
    with pytest.raises(ValueError, match="NaN at row 1, column 0"):
        FFKMeans(1).fit([[0.0], [np.nan]])


def test_fit_works_without_scikit_learn():
    script = """
import sys
sys.modules["sklearn"] = None
import ffkm_core
print(ffkm_core.fit([[0], [2]], 1).sse)
ffkm_core.FFKMeans
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "2.0\n"
    assert "pip install 'ffkm-quantize[sklearn]'" in done.stderr


def test_code_written_for_kmeans_runs(capsys):
    def seeding(X, n_clusters, random_state):
        return kmeans_plusplus(X, n_clusters, random_state=random_state)[0]

    arguments = {"n_init": 3, "max_iter": 50, "tol": 1e-4, "verbose": 1, "algorithm": "elkan"}
    arguments |= {"copy_x": False, "init": seeding, "random_state": 1}
    ours = FFKMeans(3, **arguments).fit(ROWS)
    assert capsys.readouterr().out.count("Inertia") == 3
    assert ours.inertia_ == pytest.approx(KMeans(3, **arguments).fit(ROWS.copy()).inertia_)
    assert FFKMeans(**KMeans().get_params()).fit(ROWS).cluster_centers_.shape == (8, 2)


def test_more_searches_and_more_steps_lower_the_inertia():
    rows = np.random.default_rng(0).normal(size=(500, 2))

    def inertia(**limits):
        return FFKMeans(20, method="lloyd", **limits).fit(rows).inertia_

    assert inertia(n_init=8) < inertia() < inertia(max_iter=1) == inertia(tol=1)


@pytest.mark.parametrize(
    "wrong", [{"n_init": 0}, {"max_iter": 0}, {"tol": -1}, {"algorithm": "x"}, {"copy_x": "no"}]
)
def test_wrong_parameters_are_refused_by_their_name(wrong):
    with pytest.raises(ValueError, match=f"{next(iter(wrong))} must be"):
        FFKMeans(2, **wrong).fit(ROWS)


def test_a_pickle_without_the_later_parameters_refits():
    model = FFKMeans(3).fit(ROWS)
    for name in ("n_init", "max_iter", "tol", "verbose", "algorithm", "copy_x"):
        delattr(model, name)
    assert pickle.loads(pickle.dumps(model)).fit(ROWS).inertia_ == model.inertia_


@pytest.mark.skipif(available_cores() < 2, reason="needs two cores")
def test_the_thread_limits_of_kmeans_apply(monkeypatch):
    def threads(**parameters):
        seen = set()
        options = {"progress": lambda *_: seen.add(thread_count())}
        FFKMeans(3, method="lloyd", method_options=options, **parameters).fit(ROWS)
        return seen

    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with threadpool_limits(2):
        assert threads() == {2}
        with threadpool_limits(1):
            assert (threads(), threads(n_jobs=2)) == ({1}, {2})
        monkeypatch.setenv("OMP_NUM_THREADS", "1")
        assert threads() == {1}


@pytest.mark.parametrize("d", [2, 20])
@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, da.from_array])
def test_new_rows_of_any_layout_get_the_same_answers(d, layout):
    rows = np.random.default_rng(0).normal(size=(300, d)).astype(np.float32)
    model = FFKMeans(6).fit(layout(rows))
    labels, distances = model.predict(layout(rows)), model.transform(layout(rows))
    assert type(labels) is type(distances) is type(model.labels_) is type(layout(rows))
    expected = squared_distances(rows, model.cluster_centers_)
    assert np.array_equal(np.asarray(labels), expected.argmin(axis=1))
    assert np.asarray(distances) ** 2 == pytest.approx(expected, rel=1e-4)
    assert model.score(layout(rows)) == pytest.approx(-model.inertia_)
    for value, name in ((np.nan, "NaN"), (-np.inf, "infinity")):
        rows[7, 1] = value
        for method in (model.predict, model.transform):
            with pytest.raises(ValueError, match=f"{name} at row 7, column 1"):
                np.asarray(method(layout(rows)))


@pytest.mark.parametrize("method", ["ffkm", "lloyd", "td+oi", "swap", "morii"])
@pytest.mark.parametrize(("d", "count"), [(1, 30), (2, 30), (7, 30), (1, 1), (3, 1)])
def test_cluster_i_is_the_one_that_began_at_centre_i(d, count, method):
    truth = np.outer([3, 0, 4, 1, 2], np.ones(d)) * 10
    rows = np.random.default_rng(0).permutation(blobs(truth, count))
    ours, theirs = FFKMeans(5, init=truth, method=method), KMeans(5, init=truth)
    assert np.array_equal(ours.fit_predict(rows), theirs.fit_predict(rows))


@pytest.mark.parametrize("d", [1, 2, 7])
def test_only_a_centre_that_the_search_moves_away_changes_its_cluster(d):
    truth = np.outer([0, 10, 20, 30, 31], np.ones(d)) * 10
    stuck = truth[[0, 0, 2, 1, 3]] + np.array([-0.1, 0.1, 0, 0, 5])[:, None]
    centers = FFKMeans(5, init=stuck).fit(blobs(truth)).cluster_centers_
    assert centers[2:4] == pytest.approx(truth[[2, 1]], abs=0.2)
    assert centers[4] == pytest.approx(stuck[4], abs=5.2)
    assert sorted(centers[:, 0]) == pytest.approx(truth[:, 0], abs=0.2)


def test_too_few_distinct_points_keep_their_starts_numbers():
    with pytest.warns(ConvergenceWarning):
        model = FFKMeans(3, init=[[9], [5], [0]]).fit([[0], [0], [8], [8]])
    assert (model.labels_.tolist(), model.cluster_centers_.tolist()) == (
        [2, 2, 0, 0],
        [[8], [5], [0]],
    )


def test_weights_go_by_position_too():
    weights = np.arange(len(ROWS))
    model = FFKMeans(2).fit(ROWS, None, weights)
    assert np.array_equal(FFKMeans(2).fit_predict(ROWS, None, weights), model.labels_)
    assert np.array_equal(FFKMeans(2).fit_transform(ROWS, None, weights), model.transform(ROWS))


@pytest.mark.parametrize("fitted_on", [pd.DataFrame, dd.from_pandas])
def test_a_dask_frame_must_have_the_same_columns(fitted_on):
    frame = pd.DataFrame(ROWS, columns=["x", "y"])
    model = FFKMeans(3).fit(fitted_on(frame))
    assert np.array_equal(np.asarray(model.predict(dd.from_pandas(frame))), model.predict(frame))
    for method in (model.predict, model.transform, model.score):
        with pytest.raises(ValueError, match="same order"):
            method(dd.from_pandas(frame[["y", "x"]]))


def test_a_pickle_holds_no_dask_array():
    rows = da.from_array(ROWS.repeat(20, axis=0))
    model = FFKMeans(3).fit(rows)
    stored = pickle.dumps(model)
    assert len(stored) < 1000
    assert np.array_equal(np.asarray(pickle.loads(stored).predict(rows)), np.asarray(model.labels_))
