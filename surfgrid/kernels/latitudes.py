"""The latitude of each pixel, and the mix of classes that it has there."""

import numpy as np

from surfgrid.arrays import Floats, Integers
from surfgrid.kernels.jit import kernel


@kernel
def between_knots(knots: Floats, stride: int, row: int, col: int, out: Floats) -> None:
    """Fill `out` bilinearly. It starts `row` and `col` pixels past the first of the `knots`."""
    along = np.empty((len(knots), out.shape[1]))
    for i in range(out.shape[1]):
        left, part = (col + i) // stride, (col + i) % stride / stride
        for j in range(len(knots)):
            along[j, i] = knots[j, left] + part * (knots[j, left + 1] - knots[j, left])
    for j in range(len(out)):
        below, part = (row + j) // stride, (row + j) % stride / stride
        south, north = along[below], along[below + 1]
        for i in range(out.shape[1]):
            out[j, i] = south[i] + part * (north[i] - south[i])


@kernel
def look_up_by_zone(mix: Integers, latitudes: Floats, limits: Floats, table: Integers) -> Integers:
    """`table[zone, mix]`, where zone k lies from `limits[k]` up to `limits[k + 1]`.

    `latitudes` is (y, x), or (y, 1) if each row has one. The outer limits are infinite.
    """
    found, zone = np.empty(mix.shape, table.dtype), 0
    run = mix.shape[1] // latitudes.shape[1]
    for j in range(len(mix)):
        for k in range(latitudes.shape[1]):
            # Neighbours are mostly in one zone, so a walk is quicker than a search.
            while latitudes[j, k] >= limits[zone + 1]:
                zone += 1
            while latitudes[j, k] < limits[zone]:
                zone -= 1
            for i in range(np.uint64(k * run), np.uint64((k + 1) * run)):
                found[j, i] = table[np.uint64(zone), mix[j, i]]
    return found
