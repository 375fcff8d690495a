"""Cell outlines in a source's pixel plane: densify the edges, then join them into rings.

An edge is a binary tree of segments. A leaf stands for the parabola through its ends and its
midpoint, and is drawn as two chords that enclose the same area as that parabola.
"""

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.kernels.jit import kernel

MAX_DEPTH = 22
LEAF = -1
BROKEN = -2


@kernel
def _nearest_turn(u: float, reference: float, period: float) -> float:
    if period > 0 and abs(u - reference) > 0.5 * period:
        return float(u - period * np.rint((u - reference) / period))
    return u


@kernel
def judge_segments(
    ends: Floats, u: Floats, v: Floats, tolerance: Floats, period: float
) -> tuple[Mask, Mask]:
    """Which segments must be halved, and which are off the map.

    `ends` is (4, n): u and v of the start, then of the end; (`u`, `v`) is the true midpoint. A
    `period` says that u is a longitude and v the sine of latitude.
    """
    halve = np.zeros(u.size, np.bool_)
    lost = np.zeros(u.size, np.bool_)
    for k in range(u.size):
        u0, v0, v1 = ends[0, k], ends[1, k], ends[3, k]
        um = _nearest_turn(u[k], u0, period)
        u1 = _nearest_turn(ends[2, k], um, period)
        off_u, off_v = um - 0.5 * (u0 + u1), v[k] - 0.5 * (v0 + v1)
        triangle = 0.5 * abs((u1 - u0) * off_v - (v1 - v0) * off_u)
        if not np.isfinite(triangle):
            lost[k] = True
        elif period > 0:
            # Beside a pole the longitude swings fast, which matters while there is area to sweep.
            swing = abs(um - u0) + abs(u1 - um)
            swept = swing * (1 - min(abs(v0), abs(v1)))
            halve[k] = triangle > tolerance[k] or (swing > period / 120 and swept > tolerance[k])
        else:
            # Across a cut in the map the midpoint stays with one end, however short the segment.
            lopsided = abs(off_u) + abs(off_v) > 0.2 * (abs(u1 - u0) + abs(v1 - v0)) + 1e-6
            halve[k] = triangle > tolerance[k] or lopsided
    return halve, lost


@kernel
def flatten_edges(
    ends: Floats, mid_u: Floats, mid_v: Floats, child: Integers, period: float
) -> tuple[Integers, Floats, Floats]:
    """Each edge's vertices, both ends included, as (first, u, v). A broken edge has none.

    Segment `k` has its midpoint at index `k`, and its halves at `child[k]` and the next index.
    """
    edges = ends.shape[1]
    first = np.zeros(edges + 1, np.int64)
    u = np.empty(2 * child.size + edges)
    v = np.empty(u.size)
    pending = np.empty(MAX_DEPTH + 2, np.int64)
    end_u, end_v = np.empty(pending.size), np.empty(pending.size)
    n = 0
    for edge in range(edges):
        u[n], v[n] = ends[0, edge], ends[1, edge]
        n += 1
        top = 0
        pending[0], end_u[0], end_v[0] = edge, ends[2, edge], ends[3, edge]
        while top >= 0:
            k = pending[top]
            if child[k] == BROKEN:
                n = first[edge]
                break
            if child[k] == LEAF:
                um = _nearest_turn(mid_u[k], u[n - 1], period)
                u1, v1 = _nearest_turn(end_u[top], um, period), end_v[top]
                u[n] = um + (um - 0.5 * (u[n - 1] + u1)) / 3
                v[n] = mid_v[k] + (mid_v[k] - 0.5 * (v[n - 1] + v1)) / 3
                u[n + 1], v[n + 1] = u1, v1
                n += 2
                top -= 1
            else:
                pending[top] = child[k] + 1
                top += 1
                pending[top], end_u[top], end_v[top] = child[k], mid_u[k], mid_v[k]
        first[edge + 1] = n
    return first, u, v


@kernel
def join_rings(
    sides: Integers, edge_first: Integers, edge_u: Floats, edge_v: Floats, period: float
) -> tuple[Integers, Floats, Floats]:
    """Closed rings as (first, u, v), from the edges `sides` (4, n): south, east, north, west.

    Edges run eastwards or northwards. A ring with a broken side is empty; one that winds round
    a pole is closed along it.
    """
    rings = sides.shape[1]
    capacity = 4 * rings
    for side in range(4):
        for ring in range(rings):
            capacity += edge_first[sides[side, ring] + 1] - edge_first[sides[side, ring]] - 1
    first = np.zeros(rings + 1, np.int64)
    u, v = np.empty(capacity + 4 * rings), np.empty(capacity + 4 * rings)
    n = 0
    for ring in range(rings):
        start = n
        for side in range(4):
            low, high = edge_first[sides[side, ring]], edge_first[sides[side, ring] + 1]
            if low == high:
                n = start
                break
            at, step = (low, 1) if side < 2 else (high - 1, -1)
            if side == 0:
                u[n], v[n] = edge_u[at], edge_v[at]
                n += 1
            shift = 0.0
            if period > 0 and u[n - 1] != edge_u[at]:
                shift = period * np.rint((u[n - 1] - edge_u[at]) / period)
            for _ in range(high - low - 1):
                at += step
                u[n], v[n] = edge_u[at] + shift, edge_v[at]
                n += 1
        if n > start and period > 0 and abs(u[n - 1] - u[start]) > 0.5 * period:
            pole = 1.0 if u[n - 1] > u[start] else -1.0
            u[n], u[n + 1], u[n + 2] = u[n - 1], u[start], u[start]
            v[n], v[n + 1], v[n + 2] = pole, pole, v[start]
            n += 3
        first[ring + 1] = n
    return first, u[:n], v[:n]
