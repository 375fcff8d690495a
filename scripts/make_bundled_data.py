"""Derive the files in surfgrid/data from MODIS MCD12C1 and ETOPO5.

python scripts/make_bundled_data.py MCD12C1.A2019001.006.2020220162300.tif etopo5.nc
"""

import argparse
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage

from surfgrid.sources.maps import open_map

TARGET = Path(__file__).parents[1] / "surfgrid" / "data"
WATER = 0
SEAS = {  # a point in each, as (lon, lat); narrow straits are closed at 0.05°
    "Pacific": (-150, 0),
    "Mediterranean": (18, 35),
    "Marmara": (28.2, 40.75),
    "Black": (34, 43),
    "Azov": (36.7, 46.1),
    "Caspian": (51, 42),
    "Baltic": (20, 58),
    "Red": (38, 21),
}
WIDENING_PIXELS = 2
LOWEST_DRY_LAND = -430
CASPIAN_LOWLAND = -30  # as ETOPO5 has it

CREDITS = """\
# Bundled data

`scripts/make_bundled_data.py` derives these files from two sources in the public domain.

| file | content | source |
| --- | --- | --- |
| `land_cover.tif` | IGBP classes for 2019 at 0.05°; water is 0; false water at the South Pole is made ice | MODIS MCD12C1 version 6, by M. Friedl and D. Sulla-Menashe, from NASA LP DAAC |
| `sea_mask.tif` | 1 on water joined to the ocean and on the Black and Caspian Seas, widened by two pixels | the same |
| `elevation.tif` | metres at 5′; the sea is 0, and dry land below sea level is kept; false rows in Antarctica and Papua are bridged | ETOPO5, from NOAA's National Geophysical Data Center |
"""  # noqa: E501


def read(path, dataset, mend=True):
    raster = open_map(path, dataset=dataset, mend=mend).raster
    return raster.read(raster.lattice.whole), raster.lattice


def pixel(lattice, lon, lat):
    row, col = lattice.position(np.asarray(lon, float), np.asarray(lat, float))
    return np.clip(row.astype(int), 0, lattice.y.size - 1), col.astype(int) % lattice.x.size


def sea_of(classes, lattice):
    bodies, _ = ndimage.label(classes == WATER, structure=np.ones((3, 3)))
    seeds = [bodies[pixel(lattice, *point)] for point in SEAS.values()]
    if not all(seeds):
        raise SystemExit("A sea's point lies on land: is this MCD12C1, with water as 0?")
    return np.isin(bodies, seeds)


def without_sea_floor(relief, near_sea, is_water, caspian):
    """Depths become 0, except in dry depressions away from the coast."""
    basins, count = ndimage.label(relief < 0)
    # A basin that is mostly water is a sea or lake floor, also where it reaches under the coast
    # or an ice shelf. The dry lowland round the Caspian is part of such a basin, and is spared.
    water_share = ndimage.mean(is_water, basins, np.arange(count + 1))
    is_lowland = (basins == basins[caspian]) & (relief >= CASPIAN_LOWLAND)
    is_flooded = (water_share > 0.5)[basins] & ~is_lowland
    is_floor = (relief < 0) & (near_sea | is_flooded | (relief < LOWEST_DRY_LAND))
    return np.where(is_floor, 0, np.rint(relief)).astype(np.int16)


def write(name, values, lattice, **options):
    x, y = lattice.x, lattice.y
    with rasterio.open(
        TARGET / name,
        "w",
        driver="GTiff",
        height=y.size,
        width=x.size,
        count=1,
        dtype=values.dtype,
        crs="EPSG:4326",
        transform=rasterio.Affine(x.step, 0, x.start, 0, -y.step, y.stop),
        tiled=True,
        blockxsize=512,
        blockysize=512,
        compress="deflate",
        zlevel=9,
        **options,
    ) as file:
        file.write(values[::-1], 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("land_cover", type=Path)
    parser.add_argument("relief", type=Path)
    arguments = parser.parse_args()

    classes, fine = read(arguments.land_cover, "mcd12c1")
    # Stored results are known by the mask's content, so no later mend may change it.
    sea = sea_of(read(arguments.land_cover, "mcd12c1", mend=False)[0], fine)
    mask = ndimage.maximum_filter(sea, 2 * WIDENING_PIXELS + 1, mode=("nearest", "wrap"))
    write("land_cover.tif", classes, fine, nodata=255)
    write("sea_mask.tif", mask.astype(np.uint8), fine, nodata=255)

    relief, coarse = read(arguments.relief, "etopo")
    under = pixel(fine, *coarse.centres())
    caspian = pixel(coarse, *SEAS["Caspian"])
    elevation = without_sea_floor(relief, mask[under], classes[under] == WATER, caspian)
    write("elevation.tif", elevation, coarse, predictor=2, nodata=-32768)
    (TARGET / "CREDITS.md").write_text(CREDITS, encoding="utf-8")


if __name__ == "__main__":
    main()
