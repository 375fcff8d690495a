"""Add a block's pixels to their cells' sums, a strip of weights at a time.

Pixels come flattened. Indices are unsigned where it counts, which spares numba's check for
negative ones.
"""

from typing import NamedTuple

import numpy as np

from surfgrid.arrays import Array, Floats, Integers, Mask
from surfgrid.kernels import lanes
from surfgrid.kernels.jit import kernel
from surfgrid.kernels.lanes import (
    WIDTH,
    Lanes,
    bits_above,
    list_bits,
    load,
    load_near_end,
    multiply_add,
    spread,
    store,
    where_above,
    where_known,
)

_STEP = np.uint64(WIDTH)
_FEW_STRIPS = 4


class Strips(NamedTuple):
    """Piece `p` belongs to `cell[p]`, and has the strips from `first[p]` up to `first[p + 1]`.

    A strip is `WIDTH` pixels from `offset`. Those that weigh nothing may lie beyond the block.
    """

    cell: Integers
    first: Integers
    offset: Integers
    weight: Floats
    """(strip, pixel): its share of the cell."""


class Blends(NamedTuple):
    """Code `start + k` counts as `second[k]` by the share `part[k]`, and else as `first[k]`."""

    start: int
    first: Integers
    second: Integers
    part: Floats


@kernel
def add_weights(strips: Strips, total: Floats) -> None:
    cell, first, _, weight = strips
    for p in range(cell.size):
        covered = spread(0.0)
        for k in range(first[p], first[p + 1]):
            covered += load(weight, k * WIDTH)
        total[cell[p]] += lanes.total(covered)


@kernel
def reweighted(strips: Strips, factor: Floats, chosen: Mask) -> Strips:
    """With each weight of the `chosen` pieces multiplied by its pixel's `factor`, if positive."""
    cell, first, offset, weight = strips
    changed, zero = weight[: first[-1]].copy(), spread(0.0)
    for p in np.flatnonzero(chosen):
        for k in range(first[p], first[p + 1]):
            found = load(weight, k * WIDTH) * load_near_end(factor, offset[k])
            store(changed, k * WIDTH, where_above(found, zero, found, zero))
    return Strips(cell, first, offset, changed)


@kernel
def mark_pixels(strips: Strips, chosen: Mask, pixels: Mask) -> None:
    """Mark the `pixels` that weigh in the `chosen` pieces."""
    for p in np.flatnonzero(chosen):
        for k in range(strips.first[p], strips.first[p + 1]):
            for lane in range(WIDTH):
                if strips.weight[k, lane] > 0:
                    pixels[strips.offset[k] + lane] = True


@kernel
def add_classes(
    strips: Strips, codes: Integers, column: Integers, sums: Floats, blends: Blends | None = None
) -> None:
    """Add each pixel's weight to `sums[cell, column[code]]`. What column 0 gets is undefined.

    The codes of `blends` must have column 0. They are shared out between two other columns.
    """
    cell, first, offset, weight = strips
    counted, last = np.flatnonzero(column).astype(np.uint32), np.uint64(codes.size - 1)
    # Neighbours mostly share a class, and each addition to one place waits for the one before.
    # So each place in a strip has its own tally.
    tally, weights = np.zeros(column.size * WIDTH), weight.reshape(-1)
    for p in range(cell.size):
        start, stop, at = np.uint64(first[p]), np.uint64(first[p + 1]), np.uint64(cell[p])
        if blends is not None:
            lowest, southern, northern, parts = blends
            for k in range(start, stop):
                for lane in range(_STEP):
                    code = codes[min(offset[k] + lane, last)]
                    if code >= lowest:
                        blend, share = np.uint64(code - lowest), weights[k * _STEP + lane]
                        sums[at, southern[blend]] += share * (1 - parts[blend])
                        sums[at, northern[blend]] += share * parts[blend]
        if stop - start <= _FEW_STRIPS:
            for k in range(start, stop):
                for lane in range(_STEP):
                    code = codes[min(offset[k] + lane, last)]
                    sums[at, column[code]] += weights[k * _STEP + lane]
            continue
        for k in range(start, stop):
            pixel = np.uint64(offset[k])
            if pixel + _STEP <= last:
                for lane in range(_STEP):
                    tally[codes[pixel + lane] * _STEP + lane] += weights[k * _STEP + lane]
            else:
                for lane in range(min(last - pixel + np.uint64(1), _STEP)):
                    tally[codes[pixel + lane] * _STEP + lane] += weights[k * _STEP + lane]
        for code in counted:
            sums[at, column[code]] += lanes.total(load(tally, code * WIDTH))
            store(tally, code * WIDTH, spread(0.0))


@kernel
def _weighed(x: Lanes, w: Lanes) -> tuple[Lanes, Lanes]:
    """Values and weights, both 0 where the value is NaN or has no weight."""
    w = where_known(x, w)
    return where_above(w, spread(0.0), x, spread(0.0)), w


@kernel
def add_map(strips: Strips, values: Floats, sums: Floats, valid: Floats) -> None:
    """Add one value a pixel to `sums`, and its weight to `valid`, leaving out NaN."""
    cell, first, offset, weight = strips
    for p in range(cell.size):
        covered = total = spread(0.0)
        for k in range(np.uint64(first[p]), np.uint64(first[p + 1])):
            x, w = _weighed(load_near_end(values, offset[k]), load(weight, k * _STEP))
            covered, total = covered + w, total + w * x
        sums[cell[p]] += lanes.total(total)
        valid[cell[p]] += lanes.total(covered)


@kernel
def add_values(strips: Strips, values: Array, stretch: Floats, sums: Floats, valid: Floats) -> None:
    """Add `values` (pixel, channel) to `sums` (cell, channel), and their weight to `valid`.

    `stretch` has each pixel's (origin, gain, base), and (value - origin) × gain + base is added.
    A pixel is left out if its base is NaN.
    """
    cell, first, offset, weight = strips
    origin, gain, base = stretch[0], stretch[1], stretch[2]
    channels, flat, held = np.uint64(values.shape[1]), values.reshape(-1), np.empty(5 * WIDTH)
    most = (np.diff(first).max() + 1) * WIDTH if cell.size else 0
    places, factor, zero = np.empty(most, np.uint32), np.empty(most), spread(0.0)
    for p in range(cell.size):
        start, count = np.uint64(first[p]), np.uint64(0)
        covered = bases = zero
        for k in range(start, np.uint64(first[p + 1])):
            x, w = _weighed(load_near_end(base, offset[k]), load(weight, k * _STEP))
            covered, bases = covered + w, bases + w * x
            store(factor, (k - start) * _STEP, w * load_near_end(gain, offset[k]))
            count = list_bits(places, count, bits_above(w, zero), (k - start) * _STEP)
        valid[cell[p]] += lanes.total(covered)
        constant, row = lanes.total(bases), sums[cell[p]]
        # Forty channels at a time stay in registers for the whole piece.
        for group in range(0, values.shape[1] if count else 0, 5 * WIDTH):
            a = b = c = d = e = zero
            for n in range(count):
                place = np.uint64(places[n])
                pixel = offset[start + place // _STEP] + place % _STEP
                at = np.int64(pixel * channels) + group
                w, low = spread(factor[place]), spread(origin[pixel])
                if at + 5 * WIDTH <= flat.size:
                    a = multiply_add(w, load(flat, at) - low, a)
                    b = multiply_add(w, load(flat, at + WIDTH) - low, b)
                    c = multiply_add(w, load(flat, at + 2 * WIDTH) - low, c)
                    d = multiply_add(w, load(flat, at + 3 * WIDTH) - low, d)
                    e = multiply_add(w, load(flat, at + 4 * WIDTH) - low, e)
                else:
                    a = multiply_add(w, load_near_end(flat, at) - low, a)
                    b = multiply_add(w, load_near_end(flat, at + WIDTH) - low, b)
                    c = multiply_add(w, load_near_end(flat, at + 2 * WIDTH) - low, c)
                    d = multiply_add(w, load_near_end(flat, at + 3 * WIDTH) - low, d)
                    e = multiply_add(w, load_near_end(flat, at + 4 * WIDTH) - low, e)
            for part, total in enumerate((a, b, c, d, e)):
                store(held, part * WIDTH, total)
            for channel in range(np.uint64(min(values.shape[1] - group, 5 * WIDTH))):
                row[np.uint64(group) + channel] += held[channel] + constant


@kernel
def no_stretch(values: Array, nodata: float) -> Floats:
    """A `stretch` that only leaves out the pixels whose first channel is NaN or `nodata`."""
    stretch = np.empty((3, len(values)))
    for pixel in range(len(values)):
        lead = np.float64(values[pixel, 0])
        stretch[0, pixel], stretch[1, pixel] = 0.0, 1.0
        stretch[2, pixel] = 0.0 if (lead == lead) & (lead != nodata) else np.nan
    return stretch


@kernel
def add_values_by_mix(
    strips: Strips,
    values: Floats,
    mix: Integers,
    sums: Floats,
    valid: Floats,
    blends: Blends | None = None,
) -> None:
    """Add `values` (pixel, channel) to `sums` (cell, mix, channel), and their weight to `valid`.

    A pixel is left out if its first channel is NaN.
    """
    for p in range(strips.cell.size):
        cell = strips.cell[p]
        for k in range(np.uint64(strips.first[p]), np.uint64(strips.first[p + 1])):
            for lane in range(_STEP):
                weight, pixel = strips.weight[k, lane], strips.offset[k] + lane
                if weight > 0 and not np.isnan(values[pixel, 0]):
                    kind = mix[pixel]
                    if blends is not None and kind >= blends.start:
                        blend = kind - blends.start
                        other, share = blends.second[blend], weight * blends.part[blend]
                        valid[cell, other] += share
                        for c in range(values.shape[1]):
                            sums[cell, other, c] += share * values[pixel, c]
                        kind, weight = blends.first[blend], weight - share
                    valid[cell, kind] += weight
                    for c in range(values.shape[1]):
                        sums[cell, kind, c] += weight * values[pixel, c]


MOMENTS = ("weight", "reference", "sum", "squares", "minimum", "maximum")


@kernel
def add_moments(strips: Strips, values: Floats, sums: Floats) -> None:
    """Add to `sums` (cell, MOMENTS), leaving out NaN.

    Values count from the cell's first one, so that a high plateau loses no digits of variance.
    """
    cell, first, offset, weight = strips
    for p in range(cell.size):
        at = cell[p]
        if sums[at, 0] == 0:
            found = _first_value(offset, weight, first[p], first[p + 1], values)
            sums[at, 1] = sums[at, 4] = sums[at, 5] = found
        if np.isnan(sums[at, 1]):
            continue
        covered = total = squares = zero = spread(0.0)
        reference, low, high = spread(sums[at, 1]), spread(sums[at, 4]), spread(sums[at, 5])
        for k in range(np.uint64(first[p]), np.uint64(first[p + 1])):
            x = load_near_end(values, offset[k])
            w = where_known(x, load(weight, k * _STEP))
            x = where_above(w, zero, x, reference)
            weighted = w * (x - reference)
            covered, total = covered + w, total + weighted
            squares += weighted * (x - reference)
            low, high = lanes.lesser(low, x), lanes.greater(high, x)
        sums[at, 0] += lanes.total(covered)
        sums[at, 2] += lanes.total(total)
        sums[at, 3] += lanes.total(squares)
        sums[at, 4], sums[at, 5] = lanes.lowest(low), lanes.highest(high)


@kernel
def _first_value(offset: Integers, weight: Floats, start: int, stop: int, values: Floats) -> float:
    for k in range(start, stop):
        for lane in range(WIDTH):
            if weight[k, lane] > 0 and not np.isnan(values[offset[k] + lane]):
                return float(values[offset[k] + lane])
    return np.nan


@kernel
def add_products(strips: Strips, along_x: Floats, along_y: Floats, sums: Floats) -> None:
    """Add xx, yy and xy to `sums` (cell, 3). The values are all finite."""
    cell, first, offset, weight = strips
    for p in range(cell.size):
        xx = yy = xy = spread(0.0)
        for k in range(np.uint64(first[p]), np.uint64(first[p + 1])):
            x, y = load_near_end(along_x, offset[k]), load_near_end(along_y, offset[k])
            w = load(weight, k * _STEP)
            xx, yy, xy = xx + w * x * x, yy + w * y * y, xy + w * x * y
        for c, products in enumerate((xx, yy, xy)):
            sums[cell[p], c] += lanes.total(products)


@kernel
def add_land_relief(
    strips: Strips, relief: Floats, angle: Floats, level: Floats, sums: Floats
) -> None:
    """Add relief², angle, level, level relief² and level angle to `sums` (cell, 5). All finite."""
    cell, first, offset, weight = strips
    for p in range(cell.size):
        squares = angles = levels = level_squares = level_angles = spread(0.0)
        for k in range(np.uint64(first[p]), np.uint64(first[p + 1])):
            w, h = load(weight, k * _STEP), load_near_end(relief, offset[k])
            square, slope = w * h * h, w * load_near_end(angle, offset[k])
            flat = load_near_end(level, offset[k])
            squares, angles, levels = squares + square, angles + slope, levels + w * flat
            level_squares, level_angles = level_squares + flat * square, level_angles + flat * slope
        for c, total in enumerate((squares, angles, levels, level_squares, level_angles)):
            sums[cell[p], c] += lanes.total(total)


@kernel
def normalise_classes(sums: Floats, negligible: float) -> Floats:
    """Turn `sums` (cell, column) into shares of all but column 0, and return their former total."""
    totals = np.zeros(sums.shape[0])
    for cell in range(sums.shape[0]):
        total = sums[cell, 0] = 0.0
        for c in range(sums.shape[1]):
            sums[cell, c] = sums[cell, c] if sums[cell, c] > negligible else 0.0
            total += sums[cell, c]
        for c in range(sums.shape[1]):
            sums[cell, c] /= total
        totals[cell] = total
    return totals


@kernel
def normalise_means(sums: Floats, weight: Floats, scale: float, offset: float) -> None:
    """Turn `sums` (cell, channel) into unpacked means. Cells with no weight are not touched."""
    for cell in range(weight.size):
        if weight[cell] > 0:
            factor = scale / weight[cell]
            for c in range(sums.shape[1]):
                sums[cell, c] = sums[cell, c] * factor + offset
