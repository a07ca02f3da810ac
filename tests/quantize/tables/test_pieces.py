"""A table that is read a piece at a time gives what it gives when it is read whole."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ffkm_core import fit
from ffkm_core.search.problem import unwatched
from quantize import QuantizeError
from quantize.tables import source as sources
from quantize.tables.dataset import Dataset
from quantize.tables.read import pieces
from quantize.tables.read.features import Selection
from quantize.tables.read.table import Hints
from quantize.tables.scaling import pooled, spread_of

ROWS = np.random.default_rng(0).normal(size=(3000, 4))
FRAME = pd.DataFrame(
    {
        "name": [f"n{n}" for n in range(3000)],
        "vector": list(ROWS[:, :3].astype(np.float32)),
        "count": np.arange(3000) % 7,
        "flag": ROWS[:, 3] > 0,
    },
    index=np.arange(3000) // 2,
)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "_CELLS_AT_ONCE", 2000)
    monkeypatch.setattr(sources, "_MOST_HELD_CELLS", 0)


def dataset(path, standardize=False, **selection):
    source = sources.open_source(path, Hints(), Selection(**selection))
    return Dataset(source, unwatched, standardize=standardize)


def rows_of(found):
    return np.concatenate(list(found.map(lambda block: block.rows)))


def write_folder(frame, parts=12):
    Path("t").mkdir()
    for part, rows in enumerate(np.array_split(np.arange(len(frame)), parts)):
        frame.iloc[rows].to_parquet(f"t/part.{part}.parquet", row_group_size=100)


@pytest.mark.parametrize(
    "array",
    [
        ROWS,
        np.asfortranarray(ROWS, ">f4"),
        ROWS[:, 0].astype(np.float16),
        (ROWS * 9).astype(np.int8),
        ROWS > 0,
        np.rec.fromarrays(ROWS.T),
    ],
)
def test_every_layout_of_npy(array):
    np.save("t.npy", array)
    assert len(pieces.find_pieces("t.npy").pieces) > 1
    expected = np.array(array.tolist(), float).reshape(len(array), -1)
    assert np.array_equal(rows_of(dataset("t.npy")), expected)


def test_a_folder_is_read_in_numbered_order_and_says_what_it_passes_over():
    write_folder(FRAME)
    FRAME[:0].to_parquet("t/empty.parquet")
    for name in ("_SUCCESS", ".part.0.parquet.crc", "README.md"):
        Path("t", name).write_text("other")
    found = dataset("t")
    assert found.source.names == ["vector[0]", "vector[1]", "vector[2]", "count", "flag"]
    expected = np.column_stack([np.stack(FRAME.vector), FRAME["count"], FRAME.flag])
    assert np.array_equal(rows_of(found), expected)
    assert "files that are not Parquet were passed over: README.md" in found.notes


def test_a_missing_cell_is_named_by_its_file_or_dropped():
    frame = FRAME.assign(count=FRAME["count"].mask(np.arange(3000) == 2700))
    write_folder(frame)
    with pytest.raises(QuantizeError, match=r"^t.part.10.parquet: row 201, column 6 \(count\)"):
        dataset("t")
    found = dataset("t", drop_missing=True, weights="count")
    assert "1 row was dropped for missing or stray cells: 2701" in found.notes
    labels = np.concatenate(list(found.labels(np.zeros((1, 4)))))
    assert (found.count, np.flatnonzero(labels).tolist()) == (2999, [2700])


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (FRAME.rename(columns={"count": "total"}), "columns differ .*: count, total"),
        (FRAME.assign(vector=list(ROWS)), "lists in vector do not all hold 3 numbers"),
        (FRAME.assign(count="many"), "'many' is not a number"),
        (None, "cannot read this Parquet file"),
    ],
)
def test_a_file_that_does_not_fit_the_others_is_named(last, message):
    write_folder(FRAME, 2)
    Path("t/z.parquet").write_bytes(b"PAR1" if last is None else last.to_parquet())
    with pytest.raises(QuantizeError, match=f"^t.z.parquet: .*{message}"):
        dataset("t")


def test_a_cut_file_and_an_empty_folder_are_refused():
    np.save("t.npy", ROWS)
    Path("t.npy").write_bytes(Path("t.npy").read_bytes()[:-8])
    with pytest.raises(QuantizeError, match=r"^t\.npy: this \.npy file is truncated"):
        dataset("t.npy")
    Path("t").mkdir()
    with pytest.raises(QuantizeError, match="holds no Parquet file"):
        dataset("t")


def test_a_standardized_fit_in_passes_is_near_one_in_memory(monkeypatch):
    monkeypatch.setattr(pieces, "_CELLS_AT_ONCE", 50_000)
    rows = np.random.default_rng(0).laplace(size=(40_000, 5)) * [1, 10, 1e3, 1, 0] + 7
    np.save("t.npy", rows)
    scaled = (rows - rows.mean(axis=0)) / [*rows.std(axis=0)[:4], 1]
    found = dataset("t.npy", standardize=True)
    assert np.allclose(rows_of(found), scaled)
    assert found.fit(range(4, 5), "ffkm", 0)[0].sse == pytest.approx(fit(scaled, 4).sse, rel=0.005)


@pytest.mark.parametrize(("scale", "weight"), [(1, 1), (1e200, 1e305), (1e-200, 1e-300)])
def test_spreads_pool_at_any_scale(scale, weight):
    weights = np.arange(3000.0) // 1000
    parts = [slice(0, 900), slice(900, 1100), slice(1100, None)]
    spread = pooled(spread_of(ROWS[part] * scale, weights[part] * weight) for part in parts)
    repeated = ROWS.repeat(weights.astype(int), axis=0)
    assert spread.mean / scale == pytest.approx(repeated.mean(axis=0))
    assert spread.deviation / scale == pytest.approx(repeated.std(axis=0))


@pytest.mark.parametrize("column", ["count", "vector"])
def test_a_column_that_starts_empty_still_holds_numbers(column):
    frame = FRAME[[column]].astype(object).assign(x=1.0)
    frame.iloc[:1500, 0] = None
    write_folder(frame, 2)
    assert np.array_equal(
        rows_of(dataset("t", drop_missing=True))[:, :-1], np.vstack(FRAME[column])[1500:]
    )
    np.save("t.npy", np.where(np.arange(3000)[:, None] < [0, 0, 2000, 3000], np.nan, ROWS))
    assert np.array_equal(rows_of(dataset("t.npy", drop_missing=True)), ROWS[2000:, :3])


def test_all_pieces_use_the_decimal_mark_of_the_first():
    write_folder(pd.DataFrame({"x": ["1,5", "86.500"]}), 2)
    assert rows_of(dataset("t")).tolist() == [[1.5], [86500]]


@pytest.mark.parametrize(
    ("mark", "name"),
    [
        ("t/_delta_log/0.json", "Delta Lake"),
        ("_delta_log/0.json", "Delta Lake"),
        ("t/metadata/v1.metadata.json", "Iceberg"),
        ("t/.hoodie/hoodie.properties", "Hudi"),
    ],
)
def test_a_folder_that_keeps_removed_files_is_refused_by_name(mark, name):
    write_folder(FRAME, 2)
    Path(mark).parent.mkdir()
    Path(mark).touch()
    with pytest.raises(QuantizeError, match=f"not supported: an? {name} table"):
        dataset("t")
