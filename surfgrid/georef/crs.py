"""Frames to and from coordinate reference systems and their CF attributes."""

import functools
import math
import re
import warnings
from typing import Any

import numpy as np
import pyproj

from surfgrid.georef.errors import GeoreferenceError
from surfgrid.georef.frames import (
    EARTH_RADIUS,
    GEOGRAPHIC,
    Frame,
    Projected,
    Spherical,
    unit_vector,
)
from surfgrid.georef.rotation import from_matrix, to_cf_pole

Attrs = dict[str, Any]


def grid_mapping_attrs(frame: Frame) -> Attrs:
    """The attributes of a CF grid mapping variable, for the lattice's own x and y.

    GEM centres its grids on rotated longitude 180, and does not keep the true pole on the zero
    meridian. `north_pole_grid_longitude` carries both, so x needs no shift.
    """
    if isinstance(frame, Projected):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what CF has no name for is still in crs_wkt
            return _completed(pyproj.CRS(frame.crs))
    if not frame.rotation:
        return pyproj.CRS("EPSG:4326").to_cf()
    lat, lon, turn = to_cf_pole(frame)
    rotated = pyproj.CRS(
        f"+proj=ob_tran +o_proj=longlat +o_lat_p={lat} +o_lon_p={turn} +lon_0={lon + 180} "
        f"+R={EARTH_RADIUS}"
    )
    return {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": lat,
        "grid_north_pole_longitude": lon,
        "north_pole_grid_longitude": turn,
        "earth_radius": EARTH_RADIUS,
        "crs_wkt": rotated.to_wkt(),
    }


def _completed(crs: pyproj.CRS) -> Attrs:
    """The attributes that pyproj gives, with what CF requires and pyproj leaves out."""
    attrs = crs.to_cf()
    if "Lambert Conic Conformal (1SP variant B)" in attrs["crs_wkt"]:  # unknown to pyproj
        terms = crs.to_dict()
        secant = pyproj.CRS(terms | {"lat_2": terms["lat_1"], "k_0": 1})
        attrs = secant.to_cf() | attrs | {"standard_parallel": terms["lat_1"]}
    name, parallel = attrs.get("grid_mapping_name"), attrs.get("standard_parallel")
    if name == "polar_stereographic" and parallel is not None:
        attrs.setdefault("latitude_of_projection_origin", math.copysign(90, parallel))
    elif name == "lambert_conformal_conic":
        attrs.setdefault("latitude_of_projection_origin", parallel)
        if (scale := crs.to_dict().get("k_0", 1)) != 1:
            attrs["scale_factor_at_projection_origin"] = scale  # CF has none; this is GDAL's
    elif name == "mercator" and "scale_factor_at_projection_origin" in attrs:
        attrs.pop("standard_parallel", None)  # CF takes one or the other
    return attrs


def axis_attrs(frame: Frame) -> tuple[Attrs, Attrs]:
    """The CF attributes of the x and of the y coordinate."""
    if isinstance(frame, Projected):
        unit = "m" if frame.metres_per_unit == 1 else f"{frame.metres_per_unit!r} m"
        names, units = ("projection_x_coordinate", "projection_y_coordinate"), (unit, unit)
    elif frame.rotation:
        names, units = ("grid_longitude", "grid_latitude"), ("degrees", "degrees")
    else:
        names, units = ("longitude", "latitude"), ("degrees_east", "degrees_north")
    x, y = (
        {"standard_name": name, "long_name": name.replace("_", " "), "units": unit, "axis": axis}
        for name, unit, axis in zip(names, units, "XY", strict=True)
    )
    return x, y


@functools.lru_cache(maxsize=64)
def frame_of(description: str) -> Frame:
    """The frame of anything that PROJ reads. Datum shifts of lon/lat data are ignored."""
    if code := re.fullmatch(r"(\d+)(\.0)?", description):
        description = f"EPSG:{code[1]}"
    try:
        crs = pyproj.CRS(description)
        flat = crs.to_2d() if crs.is_compound else crs
        if crs.is_projected:
            frame = Projected(flat.to_wkt() if crs.is_compound else description)
            frame.to_lonlat(np.zeros(1), np.zeros(1))  # PROJ names more than it can compute
            return frame
        if crs.is_geographic:
            return _spherical_frame(flat.source_crs or flat if flat.is_bound else flat)
    except pyproj.exceptions.ProjError:
        raise GeoreferenceError(
            f"{description!r:.80} is no coordinate system: PROJ cannot use it. "
            "Give a code such as 'EPSG:3035', a PROJ string or WKT."
        ) from None
    raise GeoreferenceError(f"the CRS is a {crs.type_name}. Give a projected or a geographic one.")


def _spherical_frame(crs: pyproj.CRS) -> Spherical:
    meridian = crs.prime_meridian.longitude if crs.prime_meridian else 0
    if meridian or not np.isclose(crs.axis_info[0].unit_conversion_factor, np.pi / 180):
        raise GeoreferenceError(
            f"the CRS '{crs.name}' is not in degrees from Greenwich. Use one that is."
        )
    if not crs.is_derived:
        return GEOGRAPHIC
    # PROJ spells a rotated pole in three ways. Three points give the matrix for all of them.
    lon, lat = np.array([11.0, 103.0, -127.0]), np.array([7.0, -13.0, 61.0])
    turned = pyproj.Transformer.from_crs(crs.source_crs, crs, always_xy=True).transform(lon, lat)
    return from_matrix(np.array(unit_vector(*turned)) @ np.linalg.inv(unit_vector(lon, lat)))
