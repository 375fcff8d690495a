"""Polygons and lines over unit cells: exact cuts, and the parts that no other polygon hides.

Ring `k` has the vertices from `first[k]` to `first[k + 1]`, the last repeating the first. Cell
(row, column) spans one unit of v and of u. A `box` is (first row, row stop, first column, column
stop); what a cell gets never depends on it.
"""

import math

import numpy as np

from surfgrid.arrays import Floats, Integers
from surfgrid.kernels.jit import kernel

Box = tuple[int, int, int, int]

SLIVER = 1e-13
"""A smaller share of a cell is rounding."""


@kernel
def _clip(points: Floats, count: int, axis: int, low: float, out: Floats) -> int:
    """The part of a closed ring from `low` to `low` + 1 along an axis, counted from `low`."""
    n, other = 0, 1 - axis
    for k in range(count - 1):
        a, b = points[k, axis] - low, points[k + 1, axis] - low
        if 0 <= a <= 1:
            out[n, axis], out[n, other] = a, points[k, other]
            n += 1
        for side in (0.0, 1.0) if a < b else (1.0, 0.0):
            if min(a, b) < side < max(a, b):
                # From the lower end, so that an edge that two rings share is cut alike.
                p, q = (k, k + 1) if a < b else (k + 1, k)
                along = (side - min(a, b)) / abs(b - a)
                out[n, axis] = side
                out[n, other] = points[p, other] + along * (points[q, other] - points[p, other])
                n += 1
    if n < 3:
        return 0
    out[n, 0], out[n, 1] = out[0, 0], out[0, 1]
    return n + 1


@kernel
def _span(points: Floats, count: int, axis: int, start: int, stop: int) -> tuple[int, int]:
    low, high = np.inf, -np.inf
    for k in range(count):
        low, high = min(low, points[k, axis]), max(high, points[k, axis])
    return math.floor(min(max(low, start), stop)), math.ceil(max(min(high, stop), start))


@kernel
def cut_rings(first: Integers, points: Floats, box: Box) -> tuple[Integers, Floats]:
    """Each ring's part in each cell, in that cell's own coordinates from 0 to 1.

    A piece is (ring, row, column, first vertex, vertex stop, vertices off the cell's sides).
    """
    longest = 0
    for ring in range(first.size - 1):
        longest = max(longest, first[ring + 1] - first[ring])
    strip, part = np.empty((2 * longest + 4, 2)), np.empty((4 * longest + 12, 2))
    pieces, out = np.empty((first.size + 16, 6), np.int64), np.empty((2 * len(points) + 16, 2))
    n = used = 0
    for ring in range(first.size - 1):
        own = points[first[ring] : first[ring + 1]]
        bottom, top = _span(own, len(own), 1, box[0], box[1])
        for row in range(bottom, top):
            across = _clip(own, len(own), 1, float(row), strip)
            left, right = _span(strip, across, 0, box[2], box[3])
            for col in range(left, right):
                count = _clip(strip, across, 0, float(col), part)
                twice, inner = 0.0, 0
                for k in range(count - 1):
                    twice += (part[k, 0] + part[k + 1, 0]) * (part[k + 1, 1] - part[k, 1])
                    inner += (0 < part[k, 0] < 1) and (0 < part[k, 1] < 1)
                if not abs(twice) > 2 * SLIVER:
                    continue
                if n == len(pieces):
                    pieces = np.concatenate((pieces, pieces))
                while used + count > len(out):
                    out = np.concatenate((out, out))
                for k in range(count):
                    out[used + k, 0], out[used + k, 1] = part[k, 0], part[k, 1]
                pieces[n, 0], pieces[n, 1], pieces[n, 2] = ring, row, col
                pieces[n, 3], pieces[n, 4], pieces[n, 5] = used, used + count, inner
                n, used = n + 1, used + count
    return pieces[:n], out[:used]


@kernel
def _u_at(edges: Floats, edge: int, v: float) -> float:
    u0, v0, u1, v1 = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
    return float(u1 if v >= v1 else u0 + (u1 - u0) * (v - v0) / (v1 - v0))


@kernel
def _slab_limits(edges: Floats, count: int) -> Floats:
    """The heights at which an edge begins, ends or crosses another."""
    limits = [edges[0, 1]]
    for a in range(count):
        limits.append(edges[a, 1])
        limits.append(edges[a, 3])
        west, east = min(edges[a, 0], edges[a, 2]), max(edges[a, 0], edges[a, 2])
        for b in range(a):
            low, high = max(edges[a, 1], edges[b, 1]), min(edges[a, 3], edges[b, 3])
            if low >= high or max(edges[b, 0], edges[b, 2]) < west:
                continue
            if min(edges[b, 0], edges[b, 2]) <= east:
                below = _u_at(edges, a, low) - _u_at(edges, b, low)
                above = _u_at(edges, a, high) - _u_at(edges, b, high)
                if below * above < 0:
                    limits.append(low + (high - low) * below / (below - above))
    return np.sort(np.array(limits))


@kernel
def uppermost_parts(
    groups: Integers, spans: Integers, polygon: Integers, points: Floats
) -> tuple[Integers, Floats]:
    """Trapezoids that tile each group's polygons, each part going to the first one over it.

    Group `g` has the rings from `groups[g]` to `groups[g + 1]`, in order of `polygon`, and ring
    `k` has the vertices `spans[k]`. Returns for each trapezoid its polygon's first ring, and
    (v, west u, east u) at its foot and then at its top.
    """
    most = 1
    for g in range(groups.size - 1):
        most = max(
            most, (spans[groups[g] : groups[g + 1], 1] - spans[groups[g] : groups[g + 1], 0]).sum()
        )
    edges, position = np.empty((most, 4)), np.empty(most)
    owner, active = np.empty(most, np.int64), np.empty(most, np.int64)
    inside = np.zeros(polygon.size + 1, np.bool_)
    # By western edge: the trapezoid that it last bounded, and that one's eastern edge.
    latest, partner = np.empty(most, np.int64), np.empty(most, np.int64)
    rings, shapes = np.empty(2 * polygon.size + 16, np.int64), np.empty((2 * polygon.size + 16, 6))
    n = 0
    for g in range(groups.size - 1):
        count, lead, nobody = 0, groups[g], groups[g + 1]
        for ring in range(groups[g], nobody):
            lead = lead if polygon[ring] == polygon[lead] else ring
            for k in range(spans[ring, 0], spans[ring, 1] - 1):
                if points[k, 1] != points[k + 1, 1]:
                    p, q = (k, k + 1) if points[k, 1] < points[k + 1, 1] else (k + 1, k)
                    edges[count, 0], edges[count, 1] = points[p, 0], points[p, 1]
                    edges[count, 2], edges[count, 3] = points[q, 0], points[q, 1]
                    owner[count], partner[count] = lead, -1
                    count += 1
        limits = _slab_limits(edges, count)
        for slab in range(limits.size - 1):
            low, high, crossing = limits[slab], limits[slab + 1], 0
            if low == high:
                continue
            for edge in range(count):
                if edges[edge, 1] <= low and edges[edge, 3] >= high:
                    u, k = _u_at(edges, edge, 0.5 * (low + high)), crossing
                    while k and position[k - 1] > u:
                        position[k], active[k] = position[k - 1], active[k - 1]
                        k -= 1
                    position[k], active[k] = u, edge
                    crossing += 1
            top, start = nobody, 0
            for k in range(crossing):
                east, after = active[k], top
                inside[owner[east]] = not inside[owner[east]]
                after = min(after, owner[east])
                while after < nobody and not inside[after]:
                    after += 1
                if after == top:
                    continue
                if top != nobody and position[k] - position[start] > SLIVER:
                    west = active[start]
                    t = latest[west]
                    if not (partner[west] == east and rings[t] == top and shapes[t, 3] == low):
                        if n == rings.size:
                            rings = np.concatenate((rings, rings))
                            shapes = np.concatenate((shapes, shapes))
                        t, n = n, n + 1
                        rings[t], latest[west], partner[west] = top, t, east
                        shapes[t, 0], shapes[t, 1] = low, _u_at(edges, west, low)
                        shapes[t, 2] = _u_at(edges, east, low)
                    shapes[t, 3], shapes[t, 4] = high, _u_at(edges, west, high)
                    shapes[t, 5] = _u_at(edges, east, high)
                top, start = after, k
    return rings[:n], shapes[:n]


@kernel
def _stretch(start: float, end: float, cell: int) -> tuple[float, float]:
    """The part of a segment, from 0 to 1, that lies in one row or column."""
    if start == end:
        return (0.0, 1.0) if math.floor(start) == cell else (0.0, 0.0)
    a, b = (cell - start) / (end - start), (cell + 1 - start) / (end - start)
    return max(min(a, b), 0.0), min(max(a, b), 1.0)


@kernel
def share_out_segments(ends: Floats, amounts: Floats, box: Box) -> Floats:
    """Sums by cell (y, x) of amounts that are spread evenly along segments (n, end, [u, v])."""
    sums = np.zeros((box[1] - box[0], box[3] - box[2]))
    for k in range(amounts.size):
        u0, v0, u1, v1 = ends[k, 0, 0], ends[k, 0, 1], ends[k, 1, 0], ends[k, 1, 1]
        bottom, top = math.floor(min(v0, v1)), math.floor(max(v0, v1)) + 1
        left, right = math.floor(min(u0, u1)), math.floor(max(u0, u1)) + 1
        for row in range(max(bottom, box[0]), min(top, box[1])):
            enter, leave = _stretch(v0, v1, row)
            for col in range(max(left, box[2]), min(right, box[3])):
                a, b = _stretch(u0, u1, col)
                share = min(leave, b) - max(enter, a)
                if share > 0:
                    sums[row - box[0], col - box[2]] += share * amounts[k]
    return sums


@kernel
def burn_polygons(
    first: Integers, points: Floats, polygon: Integers, values: Floats, box: Box, out: Floats
) -> None:
    """Give each pixel of `out` the value of the first polygon that holds its centre."""
    stop, width = polygon.size, box[3] - box[2] + 1
    while stop:
        start = stop - 1
        while start and polygon[start - 1] == polygon[start]:
            start -= 1
        crossings = [0][:0]
        for ring in range(start, stop):
            for k in range(first[ring], first[ring + 1] - 1):
                p, q = (k, k + 1) if points[k, 1] < points[k + 1, 1] else (k + 1, k)
                u0, v0, u1, v1 = points[p, 0], points[p, 1], points[q, 0], points[q, 1]
                for row in range(
                    max(math.ceil(v0 - 0.5), box[0]), min(math.ceil(v1 - 0.5), box[1])
                ):
                    u = u0 + (u1 - u0) * (row + 0.5 - v0) / (v1 - v0)
                    col = min(max(math.ceil(u - 0.5), box[2]), box[3])
                    crossings.append((row - box[0]) * width + col - box[2])
        crossings.sort()
        for k in range(0, len(crossings) - 1, 2):
            west, east = crossings[k], crossings[k + 1]
            out[west // width, west % width : east % width] = values[polygon[start]]
        stop = start
