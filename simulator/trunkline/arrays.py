"""Array types, and the unit of length that every layer shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# Lengths are whole micrometres, so that sums are exact and ties stay ties.
UNITS_PER_M = 1_000_000

# Longer than any path, and still safe to add to itself in 64 bits.
FAR = 2**61
