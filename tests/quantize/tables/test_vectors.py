"""Embeddings as they are saved, and the formats that must not be read in part."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from table_helpers import read, written

from quantize import QuantizeError
from quantize.tables.read.any_table import read_table
from quantize.tables.read.table import Hints

ROWS = np.random.default_rng(0).normal(size=(12, 30)).round(3)
NAMES = [f"v[{n}]" for n in range(30)]
WORDS = ["#", ",", '"', "the", "2008", "##s", '"a', ". . .", "a\u00a0b", "total", "nan", "x"]


def word_lines(words=WORDS, end="\n"):
    return "".join(f"{word} {' '.join(map(str, row))}{end}" for word, row in zip(words, ROWS))  # noqa: B905


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("cell", [np.ndarray.tolist, list, np.asarray])
@pytest.mark.parametrize("others", [{}, {"text": "a, b"}])
def test_a_list_in_a_cell(others, cell, delimiter):
    frame = pd.DataFrame({**others, "v": list(map(cell, ROWS))})
    features, _ = read(frame.to_csv(index=False, sep=delimiter))
    assert (features.names, features.rows.tolist()) == (NAMES, ROWS.tolist())


def test_lists_leave_the_other_columns_their_numbers():
    text = 'v,a,b\n"[1, 2]",3,4\n,5,6\n"[7, 8]",9,0\n'
    assert read(text, columns=["2-"])[0].names == ["a", "b"]
    assert read(text, columns=["1"], drop_missing=True)[0].rows.tolist() == [[1, 2], [7, 8]]
    with pytest.raises(QuantizeError, match=r"row 3, column 1 \(v\[0\]\)"):
        read(text)


def test_lists_longer_than_the_sample_for_the_delimiter():
    rows = np.random.default_rng(0).normal(size=(40, 1536))
    features, _ = read(pd.DataFrame({"v": rows.tolist()}).to_csv())
    assert np.array_equal(features.rows, rows)


@pytest.mark.parametrize(
    ("cell", "why"), [("[1 ... 2]", "saved with ... in place"), ("[1 2 3]", "differ in length")]
)
def test_lists_that_cannot_be_used_say_why(cell, why):
    text = f"a,v\n1,[1 2]\n2,{cell}\n"
    assert why in read(text)[1]
    with pytest.raises(QuantizeError, match=why):
        read(text, columns=["v"])


@pytest.mark.parametrize(
    "text", [word_lines(), "12 30\n" + word_lines(end=" \r\n"), "12 30\n" + word_lines(range(12))]
)
def test_any_characters_are_a_word(text):
    assert read(text)[0].rows.tolist() == ROWS.tolist()
    assert read_table("table", Hints()).columns[0].tolist() in (WORDS, list(map(str, range(12))))


def test_word_vectors_that_are_cut_short_say_so():
    assert "counts 13 words, but 12 follow" in read("13 30\n" + word_lines())[1]
    with pytest.raises(QuantizeError, match="row 13 is not a word and 30 numbers"):
        read("12 30\n" + word_lines()[:-40])


def test_a_row_that_is_commented_out_is_no_word():
    assert read("a 1 2\nb 3 4\n# c 5 6\nd 7 8\n")[0].rows.tolist() == [[1, 2], [3, 4], [7, 8]]


def test_sparks_dense_and_sparse_vectors():
    cells = [
        {"type": 1, "size": None, "indices": None, "values": [1.0, 2, 3]},
        None,
        {"type": 0, "size": 3, "indices": [2], "values": [5.0]},
        {"type": 0, "size": 3, "indices": [], "values": []},
    ]
    for count, rows in ((2, [[1, 2, 3]]), (4, [[1, 2, 3], [0, 0, 5], [0, 0, 0]])):
        pq.write_table(pa.table({"v": cells[:count]}), "t")
        assert read(Path("t").read_bytes(), drop_missing=True)[0].rows.tolist() == rows


def test_json_lines():
    lines = [{"id": "a", "n": 1, "v": [1, 2.5]}, {"v": [3, 4], "n": 2.5}, {"v": [5, 6]}]
    features, notes = read("\r\n".join(map(json.dumps, lines)), drop_missing=True)
    assert (features.names, features.rows.tolist()) == (
        ["n", *NAMES[:2]],
        [[1, 1, 2.5], [2.5, 3, 4]],
    )
    assert "set aside: id" in notes


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("+1 1:0.5 3:2\n-1 2:7\n", "libsvm"),
        ("# made by\n0 qid:1 1:5 2:1 # a\n", "libsvm"),
        ("% a\n\n@RELATION r\n@attribute a numeric\n@data\n1\n", "ARFF"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 5\n", "Matrix Market"),
        ("<table>\n<tr><td> 1 </td></tr>", "HTML"),
        *((json.dumps([{"a": 1, "b": 2}] * 3, indent=n), "JSON other") for n in (None, 2)),
        ("[[1, 2, 3],\n[4, 5, 6]]", "JSON other"),
        ('{"x": [1, 2], "y": [3, 4]}', "JSON other"),
        ("a,v\n1,[1, 2, 3]\n2,[4, 5, 6]\n", "needs quotes"),
        ('{"a": 1}\n{"a": ', "JSON Lines"),
        (b"1 2\nthe " + np.float32([1, 2]).tobytes(), "word2vec's binary"),
    ],
)
def test_other_formats_are_refused_by_name(content, name):
    with pytest.raises(QuantizeError, match=name):
        read(content)


def test_times_of_day_are_not_libsvm():
    assert read("1 12:30\n2 13:45\n")[0].rows.tolist() == [[1], [2]]


@pytest.mark.parametrize("save", [pd.DataFrame.to_excel, pd.DataFrame.to_parquet])
def test_text_cells_of_a_typed_file_follow_the_rules_of_a_csv(save):
    def saved(*texts):
        frame = pd.DataFrame({"a": [1.234, None, 5.678], "b": texts})
        return written(lambda file: save(frame, file, index=False))

    for content, hints in (
        (saved("86.500", "1", "2"), Hints(decimal=",")),
        (saved("86.500", "1,5", "2"), None),
    ):
        assert read(content, hints, drop_missing=True)[0].rows.tolist() == [
            [1.234, 86500],
            [5.678, 2],
        ]
    with pytest.raises(QuantizeError, match=r"'86\.500' depends on the decimal mark"):
        read(saved("86.500", "1", "2"))


def test_nanoseconds_with_a_gap_need_no_pandas():
    kinds = {"t": pa.timestamp("ns", "UTC"), "d": pa.duration("ns"), "h": pa.time64("ns")}
    columns = {name: pa.array([1, None], kind) for name, kind in kinds.items()}
    pq.write_table(pa.table({"x": [1, 2], **columns}), "t.parquet")
    script = """
import sys
class NoPandas:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, NoPandas())
from quantize.tables.read.any_table import read_table, Hints
print([cells.tolist() for cells in read_table("t.parquet", Hints()).columns[1:]])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == str(
        [["1970-01-01T00:00:00.000000001", ""], ["1 nanoseconds", ""], ["00:00:00.000000001", ""]]
    )


def test_json_lines_may_hold_nan_and_mixed_types_and_a_broken_line_is_named():
    lines = ['{"id": 1, "x": 0.5}', '{"id": "b", "x": NaN}', "", '{"id": "c", "x": 2}']
    assert read("\n".join(lines), drop_missing=True)[0].rows.tolist() == [[0.5], [2]]
    with pytest.raises(QuantizeError, match="line 5 is not a whole object"):
        read("\n".join([*lines, '{"id": "d", "x":']))
