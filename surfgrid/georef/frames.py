"""Coordinate frames: how a lattice's own x and y map to longitude and latitude."""

import functools
import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyproj

from surfgrid.arrays import Floats

EARTH_RADIUS = 6_371_000.0
METRES_PER_DEGREE = EARTH_RADIUS * np.pi / 180

Vector = tuple[Floats, Floats, Floats]


def unit_vector(lon: Floats, lat: Floats) -> Vector:
    lon, lat = np.radians(lon), np.radians(lat)
    cos_lat = np.cos(lat)
    return cos_lat * np.cos(lon), cos_lat * np.sin(lon), np.sin(lat) + np.zeros_like(lon)


def lonlat_of(vector: Vector) -> tuple[Floats, Floats]:
    x, y, z = vector
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.sqrt(x * x + y * y)))


def rotate(matrix: Floats, vector: Vector) -> Vector:
    # Written out, because a BLAS product rounds differently for different array shapes.
    x, y, z = (row[0] * vector[0] + row[1] * vector[1] + row[2] * vector[2] for row in matrix)
    return x, y, z


def distance(lon: Floats, lat: Floats, other_lon: Floats, other_lat: Floats) -> Floats:
    """Great-circle distance in metres."""
    a, b = unit_vector(lon, lat), unit_vector(other_lon, other_lat)
    chord = np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)
    arc: Floats = 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))
    return arc


@dataclass(frozen=True)
class Spherical:
    """Longitude and latitude in degrees, plain or about a displaced pole.

    `rotation` holds the nine numbers, row by row, of the matrix that takes a true unit vector
    into this frame. `gem_angles` are GEM's (xlat1, xlon1, xlat2, xlon2), where it came from those.
    """

    rotation: tuple[float, ...] = ()
    gem_angles: tuple[float, ...] = field(default=(), compare=False)

    metres_per_unit = METRES_PER_DEGREE

    @property
    def matrix(self) -> Floats:
        return np.reshape(self.rotation, (3, 3)) if self.rotation else np.eye(3)

    def to_lonlat(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._turn(self.matrix.T, x, y)

    def from_lonlat(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        return self._turn(self.matrix, lon, lat)

    def _turn(self, matrix: Floats, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        if not self.rotation:
            return lon + np.zeros_like(lat), lat + np.zeros_like(lon)
        return lonlat_of(rotate(matrix, unit_vector(lon, lat)))


@dataclass(frozen=True, eq=False)
class Projected:
    """A map projection. `crs` is anything that PROJ reads. Points off the map are infinite."""

    crs: str

    def __eq__(self, other: object) -> bool:
        """One projection has many spellings: a code, WKT, a PROJ string."""
        return isinstance(other, Projected) and _are_equivalent(self.crs, other.crs)

    def __hash__(self) -> int:
        return hash(Projected)

    @property
    def metres_per_unit(self) -> float:
        return float(_proj(self.crs, threading.get_ident()).crs.axis_info[0].unit_conversion_factor)

    def to_lonlat(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._transform(x, y, "INVERSE")

    def from_lonlat(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        return self._transform(lon, lat, "FORWARD")

    def areal_scale(self, x: Floats, y: Floats) -> Floats:
        """Area on the map over true area, on the projection's own ellipsoid."""
        proj = _proj(self.crs, threading.get_ident())
        x, y = np.broadcast_arrays(x, y)
        lon, lat = proj(np.append(x, 0.0), np.append(y, 0.0), inverse=True)
        return np.asarray(proj.get_factors(lon, lat).areal_scale)[:-1].reshape(x.shape)

    def _transform(self, a: Floats, b: Floats, direction: Any) -> tuple[Floats, Floats]:
        a, b = np.broadcast_arrays(a, b)
        # pyproj takes an array of one element for a scalar, so there is always one more.
        u, v = _transformer(self.crs).transform(
            np.append(a, 0.0), np.append(b, 0.0), direction=direction
        )
        return np.reshape(u, -1)[:-1].reshape(a.shape), np.reshape(v, -1)[:-1].reshape(a.shape)


Frame = Spherical | Projected
GEOGRAPHIC = Spherical()


@functools.lru_cache(maxsize=256)
def _are_equivalent(first: str, second: str) -> bool:
    return first == second or pyproj.CRS(first).equals(second, ignore_axis_order=True)


@functools.lru_cache(maxsize=64)
def _transformer(crs: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)


@functools.lru_cache(maxsize=64)
def _proj(crs: str, thread: int) -> pyproj.Proj:
    return pyproj.Proj(crs)
