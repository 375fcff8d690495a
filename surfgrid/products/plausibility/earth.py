"""What is known of the Earth without a result: named regions, and the bundled coast and relief."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from surfgrid.arrays import Array, Floats, Mask
from surfgrid.georef.frames import METRES_PER_DEGREE
from surfgrid.sources.maps import open_map
from surfgrid.sources.sea_mask import BUNDLED_DATA
from surfgrid.text import read_table


@dataclass(frozen=True)
class Region:
    name: str
    kind: str
    south: float
    north: float
    west: float
    east: float
    limit: float

    def holds(self, lon: Floats, lat: Floats) -> Mask:
        inside = (lat >= self.south) & (lat <= self.north)
        if inside.any():
            inside &= (lon - self.west) % 360 <= ((self.east - self.west) % 360 or 360)
        return inside


@functools.cache
def regions() -> tuple[Region, ...]:
    edges = ("south", "north", "west", "east")
    return tuple(
        Region(row["region"], row["kind"], *map(row.number, edges), float(row["limit"] or "nan"))  # type: ignore[call-arg]
        for row in read_table(Path(__file__).with_name("regions.csv"), ("region", "kind", *edges))
    )


class BoxMeans:
    """Means of a global map, over boxes of any size, from its running sums."""

    def __init__(self, values: Array, west: float, south: float) -> None:
        """`values` are south-up whole numbers, in square pixels that close round the globe."""
        self._west, self._south, self._step = west, south, 360 / values.shape[1]
        self._sums = np.zeros(
            np.add(values.shape, 1), np.int32 if values.dtype == bool else np.int64
        )
        np.cumsum(values, axis=1, out=self._sums[1:, 1:])
        np.cumsum(self._sums, axis=0, out=self._sums)

    def around(self, lon: Floats, lat: Floats, reach: Floats) -> Floats:
        """Over the pixels that come within `reach` metres of each point, along either axis."""
        rows, columns = np.subtract(self._sums.shape, 1)
        y, up = (lat - self._south) / self._step, reach / METRES_PER_DEGREE / self._step
        poleward = np.minimum(np.abs(lat) + up * self._step, 90)
        x, across = (lon - self._west) / self._step, up / np.cos(np.radians(poleward))
        south = np.clip(np.floor(y - up), 0, rows - 1).astype(int)
        north = np.clip(np.floor(y + up) + 1, 1, rows).astype(int)
        west = np.floor(x - np.minimum(across, columns)).astype(int)
        east = np.minimum(np.floor(x + np.minimum(across, columns)).astype(int) + 1, west + columns)

        def up_to(column: Array) -> Array:
            turns, rest = np.divmod(column, columns)
            whole, part = (self._sums[north, at] - self._sums[south, at] for at in (-1, rest))
            return np.asarray(turns * whole + part)

        return np.asarray((up_to(east) - up_to(west)) / ((north - south) * (east - west)))


def _bundled(name: str) -> tuple[Array, float, float]:
    raster = open_map(str(BUNDLED_DATA / name)).raster
    values, lattice = raster.read(raster.lattice.whole), raster.lattice
    assert values is not None
    return values, lattice.x.start, lattice.y.start


def land_map() -> BoxMeans:
    """True in the 0.1° pixels where the bundled land cover has anything but sea."""
    (classes, west, south), (near_sea, _, _) = _bundled("land_cover.tif"), _bundled("sea_mask.tif")
    land = (classes != 0) | (near_sea == 0)
    land = land[::2] | land[1::2]
    return BoxMeans(land[:, ::2] | land[:, 1::2], west, south)


def height_map() -> BoxMeans:
    """The bundled ETOPO5, in metres."""
    return BoxMeans(*_bundled("elevation.tif"))
