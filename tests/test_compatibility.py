"""What users wrote against a release, or stored with it, keeps working."""

import io
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, decoded, records, run, save

import ffkm_core
import quantize

STORED = ROOT / "tests" / "stored"
every_version = pytest.mark.parametrize("version", ["1", "2"])


def test_released_names_are_still_there():
    released = {
        quantize: "Candidate Comparison Palette QuantizeError Result "
        "compare extract_palette quantize read_palette",
        ffkm_core: "Clustering Clusters FFKMeans Move "
        "centroid_index fit missing_rate rho_ratio success_rate",
    }
    for package, names in released.items():
        assert all(callable(getattr(package, name)) for name in names.split())


@every_version
@pytest.mark.parametrize(
    "name",
    [
        *(f"palette.{end}" for end in ["gpl", "hex", "pal", "txt", "act", "ase", "json", "png"]),
        "report.json",
    ],
)
def test_stored_palettes_open(version, name):
    assert quantize.read_palette(STORED / version / name).hex == ["#0080ff", "#ff0000"]


@every_version
def test_a_stored_estimator_opens(version):
    model = pickle.loads((STORED / version / "estimator.pickle").read_bytes())
    assert model.cluster_centers_[model.predict([[2], [9]])].tolist() == [[0.5], [10.5]]
    assert model.get_params()["n_clusters"] == 2
    assert model.fit([[0], [4], [5]]).inertia_ == 0.5


@pytest.mark.parametrize("kind", ["scenes", "annotated", "spooled"])
def test_a_stored_result_opens_and_writes_what_it_showed(kind):
    result, shown = pickle.loads((STORED / "2" / "results.pickle").read_bytes())[kind]
    file = result.to_bytes()
    assert [frame[..., :3].tobytes() for frame in decoded(io.BytesIO(file))] == shown
    assert (b"Stored" in file) == (kind == "annotated")


@every_version
def test_a_resumed_run_keeps_the_figures_of_a_stored_report(version):
    save(np.zeros((1, 4), np.uint8), "in.png"), save(np.zeros((1, 4), np.uint8), "other.png")
    Path("in-q256.png").touch()
    (stored,) = json.loads(Path(shutil.copy(STORED / version / "report.json", ".")).read_text())
    run("in.png", "other.png", "--report", "report.json")
    resumed = json.loads(Path("report.json").read_text())[0]
    assert resumed == {"score": None} | stored | {"status": "skipped", "error": resumed["error"]}


def test_a_stored_mark_still_spares_its_file():
    shutil.copy(STORED / "2" / "in-place.png", ".")
    (record,) = records("in-place.png", "--in-place", "-k", 8)
    assert "has been through these options" in record["error"]


@pytest.mark.parametrize(
    ("model", "labels"),
    [
        ("2/clusters.json", [0, 1, 0]),
        ("3/clusters.json", [1, 0, 0]),
        ("3/clusters.csv", [1, 0, 0]),
        ("3/centers.csv", [1, 0, 0]),
    ],
)
def test_stored_clusters_label_new_rows(model, labels):
    table = b"y,x\n900,2\n3100,9\n2900,5\n"
    run("cluster", "-", "--assign", STORED / model, "-o", "labels.npy", stdin=table)
    assert np.load("labels.npy").tolist() == labels
