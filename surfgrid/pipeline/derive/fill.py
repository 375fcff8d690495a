"""Stored cell means round a tile, with each gap taken from the nearest cell that has data."""

import functools
from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.errors import StoreError
from surfgrid.georef.frames import EARTH_RADIUS, unit_vector
from surfgrid.georef.lattice import Window
from surfgrid.kernels.neighbours import nearest_donors
from surfgrid.pipeline.plan import plan as jobs
from surfgrid.pipeline.plan.plan import Job, Tile
from surfgrid.store.shards import DamagedShardError, Index, ShardReader

IN_TIME, FROM_NEIGHBOUR = 1, 2


@dataclass(frozen=True)
class Filled:
    """A quantity over a window. Cell (y, x) has `table[entry[y, x]]`, or nothing if that is -1."""

    table: Floats
    entry: Integers
    marks: Integers

    def dense(self, channel: int) -> Floats:
        return np.append(self.table[:, channel], np.nan)[self.entry].astype(np.float64)


class StoredMeans:
    """One level's means over a window of one panel."""

    def __init__(self, job: Job, level: int, panel: int, window: Window) -> None:
        self.job, self.level, self.panel, self.window = job, level, panel, window
        self.plan = job.levels[level]
        self.lattice = self.plan.panels[panel].lattice
        self._searched = window.grown(*self.plan.reach).intersection(self.lattice.whole)
        status = self.reader(jobs.STATUS).read(self._searched)
        assert status is not None
        self._status = status

    def reader(self, name: str) -> ShardReader:
        def forget_tile(shard: Index, damage: DamagedShardError) -> None:
            status = self.job.means_array(self.level, self.panel, jobs.STATUS)
            (status.location / status.shard_key(shard[:2])).remove()
            raise StoreError(f"{damage} Run the same command again to redo that tile.")

        return ShardReader(self.job.means_array(self.level, self.panel, name), forget_tile, False)

    def filled(self, name: str, input_name: str, needed: Mask | None = None) -> Filled:
        """A quantity in the `needed` cells. Its marks say `IN_TIME` and `FROM_NEIGHBOUR`."""
        donor, borrowed = self.donors(name, input_name, needed)
        has = donor >= 0
        rows, cols = divmod(donor[has], self._searched.shape[1])
        table = self.reader(name).take(
            rows + self._searched.rows.start, cols + self._searched.cols.start
        )
        entry = np.full(self.window.shape, -1)
        entry[has] = np.arange(rows.size)
        in_time = has & (self._status_of(name).ravel()[donor] == jobs.FILLED_IN_TIME)
        return Filled(
            table, entry, (IN_TIME * in_time + FROM_NEIGHBOUR * borrowed).astype(np.uint8)
        )

    def donors(self, name: str, input_name: str, needed: Mask | None) -> tuple[Integers, Mask]:
        """The cell that each one takes its value from, or -1; and whether that is another."""
        status, inside = self._status_of(name), self.window.within(self._searched)
        own = np.arange(status.size).reshape(status.shape)[inside]
        needed = np.ones(self.window.shape, bool) if needed is None else needed
        lacking = status[inside] == jobs.MISSING
        donor = np.where(needed & ~lacking, own, -1)
        gives = (status == jobs.PRESENT) | (status == jobs.FILLED_IN_TIME)
        j, i = np.nonzero(needed & lacking)
        if j.size and gives.any():
            worth = self._worth_filling(j, i, input_name)
            j, i = j[worth], i[worth]
            chord = 2 * np.sin(min(self.plan.radius / EARTH_RADIUS, np.pi) / 2)
            donor[j, i] = nearest_donors(
                j + inside.rows.start, i + inside.cols.start, gives, self._points,
                self.plan.reach, float(chord),
            )  # fmt: skip
        return donor, lacking & (donor >= 0)

    @property
    def in_domain(self) -> Mask:
        mask = np.zeros(self.window.shape, bool)
        shared = self.plan.panels[self.panel].inner.intersection(self.window)
        if shared.size:
            mask[shared.within(self.window)] = True
        return mask

    def _worth_filling(self, j: Integers, i: Integers, input_name: str) -> Mask:
        """The margin uses what there is: it is not filled beyond the edge of the input."""
        worth = self.in_domain[j, i]
        if not worth.all():
            lon, lat = (part[self.window.within(self._searched)][j, i] for part in self._centres)
            for source in self.job.inputs[input_name]:
                worth |= source.lattice.contains(lon, lat)
        return worth

    def _status_of(self, name: str) -> Integers:
        return self._status[..., list(self.plan.channels).index(name)]

    @functools.cached_property
    def _centres(self) -> tuple[Floats, Floats]:
        lon, lat = self.lattice.centres(self._searched)
        return np.where(np.isfinite(lon), lon, np.nan), np.where(np.isfinite(lat), lat, np.nan)

    @functools.cached_property
    def _points(self) -> Floats:
        return np.stack(unit_vector(*self._centres), axis=-1)


def find_holes(job: Job, tile: Tile) -> tuple[int, float, float]:
    """How many of a tile's cells no land cover reaches, and the longitude and latitude of one."""
    means = StoredMeans(job, 0, tile.panel, job.levels[0].tiling.window(tile))
    needed = means.in_domain
    holes = needed & (means.donors(jobs.CLASSES, "land_cover", needed)[0] < 0)
    if not holes.any():
        return 0, np.nan, np.nan
    lon, lat = (part[holes] for part in means.lattice.centres(means.window))
    return lon.size, float(lon[lon.size // 2]), float(lat[lon.size // 2])
