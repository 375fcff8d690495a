"""HDF4 files with an HDF-EOS grid: the MODIS land products."""

import functools
import re
from typing import Any

import numpy as np

from surfgrid.arrays import Array
from surfgrid.errors import InputError, import_extra
from surfgrid.georef.axis import Axis
from surfgrid.georef.crs import frame_of
from surfgrid.georef.frames import GEOGRAPHIC, Frame
from surfgrid.georef.placement import Georeference, from_steps
from surfgrid.georef.variable import Key
from surfgrid.sources.files.paths import File
from surfgrid.sources.raster.readers.container import Container, Variable
from surfgrid.sources.raster.readers.lengths import check_length

_TYPES = {
    3: "u1",
    4: "S1",
    5: "f4",
    6: "f8",
    20: "i1",
    21: "u1",
    22: "i2",
    23: "u2",
    24: "i4",
    25: "u4",
}


class Hdf4File(Container):
    def __init__(self, file: File) -> None:
        library = import_extra("pyhdf.SD", "hdf4", str(file))
        check_length(file)  # first, because the library may crash on a short file
        self._file = library.SD(file.location.url)
        self._arrays: list[Any] = []
        self.variables = {name: self._variable(name) for name in self._file.datasets()}

    def _variable(self, name: str) -> Variable:
        array = self._file.select(name)
        self._arrays.append(array)
        _, rank, shape, kind, _ = array.info()
        attrs = array.attributes()
        if "add_offset" in attrs:  # HDF4 subtracts its offset before it scales
            attrs["add_offset"] = 0.0 - attrs["add_offset"] * attrs.get("scale_factor", 1)
        if re.search("[ _](NDVI|EVI)$", name) and attrs.get("scale_factor", 1) > 1:
            attrs["scale_factor"] = 1 / attrs["scale_factor"]  # MOD13 gives a divisor
        dims = tuple(array.dim(axis).info()[0].partition(":")[0] for axis in range(rank))
        sizes = tuple(np.atleast_1d(shape).tolist())
        get = functools.partial(_get, array, sizes)
        return Variable(name, dims, sizes, np.dtype(_TYPES[kind]), attrs, get)

    def georeference(self, variable: Variable, crs: str | None) -> Georeference:
        grid = self._grid_of(variable.name)
        (west, north), (east, south) = (
            _numbers(grid, corner) for corner in ("UpperLeftPointMtrs", "LowerRightMtrs")
        )
        if "Projection=GCTP_GEO" in grid:
            frame: Frame = GEOGRAPHIC
            west, north, east, south = map(_degrees, (west, north, east, south))
        elif crs or "Projection=GCTP_SNSOID" in grid:
            radius, _, _, _, meridian, *_ = _numbers(grid, "ProjParams")
            frame = frame_of(crs or f"+proj=sinu +R={radius} +lon_0={_degrees(meridian)}")
        else:
            raise InputError("its projection is neither lon/lat nor sinusoidal. Set `crs`.")
        y_dim, x_dim = ("YDim", "XDim") if "XDim" in variable.dims else variable.dims[:2]
        height, width = (variable.shape[variable.dims.index(dim)] for dim in (y_dim, x_dim))
        x, y = (
            Axis(west, (east - west) / width, width),
            Axis(north, (south - north) / height, height),
        )
        return Georeference(y_dim, x_dim, from_steps(frame, x, y))

    def _grid_of(self, name: str) -> str:
        attribute = self._file.attr("StructMetadata.0")
        try:
            attribute.index()
        except import_extra("pyhdf.error", "hdf4", "HDF4").HDF4Error:
            grids = []
        else:
            grids = re.split(r"END_GROUP=GRID_\d+", attribute.get().rstrip("\0"))[:-1]
        grid = next((grid for grid in grids if f'"{name}"' in grid or len(grids) == 1), None)
        if grid is None:
            raise InputError(f"'{name}' is on no HDF-EOS grid. Use a gridded (level 3) product.")
        return grid

    def close(self) -> None:
        for array in self._arrays:
            array.endaccess()
        self._file.end()


def _get(array: Any, shape: tuple[int, ...], key: Key) -> Array:
    spans = [range(size)[at] for at, size in zip(key, shape, strict=True)]
    start = [span if isinstance(span, int) else span.start for span in spans]
    count = [1 if isinstance(span, int) else len(span) for span in spans]
    values: Array = array.get(start, count)
    return values.reshape([len(span) for span in spans if not isinstance(span, int)])


def _numbers(grid: str, key: str) -> list[float]:
    found = re.search(rf"{key}=\(([^)]*)\)", grid)
    if not found:
        raise InputError(f"its HDF-EOS grid has no {key}. Convert the file to GeoTIFF.")
    return [float(number) for number in found[1].split(",")]


def _degrees(packed: float) -> float:
    """HDF-EOS writes angles as DDDMMMSSS.SS. Some products write plain degrees."""
    if abs(packed) <= 360:
        return packed
    degrees, rest = divmod(abs(packed), 1e6)
    minutes, seconds = divmod(rest, 1e3)
    return float(np.copysign(degrees + minutes / 60 + seconds / 3600, packed))
