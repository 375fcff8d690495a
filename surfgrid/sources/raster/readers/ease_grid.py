"""SMAP's ancillary maps: bare 32-bit floats on a global EASE-Grid 2.0."""

import numpy as np

from surfgrid.arrays import Array
from surfgrid.errors import InputError
from surfgrid.georef.axis import Axis
from surfgrid.georef.crs import frame_of
from surfgrid.georef.placement import Georeference, from_steps
from surfgrid.georef.variable import Key
from surfgrid.sources.files.paths import File
from surfgrid.sources.raster.readers.container import Container, Variable
from surfgrid.sources.raster.readers.headerless import has_header

CRS = "EPSG:6933"
HALF_WIDTH = 17_367_530.445161
FILL = -9999.0
SHAPES = {km: (14616 // km, 34704 // km) for km in (36, 9, 3, 1)}
_SAMPLES = 48


def is_ease_grid(file: File) -> bool:
    return file.suffix == ".float32" and not has_header(file)


class EaseGridImage(Container):
    """From the north-west. Its size gives its grid."""

    def __init__(self, file: File) -> None:
        shapes = {4 * rows * cols: (rows, cols) for rows, cols in SHAPES.values()}
        if file.size not in shapes:
            sizes = ", ".join(
                f"{size:,} ({km} km)" for size, km in zip(shapes, SHAPES, strict=True)
            )
            raise InputError(
                f"it has no header and {file.size:,} bytes, where a global EASE-Grid 2.0 has one "
                f"of {sizes}. It is truncated or on a polar grid: download a global file again."
            )
        self._path, self._shape = file.location.url, shapes[file.size]
        self._dtype, by_rows = self._storage()
        dims, shape = (("y", "x"), self._shape) if by_rows else (("x", "y"), self._shape[::-1])
        attrs = {"_FillValue": np.float32(FILL)}
        self.variables = {
            "values": Variable("values", dims, shape, np.dtype("f4"), attrs, self._get)
        }

    def _storage(self) -> tuple[str, bool]:
        """The byte order, and whether rows are contiguous.

        SMAP's files come both by rows and by columns, and none says which. Only the right order
        puts like values side by side.
        """
        rows, cols = self._shape
        flat = np.memmap(self._path, "<f4", "r")
        starts = np.linspace(0, flat.size - 2 * cols, _SAMPLES).astype(np.int64)
        sample = np.array([flat[start : start + 2 * cols] for start in starts])
        dtype = ">f4" if FILL in sample.view(">f4") else "<f4"
        values = np.fmax(sample.view(dtype), -1)  # the fill value, or NaN
        by_rows, by_columns = (
            float(abs(values[:, lag : lag + cols] - values[:, :cols]).mean())
            for lag in (cols, rows)
        )
        if not min(by_rows, by_columns) < max(by_rows, by_columns) / 2:
            raise InputError(
                "its values make no map, whether read by rows or by columns. Download it again, "
                "or give it as a GeoTIFF."
            )
        return dtype, by_rows < by_columns

    def _get(self, key: Key) -> Array:
        shape = self.variables["values"].shape
        return np.array(np.memmap(self._path, self._dtype, "r", shape=shape)[key], np.float32)

    def georeference(self, variable: Variable, crs: str | None) -> Georeference:
        rows, cols = self._shape
        step = 2 * HALF_WIDTH / cols
        x, y = Axis(-HALF_WIDTH, step, cols), Axis(rows * step / 2, -step, rows)
        return Georeference("y", "x", from_steps(frame_of(crs or CRS), x, y))
