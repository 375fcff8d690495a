"""Exact overlap of polygons with pixels, by scan conversion.

Each edge leaves its signed area in the pixels that it crosses, and a running sum along a row is
then each pixel's coverage. Columns are one unit of u wide; rows lie between `row_edges` in v.
"""

import math

import numpy as np

from surfgrid.arrays import Floats, Integers
from surfgrid.kernels.jit import kernel

# A smaller part of a pixel, or of a cell if that is smaller, is rounding in the coordinates.
SLIVER = 1e-9


@kernel
def ring_areas(first: Integers, u: Floats, v: Floats) -> Floats:
    """The signed area of each closed ring; positive if it runs anticlockwise."""
    areas = np.zeros(first.size - 1)
    for ring in range(areas.size):
        start, twice = first[ring], 0.0
        for k in range(start, first[ring + 1] - 1):
            twice += (u[k] + u[k + 1] - 2 * u[start]) * (v[k + 1] - v[k])
        areas[ring] = 0.5 * twice
    return areas


@kernel
def _row_of(row_edges: Floats, v: float, guess: int) -> int:
    """The row that holds `v`, or the nearest. Neighbouring rings make good guesses."""
    low, high, stride = guess, guess + 1, 16
    last = row_edges.size - 1
    while low > 0 and row_edges[low] > v:
        low, high, stride = max(low - stride, 0), low, 2 * stride
    while high < last and row_edges[high] <= v:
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
    first: Integers,
    u: Floats,
    v: Floats,
    row_edges: Floats,
    columns: int,
    period: float,
    block_shape: tuple[int, int],
) -> Integers:
    """Where each ring's bounding box meets each block of pixels.

    A row of the result is a piece: block number, ring, whole turns of `period` to take from u,
    then first row, row stop, first column and column stop.
    """
    height, width = block_shape
    blocks_across = (columns + width - 1) // width
    pieces = np.empty((2 * first.size, 7), np.int64)
    n = bottom = top = 0
    for ring in range(first.size - 1):
        west, east, south, north = np.inf, -np.inf, np.inf, -np.inf
        for k in range(first[ring], first[ring + 1]):
            west, east = min(west, u[k]), max(east, u[k])
            south, north = min(south, v[k]), max(north, v[k])
        if not (north > row_edges[0] and south < row_edges[-1]):
            continue
        bottom, top = _row_of(row_edges, south, bottom), _row_of(row_edges, north, top)
        stop = top + 1 if row_edges[top] < north else top
        turns = range(1)
        if period > 0:
            turns = range(math.floor(west / period), math.floor(east / period) + 1)
        for turn in turns:
            left = math.floor(min(max(west - turn * period, 0), columns))
            right = math.ceil(min(max(east - turn * period, 0), columns))
            if left >= right:
                continue
            for j in range(bottom // height, (stop - 1) // height + 1):
                for i in range(left // width, (right - 1) // width + 1):
                    if n == pieces.shape[0]:
                        pieces = np.concatenate((pieces, pieces))
                    pieces[n, 0], pieces[n, 1], pieces[n, 2] = j * blocks_across + i, ring, turn
                    pieces[n, 3], pieces[n, 4] = (
                        max(bottom, j * height),
                        min(stop, (j + 1) * height),
                    )
                    pieces[n, 5], pieces[n, 6] = max(left, i * width), min(right, (i + 1) * width)
                    n += 1
    return pieces[:n]


@kernel
def scan_pieces(
    pieces: Integers,
    rings: tuple[Integers, Floats, Floats],
    cell_area: Floats,
    row_edges: Floats,
    period: float,
    window: tuple[int, int, int],
    deposit: Floats,
    runs: tuple[Integers, Integers, Floats],
) -> Integers:
    """Write each piece's runs of equally covered pixels, and return where each piece's begin.

    A run is (offset, length, weight): its place in the flattened `window` (first row, first
    column, width), and each of its pixels' share of the cell. `cell_area` is by ring. `deposit`
    is zeroed scratch space for one block with two more columns, and is left zeroed.
    """
    ring_first, u, v = rings
    offset, length, weight = runs
    first = np.zeros(pieces.shape[0] + 1, np.int64)
    tallest = 0
    for p in range(pieces.shape[0]):
        tallest = max(tallest, pieces[p, 4] - pieces[p, 3])
    # By row: the columns touched by falling edges, then by rising ones. Between them lies a run.
    touched = np.empty((tallest, 4), np.int64)
    between = np.empty(tallest)
    n = np.uint64(0)
    one = np.uint64(1)
    for p in range(pieces.shape[0]):
        ring, bottom, left = pieces[p, 1], pieces[p, 3], pieces[p, 5]
        rows, columns = pieces[p, 4] - bottom, pieces[p, 6] - left
        origin = pieces[p, 2] * period + left
        for r in range(rows):
            touched[r, 0] = touched[r, 2] = columns + 1
            touched[r, 1] = touched[r, 3] = -1
        row = 0
        for k in range(ring_first[ring], ring_first[ring + 1] - 1):
            row = _deposit_edge(
                u[k] - origin, v[k], u[k + 1] - origin, v[k + 1],
                row_edges, bottom, rows, columns, row, deposit, touched,
            )  # fmt: skip

        share = 1 / cell_area[ring]
        for r in range(rows):
            at = r * (columns + 2)
            pixel = (bottom + r - window[0]) * window[2] + left - window[1]
            sliver = SLIVER * min((row_edges[bottom + r + 1] - row_edges[bottom + r]) * share, 1.0)
            start, stop = min(touched[r, 0], touched[r, 2]), max(touched[r, 1], touched[r, 3]) + 1
            gap_start, gap_stop = touched[r, 1] + 1, touched[r, 2]
            if not start < gap_start < gap_stop < stop:
                gap_start = gap_stop = stop
            covered = 0.0
            for part in range(2):
                for c in range(start, gap_start) if part == 0 else range(gap_stop, stop):
                    covered += deposit[np.uint64(at + c)]
                    deposit[np.uint64(at + c)] = 0.0
                    offset[n], length[n], weight[n] = pixel + c, 1, covered * share
                    n += np.uint64((covered * share > sliver) & (c < columns))
                if part == 0:
                    between[r] = covered * share if covered * share > sliver else 0.0
            touched[r, 0], touched[r, 1] = pixel + gap_start, min(gap_stop, columns) - gap_start
        # Long runs come after the single pixels, so that their readers' branches are predictable.
        for r in range(rows):
            if touched[r, 1] > 0 and between[r] > 0:
                offset[n], length[n], weight[n] = touched[r, 0], touched[r, 1], between[r]
                n += one
        first[p + 1] = n
    return first


@kernel
def _deposit_edge(
    u0: float,
    v0: float,
    u1: float,
    v1: float,
    row_edges: Floats,
    bottom: int,
    rows: int,
    columns: int,
    row: int,
    deposit: Floats,
    touched: Integers,
) -> int:
    """Add one edge's signed area to `deposit`. `row` guesses, and the result tells, where it is."""
    sign, side = 1.0, 0
    if v1 > v0:
        sign, side = -1.0, 2
    else:
        u0, v0, u1, v1 = u1, v1, u0, v0
    low, high = max(v0, row_edges[bottom]), min(v1, row_edges[bottom + rows])
    if low >= high:
        return row
    slope = (u1 - u0) / (v1 - v0)
    per_column = sign / abs(slope)
    while row_edges[bottom + row] > low:
        row -= 1
    while row_edges[bottom + row + 1] <= low:
        row += 1
    entry = u0 + (low - v0) * slope
    while True:
        top = min(row_edges[np.uint64(bottom + row + 1)], high)
        leave = u0 + (top - v0) * slope
        rise = sign * (top - low)
        west, east = min(entry, leave), max(entry, leave)
        at = row * (columns + 2)
        # What lies west of the piece counts in full at its first column; east of it, not at all.
        a, b = min(max(west, 0.0), float(columns)), min(max(east, 0.0), float(columns))
        c, last = int(a), int(b)
        touched[np.uint64(row), side] = min(touched[np.uint64(row), side], c)
        touched[np.uint64(row), side + 1] = max(touched[np.uint64(row), side + 1], last + 1)
        if west < 0:
            outside = rise if east <= 0 else -west * per_column
            deposit[np.uint64(at)] += outside
            rise -= outside
        while c < last:
            part = (c + 1 - a) * per_column
            spill = part * 0.5 * (1 + a - c)
            deposit[np.uint64(at + c)] += part - spill
            deposit[np.uint64(at + c + 1)] += spill
            rise -= part
            c += 1
            a = float(c)
        spill = rise * (0.5 * (a + b) - c)
        deposit[np.uint64(at + c)] += rise - spill
        deposit[np.uint64(at + c + 1)] += spill
        if top >= high:
            return row
        low, entry, row = top, leave, row + 1
