"""The three kinds of array that the solver works with, and a way to mix their rows."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]


def well_mixed(indices: Index) -> Array:
    """Keys that sort indices so that any first few are spread evenly, in no period that the variables could share."""
    keys: Array = indices * ((np.sqrt(5) - 1) / 2) % 1
    return keys
