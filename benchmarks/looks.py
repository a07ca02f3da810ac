"""How stills look for their bytes, beside pngquant with its default dithering.

`python -m benchmarks.looks` draws docs/pictures/score-against-bytes.png.
"""

import argparse
import io
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import quantize
from benchmarks import data, flaws
from benchmarks.judges import Verdict, can_judge, judge, quick_score
from benchmarks.measure import QUANTIZE, geometric_mean, load, race_processes
from benchmarks.output import print_table
from benchmarks.peers import installed, pngquant, pngquant_on_folder
from ffkm_core.runtime.threads import available_cores

_SIZES = (256, 32)
_BISECTIONS = 8
_DIFFUSED: dict[str, Any] = {"space": "oklab", "dither": "floyd-steinberg"}
_MODES: dict[str, dict[str, Any]] = {
    "rgb": {},
    "oklab": {"space": "oklab"},
    "oklab, floyd-steinberg": _DIFFUSED,
    "perceptual": {"dither": "perceptual"},
}


def _ours(png: bytes, k: int, **options: Any) -> bytes:
    return quantize.quantize(png, k, jobs=1, **options).to_bytes()


def _judge_photo(path: Path) -> dict[str, tuple[Verdict, Verdict]]:
    """Return our verdict and pngquant's, for each row of the table."""
    png = data.plain_png(path)
    peers = {k: judge(png, pngquant(png, k, dither=True)) for k in _SIZES}
    rows = {
        f"--dither perceptual -k {k}": (judge(png, _ours(png, k, dither="perceptual")), peer)
        for k, peer in peers.items()
    }
    equal = _ours(png, 256, quality=peers[256].score)
    return rows | {"--quality at pngquant's score": (judge(png, equal), peers[256])}


def photos(folder: Path) -> None:
    """Five measures of the perceptual dither, none of them computed by our own code."""
    if not (installed("pngquant") and can_judge()):
        return
    with ProcessPoolExecutor(available_cores()) as pool:
        found = list(pool.map(_judge_photo, data.photos(folder)))
    rows = []
    for name in found[0]:
        ours, theirs = np.array([each[name] for each in found]).swapaxes(0, 1)
        leads, ratios = ours[:, 0] - theirs[:, 0], (ours / theirs).T[1:-1]
        row = [name, f"{leads.mean():+.1f} ({leads.min():+.1f} to {leads.max():+.1f})"]
        row += [f"{geometric_mean(each):.3f}" for each in ratios]
        rows.append([*row, f"{ours[:, -1].sum() / theirs[:, -1].sum():.3f}"])
    header = ["options", "SSIMULACRA2 lead", "butteraugli", "cast", "speckle", "bytes"]
    print_table("Photos: the mean lead over pngquant, and ratios to its figures", header, rows)


def _bytes_for_flip(png: bytes, wanted: float) -> int:
    """Bisect the lossiness, and return the size of the smallest file with no more FLIP."""
    original, low, high, size = load(io.BytesIO(png), "RGBA"), 0.0, 100.0, 0
    for _ in range(_BISECTIONS):
        file = _ours(png, 256, lossy=(middle := (low + high) / 2))
        if flaws.flip(original, load(io.BytesIO(file), "RGBA")) <= wanted:
            low, size = middle, len(file)
        else:
            high = middle
    return size or len(_ours(png, 256, lossy=0))


def _second_opinions(path: Path) -> tuple[float, float, float]:
    png = data.plain_png(path)
    peer = pngquant(png, 256, dither=True)
    halved = _ours(png, 256, max_size=len(peer) // 2)
    original, theirs, ours = (load(io.BytesIO(file), "RGBA") for file in (png, peer, halved))
    size = _bytes_for_flip(png, flaws.flip(original, theirs))
    return size / len(peer), flaws.streaks(original, ours), flaws.streaks(original, theirs)


def second_opinions(folder: Path) -> None:
    """FLIP, which the search does not see, and streaks, which neither it nor the score sees."""
    if not installed("pngquant"):
        return
    with ProcessPoolExecutor(available_cores()) as pool:
        found = np.array(list(pool.map(_second_opinions, data.photos(folder))))
    names = (
        "bytes at pngquant's FLIP, over its bytes",
        "streaks in half of pngquant's bytes",
        "pngquant's streaks",
    )
    rows = [
        [name, f"{geometric_mean(each):.3f}", f"{each.max():.2f}"]
        for name, each in zip(names, found.T, strict=True)
    ]
    print_table("Photos by FLIP, and their streaks", ["measure", "geometric mean", "worst"], rows)


def _score_modes(k: int, path: Path) -> list[tuple[float, int]]:
    png = data.plain_png(path)
    results = [pngquant(png, k, dither=True), *(_ours(png, k, **each) for each in _MODES.values())]
    return [(quick_score(png, result), len(result)) for result in results]


def modes(folder: Path) -> None:
    """Each space and dither on each kind of picture, by our own SSIMULACRA2."""
    if not installed("pngquant"):
        return
    sets = {name: sorted((folder / name).glob("*.png")) for name in ("alpha", "screens")}
    rows = []
    with ProcessPoolExecutor(available_cores()) as pool:
        for name, paths in {"photos": data.photos(folder), **sets}.items():
            for k in _SIZES if paths else ():
                means = np.mean(list(pool.map(partial(_score_modes, k), paths)), axis=0)
                rows.append(
                    [name, k, *(f"{s:.1f} ({size / means[0, 1]:.2f})" for s, size in means)]
                )
    header = ["pictures", "k", "pngquant", *_MODES]
    print_table("Mean SSIMULACRA2 (and bytes over pngquant's)", header, rows)


def _race(inputs: Path, flags: list[str], rounds: int) -> list[list[str]]:
    """Run both tools on a folder, each on all cores."""
    with tempfile.TemporaryDirectory() as scratch:
        commands: dict[str, list[object]] = {
            "pngquant": pngquant_on_folder(inputs, "-f"),
            **{flag: [*QUANTIZE, inputs, *flag.split(), "-qfo", scratch] for flag in flags},
        }
        found = race_processes(commands, rounds)
    return [
        [name, f"{elapsed:.2f}", f"{elapsed / found['pngquant'][0]:.2f}", f"{peak:.0f}"]
        for name, (elapsed, peak) in found.items()
    ]


def speed(folder: Path) -> None:
    """Whole processes, on a folder of photos and on 24 megapixels."""
    if not installed("pngquant"):
        return
    paths, flags = data.photos(folder), ["--dither perceptual", "--quality 75", "--max-size 100kB"]
    quantize.quantize(paths[0], quality=75).to_bytes()  # compiling is not what is timed
    with tempfile.TemporaryDirectory() as inputs, data.large_png(folder) as large:
        for path in paths:
            shutil.copy(path, inputs)
        rows = [[f"{len(paths)} photos", *row] for row in _race(Path(inputs), flags, 3)]
        rows += [["24 megapixels", *row] for row in _race(large.parent, flags[:1], 3)]
    header = ["input", "tool", "seconds", "over pngquant's", "peak MB"]
    print_table("The perceptual dither, whole process", header, rows)


def _curves(path: Path) -> dict[str, list[tuple[float, int]]]:
    png, sizes = data.plain_png(path), (32, 64, 128, 256)
    results = {
        "pngquant, 32 to 256 colours": [pngquant(png, k, dither=True) for k in sizes],
        "--space oklab --dither floyd-steinberg": [_ours(png, k, **_DIFFUSED) for k in sizes],
        "--lossy 100 to 0": [_ours(png, 256, lossy=lossy) for lossy in (100, 80, 60, 40, 25, 0)],
    }
    return {
        name: [(quick_score(png, each), len(each)) for each in files]
        for name, files in results.items()
    }


def plot(folder: Path, picture: Path) -> None:
    """Draw the photos' mean score against their mean size."""
    from matplotlib.figure import Figure

    with ProcessPoolExecutor(available_cores()) as pool:
        found = list(pool.map(_curves, data.photos(folder)))
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, ink in zip(found[0], ("#999999", "#e69f00", "#0072b2"), strict=True):
        scores, sizes = np.mean([each[name] for each in found], axis=0).T
        axes.plot(sizes / 1000, scores, "o-", color=ink, label=name)
    axes.set(xlabel="kB a photo", ylabel="SSIMULACRA2 (higher is better)", xlim=(0, None))
    axes.set_title(f"Look against size, on {len(found)} photos")
    axes.grid(alpha=0.3)
    axes.legend(loc="center left")
    figure.savefig(picture, dpi=110)


SECTIONS = {"looks": photos, "flip": second_opinions, "look-modes": modes, "look-speed": speed}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.looks", description=__doc__)
    data.add_data_option(parser)
    plot(parser.parse_args().data, data.ROOT / "docs" / "pictures" / "score-against-bytes.png")
