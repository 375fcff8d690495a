"""Print how `small_scale_std` changes when the same terrain comes in coarser pixels.

python scripts/compare_dem_pixels.py FOLDER_OF_REAL_TEST_DATA
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import surfgrid
from surfgrid.sources.maps import open_map
from surfgrid.sources.sea_mask import BUNDLED_DATA

TERRAINS = {  # the file, and how many of its pixels are merged along each side
    "Himalaya": ("dem/himalaya.tif", (1, 2, 3, 4, 6, 10)),
    "Vermont": ("dem/N44W072.hgt", (1, 3, 10, 20, 30, 60, 100)),
}
CELL = 0.125


class Row(NamedTuple):
    terrain: str
    arc_seconds: float
    mean: float
    ratio: float
    """Of the mean to that from the finest pixels."""
    correlation: float


def relief_by_pixel(data: Path) -> list[Row]:
    rows = []
    for terrain, (name, factors) in TERRAINS.items():
        raster = open_map(str(data / name)).raster
        x, y = raster.lattice.x, raster.lattice.y
        values = raster.read(raster.lattice.whole).astype(np.float32)
        dem = xr.DataArray(values, {"lat": y.centres(), "lon": x.centres()}, name="elevation")
        west, south = (np.ceil(axis.start / CELL + 0.5) * CELL for axis in (x, y))
        east, north = (np.floor(axis.stop / CELL - 0.5) * CELL for axis in (x, y))
        edges = {"west": west, "south": south, "east": east, "north": north}
        found = []
        for factor in factors:
            coarser = dem.coarsen(lat=factor, lon=factor, boundary="trim").mean()
            found.append(_relief(coarser, {"type": "latlon", **edges, "resolution": CELL}))
            mean, r = found[-1].mean(), np.corrcoef(found[-1], found[0])[0, 1]
            rows.append(Row(terrain, 3600 * y.step * factor, mean, mean / found[0].mean(), r))
    return rows


def _relief(dem: xr.DataArray, grid: dict) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        dem.to_netcdf(Path(folder, "dem.nc"))
        inputs = {
            "land_cover": {"path": BUNDLED_DATA / "land_cover.tif", "legend": "igbp"},
            "elevation": {"path": Path(folder, "dem.nc"), "units": "m"},
        }
        recipe = {"output": Path(folder, "out.zarr"), "grid": grid, "inputs": inputs}
        result = surfgrid.run(recipe | {"fields": ["small_scale_std"]}, workers=0)
        return result.small_scale_std.values.ravel().astype(float)


def table(rows: list[Row]) -> str:
    lines = ["| terrain | pixel | mean | against the finest | r, by cell |", "| --- " * 5 + "|"]
    lines += [
        f"| {it.terrain} | {it.arc_seconds:.0f}″ | {it.mean:.0f} m | "
        f"{100 * (it.ratio - 1):+z.0f} % | {it.correlation:.2f} |"
        for it in rows
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    print(table(relief_by_pixel(Path(sys.argv[1]))))
