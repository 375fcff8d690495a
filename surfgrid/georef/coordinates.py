"""Which variables are a field's coordinates, by CF and by the usual departures from it."""

import re
from collections.abc import Mapping

from surfgrid.georef.errors import GeoreferenceError
from surfgrid.georef.variable import CfVariable

Variables = Mapping[str, CfVariable]
Pair = tuple[CfVariable, CfVariable]

_LONLAT_UNITS = {"x": r"degrees?[_ ]?e(ast)?", "y": r"degrees?[_ ]?n(orth)?"}
_LONLAT_NAMES = {"x": r"(nav_|x)?lon(g|gitude)?s?", "y": r"(nav_|x)?lat(itude)?s?"}
_ROTATED_NAMES = r"s?rlon|s?rlat|grid_longitude|grid_latitude"
_OTHER_NAMES = {
    "x": r"x|xc|xdim|s?rlon|easting|grid_longitude|projection_x(_angular)?_coordinate",
    "y": r"y|yc|ydim|s?rlat|northing|grid_latitude|projection_y(_angular)?_coordinate",
}


def is_lonlat(variable: CfVariable, axis: str, suffix: str = r"(_\w+)?") -> bool:
    """Whether it holds true longitudes (axis "x") or latitudes ("y"). A name may have a suffix."""
    name, standard_name = variable.name.lower(), variable.text("standard_name").lower()
    if standard_name.startswith(("grid_", "projection_")) or re.fullmatch(_ROTATED_NAMES, name):
        return False
    names = name, standard_name or variable.text("long_name").lower()
    return has_lonlat_units(variable, axis) or any(
        re.fullmatch(_LONLAT_NAMES[axis] + suffix, each) for each in names
    )


def has_lonlat_units(variable: CfVariable, axis: str) -> bool:
    return bool(re.fullmatch(_LONLAT_UNITS[axis], variable.text("units").lower()))


def is_coordinate(variable: CfVariable, axis: str) -> bool:
    if not variable.dims or variable.dtype.kind not in "iuf":
        return False
    names = (variable.name, variable.text("standard_name"), variable.text("axis"))
    is_axis = any(re.fullmatch(_OTHER_NAMES[axis], name.lower()) for name in names)
    return (is_axis and len(variable.long_dims) == 1) or is_lonlat(variable, axis)


def coordinates_of(variables: Variables, field: CfVariable, is_mapped: bool) -> Pair:
    """Its x and y: axes if it has them. Without a grid mapping, longitude and latitude first."""

    def best(axis: str) -> CfVariable:
        found = [c for c in _spanned(variables, field) if is_coordinate(c, axis)]
        if not found:
            raise GeoreferenceError(
                f"it has no {axis} coordinate among its dimensions "
                f"({', '.join(field.dims)}). Add coordinates named lon and lat, or x and y."
            )
        return min(
            found,
            key=lambda c: (
                len(c.dims),
                not (is_mapped or is_lonlat(c, axis)),
                c.name not in c.dims,
            ),
        )

    return best("x"), best("y")


def are_axes(x: CfVariable, y: CfVariable) -> bool:
    return len(x.long_dims) == len(y.long_dims) == 1 and x.long_dims != y.long_dims


def positions_of(variables: Variables, field: CfVariable, dims: tuple[str, str]) -> Pair | None:
    """The longitudes and latitudes that it has over both `dims`, beside its axes."""
    listed = field.text("coordinates").split()
    planes = [
        c
        for c in _spanned(variables, field)
        if {*dims} <= {*c.dims} and field.name.startswith(c.name.rpartition("/")[0])  # its group
    ]
    planes.sort(key=lambda c: (c.name not in listed, "_" in c.name))
    lon, lat = (
        next((c for c in planes if is_coordinate(c, axis) and is_lonlat(c, axis, suffix="")), None)
        for axis in "xy"
    )
    return (lon, lat) if lon and lat else None


def _spanned(variables: Variables, field: CfVariable) -> list[CfVariable]:
    sizes = field.sizes
    return [c for c in variables.values() if all(sizes.get(d) == c.sizes[d] for d in c.long_dims)]
