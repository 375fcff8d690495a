"""Small results from the bundled land cover and elevation, shared by the export tests."""

import functools
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import surfgrid
from surfgrid.cli import main

DATA = Path(surfgrid.__file__).with_name("data")


def box(west, south, east, north, resolution, **keys):
    sides = {"west": west, "south": south, "east": east, "north": north}
    return {"type": "latlon", **sides, "resolution": resolution} | keys


def about_pole(lat):
    crs = f"+proj=ob_tran +o_proj=longlat +o_lat_p={lat} +o_lon_p=0 +lon_0=18 +R=6371000"
    return box(-9, -8, 6, 4, 1, type="projected", crs=crs)


GRIDS = {
    "latlon": box(-12, 36, 20, 60, 2),
    "date line": box(164, -48, 190, -34, 2),
    "global": box(-180, -90, 180, 90, 15),
    "both meridians": box(-30, 30, 210, 70, 10),
    "from greenwich": box(-1, 40, 11, 50, 2),
    "gaussian": {"preset": "t21"},
    "rotated": {"type": "rotated", "rotation": [53, 260, 50, 275], "ni": 31, "nj": 18, "dx": 2},
    "cf pole": about_pole(39.25),
    "projected": box(-1e6, -1e6, 1.4e6, 8e5, 2e5, type="projected", crs="EPSG:3978"),
    "yinyang": {"type": "yinyang", "rotation": [57, 250, 56, 291], "nj": 15, "overlap": 2},
}
PROJECTIONS = (
    "EPSG:3413",
    "EPSG:3031",
    "+proj=lcc +lat_1=45 +lat_0=45 +lon_0=10 +R=6370000",
)
OTHER_GRIDS = {
    "mercator": box(1e5, 1e5, 4e5, 3e5, 1e5, type="projected", crs="EPSG:3395"),
    **{crs: box(1e5, 1e5, 4e5, 3e5, 1e5, type="projected", crs=crs) for crs in PROJECTIONS},
    "odd pole": about_pole(39.26),
    "fine": box(-73.6, 45.5, -73.5996, 45.5004, 0.0001),
    "large": box(-6, 36, -5, 47, [0.025, 0.01]),  # taller than a block of any format
}
FEW = ("class_fraction", "elevation", "lai", "z0m", "sand", "drainage_density")

_folder = tempfile.TemporaryDirectory()


@functools.cache
def store(grid="latlon", scheme="gem", fields=FEW, tile=None):
    """The path of a result, not to be changed. `fields` is None for all of the scheme's."""
    folder = Path(tempfile.mkdtemp(dir=_folder.name))
    recipe = {
        "scheme": scheme,
        "output": str(folder / "surface.zarr"),
        "cache": str(Path(_folder.name, "cache")),
        "grid": (GRIDS | OTHER_GRIDS)[grid],
        "inputs": {
            "land_cover": {"path": str(DATA / "land_cover.tif"), "legend": "igbp"},
            "elevation": {"path": str(DATA / "elevation.tif")},
        },
    }
    if fields:
        recipe["fields"] = list(fields)
    if scheme == "gem":
        recipe["options"] = {"coarsen": 1}  # keeps coasts sharp, so that some cells have no land
    if scheme == "leaf3":
        recipe["inputs"]["ndvi"] = {"path": _synthetic_series(folder, range(1, 13), 0.06)}
    if scheme == "raupach":
        recipe["inputs"]["lai"] = {"path": _synthetic_series(folder, (5, 6, 7), 0.5)}
    # Zarr's own reader is slow over many small tiles, so only stores of a few fields have them.
    tile = {"latlon": 7, "large": 100}.get(grid) if fields else tile
    surfgrid.run(recipe, workers=0, tile=tile)
    return folder / "surface.zarr"


def _synthetic_series(folder, months, per_month):
    coords = {
        "time": np.array([f"2015-{month:02}-15" for month in months], "M8[ns]"),
        "lat": ("lat", np.arange(-89.5, 90), {"units": "degrees_north"}),
        "lon": ("lon", np.arange(-179.5, 180), {"units": "degrees_east"}),
    }
    values = per_month * np.array(months)[:, None, None] * np.ones((180, 360))
    xr.Dataset({"series": (tuple(coords), values)}, coords).to_netcdf(folder / "series.nc")
    return str(folder / "series.nc")


def stored(path):
    """A result as Zarr's own library reads it."""
    return xr.open_zarr(path, chunks=None)


def export(path, out, *options):
    assert main(["export", str(path), str(out), *options, "--debug"]) == 0
    return out
