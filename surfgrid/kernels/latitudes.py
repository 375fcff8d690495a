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
    south, north = limits[0], limits[1]
    for j in range(len(mix)):
        codes, own, out = mix[j], latitudes[j], found[j]
        for i in range(own.size):
            if not south <= own[i] < north:  # neighbours are mostly in one zone
                zone = np.searchsorted(limits, own[i], "right") - 1
                south, north = limits[zone], limits[zone + 1]
            out[i] = table[np.uint64(zone), codes[i]]
        row, rest, results = table[zone], codes[own.size :], out[own.size :]
        for i in range(rest.size):
            results[i] = row[rest[i]]
    return found
