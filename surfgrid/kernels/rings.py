"""Cell outlines in a source's pixel plane: densify the edges, then join them into rings.

An edge is a binary tree of segments. A leaf stands for the parabola through its ends and its
midpoint, and is drawn as two chords that enclose the same area as that parabola.
"""

import numpy as np

from surfgrid.arrays import Floats, Integers
from surfgrid.kernels.jit import kernel

MAX_DEPTH = 22
LEAF = -1
BROKEN = -2
# The columns of a table of segments: both ends in the grid's frame, and then in the plane.
X0, Y0, X1, Y1, U0, V0, U1, V1, TOLERANCE = range(9)
# Unsigned indices spare numba's check for negative ones, and mix only with their like.
ONE = np.uint64(1)


@kernel
def _nearest_turn(u: float, reference: float, period: float) -> float:
    if period > 0 and abs(u - reference) > 0.5 * period:
        return float(u - period * np.rint((u - reference) / period))
    return u


@kernel
def edges_between(x: Floats, y: Floats, u: Floats, v: Floats, tolerance: Floats) -> Floats:
    """The segments that join corners (y, x): all the eastward ones, and then the northward.

    `tolerance` is for each row of corners, and between those for each row of cells.
    """
    segments, n = np.empty((2 * u.size - x.size - y.size, 9)), np.uint64(0)
    for north in range(np.uint64(2)):
        east = ONE - north
        for j in range(np.uint64(y.size) - north):
            for i in range(np.uint64(x.size) - east):
                segments[n, X0], segments[n, X1] = x[i], x[i + east]
                segments[n, Y0], segments[n, Y1] = y[j], y[j + north]
                segments[n, U0], segments[n, U1] = u[j, i], u[j + north, i + east]
                segments[n, V0], segments[n, V1] = v[j, i], v[j + north, i + east]
                segments[n, TOLERANCE] = tolerance[j + j + north]
                n += ONE
    return segments


@kernel
def judge_segments(
    segments: Floats, u: Floats, v: Floats, period: float, halve_all: bool, first_child: int
) -> Integers:
    """For each segment: `LEAF`, `BROKEN` if it is off the map, or the number of its first half.

    (`u`, `v`) is the true midpoint. A `period` says that u is a longitude and v the sine of
    latitude.
    """
    child = np.empty(u.size, np.int64)
    for k in range(u.size):
        u0, v0, v1, tolerance = (
            segments[k, U0], segments[k, V0], segments[k, V1], segments[k, TOLERANCE]
        )  # fmt: skip
        um = _nearest_turn(u[k], u0, period)
        u1 = _nearest_turn(segments[k, U1], um, period)
        off_u, off_v = um - 0.5 * (u0 + u1), v[k] - 0.5 * (v0 + v1)
        triangle = 0.5 * abs((u1 - u0) * off_v - (v1 - v0) * off_u)
        if period > 0:
            # Beside a pole the longitude swings fast, which matters while there is area to sweep.
            swing = abs(um - u0) + abs(u1 - um)
            is_odd = swing > period / 120 and swing * (1 - min(abs(v0), abs(v1))) > tolerance
        else:
            # Across a cut in the map the midpoint stays with one end, however short the segment.
            is_odd = abs(off_u) + abs(off_v) > 0.2 * (abs(u1 - u0) + abs(v1 - v0)) + 1e-6
        if not np.isfinite(triangle):
            child[k] = BROKEN
        elif halve_all or is_odd or triangle > tolerance:
            child[k], first_child = first_child, first_child + 2
        else:
            child[k] = LEAF
    return child


@kernel
def halve_segments(segments: Floats, u: Floats, v: Floats, child: Integers) -> Floats:
    """The halves of those that have children, in the order of their numbers."""
    halves, n = np.empty((2 * np.count_nonzero(child >= 0), 9)), np.uint64(0)
    for k in range(child.size):
        if child[k] < 0:
            continue
        for c in range(9):
            halves[n, c] = halves[n + ONE, c] = segments[k, c]
        halves[n, X1] = halves[n + ONE, X0] = (segments[k, X0] + segments[k, X1]) / 2
        halves[n, Y1] = halves[n + ONE, Y0] = (segments[k, Y0] + segments[k, Y1]) / 2
        halves[n, U1] = halves[n + ONE, U0] = u[k]
        halves[n, V1] = halves[n + ONE, V0] = v[k]
        halves[n, TOLERANCE] = halves[n + ONE, TOLERANCE] = segments[k, TOLERANCE] / 2
        n += ONE + ONE
    return halves


@kernel
def flatten_edges(
    edges: Floats, mid_u: Floats, mid_v: Floats, child: Integers, period: float
) -> tuple[Integers, Floats, Floats]:
    """Each edge's vertices, both ends included, as (first, u, v). A broken edge has none.

    Segment `k` has its midpoint at index `k`, and its halves at `child[k]` and the next index.
    """
    first = np.zeros(len(edges) + 1, np.int64)
    u = np.empty(2 * child.size + len(edges))
    v = np.empty(u.size)
    pending = np.empty(MAX_DEPTH + 2, np.uint64)
    end_u, end_v = np.empty(pending.size), np.empty(pending.size)
    n = np.uint64(0)
    for edge in range(np.uint64(len(edges))):
        u0, v0, u1, v1 = edges[edge, U0], edges[edge, V0], edges[edge, U1], edges[edge, V1]
        u[n], v[n], n, k, top = u0, v0, n + ONE, np.uint64(edge), np.uint64(0)
        while True:
            if child[k] >= 0:
                pending[top], end_u[top], end_v[top], top = child[k] + 1, u1, v1, top + ONE
                u1, v1, k = mid_u[k], mid_v[k], np.uint64(child[k])
                continue
            if child[k] == BROKEN:
                n = np.uint64(first[edge])
                break
            um = _nearest_turn(mid_u[k], u0, period)
            u1 = _nearest_turn(u1, um, period)
            u[n] = um + (um - 0.5 * (u0 + u1)) / 3
            v[n] = mid_v[k] + (mid_v[k] - 0.5 * (v0 + v1)) / 3
            u[n + ONE], v[n + ONE], u0, v0, n = u1, v1, u1, v1, n + ONE + ONE
            if not top:
                break
            top -= ONE
            k, u1, v1 = pending[top], end_u[top], end_v[top]
        first[edge + ONE] = n
    return first, u, v


@kernel
def join_rings(
    sides: Integers, edge_first: Integers, edge_u: Floats, edge_v: Floats, period: float
) -> tuple[Integers, Floats, Floats]:
    """Closed rings as (first, u, v), from the edges `sides` (4, n): south, east, north, west.

    Edges run eastwards or northwards, and have two rings at most. A ring with a broken side is
    empty; one that winds round a pole is closed along it.
    """
    rings = sides.shape[1]
    first = np.zeros(rings + 1, np.int64)
    u = np.empty(2 * edge_first[-1])
    v, n = np.empty(u.size), np.uint64(0)
    for ring in range(rings):
        start, last_u = n, 0.0
        for side in range(4):
            edge = np.uint64(sides[side, ring])
            low, high = np.uint64(edge_first[edge]), np.uint64(edge_first[edge + ONE])
            if low == high:
                n = start
                break
            at, shift = low if side < 2 else high - ONE, 0.0
            if side == 0:
                u[n], v[n], n = edge_u[at], edge_v[at], n + ONE
            elif period > 0 and last_u != edge_u[at]:
                shift = period * np.rint((last_u - edge_u[at]) / period)
            end = high - ONE if side < 2 else low
            while at != end:
                at = at + ONE if side < 2 else at - ONE
                last_u = edge_u[at] + shift
                u[n], v[n], n = last_u, edge_v[at], n + ONE
        if n > start and period > 0 and abs(last_u - u[start]) > 0.5 * period:
            pole = 1.0 if last_u > u[start] else -1.0
            for corner in ((last_u, pole), (u[start], pole), (u[start], v[start])):
                u[n], v[n], n = corner[0], corner[1], n + ONE
        first[ring + 1] = n
    return first, u[:n], v[:n]
