"""How the results look, by SSIMULACRA2: higher is better, and 90 is visually lossless."""

import importlib.util
import io
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

import quantize
from benchmarks import data
from benchmarks.measure import load, over, sse
from benchmarks.output import print_table
from benchmarks.peers import installed, pngquant

_VARIANTS = ("pngquant --nofs", "rgb", "oklab", "pngquant", "oklab, floyd-steinberg")


def score(original: bytes, result: bytes) -> float:
    """Score one PNG against another. With transparency, the mean over black and over white."""
    from ssimulacra2 import compute_ssimulacra2

    pair = [load(io.BytesIO(png), "RGBA") for png in (original, result)]
    if not sse(*pair):
        return 100
    scores = []
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{name}.bmp" for name in ("original", "result")]
        for grey in (0, 255) if pair[0][..., 3].min() < 255 else (0,):
            for pixels, path in zip(pair, paths, strict=True):
                Image.fromarray(np.rint(over(pixels, grey)).astype(np.uint8)).save(path)
            scores.append(float(compute_ssimulacra2(*paths)))
    return statistics.fmean(scores)


def _judge(k: int, path: Path) -> list[tuple[float, int]]:
    png = data.plain_png(path)
    results = [
        pngquant(png, k),
        quantize.quantize(png, k).to_bytes(),
        quantize.quantize(png, k, space="oklab").to_bytes(),
        pngquant(png, k, dither=True),
        quantize.quantize(png, k, space="oklab", dither="floyd-steinberg").to_bytes(),
    ]
    return [(score(png, result), len(result)) for result in results]


def looks(folder: Path) -> None:
    """Mean scores, with total bytes over those of pngquant without dithering."""
    if not importlib.util.find_spec("ssimulacra2"):
        print("\nNot measured: ssimulacra2 is not installed.")
        return
    sets = {name: sorted((folder / name).glob("*.png")) for name in ("alpha", "screens")}
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, paths in {"photos": data.photos(folder), **sets}.items():
            for k in (256, 32) if paths and installed("pngquant") else ():
                scores, sizes = np.mean(list(pool.map(partial(_judge, k), paths)), axis=0).T
                cells = [
                    f"{mean:.1f} ({size / sizes[0]:.2f})"
                    for mean, size in zip(scores, sizes, strict=True)
                ]
                rows.append([name, k, *cells])
    print_table("Mean SSIMULACRA2 (and bytes)", ["", "k", *_VARIANTS], rows)
