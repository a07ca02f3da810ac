"""Small jobs that together call every kernel, with every kind of argument that it gets.

They define what a wheel and `--compile` hold. A first run is also matched against them, to see
what it will need: so the most usual come first, and each does one thing only.
"""

import functools
import io
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image

import ffkm_core
import quantize
from ffkm_core.arrays import Coordinates, Floats
from ffkm_core.inputs.labelling import distances_to, labels_of
from ffkm_core.names import METHODS
from quantize.choices import DITHERS
from quantize.color.arrays import Pixels
from quantize.files.encode.zlib_stream import PIECE_BYTES, compress

Jobs = dict[str, Callable[[], object]]

_PHOTO = (400, 256)  # as in a photo, enough colours to be pooled in cells and shared by threads
_UNPOOLED_ROWS = 90  # of it: too few colours to be pooled, too many for one thread
_ICON = (24, 24)
_GRADIENT = (96, 96)  # enough to be searched for bands
_FLAT_SIDE = 16  # enough for an area to count as flat
_FORMATS = ("png", "gif", "webp")
_WIDTHS = (2, 1, 5, 128)  # for the narrow kernels, for a line, too wide for those, and screened
_FEW_ROWS = 50
_MANY_ROWS = 21_000  # enough to be searched on a coreset, or where they lie
_MANY_CLUSTERS = 64  # enough for lists of neighbours
_UNEVEN_WEIGHTS = np.r_[1e-15, np.ones(_MANY_ROWS - 1)]  # too far apart for running sums


def image_jobs() -> Jobs:
    """Return the jobs of `quantize`, by name."""
    photo, icon = _noise(*_PHOTO, 3), _noise(*_ICON, 4)
    opaque, png = icon[..., :3].copy(), io.BytesIO()
    Image.fromarray(photo).save(png, "png")
    flat = icon[:8, :8].repeat(_FLAT_SIDE, axis=0).repeat(_FLAT_SIDE, axis=1)
    return {
        "photo": lambda: _recolor(photo, 8),
        "png": lambda: _recolor(png.getvalue(), 8),
        "many colours": lambda: _recolor(photo, 256),
        "search on threads": lambda: _recolor(photo[:_UNPOOLED_ROWS], 256),
        "opaque icon": lambda: _recolor(opaque, 16),
        "icon": lambda: _recolor(icon, 64),
        "quality": lambda: _recolor(opaque, 32, quality=50),
        "gradient quality": lambda: _recolor(_gradient(), 32, quality=50),
        "gif quality": lambda: _recolor([opaque, opaque[::-1]], 32, quality=50, format="gif"),
        "flat": lambda: _recolor(flat, 32, dither="perceptual"),
        "large": lambda: compress(np.zeros(PIECE_BYTES + 1, np.uint8), 1),
        **_rarer_jobs("opaque", opaque),
        **_rarer_jobs("translucent", icon),
    }


def _rarer_jobs(kind: str, pixels: Pixels) -> Jobs:
    job = functools.partial(functools.partial, _recolor)
    jobs: Jobs = {"grey": job(pixels[..., [0, 0, 0]], 4), "grid": job(pixels, 4, channel_bits=4)}
    sources = {"still": pixels, "animated": [pixels, pixels[::-1]]}
    for (motion, source), extension in itertools.product(sources.items(), _FORMATS):
        for dither in DITHERS:
            jobs[f"{motion} {extension} {dither}"] = job(source, 4, dither=dither, format=extension)
        jobs[f"{motion} {extension} quality"] = job(source, 32, quality=50, format=extension)
    jobs |= {method: job(pixels, 4, method=method) for method in METHODS}
    return {f"{kind} {name}": each for name, each in jobs.items()}


def _noise(*shape: int) -> Pixels:
    return np.random.default_rng(0).integers(0, 256, shape, np.uint8)


def _gradient() -> Pixels:
    rows, columns = np.indices(_GRADIENT, np.uint8)
    return np.dstack([rows, columns, rows + columns])


def _recolor(source: Any, k: int, **options: Any) -> None:
    quantize.quantize(source, k, **options).to_bytes()


def table_jobs() -> Jobs:
    """Return the jobs of `ffkm_core`, by name."""
    jobs: Jobs = {}
    for is_writable, dtype, width in itertools.product((True, False), ("f8", "f4"), _WIDTHS):
        rows = _clusters(width).astype(dtype)
        rows.flags.writeable = is_writable  # memory maps and pandas' arrays are not
        name = f"{width} {dtype}{'' if is_writable else ' readonly'}"
        jobs[f"{name} few"] = functools.partial(ffkm_core.fit, rows[:_FEW_ROWS], 3)
        jobs[f"{name} many"] = functools.partial(ffkm_core.fit, rows, _MANY_CLUSTERS, max_moves=1)
        jobs[f"{name} new rows"] = functools.partial(_predict, rows)
        jobs[f"{name} cosine"] = functools.partial(_fit_few_and_many, rows, metric="cosine")
        jobs[f"{name} uneven"] = functools.partial(_fit_few_and_many, rows, _UNEVEN_WEIGHTS)
        jobs[f"{name} methods"] = functools.partial(_try_methods, rows[:_FEW_ROWS])
    return jobs


@functools.cache
def _clusters(width: int) -> Coordinates:
    """Rows in distinct clusters, on which every search ends soon."""
    rng = np.random.default_rng(0)
    centers = rng.normal(0, 100, (_MANY_CLUSTERS, width))
    return centers[rng.integers(0, _MANY_CLUSTERS, _MANY_ROWS)] + rng.random((_MANY_ROWS, width))


def _fit_few_and_many(rows: Coordinates, weights: Floats | None = None, **options: Any) -> None:
    for count in (_FEW_ROWS, _MANY_ROWS):
        some = None if weights is None else weights[:count]
        ffkm_core.fit(rows[:count], 2, weights=some, effort="fast", **options)


def _predict(rows: Coordinates) -> None:
    for k in (3, _MANY_CLUSTERS):
        labels_of(rows, rows[:k].astype(float))
        distances_to(rows, rows[:k].astype(float))


def _try_methods(rows: Coordinates) -> None:
    ffkm_core.fit(rows, 3, init="k-means++")
    for method in METHODS:
        ffkm_core.fit(rows, 3, method=method)


JOBS = {"quantize": image_jobs, "ffkm_core": table_jobs}
"""Each package's jobs."""
