"""Saving one regridded field."""

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from surfgrid.errors import RecipeError
from surfgrid.georef.lattice import Lattice
from surfgrid.grids.grid import Grid
from surfgrid.grids.lattice_panel import as_lattice
from surfgrid.products.export import geotiff
from surfgrid.products.export.replacement import replacing
from surfgrid.version import __version__

if TYPE_CHECKING:
    import xarray as xr

_MAKER = "surfgrid regrid"


def check_destination(path: Path, grid: Grid, overwrite: bool) -> None:
    """Refuse before the work starts."""
    if path.suffix.lower() not in (".nc", ".tif", ".zarr"):
        raise RecipeError(f"{path}: unknown format. End the name in .nc, .tif or .zarr.")
    if path.suffix.lower() == ".tif":
        if grid.is_yinyang:
            raise RecipeError(
                f"{path.name}: a GeoTIFF has one panel, and a yin-yang grid has two. "
                "Write a .nc file instead."
            )
        geotiff.check_rows(path, as_lattice(grid.panels[0], "A GeoTIFF"))
    if path.exists() and not _is_ours(path):
        raise RecipeError(f"{path} exists, and `{_MAKER}` did not make it. Choose another name.")
    if path.exists() and not overwrite:
        raise RecipeError(f"{path} exists. Pass --overwrite to replace it.")


def save_field(field: "xr.DataArray", grid: Grid, path: Path) -> None:
    """Write beside `path` and then rename, so that a failure leaves the old file as it was."""
    name = field.name if field.name and field.name not in field.coords else "values"
    dataset = field.to_dataset(name=name).assign_attrs(source=f"{_MAKER} {__version__}")
    suffix = path.suffix.lower()
    with replacing(path, geotiff.sidecars(path) if suffix == ".tif" else ()) as partial:
        if suffix == ".nc":
            try:
                dataset.to_netcdf(partial, encoding={name: {"zlib": True, "complevel": 1}})
            except RuntimeError as error:  # how netCDF4 reports a failed write
                raise OSError(str(error)) from error
        elif suffix == ".tif":
            _save_geotiff(
                dataset[name], as_lattice(grid.panels[0], "A GeoTIFF"), partial, dataset.attrs
            )
        else:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of features that Zarr has yet to specify
                dataset.to_zarr(partial, zarr_format=3)


def _save_geotiff(
    field: "xr.DataArray", lattice: Lattice, path: Path, tags: dict[str, str]
) -> None:
    def band(index: tuple[int, ...]) -> geotiff.Band:
        plane = field[index]
        words = [str(field.name), *(f"{dim}={plane[dim].values}" for dim in field.dims[:-2])]
        units = field.attrs.get("units", "")
        return geotiff.Band(" ".join(words), units, {}, lambda window: plane.values[tuple(window)])

    bands = [band(index) for index in np.ndindex(field.shape[:-2])]
    geotiff.write_bands(path, lattice, bands, field.dtype, tags)


def _is_ours(path: Path) -> bool:
    import netCDF4
    import rasterio

    try:
        if path.is_dir():
            attrs = json.loads((path / "zarr.json").read_bytes()).get("attributes", {})
        elif path.suffix.lower() == ".tif":
            with rasterio.open(path) as raster:
                attrs = raster.tags()
        else:
            with netCDF4.Dataset(path) as dataset:
                attrs = dataset.__dict__
    except (OSError, ValueError):
        return False
    return str(attrs.get("source")).startswith(_MAKER)
