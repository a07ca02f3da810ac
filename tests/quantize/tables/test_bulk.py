"""Arrow's parser gives what the row-by-row reader gives, messages included."""

from pathlib import Path

import numpy as np
import pytest
from table_helpers import read

from quantize import QuantizeError
from quantize.tables.read import any_table, bulk
from quantize.tables.read.any_table import read_table
from quantize.tables.read.arrow_column import ArrowColumn
from quantize.tables.read.table import Hints

KINDS = [
    lambda rng: f"{rng.normal():.5f}",
    lambda rng: f"{rng.uniform(1, 9):.3f}",
    lambda rng: f"{rng.normal():.2e}",
    lambda rng: f'"{rng.uniform(1, 9):.{rng.integers(2, 4)}f}"'.replace(".", ","),
    lambda rng: str(rng.integers(-99, 99)),
    lambda rng: str(rng.random() < 0.5),
    lambda rng: f"name{rng.integers(999)}",
]
ODD = [
    "",
    "NA",
    " 5",
    "5 ",
    "$5",
    "inf",
    "1e999",
    "1_0",
    "x",
    '"a\nb,;\t"',
    '"',
    ' "7"',
    "1;2,3\t4",
]


def random_table(rng):
    delimiter = rng.choice(list(",;\t "))
    kinds = rng.choice(KINDS, rng.integers(2, 5))
    rows = [[kind(rng) for kind in kinds] for _ in range(130)]
    for _ in range(rng.integers(3)):
        rows[rng.integers(130)][rng.integers(len(kinds))] = rng.choice(ODD)
    for blank in rng.integers(130, size=rng.integers(3)):
        rows.insert(blank, [""] * rng.choice([1, len(kinds)]))
    top = rng.choice(["", "Sales\n\n", "# note\n", '"two\nlines"\n'])
    lines = [delimiter.join(row) for row in [list("abcd")[: len(kinds)], *rows]]
    return top + rng.choice(["\n", "\r\n"]).join(lines)


def outcome(text, hints, drop):
    try:
        features, notes = read(text, hints, drop_missing=drop)
    except QuantizeError as error:
        return str(error)
    table = read_table("table", hints)
    cells = [column[:].tolist() for column in table.columns]
    return features.rows.tolist(), notes, cells, table.row_numbers.tolist()


@pytest.mark.parametrize("seed", range(60))
def test_both_readers_agree(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    case = random_table(rng), Hints(decimal=[None, None, ".", ","][seed % 4]), seed % 3 > 0
    by_rows = outcome(*case)
    monkeypatch.setattr(bulk, "_LEAST_CHARACTERS", 0)
    monkeypatch.setattr(bulk, "_PIECE_CHARACTERS", 500)
    assert outcome(*case) == by_rows
    monkeypatch.setattr(any_table, "_HEAD_BYTES", len(case[0]) * 3 // 4)
    monkeypatch.setattr(any_table, "_HEAD_LINES", 80)
    assert outcome(*case) == by_rows


@pytest.mark.parametrize("delimiter", ", ")
def test_a_large_clean_table_goes_to_arrow(delimiter):
    rows = np.random.default_rng(0).normal(size=(15_000, 3))
    np.savetxt("large", rows, delimiter=delimiter)
    assert isinstance(read_table("large", Hints()).columns[0], ArrowColumn)
    assert np.array_equal(read(Path("large").read_bytes())[0].rows, rows)
