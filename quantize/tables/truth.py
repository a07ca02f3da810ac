"""The true centres that --truth names."""

import numpy as np

from ffkm_core.arrays import Coordinates, Floats
from quantize.errors import QuantizeError, about
from quantize.files.disk import shown_name
from quantize.tables.read.any_table import read_table
from quantize.tables.read.features import Selection, select_features
from quantize.tables.read.numbers import Decimal
from quantize.tables.read.table import Hints, Table


def read_truth(path: str, names: list[str], hints: Hints) -> Floats:
    """Return the centres with their columns in the order of the features `names`."""
    table = read_table(path, Hints())
    with about(shown_name(path)):
        try:
            own_names, rows = _numbers(table, None)
        except QuantizeError:  # it may be ambiguous in the same way as the table
            own_names, rows = _numbers(table, hints.decimal)
        if len(own_names) != len(names):
            raise QuantizeError(f"it has {len(own_names)} features, and the table {len(names)}")
    if sorted(own_names) == sorted(names) and len(set(names)) == len(names):
        rows = rows[:, [own_names.index(name) for name in names]]
    return rows.astype(np.float64)


def _numbers(table: Table, decimal: Decimal | None) -> tuple[list[str], Coordinates]:
    choice, features, _ = select_features(table, Selection(), decimal)
    return choice.names(table), features.rows
