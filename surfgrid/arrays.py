"""Arrays, and names for their types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def in_memory_order(values: Array) -> Array:
    """A map flattened in any order. One that is only turned upside down is not copied."""
    return (values[::-1] if values.strides[0] < 0 else values).ravel("K")
