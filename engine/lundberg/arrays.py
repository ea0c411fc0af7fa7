"""Names for the array types that the engine passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]
# Real or complex, as the discount rate is.
Numbers = NDArray[Any]

EPSILON = float(np.finfo(float).eps)
