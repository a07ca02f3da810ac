"""Names for the array types that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Labels = NDArray[np.int32]
Indices = NDArray[np.intp]
Keys = NDArray[np.int64]
Flags = NDArray[np.bool_]
# float32 for colours, where it is exact and twice as fast; float64 for tables.
Coordinates = NDArray[np.floating[Any]]
