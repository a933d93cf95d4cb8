"""Names for arrays, and the ends of the range in which floating point can be trusted."""

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Indexes = NDArray[np.intp]
type Mask = NDArray[np.bool_]

TINY = 1e-300
LARGEST_LOG = 690.0  # exp(-690) is just above TINY
BELOW_ONE = 1 - 2**-53  # the last float that is
