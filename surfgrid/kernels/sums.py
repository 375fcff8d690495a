"""Add a block's pixels to their cells' sums, along runs of equal weight.

Pixels come flattened. Indices are unsigned where it counts, which spares numba's check for
negative ones.
"""

from typing import NamedTuple

import numpy as np

from surfgrid.arrays import Array, Floats, Integers
from surfgrid.kernels.jit import kernel


class Runs(NamedTuple):
    """Piece `p` belongs to `cell[p]`, and has the runs from `first[p]` up to `first[p + 1]`."""

    cell: Integers
    first: Integers
    offset: Integers
    length: Integers
    weight: Floats
    """Each pixel's share of the cell."""


@kernel
def add_weights(runs: Runs, total: Floats) -> None:
    for p in range(runs.cell.size):
        for k in range(runs.first[p], runs.first[p + 1]):
            total[runs.cell[p]] += runs.weight[k] * runs.length[k]


@kernel
def reweighted(runs: Runs, factor: Floats) -> Runs:
    """Runs of single pixels, each weight multiplied by its pixel's `factor`."""
    count = 0
    for k in range(runs.first[-1]):
        count += runs.length[k]
    first = np.zeros(runs.first.size, np.int64)
    offset, weight = np.empty(count, np.uint32), np.empty(count)
    n = 0
    for p in range(runs.cell.size):
        for k in range(runs.first[p], runs.first[p + 1]):
            for pixel in range(runs.offset[k], runs.offset[k] + runs.length[k]):
                if runs.weight[k] * factor[pixel] > 0:
                    offset[n], weight[n] = pixel, runs.weight[k] * factor[pixel]
                    n += 1
        first[p + 1] = n
    return Runs(runs.cell, first, offset[:n], np.ones(n, np.uint32), weight[:n])


@kernel
def add_classes(
    runs: Runs, codes: Integers, counted: Integers, column: Integers, sums: Floats
) -> None:
    """Add the weight of the pixels with each code in `counted` to `sums[cell, column[code]]`."""
    # Neighbours mostly share a class, and each addition to one place waits for the one before.
    # Four tallies of integers keep that wait short.
    cell, first, offset, length, weight = runs
    unit, one, two, three = 2.0**56, np.uint64(1), np.uint64(2), np.uint64(3)
    a, b, c, d = np.zeros((4, 256**codes.itemsize + 8), np.int64)
    for p in range(cell.size):
        k, stop = np.uint64(first[p]), np.uint64(first[p + 1])
        while k + one < stop and length[k] + length[k + one] == 2:
            a[codes[offset[k]]] += np.int64(weight[k] * unit)
            b[codes[offset[k + one]]] += np.int64(weight[k + one] * unit)
            k += two
        for run in range(k, stop):
            share, pixel = np.int64(weight[run] * unit), np.uint64(offset[run])
            last = pixel + np.uint64(length[run]) - one
            while pixel <= last:
                a[codes[pixel]] += share
                b[codes[min(pixel + one, last)]] += share * (pixel + one <= last)
                c[codes[min(pixel + two, last)]] += share * (pixel + two <= last)
                d[codes[min(pixel + three, last)]] += share * (pixel + three <= last)
                pixel += two + two
        for code in counted:
            sums[cell[p], column[code]] += (a[code] + b[code] + c[code] + d[code]) * (1 / unit)
            a[code] = b[code] = c[code] = d[code] = 0


@kernel
def add_values(runs: Runs, values: Array, nodata: float, sums: Floats, valid: Floats) -> None:
    """Add `values` (pixel, channel) to `sums` (cell, channel), and their weight to `valid`.

    A pixel is left out if its first channel is NaN or `nodata`.
    """
    channels = values.shape[1]
    for p in range(runs.cell.size):
        cell, covered, single = runs.cell[p], 0.0, 0.0
        for k in range(np.uint64(runs.first[p]), np.uint64(runs.first[p + 1])):
            weight, start = runs.weight[k], np.uint64(runs.offset[k])
            for pixel in range(start, start + np.uint64(runs.length[k])):
                lead = np.float64(values[pixel, 0])
                if lead == lead and lead != nodata:
                    covered += weight
                    if channels == 1:
                        single += weight * lead
                    else:
                        for c in range(channels):
                            sums[cell, c] += weight * values[pixel, c]
        sums[cell, 0] += single
        valid[cell] += covered


@kernel
def add_values_by_mix(
    runs: Runs, values: Floats, mix: Integers, sums: Floats, valid: Floats
) -> None:
    """As `add_values`, into `sums` (cell, mix, channel) and `valid` (cell, mix)."""
    for p in range(runs.cell.size):
        cell = runs.cell[p]
        for k in range(np.uint64(runs.first[p]), np.uint64(runs.first[p + 1])):
            weight, start = runs.weight[k], np.uint64(runs.offset[k])
            for pixel in range(start, start + np.uint64(runs.length[k])):
                if not np.isnan(values[pixel, 0]):
                    kind = mix[pixel]
                    valid[cell, kind] += weight
                    for c in range(values.shape[1]):
                        sums[cell, kind, c] += weight * values[pixel, c]


MOMENTS = ("weight", "reference", "sum", "squares", "minimum", "maximum")


@kernel
def add_moments(runs: Runs, values: Floats, sums: Floats) -> None:
    """Add to `sums` (cell, MOMENTS), leaving out NaN.

    Values count from the cell's first one, so that a high plateau loses no digits of variance.
    """
    for p in range(runs.cell.size):
        cell = runs.cell[p]
        covered, reference, total = sums[cell, 0], sums[cell, 1], sums[cell, 2]
        squares, lowest, highest = sums[cell, 3], sums[cell, 4], sums[cell, 5]
        for k in range(np.uint64(runs.first[p]), np.uint64(runs.first[p + 1])):
            weight, start = runs.weight[k], np.uint64(runs.offset[k])
            for pixel in range(start, start + np.uint64(runs.length[k])):
                value = np.float64(values[pixel])
                if value == value:
                    if covered == 0:
                        reference = lowest = highest = value
                    covered += weight
                    total += weight * (value - reference)
                    squares += weight * (value - reference) ** 2
                    lowest = value if value < lowest else lowest
                    highest = value if value > highest else highest
        sums[cell, 0], sums[cell, 1], sums[cell, 2] = covered, reference, total
        sums[cell, 3], sums[cell, 4], sums[cell, 5] = squares, lowest, highest


@kernel
def normalise_classes(sums: Floats, negligible: float) -> Floats:
    """Turn `sums` (cell, column) into shares of all but column 0, and return their former total."""
    totals = np.zeros(sums.shape[0])
    for cell in range(sums.shape[0]):
        row, total = sums[cell], 0.0
        row[0] = 0.0
        for c in range(row.size):
            row[c] = row[c] if row[c] > negligible else 0.0
            total += row[c]
        for c in range(row.size):
            row[c] /= total
        totals[cell] = total
    return totals
