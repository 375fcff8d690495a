"""Count a block's pixels into bins of their values, by the area that they have in the grid."""

import numpy as np

from surfgrid.arrays import Floats, Integers
from surfgrid.kernels.jit import kernel
from surfgrid.kernels.sums import Strips


@kernel
def add_pixel_areas(strips: Strips, cell_area: Floats, pixel_area: Floats) -> None:
    """Add to each pixel the area that it shares with the strips' cells."""
    for piece in range(strips.cell.size):
        area = cell_area[strips.cell[piece]]
        for strip in range(strips.first[piece], strips.first[piece + 1]):
            for lane in range(strips.weight.shape[1]):
                if strips.weight[strip, lane] > 0:
                    pixel_area[strips.offset[strip] + lane] += strips.weight[strip, lane] * area


@kernel
def add_to_bins(
    values: Floats,
    pixel_area: Floats,
    mix: Integers,
    shares: Floats,
    axis: tuple[float, float],
    bins: Floats,
) -> None:
    """Add each pixel's area to `bins` (class, bin), shared evenly among its `values` (pixel, time).

    A pixel has the class shares `shares[mix[pixel]]`, and is left out if its first value is NaN.
    With `axis` (first, step), bin k takes the values nearest to first + k step.
    """
    (first, step), last = axis, bins.shape[1] - 1
    for pixel in range(len(values)):
        if pixel_area[pixel] <= 0 or np.isnan(values[pixel, 0]):
            continue
        for kind in range(len(bins)):
            area = shares[mix[pixel], kind] * pixel_area[pixel] / values.shape[1]
            if area > 0:
                for value in values[pixel]:
                    bins[kind, min(max(int((value - first) / step + 0.5), 0), last)] += area
