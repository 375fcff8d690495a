"""The grid of a CF netCDF file."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj

from surfgrid.arrays import Array, Floats
from surfgrid.errors import InputError, suggestion
from surfgrid.georef.axis import Axis
from surfgrid.georef.crs import frame_of_crs
from surfgrid.georef.frames import GEOGRAPHIC, Frame, Projected, Spherical
from surfgrid.georef.lattice import Lattice
from surfgrid.georef.rotation import from_cf_pole
from surfgrid.georef.spacing import (
    even_axis,
    latitude_axis,
    longitude_axis,
    misplacement,
    reading,
    sample_indices,
)
from surfgrid.grids.grid import Grid
from surfgrid.grids.limits import check_size, checked_grid

Variable = Any  # netCDF4's own, which has no usable type

# What marks a coordinate, strongest first. "x" and "y" need a grid mapping; "lon" and "lat" none.
_MARKS = {
    "standard_name": {
        "x": "grid_longitude|projection_x_coordinate",
        "y": "grid_latitude|projection_y_coordinate",
        "lon": "longitude",
        "lat": "latitude",
    },
    "name": {"x": "s?rlon|grid_longitude", "y": "s?rlat|grid_latitude"},
    "units": {"lon": "degrees?[_ ]?e(ast)?", "lat": "degrees?[_ ]?n(orth)?"},
    "bare name": {
        "lon": "(nav_|x)?lon(g|gitude)?s?",
        "lat": "(nav_|x)?lat(itude)?s?",
        "x": "xc?|easting",
        "y": "yc?|northing",
    },
    "axis": {"x": "x", "y": "y"},
}
_METRES = {
    "m|met(er|re)s?": 1.0,
    "km|kilomet(er|re)s?": 1000.0,
    "ft|foot|feet": 0.3048,
    "us[_ ]survey[_ ]f(oo|ee)t": 1200 / 3937,
}
_CRS_ATTRIBUTES = ("crs_wkt", "spatial_ref", "proj4", "proj4_params", "proj4string", "epsg_code")


class _Layout(NamedTuple):
    """The dimensions and grid mapping that place a field."""

    y: str
    x: str
    mapping: str


@contextlib.contextmanager
def open_netcdf(path: Path) -> Iterator[Any]:
    import netCDF4

    try:
        with netCDF4.Dataset(path) as dataset, reading(path):
            yield dataset
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} is a damaged or truncated netCDF file. Copy it again.") from error


def values_of(variable: Variable, index: Any = ...) -> Array:
    """Unpacked values in their own precision, with NaN for the missing ones."""
    stored: Any = np.ma.asarray(variable[index])
    single = stored.dtype.kind == "f" and stored.dtype.itemsize == 4
    return np.asarray(stored.astype(np.float32 if single else np.float64).filled(np.nan))


def read_netcdf_grid(path: Path, variable: str | None = None) -> Grid:
    """The grid of the file's fields, or of `variable` where they lie on several."""
    with open_netcdf(path) as dataset:
        file = _File(dict(dataset.variables))
        layout = file.layout(variable)
        check_size(len(dataset.dimensions[layout.y]), len(dataset.dimensions[layout.x]))
        return checked_grid(path.name, file.lattice(layout))


class _File:
    def __init__(self, variables: dict[str, Variable]) -> None:
        self.variables = variables
        self.bounds = {_text(v, "bounds") for v in variables.values()}
        self.roles = {
            name: role
            for name, v in variables.items()
            if name not in self.bounds and np.dtype(v.dtype).kind in "fiu" and (role := _role(v))
        }

    def layout(self, chosen: str | None) -> _Layout:
        if chosen is not None and chosen not in self.variables:
            raise ValueError(f"it has no variable '{chosen}'; {suggestion(chosen, self.variables)}")
        fields = [chosen] if chosen else sorted({*self.variables} - {*self.roles} - self.bounds)
        found: dict[_Layout, str] = {}
        for name in fields:
            field = self.variables[name]
            # CF's extended form, "crs: x y", names the mapping first.
            mapping = re.split(r"[:\s]", _text(field, "grid_mapping"))[0]
            for layout in self._layouts(field.dimensions, mapping):
                found.setdefault(layout, name)
        if not found and not chosen:
            every = sorted({dim for name in self.roles for dim in self.variables[name].dimensions})
            found = {layout: layout.x for layout in self._layouts(every, "")}
        mapped = {layout[:2] for layout in found if layout.mapping}
        layouts = [layout for layout in found if layout.mapping or layout[:2] not in mapped]
        if not layouts:
            raise ValueError(
                "it has no rows and columns with CF coordinates. Meshes and lists of points are "
                "not supported; otherwise give the coordinates their units or standard_name."
            )
        if len(layouts) > 1:
            examples = ", ".join(repr(found[layout]) for layout in layouts[:6])
            raise ValueError(f"it holds several grids. Set 'variable' to one of {examples}.")
        return layouts[0]

    def lattice(self, layout: _Layout) -> Lattice:
        x, y = self._find(("x", "lon"), layout.x), self._find(("y", "lat"), layout.y)
        lon, lat = (self._find((role,), layout.y, layout.x) for role in ("lon", "lat"))
        has_positions = lon is not None and lat is not None
        if x is not None and y is not None and (frame := self._frame(layout.mapping, x, y)):
            lattice, centres = self._from_axes(frame, x, y)
            if has_positions:
                _verify(lattice, centres, _sample(lon, layout), _sample(lat, layout))
            return lattice
        if has_positions:
            return _from_positions(lon, lat, layout)
        raise ValueError(
            f"'{layout.x}' and '{layout.y}' are not longitude and latitude, and no grid_mapping "
            'says what they are. Add one, or describe the grid with type = "projected".'
        )

    def _layouts(self, dims: Any, mapping: str) -> list[_Layout]:
        xs = [dim for dim in dims if self._find(("x", "lon"), dim) is not None]
        ys = [dim for dim in dims if self._find(("y", "lat"), dim) is not None]
        pairs = [(y, x) for y in ys for x in xs if x != y]
        if not pairs:
            lons = (self.variables[name] for name, role in self.roles.items() if role == "lon")
            pairs = [
                (plane[0], plane[1])
                for plane in map(_long_dimensions, lons)
                if len(plane) == 2 and set(plane) <= set(dims)
            ]
        return [_Layout(y, x, mapping) for y, x in pairs]

    def _find(self, roles: tuple[str, ...], *dims: str) -> Variable:
        """The coordinate with one of these roles over just these dimensions, or None."""
        for role in roles:
            for name in (name for name, its in self.roles.items() if its == role):
                variable = self.variables[name]
                if set(dims) in (set(variable.dimensions), set(_long_dimensions(variable))):
                    return variable
        return None

    def _frame(self, mapping: str, x: Variable, y: Variable) -> Frame | None:
        in_lonlat = (self.roles[x.name], self.roles[y.name]) == ("lon", "lat")
        if mapping not in self.variables:
            mappings = [name for name, v in self.variables.items() if _is_mapping(v)]
            if in_lonlat or len(mappings) != 1:
                return GEOGRAPHIC if in_lonlat else None
            mapping = mappings[0]
        if not _is_mapping(self.variables[mapping]):
            return GEOGRAPHIC if in_lonlat else None
        frame = _mapping_frame(self.variables[mapping], _metres(x))
        says_degrees = _text(x, "units").lower().startswith("degree")
        if (
            (isinstance(frame, Projected) and says_degrees)
            or (isinstance(frame, Spherical) and _metres(x))
            or (frame != GEOGRAPHIC and _text(x, "standard_name") == "longitude")
        ):
            raise ValueError(
                f"the units or standard_name of '{x.name}' contradict the grid_mapping "
                f"'{mapping}'. Correct one of them."
            )
        return frame

    def _from_axes(
        self, frame: Frame, x: Variable, y: Variable
    ) -> tuple[Lattice, tuple[Floats, Floats]]:
        """The lattice, and its centres in the file's own order."""
        spherical = isinstance(frame, Spherical)
        fits = (longitude_axis, latitude_axis) if spherical else (even_axis, even_axis)
        axes, centres = [], []
        for variable, fit in zip((x, y), fits, strict=True):
            scale = _scale(variable, frame)
            values = values_of(variable).ravel() * scale
            centres.append(values.astype(np.float64))
            bounds = self.variables.get(_text(variable, "bounds"))
            if bounds is not None and bounds.shape == (values.size, 2):
                edges = values_of(bounds) * scale
                middles, widths = edges.mean(axis=1), np.ptp(edges, axis=1)
                if values.size == 1:
                    axes.append(Axis(float(edges.min()), float(widths[0]), 1))
                    continue
                if np.median(np.abs(middles - values) - 0.25 * widths) > 0:
                    values = middles  # the coordinate marks a cell's edge
            axes.append(fit(values, variable.name))
        return Lattice(frame, *axes), (centres[0], centres[1])


def _text(variable: Variable, attribute: str) -> str:
    return str(variable.__dict__.get(attribute, "")).strip()


def _long_dimensions(variable: Variable) -> list[str]:
    return [dim for dim, size in zip(variable.dimensions, variable.shape, strict=True) if size > 1]


def _role(variable: Variable) -> str | None:
    for mark, patterns in _MARKS.items():
        text = variable.name if mark in ("name", "bare name") else _text(variable, mark)
        for role, pattern in patterns.items():
            if re.fullmatch(pattern, text, re.IGNORECASE):
                return role
    return None


def _metres(variable: Variable) -> float | None:
    """The length of the variable's unit, if it is one of length."""
    match = re.fullmatch(r"(\d+\.?\d*)?\s*(.*)", _text(variable, "units").lower(), re.DOTALL)
    for pattern, metres in _METRES.items():
        if match and re.fullmatch(pattern, match[2]):
            return float(match[1] or 1) * metres
    return None


def _scale(variable: Variable, frame: Frame) -> float:
    """From the variable's unit to the frame's."""
    units = _text(variable, "units").lower()
    if isinstance(frame, Spherical):
        if units in ("rad", "radian", "radians"):
            return 180 / np.pi
        if not _metres(variable):
            return 1.0
    elif metres := _metres(variable):
        return metres / frame.metres_per_unit
    elif not units:
        return 1.0
    raise ValueError(f"'{variable.name}' is in '{units}', which does not suit its CRS. Convert it.")


def _is_mapping(variable: Variable) -> bool:
    return any(_text(variable, key) for key in ("grid_mapping_name", *_CRS_ATTRIBUTES))


def _mapping_frame(mapping: Variable, axis_metres: float | None) -> Frame:
    # By way of text, a single-precision 39.1 becomes the 39.1 that was meant.
    attrs = {
        key: float(str(value)) if isinstance(value, np.floating) else np.asarray(value).tolist()
        for key, value in mapping.__dict__.items()
    }
    try:
        if attrs.get("grid_mapping_name") == "rotated_latitude_longitude":
            return from_cf_pole(
                float(attrs["grid_north_pole_latitude"]),
                float(attrs["grid_north_pole_longitude"]),
                float(attrs.get("north_pole_grid_longitude", 0)),
            )
        if whole := [text for key in _CRS_ATTRIBUTES if (text := _text(mapping, key))]:
            return frame_of_crs(whole[0])
        for key in {"false_easting", "false_northing"} & set(attrs):
            attrs[key] = float(attrs[key]) * (axis_metres or 1)  # CF gives them in the axes' unit
        # Naming the meridian spares pyproj a slow search of its database.
        greenwich = {"longitude_of_prime_meridian": 0.0}
        return frame_of_crs(pyproj.CRS.from_cf(greenwich | attrs).to_wkt())
    except KeyError as error:
        raise ValueError(f"the grid_mapping '{mapping.name}' lacks {error}. Add it.") from None
    except (pyproj.exceptions.ProjError, TypeError):
        raise ValueError(
            f"PROJ cannot read the grid_mapping '{mapping.name}'. Give it a crs_wkt attribute."
        ) from None


def _plane(variable: Variable, layout: _Layout, rows: Any, cols: Any) -> Array:
    """Some rows and columns of a two-dimensional coordinate, as (y, x)."""
    dims, wanted = variable.dimensions, {layout.y: rows, layout.x: cols}
    # Whole rows are read, since netCDF fetches scattered points one at a time.
    last = max(wanted, key=dims.index)
    index = tuple(slice(None) if dim == last else wanted.get(dim, 0) for dim in dims)
    values = values_of(variable, index)[:, wanted[last]]
    return values if last == layout.x else values.T


def _sample(variable: Variable, layout: _Layout) -> Floats:
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    rows, cols = sample_indices(sizes[layout.y]), sample_indices(sizes[layout.x])
    return _plane(variable, layout, rows, cols).astype(np.float64)


def _apart(frame: Frame, centres: tuple[Floats, Floats], lon: Floats, lat: Floats) -> float:
    x, y = (values[sample_indices(values.size)].astype(np.float64) for values in centres)
    return misplacement(frame, x, y, lon, lat)


def _verify(lattice: Lattice, centres: tuple[Floats, Floats], lon: Floats, lat: Floats) -> None:
    # The file's positions may be on its CRS's own datum, a few hundred metres from WGS 84.
    if (apart := _apart(lattice.frame, centres, lon, lat)) > 300 + 0.05 * lattice.spacing:
        raise ValueError(
            f"its longitudes and latitudes lie up to {apart / 1000:.3g} km from where its "
            "grid_mapping puts the cells. Correct the mapping; often earth_radius is missing."
        )


def _from_positions(lon: Variable, lat: Variable, layout: _Layout) -> Lattice:
    """Two-dimensional longitudes and latitudes that only repeat two axes."""
    for order in (layout, _Layout(layout.x, layout.y, "")):
        x = _plane(lon, order, [0], slice(None))[0] * _scale(lon, GEOGRAPHIC)
        y = _plane(lat, order, slice(None), [0])[:, 0] * _scale(lat, GEOGRAPHIC)
        lons, lats = (_sample(v, order) * _scale(v, GEOGRAPHIC) for v in (lon, lat))
        cell = np.abs(np.diff(y)).mean() * GEOGRAPHIC.metres_per_unit
        if _apart(GEOGRAPHIC, (x, y), lons, lats) < 0.01 * cell + 3:
            return Lattice(GEOGRAPHIC, longitude_axis(x, lon.name), latitude_axis(y, lat.name))
    raise ValueError(
        f"'{lon.name}' and '{lat.name}' are curvilinear, and no grid_mapping says how. Add one, "
        'or describe the grid with type = "projected" or "rotated".'
    )
