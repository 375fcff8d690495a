"""A file's own two-dimensional longitudes and latitudes."""

from typing import NamedTuple

import numpy as np

from surfgrid.arrays import Array, Floats
from surfgrid.georef.frames import Frame, distance

_SAMPLE_SIDE = 32


class Positions(NamedTuple):
    """A `sample` of the rows and columns, as (y, x) in degrees."""

    lon: Floats
    lat: Floats

    def distance_from(self, frame: Frame, x: Array, y: Array) -> float:
        """The furthest, in metres, that these lie from where whole axes put them in a frame."""
        lon, lat = self
        # Files mark gaps, such as the space round a satellite's disc, with fill values or zeros.
        known = (np.abs(lon) <= 720) & (np.abs(lat) <= 90.001) & ((lon != 0) | (lat != 0))
        x, y = (centres[sample(centres.size)].astype(np.float64) for centres in (x, y))
        apart = misplacement(frame, x, y, lon, lat)[known]
        on_map = apart[np.isfinite(apart)]
        return float(on_map.max()) if on_map.size else np.inf if apart.size else 0.0


def sample(size: int) -> slice:
    """Enough rows or columns to tell whether positions are right."""
    return slice(0, size, max((size - 1) // _SAMPLE_SIDE, 1))


def misplacement(frame: Frame, x: Floats, y: Floats, lon: Floats, lat: Floats) -> Floats:
    """How far, in metres, a file's (y, x) positions lie from those of its axes and frame."""
    with np.errstate(invalid="ignore"):
        apart = distance(*frame.to_lonlat(x[None, :], y[:, None]), lon, lat)
        # A latitude from a single-precision arcsine loses digits towards the poles.
        return apart - 1 / np.maximum(np.cos(np.radians(lat)), 3e-4)
