"""The order in which a stage's work is handed out, and how much of it at a time."""

import math

import numpy as np

from surfgrid.pipeline.ingest.changed_files import first_file
from surfgrid.pipeline.plan.plan import LevelPlan, Tile
from surfgrid.store.cache import CachedSource
from surfgrid.store.shards import Index

_PIXELS_PER_TASK = 500_000_000
_FEWEST_GROUPS = 32


def in_groups(shards: list[Index], cached: CachedSource) -> list[list[Index]]:
    """Where shards are many and quick, a task takes several, from south to north.

    That spares dask's cost for each, and the decoding of the files' tiles that two of them share.
    """
    steps = max(sum(len(slot.steps) for slot in cached.source.slots), 1)
    pixels = math.prod(cached.values.shard_shape[:2]) * steps
    size = min(_PIXELS_PER_TASK // pixels, len(shards) // _FEWEST_GROUPS)
    if size < 2 or not all(file.is_local for file in first_file(cached)):
        size = 1
    shards = sorted(shards, key=lambda shard: shard[::-1])
    return [shards[start : start + size] for start in range(0, len(shards), size)]


def polar_first(plan: LevelPlan) -> list[Tile]:
    """Those tiles hold the most pixels, and would keep one worker busy after the rest."""
    (height, width), latitudes = plan.tile_shape, []
    for panel in plan.panels:
        lattice = panel.lattice
        x, y = (
            centres[np.minimum(np.arange(0, centres.size, side) + side // 2, centres.size - 1)]
            for centres, side in ((lattice.x.centres(), width), (lattice.y_centres(), height))
        )
        latitudes.append(np.nan_to_num(lattice.frame.to_lonlat(x[None, :], y[:, None])[1]))
    return sorted(plan.tiling, key=lambda tile: -abs(latitudes[tile.panel][tile.row, tile.col]))
