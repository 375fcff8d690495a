"""The walls of buildings that face the open air."""

import math

import numpy as np

from surfgrid.arrays import Floats, Integers
from surfgrid.kernels.jit import kernel

CONTACT = 0.05
"""Metres. Walls that are closer than this touch."""


@kernel
def _side(points: Floats, k: int, line: Floats) -> float:
    return float((points[k, 1] - line[1]) * line[2] - (points[k, 0] - line[0]) * line[3])


@kernel
def _crossing(points: Floats, k: int, line: Floats) -> float:
    """Where edge `k` crosses a line (x, y, dx, dy), in its lengths; infinite if it does not."""
    a, b = _side(points, k, line), _side(points, k + 1, line)
    if (a > 0) == (b > 0):
        return np.inf
    x = points[k, 0] - line[0] + (points[k + 1, 0] - points[k, 0]) * a / (a - b)
    y = points[k, 1] - line[1] + (points[k + 1, 1] - points[k, 1]) * a / (a - b)
    return float((x * line[2] + y * line[3]) / (line[2] ** 2 + line[3] ** 2))


@kernel
def _holds(first: Integers, points: Floats, rings: Integers, line: Floats, at: float) -> bool:
    """Whether the polygon with the rings from `rings[0]` to `rings[1]` holds a point of a line."""
    inside = False
    for ring in range(rings[0], rings[1]):
        for k in range(first[ring], first[ring + 1] - 1):
            inside ^= _crossing(points, k, line) < at
    return inside


@kernel
def exposed_walls(
    first: Integers,
    points: Floats,
    rings: Integers,
    heights: Floats,
    scales: Floats,
    neighbours: tuple[Integers, Integers],
) -> Floats:
    """Stretches of wall as (x0, y0, x1, y1, area), each just inside its building.

    Building `b` has the rings from `rings[b]` to `rings[b + 1]`, with its inside on their left,
    `scales[b]` metres to a unit of x and of y, and neighbours `others[bounds[b]:bounds[b + 1]]`.
    A wall counts above whatever it touches, and not within a building that comes before its own.
    """
    bounds, others = neighbours
    walls, n = np.empty((len(points) + 16, 5)), 0
    inner, outer, breaks = np.empty(4), np.empty(4), [0.0]
    for b in range(heights.size):
        near = others[bounds[b] : bounds[b + 1]]
        for ring in range(rings[b], rings[b + 1]):
            for k in range(first[ring], first[ring + 1] - 1):
                dx, dy = points[k + 1, 0] - points[k, 0], points[k + 1, 1] - points[k, 1]
                east, north = dx * scales[b, 0], dy * scales[b, 1]
                length = math.sqrt(east * east + north * north)
                if length == 0:
                    continue
                x, y = (
                    -CONTACT * north / length / scales[b, 0],
                    CONTACT * east / length / scales[b, 1],
                )
                inner[0], inner[1], inner[2], inner[3] = points[k, 0] + x, points[k, 1] + y, dx, dy
                outer[0], outer[1], outer[2], outer[3] = points[k, 0] - x, points[k, 1] - y, dx, dy
                breaks.clear()
                breaks.append(0.0)
                for other in near:
                    for part in range(rings[other], rings[other + 1]):
                        for edge in range(first[part], first[part + 1] - 1):
                            for at in (
                                _crossing(points, edge, inner),
                                _crossing(points, edge, outer),
                            ):
                                if 0 < at < 1:
                                    breaks.append(at)
                if len(breaks) > 2:
                    breaks.sort()
                breaks.append(1.0)
                for piece in range(len(breaks) - 1):
                    start, stop, height = breaks[piece], breaks[piece + 1], heights[b]
                    for other in near:
                        own, middle = rings[other : other + 2], 0.5 * (start + stop)
                        if other < b and _holds(first, points, own, inner, middle):
                            height = 0.0
                        elif _holds(first, points, own, outer, middle):
                            height = min(height, heights[b] - heights[other])
                    if height > 0:
                        if n == len(walls):
                            walls = np.concatenate((walls, walls))
                        walls[n, 0], walls[n, 1] = inner[0] + start * dx, inner[1] + start * dy
                        walls[n, 2], walls[n, 3] = inner[0] + stop * dx, inner[1] + stop * dy
                        walls[n, 4] = (stop - start) * length * height
                        n += 1
    return walls[:n]
