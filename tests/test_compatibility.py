"""What users wrote against a release, or stored with it, keeps working."""

import pickle

import pytest
from helpers import ROOT

import ffkm_core
import quantize

STORED = ROOT / "tests" / "stored" / "1"


def test_released_names_are_still_there():
    released = {
        quantize: "Candidate Comparison Palette QuantizeError Result "
        "compare extract_palette quantize read_palette",
        ffkm_core: "Clustering Clusters FFKMeans Move "
        "centroid_index fit missing_rate rho_ratio success_rate",
    }
    for package, names in released.items():
        assert all(callable(getattr(package, name)) for name in names.split())


@pytest.mark.parametrize(
    "name",
    [
        *(f"palette.{end}" for end in ["gpl", "hex", "pal", "txt", "act", "ase", "json", "png"]),
        "report.json",
    ],
)
def test_stored_palettes_open(name):
    assert quantize.read_palette(STORED / name).hex == ["#0080ff", "#ff0000"]


def test_a_stored_estimator_opens():
    model = pickle.loads((STORED / "estimator.pickle").read_bytes())
    assert model.cluster_centers_[model.predict([[2], [9]])].tolist() == [[0.5], [10.5]]
    assert model.get_params()["n_clusters"] == 2
    assert model.fit([[0], [4], [5]]).inertia_ == 0.5
