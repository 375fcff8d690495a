"""Land-cover codes: which occur, and what they stand for."""

import numpy as np

from surfgrid.arrays import Integers, Mask
from surfgrid.kernels.jit import kernel


@kernel
def mark_codes(codes: Integers, seen: Mask) -> None:
    for code in codes:
        seen[code] = True


@kernel
def look_up(codes: Integers, at_sea: Mask, tables: Integers) -> Integers:
    """`tables[1, code]` for pixels that are `at_sea`, else `tables[0, code]`."""
    found = np.empty(codes.size, tables.dtype)
    for k in range(codes.size):
        found[k] = tables[np.uint8(at_sea[k]), codes[k]]
    return found
