"""Exact overlap of polygons with pixels, by scan conversion.

Each edge leaves its signed area in the pixels that it crosses, and a running sum along a row is
then each pixel's coverage. Columns are one unit of u wide; rows lie between `row_edges` in v.
"""

import math
from typing import Any

import numpy as np

from surfgrid.arrays import Floats, Integers
from surfgrid.kernels.jit import kernel

# A smaller part of a pixel, or of a cell if that is smaller, is rounding in the coordinates.
SLIVER = 1e-9
# Unsigned indices spare numba's check for negative ones, and mix only with their like.
ZERO, ONE, TWO = np.uint64(0), np.uint64(1), np.uint64(2)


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
    column, width), and each of its pixels' share of the cell. Single pixels come first.
    `cell_area` is by ring. `deposit`
    is zeroed scratch space for one block with two more columns, and is left zeroed.
    """
    ring_first, u, v = rings
    first = np.zeros(pieces.shape[0] + 1, np.int64)
    tallest = 0
    for p in range(pieces.shape[0]):
        tallest = max(tallest, pieces[p, 4] - pieces[p, 3])
    touched, inside = np.empty((tallest, 4), np.uint64), np.empty(tallest)
    for p in range(pieces.shape[0]):
        ring, turns, bottom, top, left, right = pieces[p, 1:]
        edges, share = row_edges[bottom : top + 1], 1 / cell_area[ring]
        vertices = slice(ring_first[ring], ring_first[ring + 1])
        origin, columns = turns * period + left, np.uint64(right - left)
        _deposit_ring(u[vertices], v[vertices], origin, edges, columns, share, deposit, touched)
        corner = np.uint64((bottom - window[0]) * window[2] + left - window[1])
        first[p + 1] = _sweep_rows(
            deposit, touched, inside, edges, columns, share, corner, window[2], runs, first[p]
        )
    return first


@kernel
def _deposit_ring(
    u: Floats,
    v: Floats,
    origin: float,
    edges: Floats,
    columns: Any,
    share: float,
    deposit: Floats,
    touched: Integers,
) -> None:
    """Add each edge's signed area to `deposit`, as the change in coverage from pixel to pixel.

    `touched` gets, by row, the start and stop of the columns that falling edges cross, and then
    those of the rising edges.
    """
    stride, width = columns + TWO, float(columns)
    for r in range(edges.size - 1):
        touched[r, 0] = touched[r, 2] = stride
        touched[r, 1] = touched[r, 3] = 0
    row = ZERO
    for k in range(u.size - 1):
        u0, v0, u1, v1 = u[k] - origin, v[k], u[k + 1] - origin, v[k + 1]
        sign, side = (-share, TWO) if v1 > v0 else (share, ZERO)
        if v1 < v0:
            u0, v0, u1, v1 = u1, v1, u0, v0
        low, high = max(v0, edges[0]), min(v1, edges[-1])
        if low >= high:
            continue
        slope = (u1 - u0) / (v1 - v0)
        per_column = sign / abs(slope)
        overhangs = min(u0, u1) < 1e-6 or max(u0, u1) > width - 1e-6
        while edges[row] > low:
            row -= ONE
        while edges[row + ONE] <= low:
            row += ONE
        entry = u0 + (low - v0) * slope
        while True:
            top = edges[row + ONE] if edges[row + ONE] < high else high
            leave, rise, at = u0 + (top - v0) * slope, sign * (top - low), row * stride
            west, east = (entry, leave) if entry < leave else (leave, entry)
            if overhangs:
                # West of the piece counts in full at its first column; east of it, not at all.
                if west < 0:
                    outside = rise if east <= 0 else -west * per_column
                    deposit[at] += outside
                    rise -= outside
                west, east = min(max(west, 0.0), width), min(max(east, 0.0), width)
            c, last, x = np.uint64(int(west)), np.uint64(int(east)), float(int(west))
            touched[row, side] = min(touched[row, side], c)
            touched[row, side + ONE] = max(touched[row, side + ONE], last + ONE)
            carried = 0.0
            while c < last:
                part = (x + 1 - west) * per_column
                spill = part * 0.5 * (1 + west - x)
                deposit[at + c] += part - spill + carried
                carried, rise, c, x, west = spill, rise - part, c + ONE, x + 1, x + 1
            spill = rise * (0.5 * (west + east) - x)
            deposit[at + c] += rise - spill + carried
            deposit[at + c + ONE] += spill
            if top >= high:
                break
            low, entry, row = top, leave, row + ONE


@kernel
def _sweep_rows(
    deposit: Floats,
    touched: Integers,
    inside: Floats,
    edges: Floats,
    columns: Any,
    share: float,
    corner: Any,
    window_width: int,
    runs: tuple[Integers, Integers, Floats],
    start: int,
) -> Any:
    """Sum and clear `deposit` along each row, write runs from `start`, and return where they end.

    No edge lies between a row's falling and rising ones, so that stretch is one run.
    """
    offset, length, weight = runs
    n, pixel, rows = np.uint64(start), corner, np.uint64(edges.size - 1)
    for r in range(rows):
        at = r * (columns + TWO)
        sliver = SLIVER * min((edges[r + ONE] - edges[r]) * share, 1.0)
        stop = min(max(touched[r, 1], touched[r, 3]), columns)
        run_start, run_stop = min(touched[r, 1], stop), min(touched[r, 2], stop)
        if run_start + ONE >= run_stop:
            run_start = run_stop = stop
        covered = 0.0
        for c in range(min(touched[r, 0], touched[r, 2]), run_start):
            covered += deposit[at + c]
            deposit[at + c], offset[n], weight[n] = 0.0, pixel + c, covered
            n += np.uint64(covered > sliver)
        covered += deposit[at + run_start]
        deposit[at + run_start], inside[r] = 0.0, covered if covered > sliver else 0.0
        for c in range(run_stop, stop):
            covered += deposit[at + c]
            deposit[at + c], offset[n], weight[n] = 0.0, pixel + c, covered
            n += np.uint64(covered > sliver)
        deposit[at + stop] = deposit[at + stop + ONE] = 0.0
        touched[r, 0], touched[r, 1] = pixel + run_start, run_stop - run_start
        pixel += np.uint64(window_width)
    for k in range(np.uint64(start), n):
        length[k] = 1
    for r in range(rows):
        offset[n], length[n], weight[n] = touched[r, 0], touched[r, 1], inside[r]
        n += np.uint64((touched[r, 1] > 0) & (inside[r] > 0))
    return n
