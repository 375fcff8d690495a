"""Stored numbers: which codes occur, and what codes and packed values stand for."""

import numpy as np

from surfgrid.arrays import Array, Floats, Integers, Mask
from surfgrid.kernels.jit import kernel


@kernel
def mark_codes(codes: Integers, seen: Mask) -> None:
    """Set `seen[code]` for each of these unsigned codes."""
    one, span = np.uint64(1), np.uint64(64)
    for start in range(0, codes.size, 4096):
        part, lowest, highest = codes[start : start + 4096], codes[start], codes[start]
        for k in range(part.size):
            lowest, highest = min(lowest, part[k]), max(highest, part[k])
        if highest - lowest >= span:
            for code in part:
                seen[code] = True
            continue
        found = np.uint64(0)  # a set of bits, which unlike the stores can be vectorised
        for k in range(part.size):
            found |= one << (np.uint64(part[k] - lowest) & (span - one))
        for bit in range(np.uint64(highest - lowest) + one):
            seen[lowest + bit] |= (found >> bit) & one != 0


@kernel
def look_up(codes: Integers, at_sea: Mask, tables: Integers) -> Integers:
    """`tables[1, code]` for pixels that are `at_sea`, else `tables[0, code]`."""
    found = np.empty(codes.size, tables.dtype)
    for k in range(codes.size):
        found[k] = tables[np.uint8(at_sea[k]), codes[k]]
    return found


@kernel
def unpacked(packed: Array, scale: float, offset: float, nodata: float) -> Floats:
    """`packed` × `scale` + `offset` as float32, with NaN for `nodata`."""
    values = np.empty(packed.size, np.float32)
    for k in range(packed.size):
        values[k] = np.nan if packed[k] == nodata else packed[k] * scale + offset
    return values


@kernel
def unmix(
    shares: Floats, mixes: Integers, classes: Integers, by_mix: Floats, by_class: Floats
) -> None:
    """Add `by_mix` (cell, mix, channel) to `by_class`, for each pair in `mixes` and `classes`."""
    for cell in range(len(by_mix)):
        for k in range(mixes.size):
            share = shares[mixes[k], classes[k]]
            for c in range(by_mix.shape[2]):
                by_class[cell, classes[k], c] += share * by_mix[cell, mixes[k], c]
