"""Values from other cells: the nearest donor, and interpolation."""

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.kernels.jit import kernel


@kernel
def nearest_donors(
    rows: Integers,
    cols: Integers,
    gives: Mask,
    points: Floats,
    reach: tuple[int, int],
    radius: float,
) -> Integers:
    """For each cell (row, col), the flat index of the nearest cell that `gives`, or -1.

    `points` (y, x, 3) are unit vectors, and `radius` is a chord. Ties go to the lowest index.
    """
    height, width = gives.shape
    donors = np.full(rows.size, -1, np.int64)
    for k in range(rows.size):
        r, c = rows[k], cols[k]
        best = radius**2 * (1 + 1e-6)
        for j in range(max(r - reach[0], 0), min(r + reach[0] + 1, height)):
            for i in range(max(c - reach[1], 0), min(c + reach[1] + 1, width)):
                if gives[j, i]:
                    squared = 0.0
                    for axis in range(3):
                        squared += (points[j, i, axis] - points[r, c, axis]) ** 2
                    if squared < best * (1 - 1e-8):
                        best, donors[k] = squared, j * width + i
    return donors


@kernel
def interpolate(
    table: Floats,
    entry: Integers,
    importance: Floats,
    marks: Integers,
    cells: Integers,
    weights: Floats,
) -> tuple[Floats, Integers]:
    """Weighted means (channel, point) of `cells` (point, k), and the marks involved.

    A cell has the values `table[entry[cell]]`, or none if that entry is -1, and its weight is
    multiplied by its `importance`. A point that no cell reaches is NaN.
    """
    channels = table.shape[1]
    values = np.empty((channels, len(cells)))
    involved = np.zeros(len(cells), marks.dtype)
    # A few points at a time, so that turning them into columns writes whole cache lines.
    group = np.empty((16, channels))
    for start in range(0, len(cells), 16):
        count = min(16, len(cells) - start)
        for g in range(count):
            k, point = start + g, group[g]
            point[:] = 0.0
            total = 0.0
            for n in range(cells.shape[1]):
                cell = cells[k, n]
                weight = weights[k, n] * importance[cell]
                if weight > 0 and entry[cell] >= 0:
                    source = table[entry[cell]]
                    for c in range(channels):
                        point[c] += weight * source[c]
                    total += weight
                    involved[k] |= marks[cell]
            per_total = 1 / total if total > 0 else np.nan
            for c in range(channels):
                point[c] *= per_total
        for c in range(channels):
            column = values[c, start:]
            for g in range(count):
                column[g] = group[g, c]
    return values, involved
