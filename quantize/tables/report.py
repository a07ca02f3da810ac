"""The clusters of a table: for the terminal and as records."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from rich.text import Text

from quantize.tables.choosing import Suggestion
from quantize.tables.dataset import Dataset
from quantize.tables.study import Outcome
from quantize.text import words
from quantize.text.columns import aligned, error_cells, error_headings
from quantize.text.records import Fields, trial_fields

_LONGEST_NAME = 16
_SCORES = {
    "success_rate": ("success", ".0%"),
    "missing_rate": ("missing", ".3f"),
    "rho_ratio": ("rho", ".3f"),
}


def cluster_record(dataset: Dataset, outcome: Outcome, choice: Suggestion | None) -> Fields:
    """Return the fields of --json. They hold all that --assign needs."""
    spread = dataset.scaling.spread
    record = {
        "method": outcome.method,
        "k": outcome.k,
        "rows": dataset.count,
        "features": len(dataset.source.names),
        "columns": dataset.source.names,
        "sse": outcome.best.sse,
        "sizes": outcome.sizes,
        "centers": outcome.centers.tolist(),
        "seconds": outcome.seconds,
        **trial_fields(outcome.trial_sse),
        **outcome.scores,
        "metric": dataset.metric,
        "means": spread.mean.tolist() if spread else None,
        "deviations": spread.deviation.tolist() if spread else None,
    }
    if choice:
        record["silhouette"] = choice.silhouettes[outcome] if len(outcome.centers) > 1 else None
        record["suggested"] = outcome is choice.best
        record["stands_out"] = outcome is choice.best and not choice.doubt
    return record


def cluster_lines(
    dataset: Dataset, outcomes: Sequence[Outcome], best: Outcome, width: int
) -> Iterator[Text]:
    """Yield the clusters of the best trial, then each method's figures."""
    yield from _centers(dataset, best, width)
    yield Text()
    trials, unit = len(best.trial_sse), _unit(dataset)
    if len(outcomes) == 1 and trials == 1 and not best.scores:
        error = f"SSE {words.error_sum(best.best.sse)}{unit}"
        yield Text(f"{error}   {best.method}   {words.duration(best.seconds)}")
        return
    table = [["  method", *_headings(best), "time"]]
    for each in outcomes:
        name = f"{'*' if each is best else ' '} {each.method}"
        table.append([name, *_figures(each), words.duration(each.seconds)])
    yield from aligned(table, width)
    yield Text(
        f"* found the clusters above. SSE{unit} over {words.counted(trials, 'seed')}.",
        "dim",
    )


def range_lines(dataset: Dataset, choice: Suggestion, width: int) -> Iterator[Text]:
    """Yield the figures of each k, then the clusters of the one that is suggested."""
    best, outcomes = choice.best, sorted(choice.silhouettes, key=lambda each: each.k)
    several = len({each.method for each in outcomes}) > 1
    table = [["  k", *["method"] * several, *_headings(best), "silhouette", "smallest"]]
    for each in outcomes:
        silhouette = choice.silhouettes[each]
        shown = "-" if math.isnan(silhouette) else f"{silhouette:.3f}"
        name = f"{'*' if each is best else ' '} {each.k}"
        table.append([name, *[each.method] * several, *_figures(each), shown, str(min(each.sizes))])
    yield from aligned(table, width)
    rows, seconds = words.counted(choice.rows, "row"), sum(each.seconds for each in outcomes)
    yield Text(
        f"SSE{_unit(dataset) or ' of all rows'}, silhouette of {rows}. "
        f"Fitted in {words.duration(seconds)}.",
        "dim",
    )
    yield Text()
    if choice.doubt:
        yield Text(f"* No k stands out, but k={best.k} has the highest silhouette:")
    else:
        yield Text(f"* k={best.k} is suggested:")
    yield from _centers(dataset, best, width)


def _unit(dataset: Dataset) -> str:
    if dataset.metric == "cosine":
        return " of the rows in unit length"
    return " in standardized units" if dataset.scaling.spread else ""


def _headings(outcome: Outcome) -> list[str]:
    return [*error_headings(len(outcome.trial_sse)), *(_SCORES[name][0] for name in outcome.scores)]


def _figures(outcome: Outcome) -> list[str]:
    scores = [format(value, _SCORES[name][1]) for name, value in outcome.scores.items()]
    return [*error_cells(outcome.trial_sse, len(outcome.trial_sse)), *scores]


def _centers(dataset: Dataset, outcome: Outcome, width: int) -> Iterator[Text]:
    columns = [
        ["cluster", *map(str, range(len(outcome.centers)))],
        ["size", *map(str, outcome.sizes)],
    ]
    for name, values in zip(dataset.source.names, outcome.centers.T, strict=True):
        # Far from the origin, the digits that tell centres apart come late.
        distance = np.abs(values).max() / (np.ptp(values) or np.inf)
        digits = 5 + max(0, int(np.log10(max(distance, np.abs(values).max() / 1e4, 1))))
        column = [
            words.printable(name)[:_LONGEST_NAME],
            *(f"{v:.{min(digits, 15)}g}" for v in values),
        ]
        if len(columns) > 2 and sum(max(map(len, each)) + 2 for each in [*columns, column]) > width:
            break
        columns.append(column)
    yield from aligned([list(row) for row in zip(*columns, strict=True)], width)
    if hidden := len(dataset.source.names) + 2 - len(columns):
        yield Text(
            f"and {words.counted(hidden, 'more feature')}: --centers FILE writes them all", "dim"
        )
