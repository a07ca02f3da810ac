"""Warm calls on images in memory."""

import io
import statistics
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import data
from benchmarks.measure import geometric_mean, load, race, run, seconds, sse
from benchmarks.output import print_table
from benchmarks.peers import PNGQUANT, TOOLS, installed

SIZES = (8, 16, 64, 256)
# scikit-learn and OpenCV take half a minute a photo at k=256.
_PHOTOS_FOR_ALL_PEERS, _SIZES_FOR_ALL_PEERS = 4, (8, 256)
_PLOT = data.ROOT / "docs" / "pictures" / "error-against-time.png"


def libimagequant(folder: Path) -> None:
    """Our two quick efforts beside the fastest good peer, on every photo."""
    if not installed("libimagequant"):
        return
    images, rows = [load(path) for path in data.photos(folder)], []
    tools = {name: TOOLS[name] for name in ("libimagequant", "normal", "fast")}
    for k in SIZES:
        times = [
            race(
                {
                    name: partial(tool.quantize, tool.prepare(image), k)
                    for name, tool in tools.items()
                },
                3,
            )
            for image in images
        ]
        row: list[object] = [
            k,
            *(f"{1000 * statistics.median(t[name] for t in times):.0f}" for name in tools),
        ]
        ratios = (
            statistics.median(t["libimagequant"] / t[name] for t in times)
            for name in ("normal", "fast")
        )
        rows.append([*row, *(f"{ratio:.1f}" for ratio in ratios)])
    header = ["k", "libimagequant ms", "normal ms", "fast ms", "ratio, normal", "ratio, fast"]
    print_table(f"Time beside libimagequant, medians over {len(images)} photos", header, rows)


def _measure(name: str, path: Path, k: int) -> tuple[float, float, int]:
    tool, pixels, results = TOOLS[name], load(path), []
    prepared = tool.prepare(pixels)
    times = [seconds(lambda: results.append(tool.quantize(prepared, k)))]
    while len(times) < 3 and sum(times) < 1:
        times.append(seconds(partial(tool.quantize, prepared, k)))
    png = tool.to_png(results[0])
    return sse(pixels, load(io.BytesIO(png))), statistics.median(times), len(png)


def _peak_megabytes(name: str, path: Path, k: int) -> float:
    if name == "pngquant":
        return run(["sh", "-c", 'exec "$0" --nofs "$1" - < "$2"', PNGQUANT, k, path])[1]
    return run([sys.executable, "-m", "benchmarks.peers", name, path, k])[1]


def all_peers(folder: Path) -> None:
    """Every tool's error, time, file size and memory, and a plot of error against time."""
    paths = data.photos(folder)
    paths = paths[:: -(-len(paths) // _PHOTOS_FOR_ALL_PEERS)]
    names, points = installed(*TOOLS), {}
    for name in names:
        TOOLS[name].quantize(TOOLS[name].prepare(load(paths[0])[:64]), 8)  # imports and kernels
    for k in _SIZES_FOR_ALL_PEERS:
        by_photo = np.array([[_measure(name, path, k) for name in names] for path in paths])
        ratios, rows = by_photo / by_photo[:, [names.index("normal")]], []
        for column, name in enumerate(names):
            error, elapsed = geometric_mean(ratios[:, column, 0]), np.median(by_photo[:, column, 1])
            points[k, name] = (1000 * float(elapsed), error)
            time_ratio, size_ratio = np.median(ratios[:, column, 1:], axis=0)
            figures = [
                f"{error:.3f}",
                f"{1000 * elapsed:.0f}",
                f"{time_ratio:.2f}",
                f"{size_ratio:.2f}",
            ]
            rows.append([name, *figures, f"{_peak_megabytes(name, paths[0], k):.0f}"])
        header = [
            f"tool, k={k}",
            "SSE / normal",
            "ms",
            "time / normal",
            "bytes / normal",
            "peak MB",
        ]
        print_table(f"All peers at k={k}, {len(paths)} photos", header, rows)
    _plot(points, names)


def _plot(points: dict[tuple[int, str], tuple[float, float]], names: list[str]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.5, 3.6), layout="constrained")
    for k, axes in zip(
        _SIZES_FOR_ALL_PEERS,
        figure.subplots(1, len(_SIZES_FOR_ALL_PEERS), sharey=True),
        strict=True,
    ):
        for name, marker in zip(names, "ooosDv^PX", strict=False):
            axes.scatter(
                *points[k, name],
                45,
                marker=marker,
                label=name if k == _SIZES_FOR_ALL_PEERS[0] else None,
            )
        axes.set(title=f"k = {k}", xscale="log", yscale="log", xlabel="milliseconds")
        axes.set_yticks([1, 1.2, 1.5, 2, 3], ["1", "1.2", "1.5", "2", "3"])
        axes.set_yticks([], minor=True)
        axes.grid(alpha=0.3)
    figure.supylabel("SSE over normal's", size="medium")
    figure.legend(loc="outside right center")
    figure.savefig(_PLOT, dpi=110)
    print(f"\nDrew {_PLOT.relative_to(data.ROOT)}.")
