"""The files that hold a table's clusters: its rows, their labels alone, and the centres."""

import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import PurePath

import numpy as np

from quantize.tables.dataset import NO_CLUSTER, Dataset
from quantize.tables.read.table import TEXT
from quantize.tables.study import Outcome
from quantize.text.csv_writing import csv_chunks

_CELLS_AT_ONCE = 1 << 17


def _delimiter(path: str, read_with: str | None = None) -> str:
    if PurePath(path).suffix.lower() == ".tsv":
        return "\t"
    return ";" if read_with == ";" else ","  # whoever saved semicolons can open them


def labelled_chunks(dataset: Dataset, outcome: Outcome, path: str) -> Iterator[bytes]:
    """Yield the table with a cluster column, or for a .npy file that column alone."""
    if PurePath(path).suffix.lower() == ".npy":
        return _label_array(dataset, outcome)
    delimiter = _delimiter(path, dataset.source.head.delimiter)
    return csv_chunks(_labelled_rows(dataset, outcome), delimiter)


def _label_array(dataset: Dataset, outcome: Outcome) -> Iterator[bytes]:
    header = {"descr": "<i4", "fortran_order": False, "shape": (dataset.source.length,)}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    yield file.getvalue()
    for labels in dataset.labels(outcome.best.centers):
        yield labels.astype("<i4").tobytes()


def _labelled_rows(dataset: Dataset, outcome: Outcome) -> Iterator[Sequence[object]]:
    head = dataset.source.head
    header = head.header or [head.name(column) for column in range(head.width)]
    names = itertools.chain(["cluster"], (f"cluster_{number}" for number in itertools.count(2)))
    yield [*header, next(name for name in names if name not in header)]
    step = 1 + _CELLS_AT_ONCE // len(header)
    for table, labels in dataset.labelled_tables(outcome.best.centers):
        clusters = np.where(labels == NO_CLUSTER, "", labels.astype(TEXT))
        columns = [*table.columns[: table.width], clusters]
        for start in range(0, len(labels), step):
            parts = (each[start : start + step].astype(TEXT) for each in columns)
            yield from zip(*(part.tolist() for part in parts), strict=True)


def center_chunks(dataset: Dataset, outcome: Outcome, path: str) -> Iterator[bytes]:
    """Yield the centres in the table's units, one row a cluster, as --truth reads them."""
    return csv_chunks([dataset.source.names, *outcome.centers.tolist()], _delimiter(path))
