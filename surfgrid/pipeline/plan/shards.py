"""Which shards of each source a job will read."""

import math

import numpy as np

from surfgrid.arrays import Mask
from surfgrid.georef.axis import Axis
from surfgrid.georef.lattice import Lattice
from surfgrid.grids.overlap.reach import blocks_in_reach
from surfgrid.pipeline.aggregate.land_relief import Box
from surfgrid.pipeline.aggregate.relief import WIDEST_STRIDE
from surfgrid.pipeline.plan.plan import Job
from surfgrid.store.cache import CachedSource
from surfgrid.store.shards import Index


def shards_needed(job: Job, source: CachedSource) -> list[Index]:
    """The shards of a source that the grid and its margins reach."""
    shape = source.values.shard_shape
    halo = 2
    if source.source.input.name == "elevation":
        spacings = (lv.panels[0].lattice.spacing for lv in job.levels if lv.level.land_relief)
        halo += max([WIDEST_STRIDE, *(Box(source.lattice, it).halo for it in spacings)])
    if source.source.input.name == "land_cover":
        metres = max((m.land_cover_margin for lv in job.levels for m in lv.measures), default=0)
        halo += math.ceil(2 * metres / source.lattice.spacing)  # pixels may be narrow
    lattices = [coarsening.lattice for level in job.levels for coarsening in level.panels]
    if source.source.input.name == "sea_mask":  # it is read under whole boxes of land cover
        covers = job.inputs["land_cover"]
        lattices += [box for cover in covers if (box := _box_in_reach(lattices, cover))]
    needed = _reached(lattices, source.lattice, (shape[0], shape[1]), halo)
    if source.source.input.name == "elevation":
        needed = _with_corners(needed, source.lattice.is_periodic)
    return [tuple(shard) for shard in np.argwhere(needed).tolist()]


def _reached(lattices: list[Lattice], source: Lattice, shape: tuple[int, int], halo: int) -> Mask:
    return np.asarray(np.any([blocks_in_reach(it, source, shape, halo) for it in lattices], axis=0))


def _box_in_reach(lattices: list[Lattice], cached: CachedSource) -> Lattice | None:
    """The smallest lattice round the chunks of a source that the `lattices` reach."""
    source, shape = cached.lattice, cached.block_shape
    reached = np.nonzero(_reached(lattices, source, shape, 0))
    if not reached[0].size:
        return None
    y, x = (
        Axis(axis.start + axis.step * side * at.min(), axis.step * side, int(np.ptp(at)) + 1)
        for axis, side, at in zip((source.y, source.x), shape, reached, strict=True)
    )
    return Lattice(source.frame, x, y)


def _with_corners(needed: Mask, is_periodic: bool) -> Mask:
    """Complete each L of three shards: a box of pixels and its halo may reach into the fourth."""
    padded = np.pad(needed, ((1, 1), (0, int(not is_periodic))))
    completed = padded.copy()
    for rows in (-1, 1):
        for cols in (-1, 1):
            beside = np.roll(padded, cols, 1)
            completed |= beside & np.roll(padded, rows, 0) & np.roll(beside, rows, 0)
    return completed[1:-1, : needed.shape[1]]
