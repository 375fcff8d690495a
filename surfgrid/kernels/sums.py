"""Add a block's pixels to their cells' sums, along runs of equal weight.

Pixels come flattened. Indices are unsigned where it counts, which spares numba's check for
negative ones.
"""

from typing import NamedTuple

import numpy as np

from surfgrid.arrays import Array, Floats, Integers, Mask
from surfgrid.kernels import lanes
from surfgrid.kernels.jit import kernel
from surfgrid.kernels.lanes import WIDTH, Lanes, gather, load, load_ahead, spread, where_known

NO_STRETCH = np.zeros((3, 0))


class Runs(NamedTuple):
    """Piece `p` belongs to `cell[p]`, and has the runs from `first[p]` up to `first[p + 1]`.

    A piece's single pixels come before its longer runs.
    """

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
def reweighted(runs: Runs, factor: Floats, chosen: Mask) -> Runs:
    """The `chosen` pieces as single pixels, each weight multiplied by its pixel's `factor`."""
    count = 0
    for k in range(runs.first[-1]):
        count += runs.length[k]
    first = np.zeros(runs.first.size, np.int64)
    offset, length, weight = np.empty(count, np.uint32), np.ones(count, np.uint32), np.empty(count)
    n = 0
    for p in range(runs.cell.size):
        for k in range(runs.first[p], runs.first[p + 1]):
            if not chosen[p]:
                offset[n], length[n], weight[n] = runs.offset[k], runs.length[k], runs.weight[k]
                n += 1
                continue
            for pixel in range(runs.offset[k], runs.offset[k] + runs.length[k]):
                if factor[pixel] > 0:
                    offset[n], weight[n] = pixel, runs.weight[k] * factor[pixel]
                    n += 1
        first[p + 1] = n
    return Runs(runs.cell, first, offset[:n], length[:n], weight[:n])


@kernel
def _after_singles(length: Integers, first: int, stop: int) -> int:
    while stop > first and length[stop - 1] > 1:
        stop -= 1
    return stop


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
def add_map(runs: Runs, values: Floats, sums: Floats, valid: Floats) -> None:
    """Add one value a pixel to `sums`, and its weight to `valid`, leaving out NaN."""
    cell, first, offset, length, weight = runs
    for p in range(cell.size):
        covered = total = spread(0.0)
        long = _after_singles(length, first[p], first[p + 1])
        for k in range(first[p], long, WIDTH):
            x, w = gather(values, offset, k, long), load(weight, k, long)
            covered, total = covered + where_known(x, w), total + where_known(x, w * x)
        for k in range(long, first[p + 1]):
            w, stop = spread(weight[k]), offset[k] + length[k]
            for pixel in range(offset[k], stop, WIDTH):
                x = load(values, pixel, stop)
                covered, total = covered + where_known(x, w), total + where_known(x, w * x)
        sums[cell[p]] += lanes.total(total)
        valid[cell[p]] += lanes.total(covered)


@kernel
def add_values(
    runs: Runs, values: Array, nodata: float, stretch: Floats, sums: Floats, valid: Floats
) -> None:
    """Add `values` (pixel, channel) to `sums` (cell, channel), and their weight to `valid`.

    A pixel is left out if its first channel is NaN or `nodata`. If `stretch` is not empty, it
    has each pixel's (origin, gain, base): (value - origin) × gain + base is added, unless NaN.
    """
    cell, first, offset, length, weight = runs
    channels, flat, held = values.shape[1], values.reshape(-1), np.empty(5 * WIDTH)
    for p in range(cell.size):
        covered = bases = 0.0
        # Forty channels at a time stay in registers for the whole piece.
        for group in range(0, channels, 5 * WIDTH):
            a = b = c = d = e = spread(0.0)
            covered = bases = 0.0
            for k in range(np.uint64(first[p]), np.uint64(first[p + 1])):
                pixel = np.uint64(offset[k])
                for _ in range(length[k]):
                    at, lead = np.int64(pixel) * channels + group, np.float64(values[pixel, 0])
                    origin, gain, base = 0.0, 1.0, 0.0
                    if stretch.size:
                        origin, gain, base = stretch[0, pixel], stretch[1, pixel], stretch[2, pixel]
                    pixel += np.uint64(1)
                    if np.isnan(lead + base) or lead == nodata:
                        continue
                    covered, bases = covered + weight[k], bases + weight[k] * base
                    w, zero = spread(weight[k] * gain), spread(origin)
                    a += w * (load_ahead(flat, at) - zero)
                    b += w * (load_ahead(flat, at + WIDTH) - zero)
                    c += w * (load_ahead(flat, at + 2 * WIDTH) - zero)
                    d += w * (load_ahead(flat, at + 3 * WIDTH) - zero)
                    e += w * (load_ahead(flat, at + 4 * WIDTH) - zero)
            for part, total in enumerate((a, b, c, d, e)):
                lanes.store(held, part * WIDTH, total)
            for channel in range(min(channels - group, 5 * WIDTH)):
                sums[cell[p], group + channel] += held[channel] + bases
        valid[cell[p]] += covered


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
    cell, first, offset, length, weight = runs
    for p in range(cell.size):
        row = sums[cell[p]]
        if row[0] == 0:
            row[1] = row[4] = row[5] = _first_value(runs, p, values)
        if np.isnan(row[1]):
            continue
        zero, reference = spread(0.0), spread(row[1])
        state = zero, zero, zero, spread(row[4]), spread(row[5])
        long = _after_singles(length, first[p], first[p + 1])
        for k in range(first[p], long, WIDTH):
            x, w = gather(values, offset, k, long), load(weight, k, long)
            state = _with_moments(state, x, w, reference)
        for k in range(long, first[p + 1]):
            w, stop = spread(weight[k]), offset[k] + length[k]
            for pixel in range(offset[k], stop, WIDTH):
                state = _with_moments(state, load(values, pixel, stop), w, reference)
        row[0] += lanes.total(state[0])
        row[2] += lanes.total(state[1])
        row[3] += lanes.total(state[2])
        row[4], row[5] = lanes.lowest(state[3]), lanes.highest(state[4])


@kernel
def _first_value(runs: Runs, p: int, values: Floats) -> float:
    for k in range(runs.first[p], runs.first[p + 1]):
        for pixel in range(runs.offset[k], runs.offset[k] + runs.length[k]):
            if not np.isnan(values[pixel]):
                return float(values[pixel])
    return np.nan


@kernel
def _with_moments(state: Lanes, x: Lanes, w: Lanes, reference: Lanes) -> Lanes:
    covered, total, squares, low, high = state
    weighted = w * (x - reference)
    return (
        covered + where_known(x, w),
        total + where_known(x, weighted),
        squares + where_known(x, weighted * (x - reference)),
        lanes.lesser(low, x),
        lanes.greater(high, x),
    )


@kernel
def add_products(runs: Runs, along_x: Floats, along_y: Floats, sums: Floats) -> None:
    """Add xx, yy and xy to `sums` (cell, 3)."""
    cell, first, offset, length, weight = runs
    for p in range(cell.size):
        state = spread(0.0), spread(0.0), spread(0.0)
        long = _after_singles(length, first[p], first[p + 1])
        for k in range(first[p], long, WIDTH):
            x, y = gather(along_x, offset, k, long), gather(along_y, offset, k, long)
            state = _with_products(state, x, y, load(weight, k, long))
        for k in range(long, first[p + 1]):
            w, stop = spread(weight[k]), offset[k] + length[k]
            for pixel in range(offset[k], stop, WIDTH):
                x, y = load(along_x, pixel, stop), load(along_y, pixel, stop)
                state = _with_products(state, x, y, w)
        for c in range(3):
            sums[cell[p], c] += lanes.total(state[c])


@kernel
def _with_products(state: Lanes, x: Lanes, y: Lanes, w: Lanes) -> Lanes:
    xx, yy, xy = state
    wx = w * x
    return xx + where_known(x, wx * x), yy + where_known(x, w * y * y), xy + where_known(x, wx * y)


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
