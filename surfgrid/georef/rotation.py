"""Displaced poles, as GEM and as the CF conventions describe them."""

import math
from collections.abc import Sequence

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.georef.frames import Spherical, lonlat_of, unit_vector

Angles = tuple[float, float, float, float]
Codes = tuple[int, int, int, int]

UNROTATED: Angles = (0.0, 180.0, 0.0, 270.0)
_STEPS_PER_DEGREE = 40


def encode_angles(angles: Sequence[float]) -> Codes:
    """GEM's (xlat1, xlon1, xlat2, xlon2) as ig1..ig4 of an E grid, like librmn's cxgaig."""
    # Single precision, so that ties fall as they do in librmn.
    lat1, lon1, lat2, lon2 = np.array(angles, dtype=np.float32)
    lon1, lon2 = (lon + 360 if lon < 0 else lon for lon in (lon1, lon2))
    a, b, c, d = (_steps(angle) for angle in (lat1 + 90, lat2, lon1 + 90, lon2))
    b, c = b % 7201, c % 16384
    return a // 4, b // 4, 4 * c + a % 4, 4 * d + b % 4


def decode_angles(codes: Sequence[int]) -> Angles:
    """ig1..ig4 of an E grid as (xlat1, xlon1, xlat2, xlon2), like librmn's cigaxg."""
    ig1, ig2, ig3, ig4 = codes
    a, b, c, d = 4 * ig1 + ig3 % 4, 4 * ig2 + ig4 % 4, ig3 // 4, ig4 // 4
    b -= 7201 if b > 3600 else 0
    c += 16384 if c < 3559 else 0
    lat1, lon1, lat2, lon2 = (n / _STEPS_PER_DEGREE for n in (a - 3600, c - 3600, b, d))
    return lat1, lon1, lat2, lon2


def from_gem_angles(angles: Sequence[float]) -> Spherical:
    """The frame with point 1 at longitude 180 on its equator, and point 2 on it to the east.

    As in GEM, the angles first pass through their coding, which keeps them to 1/40°.
    """
    decoded = decode_angles(encode_angles(angles))
    return Spherical(from_matrix(_gem_matrix(decoded)).rotation, decoded)


def yang_angles(yin: Sequence[float]) -> Angles:
    """The angles of the Yang panel. GEM derives them from Yin's before it rounds either."""
    axes = np.round(_gem_matrix(yin), 14) + 0.0
    lon, lat = lonlat_of((axes[:, 0], axes[:, 1], axes[:, 2]))
    return float(lat[0]), float(lon[0] % 360), float(lat[2]), float(lon[2] % 360)


def as_gem_names_yang(yin: Sequence[float], yang: Sequence[float]) -> Angles:
    """Yang's rotation, in the very angles by which GEM recognises that panel.

    Where one of Yang's points is a pole, any longitude would do. `yang_angles` gives 0, which
    stored results have in their fingerprints. GEM's yyg_yangrot gives the one opposite Yin's first.
    """
    lat1, lon1, lat2, lon2 = yang
    opposite = (yin[1] + 180) % 360
    lon1, lon2 = (
        opposite if (abs(lat), lon) == (90, 0) else lon for lat, lon in ((lat1, lon1), (lat2, lon2))
    )
    return lat1, lon1, lat2, lon2


def from_cf_pole(
    pole_lat: float, pole_lon: float, north_pole_grid_longitude: float = 0.0
) -> Spherical:
    """The frame of CF's `rotated_latitude_longitude` mapping."""
    pole, towards_north = _point(pole_lat, pole_lon), _point(pole_lat + 90, pole_lon)
    across = np.cross(pole, towards_north)
    turn = math.radians(north_pole_grid_longitude)
    cos, sin = math.cos(turn), math.sin(turn)
    return from_matrix(
        np.array([cos * towards_north - sin * across, sin * towards_north + cos * across, pole])
    )


def to_cf_pole(frame: Spherical) -> tuple[float, float, float]:
    """The arguments of `from_cf_pole` that give this frame."""
    matrix = frame.matrix
    x, y, z = matrix[2]
    lat = math.degrees(math.atan2(z, math.hypot(x, y)))
    lon = math.degrees(math.atan2(y, x)) if math.hypot(x, y) > 1e-12 else 180.0
    east, north, _ = matrix @ _point(lat + 90, lon)
    turn = math.degrees(math.atan2(north, east))
    return round(lat, 11) + 0.0, round(lon, 11) + 0.0, round(turn, 11) + 0.0


def from_matrix(matrix: Floats) -> Spherical:
    """The frame of a rotation matrix. One that turns nothing gives the plain frame."""
    if np.allclose(matrix, np.eye(3), rtol=0, atol=1e-12):
        return Spherical()
    # Rounded, so that a grid compares equal where the last bit of a sine differs.
    return Spherical(tuple((np.round(matrix, 13) + 0.0).ravel().tolist()))


def _gem_matrix(angles: Sequence[float]) -> Floats:
    first, second = _point(angles[0], angles[1]), _point(angles[2], angles[3])
    pole = np.cross(first, second)
    if (length := np.linalg.norm(pole)) < 1e-6:
        raise ValueError(
            "the rotation's two points are the same or opposite, so they fix no equator. "
            "Move the second one."
        )
    pole = pole / length
    return np.array([-first, np.cross(pole, -first), pole])


def _point(lat: float, lon: float) -> Floats:
    return np.array(unit_vector(np.array(lon, dtype=float), np.array(lat, dtype=float)))


def _steps(angle: np.float32) -> int:
    scaled = float(angle * _STEPS_PER_DEGREE)
    return int(scaled + math.copysign(0.5, scaled))
