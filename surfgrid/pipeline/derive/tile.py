"""The derive stage: a scheme's fields for one tile, written to the result."""

import itertools
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from surfgrid.arrays import Array, Floats, Integers
from surfgrid.kernels.copies import scatter
from surfgrid.pipeline.derive.interpolation import TileCells
from surfgrid.pipeline.plan.plan import Job, Tile, Tiling
from surfgrid.schemes.cells import Cells
from surfgrid.store.layout import tiled_arrays
from surfgrid.store.records import write_json
from surfgrid.store.shards import Index, ShardedArray

# Small enough for a batch's seasonal temporaries to stay in the processor's cache.
_LAND_BATCH = 2000
_BATCH = 8000
_SUMMED_TILE = (192, 192)


def derive_tile(job: Job, domain_sums: Mapping[str, Floats], tile: Tile) -> dict[str, int]:
    """Write every array's shard, and then the tile's record, which counts its flags."""
    window, scheme, arrays = job.tiling.window(tile), job.scheme, tiled_arrays(job)
    source = TileCells(job, tile.panel, window, domain_sums)
    quality = np.zeros(window.size, arrays["quality"].dtype)
    spatial = len(job.grid.dims)

    def derive(
        formulas: Callable[[Cells], Mapping[str, Floats]], index: Integers, land_only: bool
    ) -> dict[str, Array]:
        fields = {
            field.name: np.empty((*arrays[field.name].shape[:-spatial], index.size), np.float32)
            for field in job.recipe.fields
            if field.land_only == land_only and field.name != "quality"
        }
        for part in _batches(index.size, _LAND_BATCH if land_only else _BATCH):
            cells = source.batch(index[part])
            derived = formulas(cells)
            for name, values in fields.items():
                values[..., part] = derived[name]
            for flag, where in cells.flags.items():
                quality[index[part][where]] |= 1 << scheme.flags.index(flag)
        return fields

    def write(name: str, values: Array, places: Integers | None = None) -> None:
        array = arrays[name]
        maps = _maps(array, spatial, values, window.shape, places)
        array.write_shard(shard_of(job, array, tile), maps)

    everywhere = derive(scheme.derive, np.arange(window.size), land_only=False)
    land = np.flatnonzero(everywhere["land_fraction"] > 0)
    while everywhere:
        write(*everywhere.popitem())
    places = np.ravel_multi_index(divmod(land, window.shape[1]), job.tile_shape).astype(np.uint32)
    for name, values in derive(scheme.derive_land, land, land_only=True).items():
        write(name, values, places)
    write("quality", quality)
    for name in ("lat", "lon"):
        write(name, source.place[name].ravel())

    counts = {"cells": window.size, "land_cells": land.size}
    for bit, flag in enumerate(scheme.quality_flags):
        counts[flag] = int(np.count_nonzero(quality & (1 << bit)))
    write_json(job.work / "tiles" / record_name(tile), counts)
    return counts


def shard_of(job: Job, array: ShardedArray, tile: Tile) -> Index:
    place = tile[-len(job.grid.dims) :]
    return (*(0,) * (len(array.shape) - len(place)), *place)


def record_name(tile: Tile) -> str:
    return "{}-{}-{}.json".format(*tile)


def summed_tiling(job: Job) -> Tiling:
    """Tiles of one fixed size, so that the order of addition is not the user's tiling's."""
    return Tiling(job.grid.panels[0], len(job.grid.panels), _SUMMED_TILE)


def sum_over_tile(job: Job, tile: Tile) -> dict[str, Floats]:
    window = summed_tiling(job).window(tile)
    source, index = TileCells(job, tile.panel, window, {}), np.arange(window.size)
    totals: dict[str, Floats] = {}
    for part in _batches(window.size, _LAND_BATCH):
        add_sums(totals, job.scheme.sum_over_domain(source.batch(index[part])))
    return totals


def add_sums(totals: dict[str, Floats], more: Mapping[str, Floats]) -> None:
    for name, values in more.items():
        totals[name] = totals.get(name, 0) + values


def _batches(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def _maps(
    array: ShardedArray, spatial: int, values: Array, shape: Index, places: Integers | None
) -> Iterator[tuple[Index, Array]]:
    """One chunk for each map. With `places` in a flattened chunk, the values are theirs alone."""
    if not values.size:
        return
    if places is not None:
        canvas = np.full(array.chunk_shape[-2:], np.nan, np.float32)
    for position in itertools.product(*map(range, array.shape[:-spatial])):
        if places is None:
            yield position, values[position].reshape(shape)
        else:
            scatter(values[position], places, canvas.ravel())
            yield position, canvas
