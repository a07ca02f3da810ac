"""Where our time goes, and how it changes with threads and pixels."""

import statistics
import time
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

import quantize
from benchmarks import data
from benchmarks.measure import race
from benchmarks.output import print_table
from quantize.color.fitting import fit_palette
from quantize.color.remap import paint
from quantize.color.spaces import SPACES
from quantize.color.weighted import WeightedColors
from quantize.files.decode.any_image import read_picture
from quantize.files.formats import PNG
from quantize.files.picture import IndexedPicture
from quantize.options import make_options
from quantize.pipeline.counting import count_clip
from quantize.pipeline.preparing import Prepared

_STAGES = ("decode", "count", "fit", "remap", "compress")


def _split(path: Path, k: int) -> list[float]:
    options, marks = make_options(k), [time.perf_counter()]
    picture = read_picture(path)
    marks.append(time.perf_counter())
    counted = count_clip(Prepared(picture, options))
    marks.append(time.perf_counter())
    match = fit_palette(WeightedColors(counted.histogram, SPACES["rgb"]), k, options.search).match
    marks.append(time.perf_counter())
    (batch,) = counted.batches()
    entries = paint(batch.places[0], match.entries.reshape(-1, 1, 1))
    marks.append(time.perf_counter())
    list(PNG.write(IndexedPicture((entries,), match.palette), "normal"))
    return [float(each) for each in np.diff([*marks, time.perf_counter()])]


def stages(folder: Path) -> None:
    """Milliseconds by stage."""
    rows = []
    with data.large_png(folder) as large:
        for name, paths in (("photos", data.photos(folder)), ("24 megapixels", [large] * 3)):
            for k in (8, 256):
                times = zip(*(_split(path, k) for path in paths), strict=True)
                rows.append([name, k, *(f"{1000 * statistics.median(each):.0f}" for each in times)])
    print_table("Median milliseconds by stage", ["input", "k", *_STAGES], rows)


def scaling(folder: Path) -> None:
    """Counting, fitting and remapping 24 megapixels in memory."""
    with data.large_png(folder) as path, Image.open(path) as image:
        large = np.asarray(image)
        small = np.asarray(image.resize([round(side / 10**0.5) for side in image.size]))
    rows = []
    for k in (8, 256):
        call = partial(quantize.quantize, large, k)
        tasks = {
            "two": partial(call, jobs=2),
            "one": partial(call, jobs=1),
            "small": partial(quantize.quantize, small, k, jobs=2),
        }
        times = race(tasks, 15)
        base = times["two"]
        figures = [base, times["one"] / base, base / times["small"]]
        rows.append([k, *(f"{figure:.2f}" for figure in figures)])
    header = ["k", "seconds", "one thread / two", "24 / 2.4 megapixels"]
    print_table("24 megapixels in memory", header, rows)
