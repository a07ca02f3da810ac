"""Read a file of centres, for --truth and --assign."""

import csv
import io
import re
from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Floats
from quantize.errors import QuantizeError, about
from quantize.files.disk import read_file, shown_name
from quantize.tables.read.any_table import parse_table
from quantize.tables.read.features import Selection, select_features
from quantize.tables.read.table import Hints
from quantize.text.csv_writing import revived

_FLOAT = rb"-?\d++(?:\.\d++|(?=e))(?:e[-+]\d++)?"  # as Python prints one
# What --centers writes. Its first line holds names, even where they look like numbers.
_OWN_FILE = re.compile(rb"[^\r\n]++\r\n(?:%b(?:([,\t])%b)*+\r\n)++" % (_FLOAT, _FLOAT))


class Centers(NamedTuple):
    """A row for each cluster, the names of the columns, and what was assumed in reading them."""

    rows: Floats
    names: list[str]
    notes: tuple[str, ...] = ()


def parse_centers(data: bytes, hints: Hints) -> Centers:
    """`hints` are those for the table, since its centres may be ambiguous in the same way."""
    if own := _OWN_FILE.fullmatch(data):
        text = io.StringIO(data.decode("utf-8-sig", "replace"), newline="")
        names, *rows = csv.reader(text, delimiter=(own[1] or b",").decode())
        if rows and all(names) and all(len(row) == len(names) for row in rows):
            return Centers(np.array(rows, np.float64), [revived(name.strip()) for name in names])
    table = parse_table(data, Hints())
    try:
        choice, features, notes = select_features(table, Selection(), None)
    except QuantizeError:
        choice, features, notes = select_features(table, Selection(), hints.decimal)
    names = list(map(revived, choice.names(table)))
    return Centers(features.rows.astype(np.float64), names, (*table.notes, *notes))


def read_truth(path: str, names: list[str], hints: Hints) -> Floats:
    """Return the centres with their columns in the order of the features `names`."""
    data = read_file(path)
    with about(shown_name(path)):
        rows, own_names, _ = parse_centers(data, hints)
        if len(own_names) != len(names):
            raise QuantizeError(f"it has {len(own_names)} features, and the table {len(names)}")
    if sorted(own_names) == sorted(names) and len(set(names)) == len(names):
        return rows[:, [own_names.index(name) for name in names]]
    return rows
