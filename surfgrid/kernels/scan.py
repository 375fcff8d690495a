"""Exact overlap of polygons with pixels, by scan conversion.

Each edge leaves its signed area in the pixels that it crosses, and a running sum up a column is
then each pixel's coverage. Columns are one unit of u wide; rows lie between `row_edges` in v.
"""

import math

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.kernels.jit import kernel
from surfgrid.kernels.lanes import (
    WIDTH,
    Lanes,
    bits_above,
    counting,
    greater,
    lesser,
    load,
    multiply_add,
    spread,
    store,
    where_above,
)

# A smaller part of a pixel, or of a cell if that is smaller, is rounding in the coordinates.
SLIVER = 1e-9
# Unsigned indices spare numba's check for negative ones, and mix only with their like.
ONE = np.uint64(1)


@kernel
def scan_pieces(
    pieces: Integers,
    stood_for: Mask,
    rings: tuple[Integers, Floats, Floats, Floats],
    plane: tuple[Floats, Floats, float],
    window: tuple[int, int, int],
    room: tuple[Floats, Integers, Floats],
) -> Integers:
    """Write the strips of as many pieces as there is `room` for. Returns where each piece's begin.

    A strip has an offset in the flattened `window` (first row, first column, width), and `WIDTH`
    weights: each pixel's share of the cell. A piece that is `stood_for` by its first pixel gives
    that one the whole weight.

    `rings` are (first, u, v, area of the cell), and the `plane` is (row edges, reciprocal heights,
    period). `room` is (deposit, offsets, weights). The deposit holds the strips of the largest
    piece and one more row. It is zeroed, and is left so.
    """
    (ring_first, u, v, cell_area), (edges, per_height, period) = rings, plane
    deposit, offset, weight = room
    first = np.empty(min(len(pieces), offset.size) + 1, np.int64)
    first[0] = n = 0
    for p in range(np.uint64(first.size - 1)):
        ring, bottom, top, left = pieces[p, 1], pieces[p, 3], pieces[p, 4], pieces[p, 5]
        corner, columns = (bottom - window[0]) * window[2] + left - window[1], pieces[p, 6] - left
        if n + (top - bottom) * ((columns + WIDTH - 1) // WIDTH) > offset.size:
            return first[: p + ONE]
        if stood_for[p]:
            store(weight, n * WIDTH, greater(spread(1.0) - counting(), spread(0.0)))
            offset[n], n = corner, n + 1
        else:
            _deposit_ring(
                u, v, ring_first[ring], ring_first[ring + 1], pieces[p, 2] * period + left,
                edges, per_height, bottom, top, columns, deposit,
            )  # fmt: skip
            n = _sweep_upwards(
                deposit, edges, bottom, top, columns, 1 / cell_area[ring], corner, window[2],
                offset, weight, n,
            )  # fmt: skip
        first[p + ONE] = n
    return first


@kernel
def _deposit_ring(
    u: Floats,
    v: Floats,
    start: int,
    stop: int,
    origin: float,
    edges: Floats,
    per_height: Floats,
    bottom: int,
    top: int,
    columns: int,
    deposit: Floats,
) -> None:
    """Add to `deposit` how each edge changes the coverage from one row to the next."""
    stride, width = (columns + WIDTH - 1) // WIDTH * WIDTH, float(columns)
    south, north, zero = edges[np.uint64(bottom)], edges[np.uint64(top)], spread(0.0)
    rows_per_v, last = (top - bottom) / max(north - south, 1e-300), float(top - bottom - 1)
    for k in range(np.uint64(start), np.uint64(stop - 1)):
        u0, v0, u1, v1 = u[k] - origin, v[k], u[k + ONE] - origin, v[k + ONE]
        west, east = max(min(u0, u1), 0.0), min(max(u0, u1), width)
        if west >= east:
            continue
        low, high = min(v0, v1), max(v0, v1)
        # Rows are nearly even, so this guess seldom needs mending.
        row = bottom + int(min(max((low - south) * rows_per_v, 0.0), last))
        while row > bottom and edges[np.uint64(row)] > low:
            row -= 1
        slope = (v1 - v0) / (u1 - u0)
        sign = math.copysign(1.0, u1 - u0)
        half_run = spread(sign * 0.5 / max(abs(slope), 1e-200))
        high, column = min(high, north), int(west) & -WIDTH
        while column < east:
            x = spread(float(column)) + counting()
            a = lesser(greater(x, spread(west)), spread(east))
            b = lesser(greater(x + spread(1.0), spread(west)), spread(east))
            lowest = lesser(
                multiply_add(a - spread(u0), spread(slope), spread(v0)),
                multiply_add(b - spread(u0), spread(slope), spread(v0)),
            )
            rise, across = (b - a) * spread(abs(slope)), (b - a) * spread(sign)
            at, covered = (row - bottom) * stride + column, zero
            below = _area_under(edges[np.uint64(row)], lowest, rise, across, half_run)
            r = np.uint64(row)
            while True:
                level = edges[r + ONE]
                above = _area_under(level, lowest, rise, across, half_run)
                now = (above - below) * spread(per_height[r])
                store(deposit, at, load(deposit, at) + (now - covered))
                at, covered, below, r = at + stride, now, above, r + ONE
                if not level < high:
                    break
            store(deposit, at, load(deposit, at) + (across - covered))
            column += WIDTH


@kernel
def _area_under(level: float, lowest: Lanes, rise: Lanes, across: Lanes, half_run: Lanes) -> Lanes:
    """By column, between an edge and a `level` above it: a triangle, and a rectangle on top."""
    height = greater(spread(0.0), spread(level) - lowest)
    sloping = lesser(height, rise)
    return multiply_add(sloping * half_run, sloping, across * (height - sloping))


@kernel
def _sweep_upwards(
    deposit: Floats,
    edges: Floats,
    bottom: int,
    top: int,
    columns: int,
    share: float,
    pixel: int,
    window_width: int,
    offset: Integers,
    weight: Floats,
    start: int,
) -> int:
    """Sum and clear `deposit` up each column, write strips from `start`, and return their end."""
    stride = (columns + WIDTH - 1) // WIDTH * WIDTH
    n, at, zero = start, 0, spread(0.0)
    for r in range(np.uint64(bottom), np.uint64(top)):
        whole = (edges[r + ONE] - edges[r]) * share
        sliver = spread(SLIVER * min(whole, 1.0))
        for column in range(0, stride, WIDTH):
            covered = load(deposit, at)
            store(deposit, at, zero)
            store(deposit, at + stride, load(deposit, at + stride) + covered)
            found = covered * spread(whole)
            store(weight, n * WIDTH, where_above(found, sliver, found, zero))
            offset[np.uint64(n)] = pixel + column
            n, at = n + (bits_above(found, sliver) != 0), at + WIDTH
        pixel += window_width
    for column in range(0, stride, WIDTH):
        store(deposit, at + column, zero)
    return n


@kernel
def gather_into_strips(
    cells: Integers, pixels: Integers, weights: Floats, window_width: int
) -> tuple[Integers, Integers, Integers, Floats]:
    """(cell, first, offset, weight) from single pixels. Those of a cell come one after another."""
    cell, first = np.empty_like(cells), np.empty(cells.size + 1, np.int64)
    offset, weight = np.empty(cells.size, np.uint32), np.empty((cells.size, WIDTH))
    p = n = lane = 0
    for k in range(cells.size):
        is_new = k == 0 or cells[k] != cells[k - 1]
        if is_new:
            cell[p], first[p], p = cells[k], n, p + 1
        # Strips stay within a row, or they would depend on the window's width.
        if is_new or lane or pixels[k] != pixels[k - 1] + 1 or pixels[k] % window_width == 0:
            store(weight, n * WIDTH, spread(0.0))
            offset[n], n, lane = pixels[k], n + 1, 0
        else:
            lane = 1
        weight[n - 1, lane] = weights[k]
    first[p] = n
    return cell[:p], first[: p + 1], offset[:n], weight[:n]
