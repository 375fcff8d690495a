"""Stored cell means round a tile, with each gap taken from the nearest cell that has data."""

import functools
from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.grids.panel import Neighbourhood
from surfgrid.grids.tiles import Tile
from surfgrid.pipeline.plan.plan import LevelPlan
from surfgrid.store.means import CLASSES, FILLED_IN_TIME, MISSING, PRESENT, STATUS

IN_TIME, FROM_NEIGHBOUR = 1, 2


@dataclass(frozen=True)
class Filled:
    """A quantity in some cells. Each has `table[entry[cell]]`, or nothing if that entry is -1."""

    table: Floats
    entry: Integers
    marks: Integers

    def dense(self, channel: int) -> Floats:
        return np.append(self.table[:, channel], np.nan)[self.entry].astype(np.float64)


class StoredMeans:
    """One level's means in the own cells of a neighbourhood."""

    def __init__(self, level: LevelPlan, panel: int, cells: Neighbourhood) -> None:
        self._level, self._panel, self._cells = level, panel, cells
        self._reader = level.store.reader(panel, STATUS)
        self._own_status = self._status_of(cells.own)

    def _status_of(self, cells: Integers | slice) -> dict[str, Integers]:
        status = self._reader.take(self._cells.rows[cells], self._cells.cols[cells])
        return dict(zip(self._level.store.channels, status.T, strict=True))

    @functools.cached_property
    def _status(self) -> dict[str, Integers]:
        """Of every cell in reach. These lie in many shards, so only a gap has them read."""
        return self._status_of(slice(None))

    def filled(self, name: str, input_name: str, needed: Mask | None = None) -> Filled:
        """A quantity in the `needed` cells. Its marks say `IN_TIME` and `FROM_NEIGHBOUR`."""
        donor, borrowed = self.donors(name, input_name, needed)
        has, reader = donor >= 0, self._level.store.reader(self._panel, name)
        table = reader.take(self._cells.rows[donor[has]], self._cells.cols[donor[has]])
        status = self._status[name][donor] if borrowed.any() else self._own_status[name]
        in_time = has & (status == FILLED_IN_TIME)
        marks = (IN_TIME * in_time + FROM_NEIGHBOUR * borrowed).astype(np.uint8)
        return Filled(table, np.where(has, np.cumsum(has) - 1, -1), marks)

    def donors(self, name: str, input_name: str, needed: Mask | None) -> tuple[Integers, Mask]:
        """The cell that each one takes its value from, or -1; and whether that is another."""
        own = self._cells.own
        needed = np.ones(own.size, bool) if needed is None else needed
        lacking = self._own_status[name] == MISSING
        donor = np.where(needed & ~lacking, own, -1)
        if (seekers := np.flatnonzero(needed & lacking)).size:
            gives = (self._status[name] == PRESENT) | (self._status[name] == FILLED_IN_TIME)
            if gives.any():
                seekers = seekers[self._worth_filling(seekers, input_name)]
                donor[seekers] = self._cells.nearest(seekers, gives)
        return donor, lacking & (donor >= 0)

    def _worth_filling(self, seekers: Integers, input_name: str) -> Mask:
        """The margin uses what there is: it is not filled beyond the edge of the input."""
        worth = self._cells.in_domain[seekers]
        if not worth.all():
            with np.errstate(invalid="ignore"):
                for extent in self._level.extents[input_name]:
                    worth |= extent.contains(*(part[seekers] for part in self._centres))
        return worth

    @functools.cached_property
    def _centres(self) -> tuple[Floats, Floats]:
        return self._cells.centres()


def find_holes(level: LevelPlan, tile: Tile) -> tuple[int, float, float]:
    """How many of a tile's cells no land cover reaches, and the longitude and latitude of one."""
    cells = level.coarsenings[tile.panel].neighbourhood(level.store.tiling.window(tile))
    donor, _ = StoredMeans(level, tile.panel, cells).donors(CLASSES, "land_cover", cells.in_domain)
    if not (holes := cells.in_domain & (donor < 0)).any():
        return 0, np.nan, np.nan
    lon, lat = (part[holes] for part in cells.centres())
    return lon.size, float(lon[lon.size // 2]), float(lat[lon.size // 2])
