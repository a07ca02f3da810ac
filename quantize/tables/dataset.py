"""A table's features in the units that are clustered, and every pass that is made over them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

import ffkm_core
from ffkm_core.arrays import Coordinates, Floats, Indices, Labels
from ffkm_core.fitting import search_blocks
from ffkm_core.inputs.blocks import Block, Blocks, itself, joined
from ffkm_core.inputs.labelling import labels_of
from ffkm_core.search.problem import Progress
from ffkm_core.search.solution import Move, outcome
from quantize.errors import QuantizeError
from quantize.tables.read.advice import variance_notes
from quantize.tables.read.features import Features
from quantize.tables.read.missing import Dropped
from quantize.tables.read.table import Table
from quantize.tables.scaling import Scaling, Spread, pooled, spread_of
from quantize.tables.source import Part, Source

Outcome = TypeVar("Outcome")

NO_CLUSTER = -1


class ScoredFit(NamedTuple):
    """One fit, in the units that were clustered."""

    centers: Floats
    sse: float
    history: tuple[Move, ...]


class Dataset(Blocks):
    """Making one reads the whole table, so a faulty cell is found before any search.

    Attributes:
        progress: told of each pass.
        count: the rows that are clustered.
        notes: all that the user must hear about the table.
    """

    def __init__(self, source: Source, progress: Progress, *, standardize: bool) -> None:
        self.source, self.progress, self.metric = source, progress, "euclidean"
        self.shape = source.length, len(source.names)
        self.count, dropped, spread = 0, Dropped(), None
        for census in self._pass("Reading rows", _census):
            self.count += census.rows
            dropped, spread = dropped + census.dropped, pooled([spread, census.spread])
        if not self.count:
            raise QuantizeError(
                f"{source.name}: every row has a missing or stray cell: "
                "leave out a column with --ignore"
            )
        if spread is None:
            raise QuantizeError(f"{source.name}: every weight in {source.weights_name} is zero")
        advice = [] if standardize else variance_notes(source.names, spread.deviation)
        self.notes = (*source.notes, *dropped.notes(), *advice)
        self.scaling = Scaling(spread if standardize else None)
        self._held = joined(list(self.map(itself))) if source.can_be_held else None

    def map(self, task: Callable[[Block], Outcome]) -> Iterator[Outcome]:
        return self.source.map(partial(_on_block, self.scaling, task))

    def fit(self, k: int, method: str, seed: int, **options: Any) -> ScoredFit:
        """Cluster the rows, with options of `ffkm_core.fit` that are known to be valid."""
        if self._held is None:
            history = search_blocks(self, k, method, seed, options)
            return ScoredFit(outcome(history).centers, outcome(history).sse, history)
        rows, weights, _ = self._held
        found = ffkm_core.fit(rows, k, method=method, weights=weights, seed=seed, **options)
        return ScoredFit(found.centers, found.sse, found.history)

    def labels(self, centers: Floats) -> Iterator[Labels]:
        """Yield each row's cluster, a part at a time. A dropped row has `NO_CLUSTER`."""
        return self._pass("Labelling rows", partial(_label, self.scaling, centers))

    def labelled_tables(self, centers: Floats) -> Iterator[tuple[Table, Labels]]:
        """Yield the same, each with its part's cells as they were typed."""
        done = 0
        for table, features in self.source.with_cells():
            self.progress("Writing rows", done, self.source.length)
            yield table, _label(self.scaling, centers, Part(features, done))
            done += len(table.row_numbers)

    def sizes(self, centers: Floats) -> Indices:
        """Return the number of rows in each cluster."""
        counts = (
            np.bincount(labels[labels >= 0], None, len(centers)) for labels in self.labels(centers)
        )
        return sum(counts, np.zeros(len(centers), np.intp))

    def sample(self, count: int) -> Coordinates:
        """Return about `count` rows, or all, in the table's units and in random order."""
        parts = self._pass("Sampling rows", partial(_some_rows, count / self.count))
        return np.random.default_rng(0).permutation(np.concatenate(list(parts)))

    def _pass(self, stage: str, task: Callable[[Part], Outcome]) -> Iterator[Outcome]:
        self.progress(stage, 0, self.source.length)
        for reached, found in self.source.map(partial(_with_end, task)):
            self.progress(stage, reached, self.source.length)
            yield found


class _Census(NamedTuple):
    rows: int
    dropped: Dropped
    spread: Spread | None


def _census(part: Part) -> _Census:
    features = part.features
    return _Census(
        len(features.rows), features.dropped, spread_of(features.rows, _weights(features))
    )


def _weights(features: Features) -> Floats:
    return np.ones(len(features.rows)) if features.weights is None else features.weights


def _with_end(task: Callable[[Part], Outcome], part: Part) -> tuple[int, Outcome]:
    return part.first_row + len(part.features.kept), task(part)


def _on_block(scaling: Scaling, task: Callable[[Block], Outcome], part: Part) -> Outcome:
    features = part.features
    return task(Block(scaling.inward(features.rows), _weights(features), part.first_row))


def _label(scaling: Scaling, centers: Floats, part: Part) -> Labels:
    labels = np.full(len(part.features.kept), NO_CLUSTER, np.int32)
    labels[part.features.kept] = labels_of(scaling.inward(part.features.rows), centers)
    return labels


def _some_rows(share: float, part: Part) -> Coordinates:
    rows = part.features.rows
    return rows[np.random.default_rng(part.first_row).random(len(rows)) < share]
