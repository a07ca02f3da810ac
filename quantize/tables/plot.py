"""Draw a table's clusters, and the SSE per move."""

import io
import warnings
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from ffkm_core.arrays import Coordinates, Floats
from ffkm_core.inputs.labelling import labels_of
from ffkm_core.search.solution import sse_per_move
from quantize.errors import OptionError, import_extra
from quantize.tables.study import Outcome, Study
from quantize.text import words

_FORMATS = ("png", "svg", "pdf")
_MOST_POINTS = 20_000  # more would only hide each other, and slow the drawing
_MOST_VALUES = 1 << 22  # rows times columns, to bound the memory for a wide table


def plot_format(path: str) -> str:
    """Return the format that a plot's name asks for, once matplotlib is known to be there."""
    if (extension := PurePath(path).suffix.lower().removeprefix(".")) not in _FORMATS:
        raise OptionError(f"{path}: a plot ends in .png, .svg or .pdf")
    import_extra("matplotlib.figure", "tables", "--plot")
    return extension


def plot_clusters(study: Study, outcomes: Sequence[Outcome], best: Outcome, path: str) -> bytes:
    """Return the picture."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 5), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    _draw_clusters(left, study, best)
    for each in outcomes:
        right.plot(sse_per_move(each.best.history), marker="o", markersize=4, label=each.method)
    right.set(title="SSE per move", xlabel="move", ylabel="SSE")
    right.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    right.legend()
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=plot_format(path), dpi=110)
    return file.getvalue()


def _draw_clusters(axes: Any, study: Study, outcome: Outcome) -> None:
    names, centers = study.dataset.source.names, outcome.centers
    rows = study.dataset.sample(min(_MOST_POINTS, _MOST_VALUES // len(names)))
    scaled = study.dataset.scaling.inward(rows)
    labels = labels_of(scaled, outcome.best.centers)
    if len(names) > 2:
        rows, centers, names = _principal_components(scaled.astype(float), outcome.best.centers)
    elif len(names) == 1:
        rows, names = np.column_stack([rows, labels]), [*names, "cluster"]
        centers = np.column_stack([centers, np.arange(len(centers))])
    colors = 20 if len(centers) > 10 else 10
    size = float(np.clip(20_000 / len(rows), 2, 24))
    style = {"cmap": f"tab{colors}", "vmin": -0.5, "vmax": colors - 0.5, "linewidths": 0}
    axes.scatter(*rows.T, size, labels % colors, rasterized=True, **style)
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
