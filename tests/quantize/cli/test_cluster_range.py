"""`quantize cluster -k 2-12`, and the cosine metric."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, squared_distances
from in_process import records, run
from PIL import Image
from sklearn.metrics import silhouette_score

from ffkm_core import centroid_index, fit
from quantize.tables import source
from quantize.tables.choosing import silhouettes

TRUTH = np.array([[0, 0, 0], [20, 0, 0], [0, 20, 0], [0, 0, 20], [20, 20, 20]])


def ranged(rows, *arguments):
    np.save("t.npy", rows)
    found = records("cluster", "t.npy", "-k", *arguments)
    (suggested,) = [record for record in found if record["suggested"]]
    return found, suggested


def test_the_true_k_is_suggested_and_written():
    rows = blobs(TRUTH)
    found, best = ranged(rows, "1-8", "-o", "l.npy", "--centers", "c.csv", "--plot", "p.png")
    assert [record["k"] for record in found] == list(range(1, 9))
    assert (best["k"], best["stands_out"], found[0]["silhouette"]) == (5, True, None)
    assert np.bincount(np.load("l.npy")).tolist() == best["sizes"] == [40] * 5
    assert np.loadtxt("c.csv", delimiter=",", skiprows=1).tolist() == best["centers"]
    assert len(Image.open("p.png").getcolors(10**6)) > 20
    for record in found[1:]:
        distances = squared_distances(rows, np.array(record["centers"]))
        assert record["sse"] == pytest.approx(distances.min(axis=1).sum())
        assert record["silhouette"] == pytest.approx(silhouette_score(rows, distances.argmin(1)))
    done = run("cluster", "t.npy", "-k", "2-8")
    assert "* k=5 is suggested" in done.stdout
    assert not done.stderr


@pytest.mark.parametrize(("count", "d"), [(3000, 1), (3000, 2), (30_000, 3), (3000, 12)])
def test_each_k_is_as_good_as_a_run_of_its_own(count, d):
    rng = np.random.default_rng(d)
    rows = rng.normal(rng.normal(0, 3, (7, d))[rng.integers(7, size=count)])
    for record in ranged(rows, "2-9")[0]:
        assert record["sse"] <= 1.005 * fit(rows, record["k"]).sse


@pytest.mark.parametrize("shape", [(60, 2), (900, 1), (900, 2), (900, 3), (300, 40)])
@pytest.mark.parametrize("kind", ["uniform", "normal"])
def test_no_k_stands_out_in_noise(kind, shape):
    np.save("t.npy", getattr(np.random.default_rng(1), kind)(size=shape))
    done = run("cluster", "t.npy", "-k", "2-9")
    assert "No k stands out" in done.stdout
    assert "without any clusters" in done.stderr


def test_nor_does_one_among_directions_all_around():
    _, best = ranged(np.random.default_rng(1).normal(size=(900, 2)), "2-9", "--metric", "cosine")
    assert not best["stands_out"]


@pytest.mark.parametrize(("ks", "way"), [("2-4", "higher"), ("6-8", "lower")])
def test_a_range_that_misses_the_peak_says_where_to_look(ks, way):
    np.save("t.npy", blobs(TRUTH))
    assert f"try {way} k" in run("cluster", "t.npy", "-k", ks).stderr


@pytest.mark.parametrize("scale", [1e-200, 1e140])
def test_the_suggestion_is_the_same_at_any_scale(scale):
    (_, plain), (_, scaled) = (ranged(blobs(TRUTH) * each, "2-7") for each in (1, scale))
    assert (scaled["k"], scaled["stands_out"]) == (5, True)
    assert scaled["silhouette"] == pytest.approx(plain["silhouette"])


def test_few_distinct_rows():
    assert ranged(np.repeat(TRUTH[:3], 20, axis=0), "2-5")[1]["k"] == 3
    assert not ranged(np.ones((9, 2)), "2-5")[1]["stands_out"]


def test_weights_count_as_rows():
    rows, rng = blobs(TRUTH, 5), np.random.default_rng(0)
    weights, centers = rng.integers(1, 4, len(rows)), TRUTH[:3] + 0.5
    repeated = rows.repeat(weights, axis=0)
    expected = silhouette_score(repeated, squared_distances(repeated, centers).argmin(axis=1))
    assert silhouettes(rows, weights * 1.0, [centers]) == [pytest.approx(expected)]


def test_a_sample_is_drawn_by_weight():
    rows = np.vstack([blobs(TRUTH[:3]), np.random.default_rng(0).uniform(0, 20, (9000, 3))])
    weights = np.r_[np.ones(120), np.full(9000, 1e-6)]
    _, best = ranged(np.column_stack([rows, weights]), "2-6", "--weights", 4)
    assert (best["k"], best["stands_out"]) == (3, True)


def test_methods_and_trials_share_one_suggestion():
    found, best = ranged(blobs(TRUTH), "4-6", "-m", "lloyd,ffkm", "--trials", 2)
    assert [(each["method"], each["k"], each["trials"]) for each in found] == [
        (method, k, 2) for method in ("lloyd", "ffkm") for k in (4, 5, 6)
    ]
    assert centroid_index(best["centers"], TRUTH) == 0


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_a_table_in_pieces(metric, monkeypatch):
    monkeypatch.setattr(source, "_MOST_HELD_CELLS", 1000)
    rows = blobs(TRUTH * 2 - 15, 8000)
    found, best = ranged(rows, "4-6", "--metric", metric)
    assert best["sizes"] == [8000] * 5
    assert found[0]["sse"] == pytest.approx(fit(rows, 4, metric=metric).sse, rel=0.005)


def test_cosine_goes_by_direction_and_names_a_row_of_zeros():
    rng = np.random.default_rng(0)
    rows = rng.normal(np.eye(6)[np.arange(90) % 3], 0.05) * 10 ** rng.uniform(-3, 3, (90, 1))
    expected = fit(np.delete(rows, 7, axis=0), 3, metric="cosine")
    rows[7] = 0
    pd.DataFrame(rows).add_prefix("x").to_csv("t.csv", index=False)
    Path("t").mkdir()
    pd.DataFrame(rows).add_prefix("x").to_parquet("t/part.parquet")
    for table, row in (("t.csv", 9), ("t", 8)):
        arguments = ["cluster", table, "-k", 3, "--metric", "cosine", "-f", "-o", "l.npy"]
        assert f"row {row} holds only zeros" in run(*arguments, status=1).stderr
        (record,) = records(*arguments, "--drop-missing")
        assert (record["metric"], record["sse"]) == ("cosine", pytest.approx(expected.sse))
        assert np.linalg.norm(record["centers"], axis=1) == pytest.approx(1)
        assert np.load("l.npy").tolist() == np.insert(expected.labels, 7, -1).tolist()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("-k 5-2", 2, "a range that rises"),
        ("-k 2,3", 2, "a range such as 2-12"),
        ("-k 0-2", 2, "at least 1"),
        ("-k 2-9", 1, "more than the table's 3 rows"),
        ("-k 2-3 -m xmeans", 2, "chooses k itself"),
        ("-k 2 --metric taxi", 2, "one of euclidean, cosine"),
        ("-k 2 --metric cosine --standardize", 1, "at the mean of every column"),
    ],
)
def test_mistakes(arguments, status, message):
    Path("t.csv").write_text("x,y\n1,1\n2,2\n3,3\n")
    assert message in run("cluster", "t.csv", *arguments.split(), status=status).stderr


def test_a_value_that_drowns_all_others_gets_a_message():
    np.save("t.npy", np.vstack([blobs(TRUTH), np.full(3, -1e308)]))
    assert "stands for missing data" in run("cluster", "t.npy", "-k", 3, status=1).stderr
