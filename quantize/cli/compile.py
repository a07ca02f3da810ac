"""`quantize --compile`: run every kind of job on a tiny input, so that every kernel is stored."""

import itertools

import numpy as np

import ffkm_core
import quantize
from ffkm_core.inputs.labelling import distances_to
from ffkm_core.names import METHODS
from ffkm_core.runtime.jit import compiling_for_everyone
from quantize.choices import DITHERS
from quantize.cli.screen import Screen
from quantize.errors import FileError, QuantizeError
from quantize.pipeline.warmup import exercise_main_job

_WIDTHS = (5, 40)  # too wide for the narrow kernels, and wide enough to be screened
_MANY_ROWS = 25_000  # enough to be searched on a coreset
_MANY_CLUSTERS = 64  # enough for lists of neighbours
_FLAT_SIDE = 16  # enough for an area to count as flat
_FORMATS = ("png", "gif", "webp")


def compile_everything() -> None:
    """Fill the cache for every user of this installation, and for other processors too."""
    screen = Screen()
    with compiling_for_everyone() as folder:
        if folder is None:
            raise QuantizeError("no folder can keep the compiled code: set NUMBA_CACHE_DIR to one")
        try:
            run_every_kind_of_job()
        except OSError as error:
            raise FileError.from_system("write", folder, error) from None
    screen.remark(f"The compiled code is in {folder}")


def run_every_kind_of_job() -> None:
    """Call every kernel with every kind of argument that it gets."""
    exercise_main_job()
    _run_image_jobs()
    _run_table_jobs()


def _run_image_jobs() -> None:
    noise = np.random.default_rng(0).integers(0, 256, (16, 16, 4), np.uint8)
    for pixels in (noise, noise[..., :3].copy()):
        for method in METHODS:
            quantize.quantize(pixels, 4, method=method)
        quantize.quantize(pixels, 4, channel_bits=4)
        quantize.quantize(pixels[..., [0, 0, 0]], 4)
        for count, extension in itertools.product((1, 2), _FORMATS):
            source = [pixels, pixels[::-1]] if count == 2 else pixels
            for dither in DITHERS:
                quantize.quantize(source, 4, dither=dither, format=extension).to_bytes()
            quantize.quantize(source, 32, quality=50, format=extension).to_bytes()
    flat = noise.repeat(_FLAT_SIDE, axis=0).repeat(_FLAT_SIDE, axis=1)
    quantize.quantize(flat, 32, dither="perceptual")


def _run_table_jobs() -> None:
    rng = np.random.default_rng(0)
    for features in (1, 2, *_WIDTHS):
        rows = rng.random((_MANY_ROWS, features))
        for table in (rows, rows.astype(np.float32)):
            for k in (3, _MANY_CLUSTERS):
                found = ffkm_core.fit(table, k, effort="fast")
            distances_to(table, found.centers.astype(float))
            ffkm_core.fit(table[:50], 3, init="k-means++")
            for method in METHODS:
                ffkm_core.fit(table[:50], 3, method=method)
