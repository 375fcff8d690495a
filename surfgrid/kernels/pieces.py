"""Which rings meet which blocks of pixels.

Columns are one unit of u wide; rows lie between `row_edges` in v.
"""

import math

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.kernels.jit import kernel
from surfgrid.kernels.lanes import WIDTH

# Unsigned indices spare numba's check for negative ones, and mix only with their like.
ONE = np.uint64(1)


@kernel
def ring_areas(first: Integers, u: Floats, v: Floats) -> Floats:
    """The signed area of each closed ring; positive if it runs anticlockwise."""
    areas = np.zeros(first.size - 1)
    for ring in range(areas.size):
        start, stop, twice = np.uint64(first[ring]), np.uint64(first[ring + 1]), 0.0
        for k in range(start + ONE, stop):
            twice += (u[k - ONE] + u[k] - 2 * u[start]) * (v[k] - v[k - ONE])
        areas[ring] = 0.5 * twice
    return areas


@kernel
def ring_boxes(
    first: Integers, u: Floats, v: Floats, counts: Mask, row_edges: Floats
) -> tuple[Integers, Floats]:
    """Each ring's first row and row stop, and its least and greatest u.

    A ring has no rows unless it `counts` and reaches the raster.
    """
    rows, sides = np.zeros((counts.size, 2), np.int64), np.empty((counts.size, 2))
    bottom = top = 0
    for ring in range(counts.size):
        west, east, south, north = np.inf, -np.inf, np.inf, -np.inf
        for k in range(np.uint64(first[ring]), np.uint64(first[ring + 1])):
            west, east = min(west, u[k]), max(east, u[k])
            south, north = min(south, v[k]), max(north, v[k])
        sides[ring, 0], sides[ring, 1] = west, east
        if counts[ring] and north > row_edges[0] and south < row_edges[-1]:
            bottom, top = _row_of(row_edges, south, bottom), _row_of(row_edges, north, top)
            rows[ring, 0], rows[ring, 1] = bottom, top + (row_edges[top] < north)
    return rows, sides


@kernel
def _row_of(row_edges: Floats, v: float, near: int) -> int:
    """The row that holds `v`, or the nearest. Neighbouring rings make good guesses."""
    last = row_edges.size - 1
    south, north = row_edges[np.uint64(near)], row_edges[np.uint64(near + 1)]
    low = int(min(max(near + (v - south) / max(north - south, 1e-300), 0.0), last - 1.0))
    high, stride = low + 1, 1
    while low > 0 and row_edges[np.uint64(low)] > v:
        low, high, stride = max(low - stride, 0), low, 2 * stride
    while high < last and row_edges[np.uint64(high)] <= v:
        low, high, stride = high, min(high + stride, last), 2 * stride
    while high - low > 1:
        middle = (low + high) >> 1
        if row_edges[middle] <= v:
            low = middle
        else:
            high = middle
    return low


@kernel
def cut_into_pieces(
    rows: Integers, sides: Floats, columns: int, period: float, block_shape: tuple[int, int]
) -> Integers:
    """Where each of `ring_boxes` meets each block of pixels.

    A row of the result is a piece: block number, ring, whole turns of `period` to take from u,
    then first row, row stop, first column and column stop.
    """
    pieces = np.empty((2 * len(rows), 7), np.int64)
    count = _cut(rows, sides, columns, period, block_shape, pieces)
    if count > len(pieces):
        pieces = np.empty((count, 7), np.int64)
        _cut(rows, sides, columns, period, block_shape, pieces)
    return pieces[:count]


@kernel
def _cut(
    rows: Integers,
    sides: Floats,
    columns: int,
    period: float,
    block_shape: tuple[int, int],
    pieces: Integers,
) -> int:
    """Count all the pieces, and write those that there is room for."""
    height, width = block_shape
    blocks_across, n = (columns + width - 1) // width, 0
    for ring in range(len(rows)):
        bottom, stop, west, east = rows[ring, 0], rows[ring, 1], sides[ring, 0], sides[ring, 1]
        if bottom >= stop:
            continue
        turns = range(1)
        if period > 0:
            turns = range(math.floor(west / period), math.floor(east / period) + 1)
        for turn in turns:
            left = math.floor(min(max(west - turn * period, 0), columns))
            right = math.ceil(min(max(east - turn * period, 0), columns))
            j = np.int64(np.uint64(bottom) // np.uint64(height))
            while j * height < stop and left < right:
                i = np.int64(np.uint64(left) // np.uint64(width))
                while i * width < right:
                    if n < len(pieces):
                        at = np.uint64(n)
                        pieces[at, 0], pieces[at, 1] = j * blocks_across + i, ring
                        pieces[at, 2], pieces[at, 3] = turn, max(bottom, j * height)
                        pieces[at, 4] = min(stop, (j + 1) * height)
                        pieces[at, 5] = max(left, i * width)
                        pieces[at, 6] = min(right, (i + 1) * width)
                    n, i = n + 1, i + 1
                j += 1
    return n


@kernel
def by_block(pieces: Integers) -> tuple[Integers, Integers]:
    """Some pieces in the order of their blocks, and a table of those blocks.

    Its columns are first piece, piece stop, the rows and columns of them all as in a piece, and the
    most strips that one of them can have with a further row.
    """
    lowest, highest = (pieces[:, 0].min(), pieces[:, 0].max()) if len(pieces) else (0, 0)
    place = np.zeros(highest - lowest + 1, np.int64)
    for p in range(len(pieces)):
        place[pieces[p, 0] - lowest] += 1
    used = np.flatnonzero(place)
    blocks, start = np.zeros((used.size, 7), np.int64), 0
    for k, number in enumerate(used):
        blocks[k, 0] = blocks[k, 1] = start
        blocks[k, 2] = blocks[k, 4] = 2**62
        start, place[number] = start + place[number], k
    ordered = np.empty_like(pieces)
    for p in range(len(pieces)):
        b = np.uint64(place[np.uint64(pieces[p, 0] - lowest)])
        at = np.uint64(blocks[b, 1])
        for c in range(7):
            ordered[at, c] = pieces[p, c]
        bottom, top, left, right = pieces[p, 3], pieces[p, 4], pieces[p, 5], pieces[p, 6]
        blocks[b, 1] += 1
        blocks[b, 2], blocks[b, 3] = min(blocks[b, 2], bottom), max(blocks[b, 3], top)
        blocks[b, 4], blocks[b, 5] = min(blocks[b, 4], left), max(blocks[b, 5], right)
        across = (right - left + WIDTH - 1) // WIDTH
        blocks[b, 6] = max(blocks[b, 6], (top - bottom + 1) * across)
    return ordered, blocks


@kernel
def hold_a_value(pieces: Integers, window: tuple[int, int, int], values: Floats) -> Mask:
    """Whether each piece has a pixel that is not NaN.

    `values` fill a flattened `window`: (first row, first column, width).
    """
    found = np.zeros(len(pieces), np.bool_)
    for p in range(len(pieces)):
        corner = values[(pieces[p, 3] - window[0]) * window[2] + pieces[p, 5] - window[1]]
        if corner == corner:
            found[p] = True
            continue
        for row in range(pieces[p, 3] - window[0], pieces[p, 4] - window[0]):
            start, known = row * window[2] - window[1], 0
            for pixel in range(np.uint64(start + pieces[p, 5]), np.uint64(start + pieces[p, 6])):
                known += values[pixel] == values[pixel]
            if known:
                found[p] = True
                break
    return found


@kernel
def hold_one_code(pieces: Integers, window: tuple[int, int, int], codes: Integers) -> Mask:
    """Whether all the pixels of each piece are alike, with arguments as for `hold_a_value`."""
    found = np.ones(len(pieces), np.bool_)
    for p in range(len(pieces)):
        start = (pieces[p, 3] - window[0]) * window[2] + pieces[p, 5] - window[1]
        code, columns = codes[start], pieces[p, 6] - pieces[p, 5]
        for _ in range(pieces[p, 4] - pieces[p, 3]):
            differ = 0
            for pixel in range(np.uint64(start), np.uint64(start + columns)):
                differ |= codes[pixel] ^ code
            if differ:
                found[p] = False
                break
            start += window[2]
    return found
