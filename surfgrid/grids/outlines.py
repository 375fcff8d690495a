"""The true outlines of cells, carried into a source's pixel plane."""

from typing import NamedTuple

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.grids.lattice import Lattice, Window
from surfgrid.grids.plane import PixelPlane
from surfgrid.kernels import rings

TOLERANCE = 1e-4
"""The share of a cell's area that its outline may misplace."""

# Two chords misplace a tenth of the triangle that they span, and a cell has four sides.
_TRIANGLE_TOLERANCE = 10 * TOLERANCE / 4
# One midpoint cannot reveal an S-shaped bend, which matters only in segments longer than this.
_LONGEST_SEGMENT = 150_000.0
_DEEPEST_ON_MAPS = 12
_QUARTERINGS = 8


class Outlines(NamedTuple):
    """Closed anticlockwise rings. Ring `k` has the vertices from `first[k]` to `first[k + 1]`.

    `cell` is the ring's flat index in its window. A cell has one ring, unless a map cuts it.
    """

    cell: Integers
    first: Integers
    u: Floats
    v: Floats


def trace_outlines(lattice: Lattice, window: Window, plane: PixelPlane, wanted: Mask) -> Outlines:
    """Outline the `wanted` cells (y, x). Each outline is the same in whatever window it lies."""
    x, y = lattice.x.edges(window.cols), lattice.y_edges(window.rows)
    j, i = np.nonzero(wanted & plane.may_touch(lattice, window))
    cell = j * window.shape[1] + i
    if lattice.frame == plane.lattice.frame:
        u, v = plane.project(lattice.frame, x, y[:1])[0], plane.project(lattice.frame, x[:1], y)[1]
        return Outlines(
            cell,
            5 * np.arange(cell.size + 1),
            np.stack([u[i], u[i + 1], u[i + 1], u[i], u[i]], axis=1).ravel(),
            np.stack([v[j], v[j], v[j + 1], v[j + 1], v[j]], axis=1).ravel(),
        )

    with np.errstate(invalid="ignore"):
        parts = [Outlines(cell, *_trace_shared_edges(lattice, plane, x, y, j, i))]
        cut = np.diff(parts[0].first) == 0
        if cut.any():
            boxes = np.stack([x[i], y[j], x[i + 1], y[j + 1]])
            parts += _trace_in_quarters(lattice, plane, cell[cut], boxes[:, cut])
    outlines = parts[0] if len(parts) == 1 else _concatenate(parts)
    if not plane.lattice.is_spherical and plane.is_mirrored:
        u, v, first = outlines.u[::-1].copy(), outlines.v[::-1].copy(), outlines.first
        return Outlines(outlines.cell[::-1].copy(), first[-1] - first[::-1], u, v)
    return outlines


def _trace_shared_edges(
    lattice: Lattice, plane: PixelPlane, x: Floats, y: Floats, j: Integers, i: Integers
) -> tuple[Integers, Floats, Floats]:
    """Neighbours use one and the same edge, so no area is lost or counted twice between them."""
    x, y = x[None, :], y[:, None]
    u, v = plane.project(lattice.frame, x, y)
    corners = np.stack([u, v])
    spans = np.stack(np.broadcast_arrays(x, y))

    def by_edge(points: Floats) -> Floats:
        eastward = np.concatenate([points[:, :, :-1], points[:, :, 1:]]).reshape(4, -1)
        northward = np.concatenate([points[:, :-1], points[:, 1:]]).reshape(4, -1)
        return np.concatenate([eastward, northward], axis=1)

    eastward = plane.project(lattice.frame, (x[:, :-1] + x[:, 1:]) / 2, y)
    northward = plane.project(lattice.frame, x, (y[:-1] + y[1:]) / 2)
    mid_u, mid_v = (np.append(a, b) for a, b in zip(eastward, northward, strict=True))
    edges = _densify(lattice, plane, by_edge(spans), by_edge(corners), mid_u, mid_v)
    south, west = j * (x.size - 1) + i, eastward[0].size + j * x.size + i
    sides = np.stack([south, west + 1, south + x.size - 1, west])
    return rings.join_rings(sides, *edges, plane.period)


def _trace_in_quarters(
    lattice: Lattice, plane: PixelPlane, cell: Integers, boxes: Floats
) -> list[Outlines]:
    """Close in on a map's cut or rim. What is left on it, under 1 % of a cell, is not counted."""
    parts = []
    for _ in range(_QUARTERINGS + 1):
        inset = 1e-7 * (boxes[2:] - boxes[:2])  # enough, if the cut runs along a side
        (w, s), (e, n) = boxes[:2] + inset, boxes[2:] - inset
        spans = np.concatenate([[w, s, e, s], [e, s, e, n], [w, n, e, n], [w, s, w, n]], axis=1)
        ends = np.concatenate([plane.project(lattice.frame, *spans[k : k + 2]) for k in (0, 2)])
        middle = plane.project(lattice.frame, *(spans[:2] + spans[2:]) / 2)
        edges = _densify(lattice, plane, spans, ends, *middle)
        sides = np.arange(4 * cell.size).reshape(4, -1)
        parts.append(Outlines(cell, *rings.join_rings(sides, *edges, plane.period)))

        on_the_map = np.isfinite(ends[0] + ends[2]) | np.isfinite(middle[0])
        cut = (np.diff(parts[-1].first) == 0) & on_the_map.reshape(4, -1).any(axis=0)
        if not cut.any():
            break
        w, s, e, n = boxes[:, cut]
        x, y = (w + e) / 2, (s + n) / 2
        boxes = np.concatenate([[w, s, x, y], [x, s, e, y], [w, y, x, n], [x, y, e, n]], axis=1)
        cell = np.tile(cell[cut], 4)
    return parts


def _densify(
    lattice: Lattice, plane: PixelPlane, spans: Floats, ends: Floats, u: Floats, v: Floats
) -> tuple[Integers, Floats, Floats]:
    """Halve edges until they are within tolerance, one level of all their trees at a time.

    `spans` (4, n) are their ends in the lattice's frame, `ends` the same in the plane, and
    (`u`, `v`) their midpoints.
    """
    tolerance = np.full(u.size, _TRIANGLE_TOLERANCE * lattice.spacing**2 / plane.unit_area)
    if lattice.is_spherical:
        # Cells narrow towards the poles; this parabola stays below the cosine.
        narrowing = 0.78 * (1 - ((spans[1] + spans[3]) / 180) ** 2)
        tolerance *= np.maximum(narrowing, np.radians(lattice.y.step) / 2)
    length = max(lattice.x.step, lattice.y.step) * lattice.frame.metres_per_unit
    deepest = rings.MAX_DEPTH if plane.period else _DEEPEST_ON_MAPS
    roots, levels, count = ends, [], 0
    for depth in range(deepest + 1):
        halve, lost = rings.judge_segments(ends, u, v, tolerance, plane.period)
        if length > _LONGEST_SEGMENT * 2**depth:
            halve = ~lost
        if depth == deepest:
            halve, lost = np.zeros_like(halve), lost if plane.period else lost | halve
        count += u.size
        parents = np.flatnonzero(halve)
        child = np.where(lost, rings.BROKEN, rings.LEAF)
        child[parents] = count + 2 * np.arange(parents.size)
        levels.append((u, v, child))
        if not parents.size:
            break
        spans = spans[:, parents]
        spans = _halves(spans, (spans[:2] + spans[2:]) / 2)
        ends = _halves(ends[:, parents], np.stack([u[parents], v[parents]]))
        tolerance = np.repeat(tolerance[parents] / 2, 2)
        u, v = plane.project(lattice.frame, *(spans[:2] + spans[2:]) / 2)
    u, v, child = map(np.concatenate, zip(*levels, strict=True))
    return rings.flatten_edges(roots, u, v, child, plane.period)


def _halves(ends: Floats, middle: Floats) -> Floats:
    halves = np.empty((4, 2 * middle.shape[1]))
    halves[:2, 0::2], halves[2:, 0::2] = ends[:2], middle
    halves[:2, 1::2], halves[2:, 1::2] = middle, ends[2:]
    return halves


def _concatenate(parts: list[Outlines]) -> Outlines:
    lengths = np.concatenate([[0], *(np.diff(part.first) for part in parts)])
    cell, _, u, v = map(np.concatenate, zip(*parts, strict=True))
    return Outlines(cell, np.cumsum(lengths), u, v)
