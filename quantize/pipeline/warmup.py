"""Compile every kernel of the main job in the first run, whichever of them its image needs."""

import functools

import numpy as np

from ffkm_core.runtime.jit import has_compiled
from quantize.choices import MAX_COLORS
from quantize.color.fitting import Search, fit_palette
from quantize.color.histogram import count_pixels
from quantize.color.remap import measure_match, paint
from quantize.color.spaces import SPACES
from quantize.color.weighted import WeightedColors
from quantize.files.picture import IndexedPicture

# Enough colours for the bitmap, to be pooled into cells, and to be shared between threads.
_NOISE_SHAPE = (300, 256, 4)


def finish_compiling() -> None:
    """Do nothing unless this process has had to compile, and could keep the result."""
    if has_compiled():
        exercise_main_job()


@functools.cache
def exercise_main_job() -> None:
    """Take a picture through every path of counting, fitting, painting and PNG."""
    from quantize.files.decode.any_image import read_picture
    from quantize.files.encode.png import encode_png
    from quantize.files.encode.zlib_stream import PIECE_BYTES, compress

    noise = np.random.default_rng(0).integers(0, 256, _NOISE_SHAPE, np.uint8)
    for pixels, k in ((noise, MAX_COLORS), (noise[:4], MAX_COLORS), (noise[:4, :, :3], 4)):
        histogram, (places,) = count_pixels([pixels])
        weighted = WeightedColors(histogram, SPACES["rgb"])
        match = fit_palette(weighted, k, Search("ffkm", "normal", 0)).match
        entries = paint(places, match.entries.reshape(-1, 1, 1))
        measure_match(weighted, match)
        read_picture(b"".join(encode_png(IndexedPicture((entries,), match.palette), "fast")))
    compress(np.zeros(PIECE_BYTES + 1, np.uint8), 1)
