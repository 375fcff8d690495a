"""netCDF-4 behind a URL. The netCDF library cannot read from a stream, but h5netcdf can."""

from typing import Any

import h5netcdf
import numpy as np

from surfgrid.sources.files.stream import RangeCache, RangeStream
from surfgrid.sources.raster.readers.cf import CfContainer
from surfgrid.sources.raster.readers.container import Variable
from surfgrid.sources.raster.readers.netcdf import with_default_fill


class RemoteNetcdfFile(CfContainer):
    def __init__(self, cache: RangeCache) -> None:
        self._file = h5netcdf.File(
            RangeStream(cache), "r", decode_vlen_strings=True, phony_dims="sort"
        )
        self.variables = {}
        self._add(self._file, "")

    def _add(self, group: Any, prefix: str) -> None:
        for name, stored in group.variables.items():
            dtype = np.dtype(stored.dtype)
            self.variables[prefix + name] = Variable(
                prefix + name,
                stored.dimensions,
                stored.shape,
                dtype,
                with_default_fill(dict(stored.attrs), dtype),
                stored.__getitem__,
                stored.chunks,
            )
        for name, child in group.groups.items():
            self._add(child, f"{prefix}{name}/")

    def close(self) -> None:
        self._file.close()
