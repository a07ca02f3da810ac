"""Tables that are read a block of rows at a time: memory maps and Dask arrays."""

import itertools
import mmap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ffkm_core.arrays import Coordinates, Floats
from ffkm_core.inputs import checks
from ffkm_core.inputs.directions import unit_rows
from ffkm_core.names import Metric
from ffkm_core.runtime.threads import parallel_map, thread_count, thread_limit

Outcome = TypeVar("Outcome")
Item = TypeVar("Item")

BLOCK_VALUES = 1 << 19
_MOST_READ_WHOLE = 4 * BLOCK_VALUES
_MOST_BLOCKS_AT_ONCE = 8


class Block(NamedTuple):
    """Finite rows, which may be none, their weights, and the first one's place in the table."""

    rows: Coordinates
    weights: Floats
    first_row: int


class Blocks(ABC):
    """A table that is never held whole. Its blocks may hold fewer rows than `shape` says.

    Under the cosine metric, their rows come in unit length.
    """

    shape: tuple[int, int]
    metric: Metric

    @abstractmethod
    def map(self, task: Callable[[Block], Outcome]) -> Iterator[Outcome]:
        """Yield `task` of each block in order. It may run in another process."""


def itself(block: Block) -> Block:
    """The task that fetches a block."""
    return block


def joined(blocks: list[Block]) -> Block:
    """Return all the blocks of a table as one."""
    if len(blocks) == 1:
        return blocks[0]
    rows, weights, _ = zip(*blocks, strict=True)
    return Block(np.concatenate(rows), np.concatenate(weights), 0)


def few_at_once(task: Callable[[Item], Outcome], items: list[Item]) -> Iterator[Outcome]:
    """Yield `task` of each item, with no more of them in memory than there are threads."""
    step = min(thread_count(), _MOST_BLOCKS_AT_ONCE)
    for start in range(0, len(items), step):
        yield from parallel_map(task, items[start : start + step])


def _checked_block(
    rows: ArrayLike, weights: ArrayLike | None, first_row: int, metric: Metric
) -> Block:
    numbers = checks.floats(rows, "X")
    checks.refuse_non_finite(numbers, "X", first_row)
    if metric == "cosine":
        numbers = unit_rows(numbers, "X", first_row)
    if weights is None:
        return Block(numbers, np.ones(len(numbers)), first_row)
    return Block(numbers, checks.some_weights(weights, "weights", first_row), first_row)


class MappedBlocks(Blocks):
    """An array in a file, or one whose layout or metric would cost a copy."""

    def __init__(self, rows: NDArray[Any], weights: ArrayLike | None, metric: Metric) -> None:
        checks.refuse_other_shapes(rows.shape, "X")
        self.shape, self.metric = rows.shape, metric
        self._rows = rows
        self._weights = None if weights is None else np.asanyarray(weights)
        if self._weights is not None:
            checks.refuse_other_length(self._weights.shape, len(rows), "weights")

    def map(self, task: Callable[[Block], Outcome]) -> Iterator[Outcome]:
        step = -(-BLOCK_VALUES // self.shape[1])

        def run(start: int) -> Outcome:
            weights = None if self._weights is None else self._weights[start : start + step]
            rows = np.array(self._rows[start : start + step], order="C")
            self._release_pages()
            return task(_checked_block(rows, weights, start, self.metric))

        return few_at_once(run, list(range(0, self.shape[0], step)))

    def _release_pages(self) -> None:
        """Pages that were read count as this process's memory until it gives them back."""
        mapping: Any = self._rows
        while isinstance(mapping, np.ndarray):
            mapping = mapping.base
        is_shared = getattr(self._rows, "mode", None) in ("r", "r+", "w+")  # "c" would lose edits
        if is_shared and hasattr(mapping, "madvise"):
            mapping.madvise(mmap.MADV_DONTNEED)

    def apply(self, function: Callable[[Coordinates], NDArray[Any]], *_: Any) -> NDArray[Any]:
        """Return `function` of all rows, which gives a value or a row for each."""
        parts = self.map(lambda block: (block.first_row, function(block.rows)))
        head = next(parts)
        first = head[1]
        whole = np.empty((self.shape[0], *first.shape[1:]), first.dtype)
        for start, part in itertools.chain([head], parts):
            whole[start : start + len(part)] = part
        return whole


class DaskBlocks(Blocks):
    """A Dask array, whose blocks are worked on where they live."""

    def __init__(self, rows: Any, weights: Any, metric: Metric) -> None:
        import dask.array

        self._rows = with_known_rows(rows)
        checks.refuse_other_shapes(self._rows.shape, "X")
        if self._rows.numblocks[1] > 1:
            self._rows = self._rows.rechunk({0: "auto", 1: -1})
        self.shape, self.metric = self._rows.shape, metric
        self._starts = [0, *itertools.accumulate(self._rows.chunks[0])][:-1]
        self._weights = [None] * len(self._starts)
        if weights is not None:
            weights = with_known_rows(weights) if _is_dask(weights) else np.asarray(weights)
            checks.refuse_other_length(weights.shape, self.shape[0], "weights")
            aligned = dask.array.asarray(weights).rechunk(self._rows.chunks[:1])
            self._weights = list(aligned.to_delayed())

    def map(self, task: Callable[[Block], Outcome]) -> Iterator[Outcome]:
        import dask

        # Opaque callables, since Dask would take tuples and dataclasses apart.
        run = dask.delayed(_Opaque(partial(_run_block, task, self.metric)), pure=False)
        calls = map(run, self._rows.to_delayed().ravel(), self._weights, self._starts)
        return (each.value for each in dask.compute(*calls, num_workers=thread_count()))

    def apply(
        self, function: Callable[[Coordinates], NDArray[Any]], dtype: Any, columns: int = 0
    ) -> Any:
        """Return a lazy array of `function`, which gives a value or so many `columns` a row."""
        return self._rows.map_blocks(
            _Opaque(partial(_apply_to_block, function, self.metric, self._starts)),
            chunks=(self._rows.chunks[0], (columns,)) if columns else self._rows.chunks[:1],
            drop_axis=[] if columns else [1],
            meta=np.empty((0, 0) if columns else 0, dtype),
        )


class _Opaque:
    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self, *arguments: Any, block_id: tuple[int, ...] | None = None) -> Any:
        with thread_limit(1):  # Dask keeps the cores busy
            return self.value(*arguments, *(block_id or ())[:1])


def _run_block(
    task: Callable[[Block], Any], metric: Metric, rows: Any, weights: Any, first_row: int
) -> _Opaque:
    return _Opaque(task(_checked_block(rows, weights, first_row, metric)))


def _apply_to_block(
    function: Callable[[Coordinates], NDArray[Any]],
    metric: Metric,
    starts: list[int],
    rows: Any,
    number: int,
) -> NDArray[Any]:
    return function(_checked_block(rows, None, starts[number], metric).rows)


def _is_dask(values: object) -> bool:
    return hasattr(values, "__dask_graph__") and (
        hasattr(values, "rechunk") or hasattr(values, "to_dask_array")
    )


def with_known_rows(values: Any) -> Any:
    """Return an array whose length is known. A Dask table or a selection has to be counted."""
    if hasattr(values, "to_dask_array"):
        return values.to_dask_array(lengths=True)
    return values.copy().compute_chunk_sizes() if np.isnan(values.shape).any() else values


def is_in_blocks(X: object) -> bool:
    """Tell a Dask collection or a large memory map from a table that is read whole."""
    # Arithmetic on a memory map gives arrays of the same class that are in no file.
    is_mapped = isinstance(X, np.memmap) and X.filename is not None and X.size > _MOST_READ_WHOLE
    return is_mapped or _is_dask(X)


def as_blocks(
    X: Any, weights: ArrayLike | None, metric: Metric
) -> MappedBlocks | DaskBlocks | None:
    """Return such a table as blocks, and None for any other."""
    if not is_in_blocks(X):
        return None
    return (DaskBlocks if _is_dask(X) else MappedBlocks)(X, weights, metric)
