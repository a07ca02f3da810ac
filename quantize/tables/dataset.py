"""A table's features in the units that are clustered, and every pass that is made over them."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Indices, Labels
from ffkm_core.fitting import search_blocks, search_rows
from ffkm_core.inputs.blocks import BLOCK_VALUES, Block, Blocks, itself, joined
from ffkm_core.inputs.labelling import labels_of, sse_of
from ffkm_core.inputs.preparing import OutOfRangeError
from ffkm_core.names import Metric
from ffkm_core.runtime.threads import spans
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
_SAMPLE_SEED = 0x5A3B1E  # not 0, whose numbers may be the ones that made the table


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

    def __init__(
        self,
        source: Source,
        progress: Progress,
        *,
        standardize: bool = False,
        metric: Metric = "euclidean",
        scaling: Scaling | None = None,
    ) -> None:
        """A `scaling` is that of an earlier fit, and takes the place of the other keywords."""
        self.source, self.progress = source, progress
        self.shape = source.length, len(source.names)
        self.count, dropped, spread = 0, Dropped(), None
        for census in self._pass("Reading rows", _census):
            self.count += census.rows
            dropped, spread = dropped + census.dropped, pooled([spread, census.spread])
        if not self.count:
            fault = "has a missing or stray cell: leave out a column with --ignore"
            fault = "is incomplete or holds only zeros" if dropped.zeros else fault
            raise QuantizeError(f"{source.name}: every row {fault}")
        if spread is None:
            raise QuantizeError(f"{source.name}: every weight in {source.weights_name} is zero")
        self.scaling = scaling or Scaling(spread if standardize else None, metric)
        self.metric, self._log_weight = self.scaling.metric, spread.log_weight
        advice = [] if standardize or scaling else variance_notes(source.names, spread.deviation)
        self.notes = (*source.notes, *dropped.notes(), *advice)
        # The search takes rows of any length, which spares a copy in unit length.
        fetch = partial(_on_block, self.scaling.standardized, itself)
        self._held = joined(list(source.map(fetch))) if source.can_be_held and not scaling else None

    def map(self, task: Callable[[Block], Outcome]) -> Iterator[Outcome]:
        return self.source.map(partial(_on_block, self.scaling.inward, task))

    def fit(self, ks: range, method: str, seed: int, **options: Any) -> list[ScoredFit]:
        """Cluster the rows for each k, with options of `ffkm_core.fit` that are valid."""
        try:
            if self._held:
                rows, weights, _ = self._held
                histories = search_rows(rows, weights, self.metric, ks, method, seed, options)
            else:
                histories = search_blocks(self, ks, method, seed, options)
        except OutOfRangeError as error:
            raise QuantizeError(f"{self.source.name}: {error}") from None
        return [ScoredFit(outcome(each).centers, outcome(each).sse, each) for each in histories]

    def measure(self, centers: Floats) -> ScoredFit:
        """Return the fit of centres that are given."""
        errors = self._pass("Measuring rows", partial(_sse, self.scaling, centers))
        return ScoredFit(centers, sum(errors), ())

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

    def sizes(self, fits: list[ScoredFit]) -> list[list[int]]:
        """Return the number of rows in each cluster of each fit."""
        count = partial(_sizes, self.scaling, [fit.centers for fit in fits])
        parts = self._pass("Labelling rows", count)
        return [np.sum(counts, axis=0).tolist() for counts in zip(*parts, strict=True)]

    def sample(self, count: int) -> Coordinates:
        """Return about `count` rows, or all, in the table's units and in random order."""
        parts = self._pass("Sampling rows", partial(_some_rows, count / self.count))
        return np.random.default_rng(0).permutation(np.concatenate(list(parts)))

    def weighted_sample(self, count: int) -> Block:
        """Return about `count` rows that are drawn by weight, or all, in the clustered units."""
        log_rate = None if self.count <= count else math.log(count) - self._log_weight
        return joined(list(self._pass("Sampling rows", partial(_drawn, self.scaling, log_rate))))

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


def _on_block(
    convert: Callable[[Coordinates], Coordinates], task: Callable[[Block], Outcome], part: Part
) -> Outcome:
    features = part.features
    return task(Block(convert(features.rows), _weights(features), part.first_row))


def _slices(features: Features) -> list[slice]:
    """A whole table is converted a little at a time, to spare its copy."""
    count, d = features.rows.shape
    return [slice(*span) for span in spans(count, 1 + BLOCK_VALUES // d)]


def _labels(scaling: Scaling, fits: list[Floats], features: Features) -> Iterator[list[Labels]]:
    for some in _slices(features):
        rows = scaling.inward(features.rows[some])
        yield [labels_of(rows, centers) for centers in fits]


def _label(scaling: Scaling, centers: Floats, part: Part) -> Labels:
    labels = np.full(len(part.features.kept), NO_CLUSTER, np.int32)
    found = [each for (each,) in _labels(scaling, [centers], part.features)]
    labels[part.features.kept] = np.concatenate(found)
    return labels


def _sizes(scaling: Scaling, fits: list[Floats], part: Part) -> list[Indices]:
    sizes = [np.zeros(len(centers), np.intp) for centers in fits]
    for found in _labels(scaling, fits, part.features):
        for counts, labels in zip(sizes, found, strict=True):
            counts += np.bincount(labels, None, len(counts))
    return sizes


def _sse(scaling: Scaling, centers: Floats, part: Part) -> float:
    rows, weights = part.features.rows, _weights(part.features)
    blocks = (
        Block(scaling.inward(rows[each]), weights[each], 0) for each in _slices(part.features)
    )
    return sum(sse_of(centers, block) for block in blocks)


def _lots(part: Part) -> Floats:
    return np.random.default_rng([_SAMPLE_SEED, part.first_row]).random(len(part.features.rows))


def _drawn(scaling: Scaling, log_rate: float | None, part: Part) -> Block:
    """A row that is drawn weighs 1, or more if it is so heavy that it is sure to be."""
    weights = _weights(part.features)
    chosen = weights > 0
    if log_rate is not None:
        odds = np.exp(np.log(weights, where=chosen, out=np.full(len(weights), -np.inf)) + log_rate)
        chosen = _lots(part) < odds
        weights = np.maximum(odds, 1)
    return Block(scaling.inward(part.features.rows[chosen]), weights[chosen], 0)


def _some_rows(share: float, part: Part) -> Coordinates:
    rows = part.features.rows
    return rows[_lots(part) < share]
