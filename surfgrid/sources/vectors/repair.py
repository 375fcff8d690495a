"""From a file's geometries to valid ones in longitude and latitude."""

from collections.abc import Sequence

import numpy as np

from surfgrid.arrays import Array, Floats, Integers, Mask
from surfgrid.georef.frames import GEOGRAPHIC, Frame, Spherical
from surfgrid.grids.overlap.shapes import LONGEST_EDGE, Shapes, bounds_of, metres_per_degree
from surfgrid.sources.vectors.layers import library

_POINT, _LINE, _POLYGON, _FIRST_COLLECTION = 0, 1, 3, 4  # shapely's type numbers
_DISC_CORNERS = 12


def sound_geometries(wkb: Array, frame: Frame, kinds: Sequence[str]) -> tuple[Array, Mask]:
    """Each row as a multi-geometry in a canonical form, or None; and which were repaired."""
    shapely = library("shapely")
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(wkb, on_invalid="ignore")
        repaired = shapely.is_missing(shapes)
        shapes[repaired] = shapely.from_wkb(wkb[repaired], on_invalid="fix")
        if (shapely.has_z(shapes) | shapely.has_m(shapes)).any():
            shapes = shapely.force_2d(shapes)
        _drop_unplaceable(shapes, frame)
        if isinstance(frame, Spherical):
            _join_across_date_line(shapes)
        broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
        shapes[broken] = shapely.make_valid(
            shapes[broken], method="structure", keep_collapsed=False
        )
        shapes = shapely.normalize(_of_kinds(shapes, kinds))
        longest = LONGEST_EDGE / frame.metres_per_unit
        long = shapely.length(shapes) > longest
        shapes[long] = shapely.segmentize(shapes[long], longest)
        if frame != GEOGRAPHIC:
            shapes = shapely.transform(shapes, lambda xy: np.stack(frame.to_lonlat(*xy.T), axis=1))
            _join_across_date_line(shapes)
    return shapes, (repaired | broken) & ~shapely.is_missing(shapes)


def points_as_discs(wkb: Array, frame: Frame, radius: float) -> Array:
    """Each point becomes a polygon with the true area of a disc. Other shapes stay."""
    shapely = library("shapely")
    shapes = shapely.from_wkb(wkb, on_invalid="ignore")
    rows = np.flatnonzero(np.isin(shapely.get_type_id(shapes), (_POINT, _FIRST_COLLECTION)))
    points, owner = shapely.get_coordinates(shapes[rows], return_index=True)
    angles = 2 * np.pi / _DISC_CORNERS * np.arange(_DISC_CORNERS)
    reach = radius * np.sqrt(angles[1] / np.sin(angles[1]))
    with np.errstate(invalid="ignore"):
        centres = np.stack(frame.to_lonlat(*points.T), axis=1)[:, None]
        around = reach * np.stack([np.cos(angles), np.sin(angles)], axis=1)
        corners = centres + around / metres_per_degree(centres[..., 1])
        rings = np.stack(frame.from_lonlat(corners[..., 0], corners[..., 1]), axis=-1)
    placed = np.isfinite(rings).all(axis=(1, 2))
    discs = np.full(rows.size, None, object)
    if placed.any():
        shapely.multipolygons(shapely.polygons(rings[placed]), indices=owner[placed], out=discs)
    wkb = wkb.copy()
    wkb[rows] = shapely.to_wkb(discs)
    return wkb


def _drop_unplaceable(shapes: Array, frame: Frame) -> None:
    shapely = library("shapely")
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    shapes[owner[~np.isfinite(points).all(axis=1)]] = None
    west, south, east, north = shapely.bounds(shapes).T
    placed = np.ones(len(shapes), bool)
    for corner in ((west, south), (east, north)):
        lon, lat = frame.to_lonlat(*corner)
        placed &= (np.abs(lon) <= 360) & (np.abs(lat) <= 90 + 1e-6)
    shapes[~placed] = None


def _join_across_date_line(shapes: Array) -> None:
    """A shape from 179° to -179° is two degrees wide, and runs on to 181°."""
    shapely = library("shapely")
    west, _, east, _ = shapely.bounds(shapes).T
    for k in np.flatnonzero(east - west > 180):
        points = shapely.get_coordinates(shapes[k])
        points[:, 0] += 360 * (points[:, 0] < (west[k] + east[k]) / 2)
        if 0 < np.ptp(points[:, 0]) < 90:
            shapes[k] = shapely.set_coordinates(shapes[k], points)


def _of_kinds(shapes: Array, kinds: Sequence[str]) -> Array:
    shapely = library("shapely")
    parts, owner = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) >= _FIRST_COLLECTION).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        owner = owner[within]
    types = np.where(shapely.is_empty(parts), -1, shapely.get_type_id(parts))
    kept = np.full(len(shapes), None, object)
    for kind, number, collect in (
        ("line", _LINE, shapely.multilinestrings),
        ("polygon", _POLYGON, shapely.multipolygons),
    ):
        if kind in kinds and (chosen := types == number).any():
            collect(parts[chosen], indices=owner[chosen], out=kept)
    return kept


def shapes_of(wkb: Sequence[bytes]) -> tuple[Shapes, Mask]:
    """Sound geometries as arrays, and which of them are polygons."""
    shapely = library("shapely")
    shapes = shapely.orient_polygons(shapely.from_wkb(np.array(wkb, object)))
    parts, owner = shapely.get_parts(shapes, return_index=True)
    is_polygon = shapely.get_type_id(parts) == _POLYGON
    points: Floats = shapely.get_coordinates(parts)
    holes = np.where(is_polygon, shapely.get_num_interior_rings(parts), 0)
    sizes: Integers = np.repeat(shapely.get_num_coordinates(parts), 1 + holes).astype(np.int64)
    if holes.any():
        rings = shapely.get_rings(parts[holes > 0])
        sizes[np.repeat(holes > 0, 1 + holes)] = shapely.get_num_coordinates(rings)
    paths = np.bincount(owner, 1 + holes, len(shapes)).astype(np.int64)
    return Shapes(bounds_of(paths), bounds_of(sizes), points), shapely.get_dimensions(shapes) == 2
