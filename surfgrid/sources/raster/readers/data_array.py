"""An xarray DataArray, in memory or lazy."""

from typing import Any

import numpy as np

from surfgrid.arrays import Array
from surfgrid.georef.variable import Key
from surfgrid.sources.raster.readers.cf import CfContainer
from surfgrid.sources.raster.readers.container import Variable

VALUES = "the DataArray"


class DataArrayView(CfContainer):
    def __init__(self, array: Any) -> None:
        self.variables = {
            str(name): _variable(str(name), coordinate, dict(coordinate.attrs))
            for name, coordinate in array.coords.variables.items()
        }
        attrs = dict(array.attrs)
        if "grid_mapping" in array.encoding:
            attrs["grid_mapping"] = array.encoding["grid_mapping"]
        if {"scale_factor", "add_offset", "_Unsigned"} & array.encoding.keys():
            # xarray has unpacked the values, but not their limits.
            attrs = {name: v for name, v in attrs.items() if not name.startswith("valid_")}
        self.variables[VALUES] = _variable(VALUES, array.variable, attrs)


def _variable(name: str, variable: Any, attrs: dict[str, Any]) -> Variable:
    def get(key: Key) -> Array:
        return np.asarray(variable[key].values)

    in_memory = variable._in_memory
    return Variable(
        name,
        tuple(map(str, variable.dims)),
        variable.shape,
        variable.dtype,
        attrs,
        variable.values.__getitem__ if in_memory else get,
        tuple(sizes[0] for sizes in variable.chunks) if variable.chunks else None,
    )
