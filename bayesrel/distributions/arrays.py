"""Names for arrays, and the ends of the range in which floating point can be trusted."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Indexes = NDArray[np.intp]
type Mask = NDArray[np.bool_]

_IN_CACHE = 2**14  # numbers
TINY = 1e-300
LARGEST_LOG = 690.0  # exp(-690) is just above TINY
BELOW_ONE = 1 - 2**-53  # the last float that is


def in_pieces(function: Callable[[Array], Array], x: Array, axis: int = 0) -> Array:
    """`function` of pieces of `x` that fit the processor's cache, joined: twice as fast on long arrays."""
    if (count := min(x.size // _IN_CACHE, x.shape[axis] if x.ndim else 0)) < 2:
        return function(x)
    return np.concatenate([function(piece) for piece in np.array_split(x, count, axis)], axis)
