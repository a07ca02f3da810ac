"""Draw a table's clusters, beside the SSE per move or the curves over k."""

import io
import warnings
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Coordinates, Floats
from ffkm_core.inputs.labelling import labels_of
from ffkm_core.search.solution import sse_per_move
from quantize.errors import OptionError, import_extra
from quantize.tables.choosing import Suggestion
from quantize.tables.dataset import Dataset
from quantize.tables.study import Outcome
from quantize.text import words

_FORMATS = ("png", "svg", "pdf")
_DOTTED = {"marker": "o", "markersize": 4}
_MOST_POINTS = 20_000  # more would only hide each other, and slow the drawing
_MOST_VALUES = 1 << 22  # rows times columns, to bound the memory for a wide table


def plot_format(path: str) -> str:
    """Return the format that a plot's name asks for, once matplotlib is known to be there."""
    if (extension := PurePath(path).suffix.lower().removeprefix(".")) not in _FORMATS:
        raise OptionError(f"{path}: a plot ends in .png, .svg or .pdf")
    import_extra("matplotlib.figure", "tables", "--plot")
    return extension


def plot_clusters(
    dataset: Dataset,
    outcomes: Sequence[Outcome],
    best: Outcome,
    choice: Suggestion | None,
    path: str,
) -> bytes:
    """Return the picture."""
    from matplotlib.figure import Figure

    curves = ["sse", "silhouette"] if choice else ["moves"] if best.best.history else ["sizes"]
    figure = Figure(figsize=(12, 5), layout="constrained")
    axes = figure.subplot_mosaic([["clusters", name] for name in curves], width_ratios=(3, 2))
    _draw_clusters(axes["clusters"], dataset, best)
    if choice:
        _draw_range(axes["sse"], axes["silhouette"], choice)
    elif best.best.history:
        _draw_moves(axes["moves"], outcomes)
    else:
        axes["sizes"].bar(range(best.k), best.sizes, color=_colors(np.arange(best.k), best.k))
        axes["sizes"].set(title="Rows in each cluster", xlabel="cluster", ylabel="rows")
    for name in curves:
        axes[name].locator_params("x", integer=True, min_n_ticks=1)
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=plot_format(path), dpi=110)
    return file.getvalue()


def _draw_moves(axes: Any, outcomes: Sequence[Outcome]) -> None:
    for each in outcomes:
        axes.plot(sse_per_move(each.best.history), label=each.method, **_DOTTED)
    axes.set(title="SSE per move", xlabel="move", ylabel="SSE")
    axes.legend()


def _draw_range(upper: Any, lower: Any, choice: Suggestion) -> None:
    for method in dict.fromkeys(each.method for each in choice.silhouettes):
        own = [each for each in choice.silhouettes if each.method == method]
        ks = [each.k for each in own]
        upper.plot(ks, [each.best.sse for each in own], label=method, **_DOTTED)
        lower.plot(ks, [choice.silhouettes[each] for each in own], **_DOTTED)
    for axes in (upper, lower):
        axes.axvline(choice.best.k, color="grey", linestyle="--", linewidth=1, zorder=0)
    upper.set(title="No k stands out" if choice.doubt else f"k={choice.best.k} is suggested")
    upper.set(ylabel="SSE")
    upper.legend()
    lower.set(xlabel="k", ylabel="silhouette", xlim=upper.get_xlim())


def _colors(labels: NDArray[Any], k: int) -> Any:
    from matplotlib import colormaps

    colors = colormaps["tab20" if k > 10 else "tab10"]
    return colors(labels % colors.N)


def _draw_clusters(axes: Any, dataset: Dataset, outcome: Outcome) -> None:
    names, centers = dataset.source.names, outcome.centers
    rows = dataset.sample(min(_MOST_POINTS, _MOST_VALUES // len(names)))
    scaled = dataset.scaling.inward(rows)
    labels = labels_of(scaled, outcome.best.centers)
    if len(names) > 2:
        rows, centers, names = _principal_components(scaled.astype(float), outcome.best.centers)
    elif dataset.metric == "cosine" and len(names) == 2:
        rows, centers = scaled, outcome.best.centers
    elif len(names) == 1:
        rows, names = np.column_stack([rows, labels]), [*names, "cluster"]
        centers = np.column_stack([centers, np.arange(len(centers))])
    size = float(np.clip(20_000 / len(rows), 2, 24))
    axes.scatter(*rows.T, size, _colors(labels, len(centers)), linewidths=0, rasterized=True)
    axes.scatter(*centers.T, 60, "black", marker="X", edgecolors="white")
    axes.set_title(f"{outcome.method}: {words.counted(len(centers), 'cluster')}")
    axes.set_xlabel(words.printable(names[0]), parse_math=False)
    axes.set_ylabel(words.printable(names[1]), parse_math=False)


def _principal_components(rows: Coordinates, centers: Floats) -> tuple[Floats, Floats, list[str]]:
    mean = rows.mean(axis=0)
    variances, directions = np.linalg.eigh((rows - mean).T @ (rows - mean))
    shares, plane = variances[:-3:-1] / (variances.sum() or 1), directions[:, :-3:-1]
    names = [
        f"principal component {n} ({share:.0%} of the variance)"
        for n, share in enumerate(shares, 1)
    ]
    return (rows - mean) @ plane, (centers - mean) @ plane, names
