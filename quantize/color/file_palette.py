"""What files ask of a fitted palette: the order of its entries, and room for a spare index."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Indices
from quantize.choices import MAX_COLORS
from quantize.color.arrays import OPAQUE, Colors
from quantize.color.histogram import Histogram


def translucent_first(palette: Colors, keys: NDArray[Any]) -> Indices:
    """Return the order by rising `keys`, with opaque entries last: PNG omits their alpha."""
    return np.lexsort((keys, palette[:, 3] == OPAQUE))


def colors_for_animation(k: int, histogram: Histogram, pins: Colors) -> int:
    """An animation that loses colours anyway leaves an index for the pixels that do not change."""
    has_spare = histogram.has_transparent or not pins[:, 3].all()
    return k - (len(pins) + 1 < k == MAX_COLORS < len(histogram) and not has_spare)
