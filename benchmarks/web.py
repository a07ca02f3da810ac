"""`--quality` on icons, screenshots, charts and sprites, beside pngquant followed by oxipng."""

import csv
import io
import math
import shutil
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import quantize
from benchmarks import data, flaws
from benchmarks.drawings import DRAWINGS, listing
from benchmarks.judges import quick_score
from benchmarks.measure import QUANTIZE, geometric_mean, load, race_processes
from benchmarks.output import print_table
from benchmarks.peers import installed, pngquant, pngquant_on_folder, to_png
from ffkm_core.runtime.threads import available_cores

Point = tuple[int, float]
"""A file's bytes and score."""

_QUALITIES = (80, 90)
_PEER_COLORS = (4, 6, 8, 12, 16, 24, 40, 64, 96, 160, 256)
_OXIPNG_LEVEL = 4
_OXIPNG = f"""
import glob, multiprocessing, sys, oxipng
def shrink(path): oxipng.optimize(path, level={_OXIPNG_LEVEL})
with multiprocessing.get_context("fork").Pool() as pool:
    pool.map(shrink, glob.glob(sys.argv[1] + "/*.out"), 1)
"""
_LARGE_SIZES = (1620, 910), (5120, 2880)  # a tenth of a 5K screen, and all of it


def pictures(folder: Path) -> list[Path]:
    """Return those in the folders of `web`, one for each kind, and say so if there are none."""
    if not (paths := sorted((folder / "web").glob("*/*.png"))):
        print(f"\nNot measured: {folder / 'web'} has no folders of PNGs.")
    return paths


def shrunk(png: bytes) -> bytes:
    import oxipng

    return bytes(oxipng.optimize_from_memory(png, level=_OXIPNG_LEVEL))


def peer_at_80(png: bytes) -> bytes:
    return pngquant(png, 256, "--quality", "0-80", dither=True)


def _peer_points(path: Path) -> list[Point]:
    """Read what the peer reaches from peer.csv, or else run it, which takes minutes."""
    if (table := path.parents[1] / "peer.csv").exists():
        with table.open(newline="") as file:
            name = f"{path.parent.name}/{path.name}"
            rows = [row for row in csv.DictReader(file) if row["image"] == name]
        if rows:
            return [(int(row["bytes"]), float(row["score"])) for row in rows]
    png = data.plain_png(path)
    files = [pngquant(png, k, dither=dither) for k in _PEER_COLORS for dither in (False, True)]
    return [(len(shrunk(file)), quick_score(png, file)) for file in files]


def bytes_at(points: list[Point], score: float) -> float:
    """Interpolate between the points that no smaller file outscores."""
    best: list[Point] = []
    for point in sorted(points):
        if not best or point[1] > best[-1][1]:
            best.append(point)
    sizes, scores = np.array(best).T
    return math.exp(np.interp(-math.log(101 - score), -np.log(101 - scores), np.log(sizes)))


def _against_peer(path: Path) -> list[tuple[float, float]]:
    """Return our bytes over the peer's, and our score, at each quality."""
    points, png, found = _peer_points(path), data.plain_png(path), []
    for quality in _QUALITIES:
        file = quantize.quantize(png, quality=quality, jobs=1).to_bytes()
        score = quick_score(png, file)
        found.append((len(file) / bytes_at(points, score), score))
    return found


def sizes(folder: Path) -> None:
    """Bytes at the score that each file really has."""
    if not (installed("pngquant") and (paths := pictures(folder))):
        return
    kinds = defaultdict(list)
    with ProcessPoolExecutor(available_cores()) as pool:
        for path, found in zip(paths, pool.map(_against_peer, paths), strict=True):
            kinds[path.parent.name].append(found)
    rows = []
    for kind, results in kinds.items():
        row = [f"{kind} ({len(results)})"]
        for ratios, scores in np.transpose(results, (1, 2, 0)):
            row += [f"{geometric_mean(ratios):.3f}", f"{ratios.max():.2f}", f"{scores.min():.1f}"]
        rows.append(row)
    columns = [(f"bytes at {quality}", "worst file", "least score") for quality in _QUALITIES]
    header = ["pictures", *(name for names in columns for name in names)]
    print_table("--quality over pngquant with oxipng, at the same score", header, rows)


def three_flaws(folder: Path) -> None:
    """What the score misses, on drawings that provoke it, and the worst of each kind of picture."""
    if not installed("pngquant"):
        return
    groups = {name: [to_png(draw())] for name, draw in DRAWINGS.items()}
    for path in pictures(folder):
        groups.setdefault(f"worst of the {path.parent.name}", []).append(data.plain_png(path))
    rows = []
    with ProcessPoolExecutor(available_cores()) as pool:
        for name, pngs in groups.items():
            found = np.array(list(pool.map(_flaws_and_size, pngs)))
            ours, theirs = found[..., :3].max(axis=0)
            cells = [f"{a:.2f} ({b:.2f})" for a, b in zip(ours, theirs, strict=True)]
            rows.append([name, *cells, f"{geometric_mean(found[:, 0, 3] / found[:, 1, 3]):.2f}"])
    header = ["picture", "edges", "bands", "texture lost", "bytes over pngquant's"]
    print_table("Flaws at --quality 80 (and with pngquant --quality 0-80)", header, rows)


def _flaws_and_size(png: bytes) -> list[list[float]]:
    original, found = load(io.BytesIO(png), "RGBA"), []
    for file in quantize.quantize(png, quality=80, jobs=1).to_bytes(), peer_at_80(png):
        result = load(io.BytesIO(file), "RGBA")
        measures = flaws.edges, flaws.bands, flaws.texture_lost
        found.append([*(max(0, measure(original, result)) for measure in measures), len(file)])
    return found


def _ours(source: str, scratch: str) -> list[object]:
    return [*QUANTIZE, source, "--quality", 80, "-qfo", f"{scratch}/results/"]


def speed(folder: Path) -> None:
    """Whole processes on all cores: the pictures beside the peer, and two sizes of one screen."""
    if not (installed("pngquant") and (paths := pictures(folder))):
        return
    with tempfile.TemporaryDirectory() as inputs, tempfile.TemporaryDirectory() as scratch:
        for path in paths:
            shutil.copy(path, Path(inputs, f"{path.parent.name}-{path.name}"))
        *shell, first = pngquant_on_folder(Path(inputs), "-f --quality 0-80")
        peer = [*shell, f'{first}; "$0" -c "$1" {inputs}', sys.executable, _OXIPNG]
        commands = {"pngquant, then oxipng": peer, "--quality 80": _ours(inputs, scratch)}
        found = race_processes(commands, 3)
        rows = [
            [f"{len(paths)} pictures", name, f"{elapsed:.1f}", f"{peak:.0f}"]
            for name, (elapsed, peak) in found.items()
        ]
        screens = [path for path in paths if path.parent.name == "screenshots"]
        page = max(map(load, screens), key=np.size) if screens else listing()[..., :3]
        for width, height in _LARGE_SIZES:
            times = -(-height // len(page)), -(-width // page.shape[1]), 1
            Path(scratch, "screen.png").write_bytes(to_png(np.tile(page, times)[:height, :width]))
            ((elapsed, peak),) = race_processes(
                {"": _ours(f"{scratch}/screen.png", scratch)}, 3
            ).values()
            rows.append([f"{width}×{height}", "--quality 80", f"{elapsed:.1f}", f"{peak:.0f}"])
    print_table("Graphics, whole process", ["input", "tool", "seconds", "peak MB"], rows)


SECTIONS = {"web": sizes, "flaws": three_flaws, "web-speed": speed}
