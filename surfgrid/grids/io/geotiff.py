"""A GeoTIFF's pixels as a grid."""

import warnings
from pathlib import Path

from surfgrid.errors import InputError
from surfgrid.georef.axis import Axis
from surfgrid.georef.crs import frame_of
from surfgrid.georef.placement import from_steps
from surfgrid.georef.spacing import Rounding
from surfgrid.grids.grid import Grid
from surfgrid.grids.io.errors import reading
from surfgrid.grids.limits import checked_grid


def read_geotiff_grid(path: Path) -> Grid:
    import rasterio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path, driver="GTiff") as raster:
                crs, transform, (rows, columns) = raster.crs, raster.transform, raster.shape
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} is a damaged or truncated TIFF. Copy it again.") from error
    with reading(path):
        if not crs or transform.is_identity:
            raise ValueError(
                "it has no CRS or no position. Assign them with gdal_edit, or describe the grid "
                'with type = "projected".'
            )
        a, b, _, d, e, _ = map(abs, transform[:6])
        if b * rows >= 1e-3 * a or d * columns >= 1e-3 * e:
            raise ValueError("its rows are tilted against its CRS. Straighten it with gdalwarp.")
        frame = frame_of(crs.to_wkt(version="WKT2_2019"))
        x, y = Axis(transform.c, transform.a, columns), Axis(transform.f, transform.e, rows)
        return checked_grid(path.name, from_steps(frame, x, y, Rounding.CELLS).lattice)
