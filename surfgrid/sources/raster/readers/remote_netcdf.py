"""netCDF-4 behind a URL. The netCDF library cannot read from a stream, but h5netcdf can."""

import h5netcdf

from surfgrid.sources.files.stream import RangeCache, RangeStream
from surfgrid.sources.raster.readers.cf import CfContainer
from surfgrid.sources.raster.readers.netcdf import variables_in


class RemoteNetcdfFile(CfContainer):
    def __init__(self, cache: RangeCache) -> None:
        self._file = h5netcdf.File(
            RangeStream(cache), "r", decode_vlen_strings=True, phony_dims="sort"
        )
        self.variables = variables_in(self._file, lambda it: (dict(it.attrs), it.chunks))

    def close(self) -> None:
        self._file.close()
