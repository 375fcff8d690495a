"""Sums over land classes, always in class order, so that no result depends on its batch."""

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.kernels.jit import kernel


@kernel
def class_sum(fractions: Floats, rows: Integers, values: Floats) -> Floats:
    """Σ fractions[k] · values[k] over k in `rows`, for fractions (class, cell)."""
    total = np.zeros(fractions.shape[1])
    for row in rows:
        fraction, value = fractions[row], values[row]
        for cell in range(total.size):
            total[cell] += fraction[cell] * value
    return total


@kernel
def seasonal_class_sum(
    fractions: Floats, rows: Integers, series: Floats, where: Mask, out: Floats
) -> None:
    """As `class_sum` for series (class, time), into `out` (time, cell) at the cells `where`."""
    total = np.empty(series.shape[1])
    for cell in range(where.size):
        if not where[cell]:
            continue
        total[:] = 0.0
        for row in rows:
            fraction = fractions[row, cell]
            if fraction != 0.0:
                for time in range(total.size):
                    total[time] += fraction * series[row, time]
        for time in range(total.size):
            out[time, cell] = total[time]
