"""`quantize cluster --assign`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import squared_distances
from in_process import records, run
from PIL import Image


def people(seed):
    rng = np.random.default_rng(seed)
    columns = {"age": rng.normal(40, 12, 80), "pay": rng.normal(5e4, 9e3, 80), "one": 1.0}
    return pd.DataFrame(columns | {"w": rng.integers(1, 9, 80)})


def assigned(table, model, *arguments):
    done = run("cluster", table, "--assign", model, "-o", "labels.npy", "-f", *arguments)
    return np.load("labels.npy").tolist(), done.stderr


def refusal(table, model, *arguments, status=1):
    return run("cluster", table, "--assign", model, *arguments, status=status).stderr


@pytest.mark.parametrize("model", ["m.json", "m.csv"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("standardize", [False, True])
def test_new_rows_are_measured_as_the_old_were(standardize, metric, model):
    old, new = people(0), people(1) * 1.2
    old.to_csv("old.csv", index=False)
    new.assign(id=range(80))[["id", "one", "pay", "age"]].to_csv("new.csv", sep=";", decimal=",")
    options = ["--weights", "w", "--metric", metric, *["--standardize"] * standardize]
    (saved,) = records("cluster", "old.csv", "-k", 4, *options, "--report", model, "-o", "old.npy")
    assert assigned("old.csv", model) == (np.load("old.npy").tolist(), "")

    features, rows, centers = old.values[:, :3], new.values[:, :3], np.array(saved["centers"])
    if standardize:
        mean = np.average(features, axis=0, weights=old.w)
        scale = np.average((features - mean) ** 2, axis=0, weights=old.w) ** 0.5 + [0, 0, 1]
        rows, centers = (rows - mean) / scale, (centers - mean) / scale
    if metric == "cosine":
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    distances = squared_distances(rows, centers)
    assert assigned("new.csv", model)[0] == distances.argmin(axis=1).tolist()
    (record,) = records("cluster", "new.csv", "--assign", model, "--report", "again.json")
    assert record["sse"] == pytest.approx(distances.min(axis=1).sum())
    assert assigned("old.csv", "again.json")[0] == np.load("old.npy").tolist()


def test_a_range_gives_its_suggestion_or_the_k_that_is_asked_for():
    Path("t.csv").write_text("x\n" + "\n".join(map(str, [0, 1, 2, 50, 51, 52, 90, 91, 93])))
    printed = run("cluster", "t.csv", "-k", "2-4", "--json", "--report", "m.csv").stdout
    Path("m.jsonl").write_text(printed, "utf-16")  # as PowerShell redirects it
    pd.read_csv("m.csv").iloc[:, ::-1].to_csv("saved-again.csv", sep=";")
    for model in ("m.csv", "m.jsonl", "saved-again.csv"):
        assert len(set(assigned("t.csv", model)[0])) == 3
        assert len(set(assigned("t.csv", model, "-k", 2, "--plot", "p.png")[0])) == 2
        assert "choose from 2, 3, 4" in refusal("t.csv", model, "-k", 5, status=2)
    assert len(Image.open("p.png").getcolors(10**6)) > 20


@pytest.mark.parametrize("names", [["400", "17.5"], ["# of rooms", "-a;b"], ["x", "x"]])
@pytest.mark.parametrize("file", ["c.csv", "c.tsv"])
def test_a_file_of_centres_keeps_any_names(file, names):
    frame = pd.DataFrame([[0, 1], [9, 1e20], [8, 1e20]], columns=names)
    frame.insert(0, "name", "a")
    frame.to_csv("t.csv", index=False)
    run("cluster", "t.csv", "-k", 2, "--header", "--centers", file, "-o", "old.npy")
    labels, notes = assigned("t.csv", file, "--header")
    assert labels == np.load("old.npy").tolist()
    assert "if these centres were found with --standardize" in notes
    assert "order" not in notes
    assert not assigned("t.csv", file, "--header", "--no-standardize")[1]


@pytest.fixture
def model():
    Path("m.csv").write_text("x,y\n0,10\n10,0\n")
    return "m.csv"


@pytest.mark.parametrize(
    ("table", "arguments", "note"),
    [
        ("Y,X\n9,1\n", [], ""),
        ("1,9\n", [], "by their order: column 1 for x, column 2 for y"),
        ("b,id,a\n9,7,1\n", ["--columns", "a,b"], "a for x, b for y"),
        ("x,y\n1,9\n", ["--columns", "y,x"], ""),
        ("x,x,y\n99,1,9\n", ["--ignore", "1"], ""),
    ],
)
def test_columns_are_found(model, table, arguments, note):
    Path("t.csv").write_text(table)
    labels, notes = assigned("t.csv", model, "--no-standardize", *arguments)
    assert labels == [0]
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("table", "arguments", "status", "message"),
    [
        ("x,z\n1,2\n", "", 1, "m.csv needs y, which the table lacks"),
        ("1,2,3\n", "", 1, "needs x, y"),
        ("x,y\n1,many\n2,few\n", "", 1, "column 2 (y): this column holds text"),
        ("x,x,y\n1,2,3\n", "", 2, "several columns are called 'x'"),
        ("x,y\n1,2\n", "--columns x", 2, "gives 1 features, and m.csv has 2"),
        ("x,y\n1,2\n", "--standardize", 2, "no means and deviations"),
        ("x,y\n1,2\n", "-k 3", 2, "holds 2 centres"),
        ("x,y\n1,2\n", "-k 2-3", 2, "does not apply to --assign"),
        ("x,y\n1,2\n", "-m lloyd", 2, "does not apply to --assign"),
        ("x,y\n1,2\n", "--report m.csv -f", 2, "already an input"),
        ("x,y\n0,0\n", "--metric cosine", 1, "row 2 holds only zeros"),
    ],
)
def test_mistakes(model, table, arguments, status, message):
    Path("t.csv").write_text(table)
    assert message in refusal("t.csv", model, *arguments.split(), status=status)


def test_vectors_match_across_formats_but_not_across_lengths():
    rows = np.random.default_rng(0).normal(size=(30, 7))
    pd.DataFrame({"v": list(rows[:, :6])}).to_parquet("old.parquet")
    run("cluster", "old.parquet", "-k", 3, "--report", "m.json", "-o", "old.npy")
    for length in (5, 6, 7):
        pd.DataFrame({"v": rows[:, :length].tolist()}).to_csv(f"{length}.csv")
    assert assigned("6.csv", "m.json")[0] == np.load("old.npy").tolist()
    assert "needs v[5]" in refusal("5.csv", "m.json")
    assert "the lists in v are longer" in refusal("7.csv", "m.json")


def test_a_report_is_never_guessed_at():
    people(0).to_csv("t.csv", index=False)
    (record,) = records("cluster", "t.csv", "-k", 3, "-o", "old.npy")
    earlier = {name: record[name] for name in ("method", "k", "columns", "sse", "centers")}
    Path("m.json").write_text(json.dumps([earlier], indent=2))
    assert "does not say whether --standardize was used" in refusal("t.csv", "m.json")
    assert assigned("t.csv", "m.json", "--no-standardize")[0] == np.load("old.npy").tolist()
    for text, message in [
        (json.dumps([record])[:-40], "not a whole report"),
        (json.dumps(record | {"means": [1]}), "means has 1 features where 4"),
        (json.dumps(record | {"centers": [[1, 2, 3, None]]}), "centers holds NaN"),
        (json.dumps(record | {"metric": "taxi"}), "metric must be"),
        ('[{"input": "a.png"}]', "holds no centres"),
        ("age,cluster\n30,0\n31,0\n", "holds labelled rows"),
    ]:
        Path("m.json").write_text(text)
        assert message in refusal("t.csv", "m.json")
    Path("m.json").write_text(json.dumps(record))
    assert "made with --metric euclidean" in refusal("t.csv", "m.json", "--metric=cosine", status=2)
