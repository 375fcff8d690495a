"""Values from other cells: the nearest donor, and bilinear interpolation."""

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
    rows: Floats,
    cols: Floats,
) -> tuple[Floats, Integers]:
    """Bilinear values (channel, point) at fractional `rows` and `cols`, and the marks involved.

    Cell (y, x) has the values `table[entry[y, x]]`, or none if that is -1, and its weight is
    multiplied by its `importance`. A point that no cell reaches is NaN.
    """
    channels = table.shape[1]
    values = np.empty((channels, rows.size))
    involved = np.zeros(rows.size, marks.dtype)
    # A few points at a time, so that turning them into columns writes whole cache lines.
    group = np.empty((16, channels))
    for start in range(0, rows.size, 16):
        count = min(16, rows.size - start)
        for g in range(count):
            k, point = start + g, group[g]
            j, i = int(rows[k]), int(cols[k])
            up, right = rows[k] - j, cols[k] - i
            point[:] = 0.0
            total = 0.0
            for dj in range(2 if up > 0 else 1):
                for di in range(2 if right > 0 else 1):
                    weight = (up if dj else 1 - up) * (right if di else 1 - right)
                    weight *= importance[j + dj, i + di]
                    if weight > 0 and entry[j + dj, i + di] >= 0:
                        source = table[entry[j + dj, i + di]]
                        for c in range(channels):
                            point[c] += weight * source[c]
                        total += weight
                        involved[k] |= marks[j + dj, i + di]
            per_total = 1 / total if total > 0 else np.nan
            for c in range(channels):
                point[c] *= per_total
        for c in range(channels):
            column = values[c, start:]
            for g in range(count):
                column[g] = group[g, c]
    return values, involved
