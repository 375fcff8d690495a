"""Values by cell, rearranged as they are stored."""

import numpy as np

from surfgrid.arrays import Array, Floats, Integers, Mask
from surfgrid.kernels.jit import kernel


@kernel
def known_as_float32(values: Floats, known: Mask, top: int, left: int, part: Floats) -> bool:
    """Fill `part` of `values` (y, x, channel), with NaN in unknown cells, unless all are so."""
    here = known[top : top + part.shape[0], left : left + part.shape[1]]
    if not here.any():
        return False
    for r in range(part.shape[0]):
        for c in range(part.shape[1]):
            if r < here.shape[0] and c < here.shape[1] and here[r, c]:
                cell = values[top + r, left + c]
                for channel in range(part.shape[2]):
                    part[r, c, channel] = cell[channel]
            else:
                for channel in range(part.shape[2]):
                    part[r, c, channel] = np.nan
    return True


@kernel
def put_in_maps(values: Floats, corner: tuple[int, int, int], maps: Floats) -> None:
    """Copy `values` (y, x, channel) into `maps` (channel, panel, y, x), from a `corner` on."""
    panel, top, left = corner
    for r in range(values.shape[0]):
        for channel in range(values.shape[2]):
            row = maps[channel, panel, top + r, left:]
            for c in range(values.shape[1]):
                row[c] = values[r, c, channel]


@kernel
def copy_rows(source: Array, places: Integers, chosen: Integers, target: Array) -> None:
    """`target[k] = source[places[k]]` for each `chosen` k."""
    for k in chosen:
        row, copy = source[places[k]], target[k]
        for c in range(row.size):
            copy[c] = row[c]


@kernel
def scatter(values: Floats, places: Integers, canvas: Floats) -> None:
    """`canvas[places] = values`, for unsigned places."""
    for k in range(places.size):
        canvas[places[k]] = values[k]
