"""Saving one regridded field."""

import json
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from surfgrid.errors import RecipeError, StoreError
from surfgrid.version import __version__

if TYPE_CHECKING:
    import xarray as xr

_MAKER = "surfgrid regrid"


def check_destination(path: Path, overwrite: bool) -> None:
    """Refuse before the work starts."""
    if path.suffix.lower() not in (".nc", ".zarr"):
        raise RecipeError(f"{path}: unknown format. End the name in .nc or .zarr.")
    if path.exists() and not _is_ours(path):
        raise RecipeError(f"{path} exists, and `{_MAKER}` did not make it. Choose another name.")
    if path.exists() and not overwrite:
        raise RecipeError(f"{path} exists. Pass --overwrite to replace it.")


def save_field(field: "xr.DataArray", path: Path) -> None:
    """Write beside `path` and then rename, so that a failure leaves the old file as it was."""
    name = field.name if field.name and field.name not in field.coords else "values"
    dataset = field.to_dataset(name=name).assign_attrs(source=f"{_MAKER} {__version__}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
            partial = Path(folder) / path.name
            if path.suffix.lower() == ".nc":
                dataset.to_netcdf(partial, encoding={name: {"zlib": True, "complevel": 1}})
            else:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # of features that Zarr has yet to specify
                    dataset.to_zarr(partial, zarr_format=3)
            if path.is_dir():
                shutil.move(path, Path(folder) / "replaced")
            partial.replace(path)
    except OSError as error:
        raise StoreError(
            f"Cannot write {path}: {error}. Check the folder and its space."
        ) from error


def _is_ours(path: Path) -> bool:
    import netCDF4

    try:
        if path.is_dir():
            attrs = json.loads((path / "zarr.json").read_bytes()).get("attributes", {})
        else:
            with netCDF4.Dataset(path) as dataset:
                attrs = dataset.__dict__
    except (OSError, ValueError):
        return False
    return str(attrs.get("source")).startswith(_MAKER)
