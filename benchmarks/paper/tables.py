"""Each of the paper's tables: our figure, then the paper's in brackets."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from benchmarks.data import UNEVEN, AbsentError
from benchmarks.output import print_table
from benchmarks.paper import published
from benchmarks.paper.published import PAIRS, SETS
from benchmarks.paper.trials import Laboratory

Figures = dict[str, str]
_UNRESTRICTED = "ikmeans unrestricted"
_SHORT_TRIALS = 50  # the paper's Tables 8 and 10
_MEASURES = {
    "success": ("success rate (%)", published.SUCCESS, ".0f"),
    "missing": ("average missing rate", published.MISSING, ".2f"),
    "rho": ("ρ-ratio", published.RHO, ".2f"),
}


def _with_ours(columns: Iterable[str]) -> list[str]:
    """Return the paper's columns, with both readings of I-k-means−+, and then the tuned search."""
    readings = {"ikmeans": ["ikmeans", _UNRESTRICTED]}
    return [*(each for column in columns for each in readings.get(column, [column])), "ffkm"]


def _beside(ours: str, figures: Figures, column: str, row: int, style: str = "") -> str:
    column = "ikmeans" if column == _UNRESTRICTED else column
    if column not in figures:
        return ours
    theirs = figures[column].split()[row]
    return f"{ours} ({format(float(theirs), style) if style else theirs})"


def _grid(
    title: str, names: Iterable[str], columns: Sequence[str], cell: Callable[[str, str, int], str]
) -> None:
    columns, rows, absent = _with_ours(columns), [], []
    for row, name in enumerate(names):
        try:
            rows.append([name, *(cell(name, column, row) for column in columns)])
        except AbsentError as error:
            absent.append(f"- Not run: {name}. {error}.")
    print_table(title, ["data", *columns], rows)
    if absent:
        print("", *absent, sep="\n")


def _over_sets(
    title: str, columns: Sequence[str], measures: Sequence[str], lab: Laboratory
) -> None:
    def cell(measure: str, name: str, column: str, row: int) -> str:
        _, figures, style = _MEASURES[measure]
        ours = getattr(lab.run(name, column), measure)
        return _beside(format(ours, style), figures, column, row, style)

    for measure in measures:
        _grid(f"{title}: {_MEASURES[measure][0]}", SETS, columns, partial(cell, measure))


def _on_one_set(title: str, name: str, figures: Figures, lab: Laboratory) -> None:
    try:
        runs = {column: lab.run(name, column) for column in _with_ours(figures)}
    except AbsentError as error:
        print(f"\n### {title}\n\n- Not run: {name}. {error}.")
        return
    rows = [
        [column]
        + [
            _beside(format(getattr(trials, measure), style), figures, column, place)
            for place, (measure, (_, _, style)) in enumerate(_MEASURES.items())
        ]
        for column, trials in runs.items()
    ]
    print_table(title, ["method", *(label for label, _, _ in _MEASURES.values())], rows)


def _mean_sse(title: str, exponents: dict[str, int], figures: Figures, lab: Laboratory) -> None:
    def cell(label: str, column: str, row: int) -> str:
        name = label.split()[0]
        sse = lab.run(name, column, _SHORT_TRIALS).sse.mean() / 10 ** exponents[name]
        return _beside(f"{sse:.4f}", figures, column, row)

    labels = [f"{name} ×1e{exponent}" for name, exponent in exponents.items()]
    _grid(title, labels, list(figures), cell)


def _images(lab: Laboratory) -> None:
    def cell(name: str, column: str, row: int) -> str:
        sse = lab.run(name, column).sse
        return _beside(f"{sse.mean():.1f} / {sse.min():.1f}", published.TABLE_9, column, row)

    _grid("Table 9: SSE, mean / best", published.TABLE_9_IMAGES, list(published.TABLE_9), cell)


def _times(lab: Laboratory) -> None:
    def cell(name: str, column: str, _row: int) -> str:
        return f"{lab.run(name, column, _SHORT_TRIALS).seconds:.3f}"

    names = ["Palace", "Birch1", *published.TABLE_10_SETS]
    _grid("Median seconds a trial", names, list(published.TABLE_10), cell)


_COMPARED = ("lloyd", "kmeans++", "ikmeans", "sd+oi", "td+oi", "rd+pd", "morii")
_FISSION = ("lloyd", "fission", "fission 1/4", "fission 1/2")
_FUSION = ("lloyd", "fusion 2", "fusion 3", "fusion 4")

TABLES: dict[str, Callable[[Laboratory], None]] = {
    "3": partial(_on_one_set, "Table 3: the unbalanced set", UNEVEN, published.TABLE_3),
    "4": partial(_over_sets, "Table 4, fission only", _FISSION, list(_MEASURES)),
    "5": partial(_over_sets, "Table 5, fusion only", _FUSION, list(_MEASURES)),
    "6": partial(_over_sets, "Table 6", (*_COMPARED, "lei", "xmeans"), ["success"]),
    "7": partial(_over_sets, "Table 7", _COMPARED, ["rho"]),
    "8": partial(_mean_sse, "Table 8: mean SSE", published.TABLE_8_SETS, published.TABLE_8),
    "9": _images,
    "10": partial(_mean_sse, "Table 10: mean SSE", published.TABLE_10_SETS, published.TABLE_10),
    "11": partial(_on_one_set, "Table 11: fusion on Unbalance", "Unbalance", published.TABLE_11),
    "12": partial(_on_one_set, "Table 12: RD's radius on S4", "S4", published.TABLE_12),
    "pairs": partial(_over_sets, "All six pairs", PAIRS, ["success", "rho"]),
    "times": _times,
}
