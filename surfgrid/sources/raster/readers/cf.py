"""Where a variable lies, by the CF conventions and by the usual departures from them."""

import re
from dataclasses import replace

import numpy as np
import pyproj

from surfgrid.arrays import Array
from surfgrid.errors import InputError
from surfgrid.georef.frames import GEOGRAPHIC, Frame, Projected
from surfgrid.georef.placement import frame_of, from_centres, rotated_frame
from surfgrid.sources.raster.readers.container import (
    Container,
    Georeference,
    MissingCrsError,
    Variable,
)

_LONLAT_UNITS = {"x": r"degrees?[_ ]?e(ast)?", "y": r"degrees?[_ ]?n(orth)?"}
_LONLAT_NAMES = {"x": r"(nav_|x)?lon(g|gitude)?s?(_\w+)?", "y": r"(nav_|x)?lat(itude)?s?(_\w+)?"}
_OTHER_NAMES = {
    "x": r"x|xc|xdim|rlon|easting|grid_longitude|projection_x_coordinate",
    "y": r"y|yc|ydim|rlat|northing|grid_latitude|projection_y_coordinate",
}
_METRES = {"km": 1000.0, "kilometer": 1000.0, "kilometre": 1000.0, "m": 1.0, "meter": 1.0}


class CfContainer(Container):
    """netCDF, Zarr and DataArrays."""

    def maps(self) -> list[str]:
        helpers = {
            name
            for variable in self.variables.values()
            for attribute in ("bounds", "coordinates", "climatology")
            for name in variable.text(attribute).split()
        }
        return [
            name
            for name in super().maps()
            if name not in helpers
            and self.variables[name].dtype.kind in "biuf"
            and not re.search(r"_(bnds|bounds)$", name)
            and not any(_is_lonlat(self.variables[name], axis) for axis in "xy")
        ]

    def georeference(self, variable: Variable, crs: str | None) -> Georeference:
        x, y = (self._coordinate(variable, axis) for axis in "xy")
        frame = frame_of(crs) if crs else self._frame(variable, x, y)
        if x.dims != y.dims and len(x.dims) == len(y.dims) == 1:
            dims, centres = (
                (y.dims[0], x.dims[0]),
                (self._centres(x, frame), self._centres(y, frame)),
            )
            widths = self._width(variable, x, frame, 1), self._width(variable, y, frame, 5)
        else:
            dims, centres = _separated(x, y)
            frame, widths = GEOGRAPHIC, (0.0, 0.0)
        return Georeference(*dims, from_centres(frame, *centres, (x.name, y.name), widths))

    def _edges(self, coordinate: Variable, frame: Frame) -> Array | None:
        bounds = self.variables.get(coordinate.text("bounds"))
        if bounds is None or bounds.shape != (*coordinate.shape, 2):
            return None
        return _positions(
            replace(bounds, attrs={**bounds.attrs, "units": coordinate.text("units")}), frame
        )

    def _centres(self, coordinate: Variable, frame: Frame) -> Array:
        """A coordinate's values, unless its bounds show that they mark the pixels' edges."""
        values, edges = _positions(coordinate, frame), self._edges(coordinate, frame)
        if edges is None:
            return values
        middles: Array = edges.mean(axis=1)
        # Bounds that a shift of longitudes or a resampling left behind are much further off.
        offsets, widths = np.abs(middles - values), np.ptp(edges, axis=1)
        return middles if (np.abs(offsets - widths / 2) < widths / 20).all() else values

    def _width(self, variable: Variable, coordinate: Variable, frame: Frame, term: int) -> float:
        """The size of a lone pixel, from its bounds or a `term` of GDAL's transform; else 0."""
        if coordinate.shape != (1,):
            return 0.0
        if (edges := self._edges(coordinate, frame)) is not None:
            return float(np.ptp(edges))
        mapping = self._mapping(variable)
        transform = mapping.numbers("GeoTransform") if mapping else ()
        return abs(transform[term]) if len(transform) == 6 else 0.0

    def _coordinate(self, variable: Variable, axis: str) -> Variable:
        candidates = [
            other
            for other in self.variables.values()
            if other is not variable
            and other.dims
            and set(other.dims) <= set(variable.dims)
            and other.dtype.kind in "iuf"
            and (_is_lonlat(other, axis) or (len(other.dims) == 1 and _is_axis(other, axis)))
        ]
        if not candidates:
            raise InputError(
                f"it has no {axis} coordinate among its dimensions "
                f"({', '.join(variable.dims)}). Add coordinates named lon and lat, or x and y."
            )
        mapped = self._mapping(variable) is not None
        return min(
            candidates,
            key=lambda c: (len(c.dims), not (mapped or _is_lonlat(c, axis)), c.name not in c.dims),
        )

    def _mapping(self, variable: Variable) -> Variable | None:
        if named := self.variables.get(variable.text("grid_mapping").partition(":")[0]):
            return named
        marks = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
        mappings = [other for other in self.variables.values() if marks & other.attrs.keys()]
        return mappings[0] if len(mappings) == 1 else None

    def _frame(self, variable: Variable, x: Variable, y: Variable) -> Frame:
        mapping = self._mapping(variable)
        kind = mapping.text("grid_mapping_name") if mapping else ""
        lonlat = _is_lonlat(x, "x") and _is_lonlat(y, "y")
        if mapping and kind == "rotated_latitude_longitude":
            return rotated_frame(dict(mapping.attrs))
        if mapping and (wkt := mapping.text("crs_wkt") or mapping.text("spatial_ref")):
            return frame_of(wkt)
        if lonlat or kind == "latitude_longitude":
            return GEOGRAPHIC
        if mapping and kind:
            try:
                return frame_of(pyproj.CRS.from_cf(dict(mapping.attrs)).to_wkt())
            except (pyproj.exceptions.CRSError, KeyError):
                raise InputError(f"its grid mapping '{kind}' is incomplete. Set `crs`.") from None
        if stated := variable.text("crs") or variable.text("pyproj_srs"):
            return frame_of(stated)
        raise MissingCrsError


def _is_lonlat(coordinate: Variable, axis: str) -> bool:
    standard_name = coordinate.text("standard_name").lower()
    if standard_name.startswith(("grid_", "projection_")) or coordinate.name in ("rlon", "rlat"):
        return False
    return bool(
        re.fullmatch(_LONLAT_UNITS[axis], coordinate.text("units").lower())
        or re.fullmatch(_LONLAT_NAMES[axis], coordinate.name.lower())
        or re.fullmatch(_LONLAT_NAMES[axis], standard_name or coordinate.text("long_name").lower())
    )


def _is_axis(coordinate: Variable, axis: str) -> bool:
    names = (coordinate.name, coordinate.text("standard_name"), coordinate.text("axis"))
    return any(re.fullmatch(_OTHER_NAMES[axis], name.lower()) for name in names)


def _positions(coordinate: Variable, frame: Frame) -> Array:
    values = coordinate.values()
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    (scale,), (offset,) = (
        coordinate.numbers("scale_factor") or (1,),
        coordinate.numbers("add_offset") or (0,),
    )
    if (scale, offset) != (1, 0):
        values = values * float(scale) + offset
    metres = _METRES.get(coordinate.text("units").lower().rstrip("s"))
    if metres and isinstance(frame, Projected) and metres != frame.metres_per_unit:
        values = values * (metres / frame.metres_per_unit)
    return values


def _separated(lon: Variable, lat: Variable) -> tuple[tuple[str, str], tuple[Array, Array]]:
    """The dimensions and centres of a plain grid whose lon and lat are stored in two dimensions."""
    if len(lon.dims) >= 2 and lon.dims == lat.dims:
        plane = (0,) * (len(lon.dims) - 2) + (slice(None), slice(None))
        x, y, (rows, cols) = np.asarray(lon.get(plane)), np.asarray(lat.get(plane)), lon.dims[-2:]
        for dims, across, up in (((rows, cols), x, y), ((cols, rows), x.T, y.T)):
            if (across == across[:1]).all() and (up == up[:, :1]).all():
                return dims, (across[0], up[:, 0])
    raise InputError(
        f"'{lon.name}' and '{lat.name}' do not form a regular grid. Add the projection's own "
        "x and y coordinates and set `crs`, or resample the file."
    )
