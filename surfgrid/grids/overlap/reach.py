"""Which parts of a source a lattice can touch, found from a bounded number of points."""

import numpy as np

from surfgrid.arrays import Floats, Mask
from surfgrid.georef.axis import Axis
from surfgrid.georef.lattice import Lattice

_PATCHES = 180


def blocks_in_reach(
    lattice: Lattice, source: Lattice, block_shape: tuple[int, int], halo: int
) -> Mask:
    """For each block of the source, whether the lattice comes within `halo` pixels of it.

    The lattice is cut into small patches, each of which claims its bounding box.
    """
    x, y = _samples(lattice.x)[None, :], _samples(lattice.y)[:, None]
    if lattice.is_spherical:
        y = y.clip(-90, 90)
    with np.errstate(invalid="ignore"):
        lon, lat = lattice.frame.to_lonlat(x, y)
        row, col = (_patch_corners(part) for part in source.position(lon, lat))
    known = np.isfinite(row + col)
    row, col = (np.where(known, part, np.nan)[:, known.any(axis=0)] for part in (row, col))

    turns = [0.0]
    if source.is_spherical:
        period = 360 / source.x.step
        turns += [-period, period]
        col -= period * np.round((col - np.fmax.reduce(col)) / period)
    (south, north), (west, east) = _bounds(row, halo), _bounds(col, halo)
    if source.is_spherical:
        polar = east - west > period / 3 + 2 * halo
        west[polar], east[polar] = 0, source.x.size
        northern = source.y.start + source.y.step * (south + north) / 2 > 0
        north[polar & northern], south[polar & ~northern] = np.inf, -np.inf

    # Each box marks its corners, and two running sums then fill them all.
    shape = [-(-size // side) for size, side in zip(source.shape, block_shape, strict=True)]
    marks = np.zeros((shape[0] + 1, shape[1] + 1), np.int64)
    for turn in turns:
        on = (
            (north > 0)
            & (south < source.y.size)
            & (east + turn > 0)
            & (west + turn < source.x.size)
        )
        j0, j1, i0, i1 = (
            rounded(edge[on] / block_shape[axis]).clip(0, shape[axis]).astype(np.int64)
            for rounded, edge, axis in (
                (np.floor, south, 0),
                (np.ceil, north, 0),
                (np.floor, west + turn, 1),
                (np.ceil, east + turn, 1),
            )
        )
        for j, i, sign in ((j0, i0, 1), (j1, i1, 1), (j0, i1, -1), (j1, i0, -1)):
            np.add.at(marks.reshape(-1), j * marks.shape[1] + i, sign)  # far quicker when flat
    reached: Mask = marks.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0
    return reached


def _samples(axis: Axis) -> Floats:
    return np.linspace(axis.start, axis.stop, _PATCHES + 1)


def _patch_corners(points: Floats) -> Floats:
    corners = points[:-1, :-1], points[:-1, 1:], points[1:, :-1], points[1:, 1:]
    return np.reshape(corners, (4, -1))


def _bounds(corners: Floats, halo: int) -> tuple[Floats, Floats]:
    """With room for a patch's sides to bulge."""
    low, high = np.fmin.reduce(corners), np.fmax.reduce(corners)
    slack = 0.25 * (high - low) + halo
    return low - slack, high + slack
