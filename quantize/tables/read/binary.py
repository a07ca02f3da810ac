"""Tables whose cells have types: numpy's arrays, Parquet, Feather and JSON Lines."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize.errors import OptionError, QuantizeError, import_extra
from quantize.tables.read.table import (
    TEXT,
    Column,
    StoredNumber,
    Table,
    cell_text,
    holds_numbers,
    some,
)

NPY = b"\x93NUMPY"  # the first bytes of a file
PARQUET = b"PAR1"
_SPARK_VECTOR = ["type", "size", "indices", "values"]
_JSON_BLOCK = 1 << 24  # bytes that are parsed at once, which no line may exceed
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a message."""
    try:
        yield
    except (MemoryError, QuantizeError):
        raise
    except Exception as error:
        raise QuantizeError(f"cannot read this {kind} file: {error}") from None


def from_npy(data: bytes) -> Table:
    with reading(".npy"):
        return from_array(np.load(io.BytesIO(data), allow_pickle=False))


def from_npz(data: bytes, wanted: str | None) -> Table:
    """Read the array of that name, or else the first that has two dimensions."""
    with reading(".npz"), np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        names = list(arrays)
        if {"indices", "indptr", "format"} <= set(names):
            raise QuantizeError("not supported: a sparse matrix: save its toarray() as .npy")
        if wanted is not None and wanted not in names:
            raise OptionError(f"no array is called {wanted!r}: choose from {some(names)}")
        name = wanted or next((each for each in names if arrays[each].ndim == 2), names[0])
        table = from_array(arrays[name])
    if len(names) > 1 and not wanted:
        return replace(table, notes=(f"only the array {name!r} was read (--sheet picks another)",))
    return table


def from_array(array: NDArray[Any]) -> Table:
    if array.dtype.names and array.ndim == 1:
        return _from_fields((name, array[name]) for name in array.dtype.names)
    if array.ndim not in (1, 2):
        raise QuantizeError(f"the array must have shape (rows, features), not {array.shape}")
    array = array.astype(np.uint8) if array.dtype == bool else array
    return _from_columns(list(np.atleast_2d(array.T)), None)


def parquet_module() -> Any:
    return import_extra("pyarrow.parquet", "tables", "reading Parquet")


def from_parquet(data: bytes) -> Table:
    with reading("Parquet"):
        return from_arrow(parquet_module().ParquetFile(io.BytesIO(data)).read(use_threads=False))


def from_feather(data: bytes) -> Table:
    feather = import_extra("pyarrow.feather", "tables", "reading Feather")
    with reading("Feather"):
        return from_arrow(feather.read_table(io.BytesIO(data), use_threads=False))


def from_json_lines(text: str) -> Table:
    parser = import_extra("pyarrow.json", "tables", "reading JSON Lines")
    with reading("JSON Lines"):
        options = parser.ReadOptions(use_threads=False, block_size=_JSON_BLOCK)
        try:
            arrow = parser.read_json(io.BytesIO(text.encode()), options)
        except ValueError:
            arrow = _json_by_lines(text)
        if len(arrow) == 1 and sum(kind.num_fields > 0 for kind in arrow.schema.types) > 1:
            raise QuantizeError("not supported: JSON other than JSON Lines: put each row on a line")
        return from_arrow(arrow)


def _json_by_lines(text: str) -> Any:
    """Arrow names no line in its errors, and takes neither Python's NaN nor mixed types."""
    import pyarrow as pa

    records, columns = [], {}
    for number, line in enumerate(text.split("\n"), 1):
        try:
            records += [{**json.loads(line)}] if line.strip() else []
        except (ValueError, TypeError):
            raise QuantizeError(
                f"line {number} is not a whole object, as JSON Lines needs"
            ) from None
    for name in dict.fromkeys(name for record in records for name in record):
        cells = [record.get(name) for record in records]
        try:
            columns[name] = pa.array(cells)
        except (ValueError, TypeError, OverflowError):
            columns[name] = pa.array(list(map(cell_text, cells)))
    return pa.table(columns)


def from_arrow(arrow: Any) -> Table:
    """Put pandas' index first, as in its CSV, and spread lists of numbers over columns."""
    stored = (arrow.schema.pandas_metadata or {}).get("index_columns", [])
    fields = list(zip(arrow.column_names, arrow.columns, strict=True))
    index = [each for each in fields if each[0] in stored or _UNNAMED_INDEX.fullmatch(each[0])]
    index_names = {name for name, _ in index}
    ordered = [*index, *(each for each in fields if each[0] not in index_names)]
    named = [(name, _arrow_cells(column)) for name, column in ordered]
    table = _from_fields(
        ("" if _UNNAMED_INDEX.fullmatch(name) else name, cells) for name, cells in named
    )
    origins = [name for name, cells in named for _ in np.atleast_2d(cells.T)]
    return replace(table, index_columns=len(index), fields=origins)


def columns_like(layout: Table, batch: Any, *, as_numbers: bool) -> list[Column]:
    """Return the columns of `layout`, with those that a later `batch` holds in their places.

    With `as_numbers` they will not be written out again, so a missing number can be NaN.
    """
    import pyarrow as pa

    columns = list(layout.columns)
    for name, array in zip(batch.schema.names, batch.columns, strict=True):
        first, width = layout.fields.index(name), layout.fields.count(name)
        is_number = pa.types.is_floating(array.type) or pa.types.is_integer(array.type)
        if array.null_count == len(array):
            cells = np.full((len(array), width), np.nan)
        elif as_numbers and is_number:
            cells = array.to_numpy(zero_copy_only=False)
        else:
            cells = _arrow_cells(pa.chunked_array([array]))
        if len(found := np.atleast_2d(cells.T)) != width:
            raise QuantizeError(f"the lists in {name} do not all hold {width} numbers")
        columns[first : first + width] = map(_typed, found)
    return columns


def _arrow_cells(column: Any) -> NDArray[Any]:
    import pyarrow as pa

    if (vectors := _vectors(column)) is not None:
        return vectors
    if pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type):
        return np.asarray(column.to_numpy())  # Python's own types cannot hold nanoseconds
    if pa.types.is_time(column.type):
        column = column.cast(pa.string())
    if column.null_count:  # whole numbers would turn into floats, which cannot hold a long ID
        return np.fromiter(column.to_pylist(), object)
    return np.asarray(column.to_numpy())


def _vectors(column: Any) -> NDArray[Any] | None:
    """Return lists of numbers of one length as (rows, length), with NaN for a missing list."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if hasattr(column.type, "storage_type"):  # such as a tensor
        column = column.cast(column.type.storage_type)
    kind = column.type
    if pa.types.is_struct(kind) and [field.name for field in kind] == _SPARK_VECTOR:
        return _spark_vectors(*column.flatten())
    if not (pa.types.is_list(kind) or pa.types.is_large_list(kind) or hasattr(kind, "list_size")):
        return None
    if not (pa.types.is_floating(kind.value_type) or pa.types.is_integer(kind.value_type)):
        return None
    lengths = pc.list_value_length(column).fill_null(0).to_numpy()
    filled = lengths > 0
    if not filled.any() or np.ptp(lengths[filled]):
        return None
    values: NDArray[Any] = pc.list_flatten(column).to_numpy().reshape(-1, lengths.max())
    if filled.all():
        return values
    padded = np.full((len(column), values.shape[1]), np.nan, np.result_type(values, np.float32))
    padded[filled] = values
    return padded


def _spark_vectors(_kinds: Any, sizes: Any, indices: Any, values: Any) -> NDArray[Any] | None:
    """Spark stores each row either whole, or as its size, its values and where those belong."""
    import pyarrow.compute as pc

    if not (is_sparse := np.asarray(sizes.is_valid())).any():
        return _vectors(values)
    counts = pc.list_value_length(values).fill_null(0).to_numpy()
    lengths = np.where(is_sparse, sizes.fill_null(0).to_numpy(), counts)
    if np.ptp(lengths[lengths > 0]):
        return None
    rows = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    places[is_sparse[rows]] = pc.list_flatten(indices).to_numpy()
    dense = np.zeros((len(counts), lengths.max()))
    dense[lengths == 0], dense[rows, places] = np.nan, pc.list_flatten(values).to_numpy()
    return dense


def _from_fields(fields: Iterable[tuple[str, NDArray[Any]]]) -> Table:
    columns: list[NDArray[Any]] = []
    header: list[str] = []
    for name, cells in fields:
        if cells.ndim > 2:
            raise QuantizeError(f"each cell of {name} holds a matrix, not a value or a list")
        columns += [cells] if cells.ndim == 1 else list(cells.T)
        header += [name] if cells.ndim == 1 else [f"{name}[{n}]" for n in range(cells.shape[1])]
    return _from_columns(columns, header)


def _from_columns(columns: list[NDArray[Any]], header: list[str] | None) -> Table:
    if not columns or not len(columns[0]):
        raise QuantizeError("the table is empty")
    return Table(list(map(_typed, columns)), header, np.arange(1, len(columns[0]) + 1))


def _typed(column: NDArray[Any]) -> NDArray[Any]:
    """Return numbers as they are, and all else as text."""
    if holds_numbers(column):
        return column
    if column.dtype.kind in "mM":  # in a list, fine timestamps would turn into plain integers
        return np.where(np.isnat(column), "", column.astype(str)).astype(TEXT)
    cells = list(map(cell_text, column.tolist()))
    return np.array(cells, object if StoredNumber in set(map(type, cells)) else TEXT)
