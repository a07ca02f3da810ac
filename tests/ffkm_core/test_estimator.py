import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, squared_distances
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from ffkm_core import FFKMeans

ROWS = blobs([[0, 0], [8, 0], [0, 8]])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks([FFKMeans()])
def test_scikit_learns_checks(estimator, check):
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
