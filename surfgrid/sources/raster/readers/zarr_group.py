"""Zarr groups as xarray writes them, in format 2 or 3."""

import base64
import functools
from typing import Any

import numpy as np
import zarr

from surfgrid.arrays import Array
from surfgrid.georef.variable import Key
from surfgrid.sources.files.paths import File
from surfgrid.sources.raster.readers.cf import CfContainer
from surfgrid.sources.raster.readers.container import Variable


class ZarrGroup(CfContainer):
    def __init__(self, file: File) -> None:
        self._location = location = file.location
        options = dict(location.options) or None

        def arrays() -> list[tuple[str, Any]]:
            return list(zarr.open_group(location.url, mode="r", storage_options=options).arrays())

        self.variables = {
            name: self._variable(name, array) for name, array in sorted(location.retrying(arrays))
        }

    def _variable(self, name: str, array: Any) -> Variable:
        attrs = dict(array.attrs)
        if array.metadata.zarr_format == 2:
            dims = attrs.pop("_ARRAY_DIMENSIONS", None)
            if array.fill_value is not None:
                attrs.setdefault("_FillValue", array.fill_value)
        else:
            dims = array.metadata.dimension_names
            if isinstance(fill := attrs.get("_FillValue"), str) and array.dtype.kind == "f":
                attrs["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")[0]
        if isinstance(crs := attrs.get("_CRS"), dict) and "wkt" in crs:  # as GDAL writes it
            attrs["crs"] = crs["wkt"]
        dims = tuple(dims or (f"dim_{number}" for number in range(array.ndim)))
        get = functools.partial(self._get, array)
        return Variable(name, dims, array.shape, array.dtype, attrs, get, array.chunks)

    def _get(self, array: Any, key: Key) -> Array:
        return np.asarray(self._location.retrying(lambda: array[key]))
