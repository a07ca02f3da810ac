import gzip
import io

import numpy as np
import pandas as pd
import pytest
from helpers import data
from table_helpers import features_of as read
from table_helpers import written

from quantize import QuantizeError
from quantize.tables.read.any_table import read_table
from quantize.tables.read.table import Hints
from quantize.text.csv_writing import inert

CLEAN = "name,price,größe\nA,1234.5,-2\nB,0.25,30\nC,7,4\n"
NUMBERS = [[1234.5, -2], [0.25, 30], [7, 4]]
FRAME = pd.read_csv(io.StringIO(CLEAN))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        gzip.compress(CLEAN.encode(), mtime=0),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "|", "   ", ", ")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", ",\n", "\n\n,,\n")),
        "Sales, 2024\n\n" + CLEAN,
        "Sales report,,\nExported,2024,\n,,\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        "name;price;größe\nA;1.234,5;-2\nB;0,25;30\nC;7;4\n",
        "name\tprice\tgröße\nA\t1\u00a0234,5\t\u22122\nB\t0,25\t30\nC\t7\t4\n",
        '"name","price","größe"\n"A,\n""a""","$1,234.50","(2)"\n"B","$0.25","30"\n"C","$7","4"\n',
        FRAME.to_csv(),
        written(lambda file: FRAME.to_excel(file, index=False, startrow=2)),
        written(FRAME.to_parquet),
    ],
    ids=lambda _: "",
)
def test_a_table_as_people_save_it_equals_the_clean_one(content):
    features = read(content)
    assert (features.rows.tolist(), features.names) == (NUMBERS, ["price", "größe"])
    assert "text columns were set aside: name" in features.notes


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n3 4\n",
        "# x y\n1 2\n3 4\n",
        "x,y\n1,2\n3,4",
        "1,2\n3,4",
        written(lambda file: np.save(file, [[1, 2], [3, 4]])),
    ],
)
def test_plain_numbers(content):
    assert read(content).rows.tolist() == [[1, 2], [3, 4]]


def test_the_header_can_be_overruled():
    assert read("2019,2020\n1,2\n", Hints(header=True)).names == ["2019", "2020"]
    with pytest.raises(QuantizeError, match="row 1, column 2"):
        read(CLEAN, Hints(header=False))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n\n3,\n5,6\n", r"row 4, column 2 \(b\): the cell is empty.*--drop-missing"),
        ("a,b\n1,2\n3,4x\n5,6\n", r"row 3, column 2 \(b\): '4x'"),
        ("a,b\n1,NA\n3,NA\n5,6\n", r"row 2, column 2 \(b\): 'NA'"),
        ("a,b\n1,2\n3,inf\n5,6\n", "row 3, column 2"),
        ("x,2\n3,4\n5,6\n", "row 1, column 1.*--header"),
        ("a,b\n1,2\n3,4,5\n5,6\n", "row 3, column 3"),
        ("a;b\n1.234;2\n5.678;4\n", "row 2, column 1.*--decimal"),
        ("a\tb\n1,234\t2\n5,678\t4\n", "row 2, column 1.*--decimal"),
        ("a;b\n1,5;2\n2,5;2\n3.5;4\n", "row 4, column 1"),
        ("size\n1,5\nNA\n2,5\n", "row 2, .*one number or two"),
        ("size\n1 200\n13 500\n", "one number or two"),
        ("price,count\n1,234,5\n7,345,6\n", "row 2, column 3"),
        ("n,a,b\nS1,,\nS2,<1,<1\nS3,1,2\nS4,3,4\nS5,5,6\n", r"row 2, column 2 \(a\)"),
        ('a,b\n1,2\n"3,4\n5,6\n', "never closed"),
        ("a,b\nx,y\n", "no column of numbers"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "not a table"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip"),
        (written(lambda file: np.save(file, np.array([[1, np.nan], [1, 2]]))), "row 1, column 2"),
    ],
    ids=lambda _: "",
)
def test_doubt_is_reported_with_its_place(content, message):
    with pytest.raises(QuantizeError, match=message):
        read(content)


def test_the_remedies_work():
    dropped = read("a,b\n1,2\n3,\n5,6\n", drop_missing=True)
    assert dropped.rows.tolist() == [[1, 2], [5, 6]]
    assert dropped.notes == ("1 row was dropped for missing or stray cells: 3",)
    assert read("a;b\n1.234;2\n", Hints(decimal=",")).rows.tolist() == [[1234, 2]]
    assert read("a;b\n1.234;2,5\n").rows.tolist() == [[1234, 2.5]]
    assert read("size\n1,5\n2,5\n", Hints(decimal=",")).rows.tolist() == [[1.5], [2.5]]


def test_columns_by_name_number_and_range():
    table = "a,b,c,d,w\n1,2,3,4,5\n"
    assert read(table, columns=["2-3,A"]).names == ["b", "c", "a"]
    assert read(table, ignore=["b", "4-"]).names == ["a", "c"]
    weighted = read(table, weights="w")
    assert (weighted.names, weighted.weights.tolist()) == (["a", "b", "c", "d"], [5])
    for selection, message in (
        ({"columns": ["z"]}, "no column is called"),
        ({"ignore": ["6"]}, "1 to 5"),
    ):
        with pytest.raises(QuantizeError, match=message):
            read(table, **selection)
    with pytest.raises(QuantizeError, match="holds text"):
        read(CLEAN, columns=["name"])
    with pytest.raises(QuantizeError, match=r"row 2, .* negative"):
        read(CLEAN, weights="3")


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("tables/bezdekIris.data", (150, 4)),
        ("tables/letter-recognition.data", (20_000, 16)),
        ("tables/clean2.data.gz", (6598, 169)),
        ("benchmarks/dim032.txt", (1024, 32)),
        ("benchmarks/s1-cb.txt", (15, 2)),
    ],
)
def test_public_tables_load_as_they_are(name, shape):
    assert read(data(name).read_bytes()).rows.shape == shape


def test_only_what_could_run_is_made_inert():
    assert all(
        inert(cell) == f"'{cell}" for cell in ("=1+1", "@SUM(A1)", "-2+3", "+cmd", "\t=1", " =1")
    )
    assert all(inert(cell) == cell for cell in ("-2.50", "+1e-3", "-1.234,5", "a=b", "-", -1))


@pytest.mark.parametrize(
    ("content", "rows", "note"),
    [
        ("age,joined\n34,12 Jan 2020\n51,03 Feb 2021\n", [[34], [51]], "joined"),
        ("age,items\n34,1001;1002;1003\n51,1004;1005;1006\n", [[34], [51]], "items"),
        ("land,2019,2020\nA,1,2\nB,3,4\n", [[1, 2], [3, 4]], "land"),
        (",0,1\n7,1,2\n3,3,4\n", [[1, 2], [3, 4]], "row index"),
        ('"x" "y"\n"1" 5 6\n"2" 7 8\n', [[5, 6], [7, 8]], "row index"),
        ("name,x\na,1\nb,2\nTotal,3\n", [[1], [2]], "row 4 holds totals"),
        ("# p = 0\n# q = 1\n1 2 3\n# more\n4 5 6\n", [[1, 2, 3], [4, 5, 6]], "passed over: 3"),
        ("a\tb\n1.250\t5\n4,5\t8\n", [[1250, 5], [4.5, 8]], "was read as 1250"),
        ('n\tx\n"Al\t1\npipe 5"\t4\nf\t5\n', [[4], [5]], "check its quotes"),
    ],
)
def test_what_is_assumed_is_said(content, rows, note):
    features = read(content)
    assert features.rows.tolist() == rows
    assert note in " ".join(features.notes)


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_workbooks_own_numbers_ignore_the_decimal_mark(decimal):
    frame = pd.DataFrame({"a": [1.234, 2.345], "b": [3.125, "2,5"], "c": ["1,5", "2,5"]})
    features = read(written(lambda file: frame.to_excel(file, index=False)), Hints(decimal=decimal))
    assert features.rows.tolist() == [[1.234, 3.125, 1.5], [2.345, 2.5, 2.5]]


def test_long_ids_with_gaps_keep_their_digits():
    pd.DataFrame({"id": pd.array([2**60 + 1, None], "Int64")}).to_parquet("table")
    assert read_table("table", Hints()).columns[0].tolist() == [str(2**60 + 1), ""]


def test_a_header_alone_is_called_that():
    with pytest.raises(QuantizeError, match="a header and no rows"):
        read("name,price\n")


def test_a_sheet_of_notes_before_the_table_is_passed_over():
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        pd.DataFrame({"About": ["See the next sheet"]}).to_excel(
            book, sheet_name="Notes", index=False
        )
        FRAME.to_excel(book, sheet_name="Data", index=False)
    features = read(file.getvalue())
    assert features.rows.tolist() == NUMBERS
    assert "only the sheet 'Data' was read (--sheet picks another)" in features.notes
