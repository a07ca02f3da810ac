"""Short vectors for kernels: `WIDTH` numbers that live in SIMD registers.

LLVM's loop vectoriser keeps running minima in memory and cannot turn a comparison into a bit
mask, and the nearest-centre loops need both. These operations are plain LLVM vector
instructions, which it lowers to AVX-512, AVX2, SSE or NEON. They only work inside kernels.
Float vectors also take + - * and /.
"""

import math
from typing import Any

from ffkm_core.runtime import WIDTH as WIDTH
from ffkm_core.runtime.jit import inlined, operation

Lanes = Any


@operation
def load(array: Any, offset: Any) -> Lanes:
    """The values of a C-contiguous array from a flat offset."""


@operation
def load_half(array: Any, offset: Any) -> Lanes:
    """Half as many, for loops whose many vectors would not fit AVX2's or NEON's registers."""


@operation
def store(array: Any, offset: Any, lanes: Lanes) -> None:
    """The reverse of `load`."""


@operation
def prefetch(array: Any, offset: Any) -> None:
    """Start fetching the memory at a flat offset, without waiting for it."""


@operation
def gather(array: Any, base: Any, offsets: Lanes) -> Lanes:
    """The values at the flat offsets base + offsets."""


@operation
def fill(like: Any, value: Any) -> Lanes:
    """`value` in every lane, in the dtype of an array or the type of other lanes."""


@operation
def where_less(a: Lanes, b: Lanes, x: Lanes, y: Lanes) -> Lanes:
    """x where a < b, else y."""


@operation
def zero_where(bits: Any, lanes: Lanes) -> Lanes:
    """Zero in each lane whose bit is set."""


@operation
def widen(lanes: Lanes) -> Lanes:
    """Floats as float64."""


@operation
def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller value of each lane; b where a is NaN."""


@operation
def magnitude(lanes: Lanes) -> Lanes:
    """Absolute values."""


@operation
def total(lanes: Lanes) -> Any:
    """Their sum."""


@operation
def least(lanes: Lanes) -> Any:
    """The smallest value. No lane may be NaN."""


@operation
def pick(lanes: Lanes, lane: Any) -> Any:
    """One of the values."""


@operation
def mask_at_most(a: Lanes, b: Lanes) -> Any:
    """One bit for each float lane where a <= b."""


@operation
def mask_unequal(a: Lanes, b: Lanes) -> Any:
    """One bit for each integer lane where a != b."""


@operation
def lowest_bit(bits: Any) -> Any:
    """The position of the lowest set bit of a 64-bit integer."""


@operation
def count_bits(bits: Any) -> Any:
    """The number of set bits of a 64-bit integer."""


@inlined
def least_and_tag(lanes: Lanes, tags: Lanes, array: Any) -> tuple[int, float]:
    """The tag in the first lane with the smallest value, and that value. `array` has its dtype."""
    value = least(lanes)
    return int(pick(tags, lowest_bit(mask_at_most(lanes, fill(array, value))))), float(value)


@inlined
def first_least(values: Any) -> int:
    """The first place of an array's smallest value that is not NaN. It holds whole vectors."""
    best = fill(values, math.inf)
    for base in range(0, len(values), WIDTH):
        best = minimum(load(values, base), best)
    smallest = fill(values, least(best))
    for base in range(0, len(values), WIDTH):
        found: int = mask_at_most(load(values, base), smallest)
        if found:
            return base + int(lowest_bit(found))
    return 0
