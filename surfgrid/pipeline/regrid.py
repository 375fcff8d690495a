"""One raster onto a grid, in this process and with no cache."""

import functools
import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from surfgrid.arrays import Array, Floats, Integers, in_memory_order
from surfgrid.errors import InputError, RecipeError, suggestion
from surfgrid.georef.crs import grid_mapping_attrs
from surfgrid.georef.lattice import Window
from surfgrid.grids.grid import Grid
from surfgrid.grids.loading import GridSpec, load_grid
from surfgrid.grids.panel import Panel
from surfgrid.grids.tiles import evened
from surfgrid.kernels.copies import put_in_maps
from surfgrid.kernels.lookup import mark_codes
from surfgrid.pipeline.aggregate.overlay import Layout, Stack, Sums, overlay
from surfgrid.pipeline.aggregate.reductions import ClassSums, MeanSums, MomentSums
from surfgrid.pipeline.plan.sizing import side_within_memory
from surfgrid.schemes.means import Pixels
from surfgrid.sources.maps import Map, open_map
from surfgrid.sources.raster.handles import close_files
from surfgrid.sources.raster.mends import mends_of
from surfgrid.store.cache import NO_CODE
from surfgrid.store.layout import TRUE_COORDINATES

if TYPE_CHECKING:
    import xarray as xr

METHODS = ("mean", "std", "bilinear", "majority", "fractions", "coverage")
MOST_CODES = 1000
MOST_BYTES = 16 * 2**30

_LARGEST_TILE = 200
_STEPS_AT_ONCE = 32
_BLOCK, _SMALL_BLOCK = (1024, 1024), (512, 512)


def regrid(
    source: "xr.DataArray | str | os.PathLike[str]",
    grid: GridSpec,
    method: str = "mean",
    **keys: Any,
) -> "xr.DataArray":
    """A raster on a model grid, by the exact overlap of its valid pixels with each cell.

    `mean` and `std` weigh pixels by true area. `bilinear` interpolates from the valid pixels round
    a cell's centre. `fractions` adds a `land_class` dimension labelled with the source's codes,
    and `majority` picks the largest, the lowest code in a tie. `coverage` is the share of each cell
    that has data. Cells with none are NaN, and the source's other dimensions are kept.

    `keys` are those of a recipe's input, such as `variable`, `scale`, `nodata` or `crs`.
    """
    if method not in METHODS:
        raise RecipeError(f"There is no method '{method}': {suggestion(method, METHODS)}")
    in_files = isinstance(source, str | os.PathLike | list | tuple)
    try:
        return _regridded(load_grid(grid), open_map(source, **keys), method, in_files)
    finally:
        if in_files:
            close_files()


def _regridded(grid: Grid, opened: Map, method: str, in_files: bool) -> "xr.DataArray":
    codes = np.zeros(0, int)
    if method in ("fractions", "majority"):
        codes = _codes_in(opened, grid if in_files else None)
    steps, channels = math.prod(opened.sizes), codes.size if method == "fractions" else 1
    if 8 * (steps * channels + 2) * grid.size > MOST_BYTES:
        raise RecipeError(
            f"The result would take over {MOST_BYTES >> 30} GiB of memory. Regrid onto parts of "
            "the grid, or use a recipe, which writes tile by tile."
        )
    values = np.empty((steps, channels, len(grid.panels), *grid.panels[0].shape))
    stacks = [_MapStack(_sums_for(method, opened, step, codes)) for step in range(steps)]
    sums_per_cell = min(steps, _STEPS_AT_ONCE) * (codes.size + 6)
    side = min(side_within_memory(16 * sums_per_cell), _LARGEST_TILE)
    tiling = grid.tiling(evened(grid.panels[0].tile_shape(side), grid.panels[0].whole))
    for tile in tiling:
        window = tiling.window(tile)
        for first in range(0, steps, _STEPS_AT_ONCE):
            results = overlay(
                stacks[first : first + _STEPS_AT_ONCE], grid.panels[tile.panel], window
            )
            for step, (covered, statistics) in enumerate(results, first):
                found = _finished(method, covered, statistics, codes)
                corner = tile.panel, window.rows.start, window.cols.start
                put_in_maps(found.reshape(*window.shape, -1), corner, values[step])
    return _labelled(values, opened, grid, method, codes)


class _MapStack(Stack):
    depth = 1

    def __init__(self, start: Callable[[Window], Sums]) -> None:
        self._start = start

    def sums(self, rank: int, panel: Panel, window: Window) -> Sums:
        return self._start(window)


def _sums_for(method: str, opened: Map, step: int, codes: Integers) -> Callable[[Window], Sums]:
    # Small blocks stay in the processor's cache, and large ones decode a file's chunks less often.
    block = _BLOCK if opened.raster.block_shape[0] > 1 else _SMALL_BLOCK
    layout = Layout(opened.raster.lattice, block, method == "bilinear")
    if method in ("fractions", "majority"):
        column = np.zeros(NO_CODE + 1, np.uint16)
        column[codes % (NO_CODE + 1)] = np.arange(1, codes.size + 1)
        is_narrow = opened.raster.dtype == np.uint8

        def read(window: Window) -> Integers | None:
            found = _read_codes(opened, step, window)
            return found if found is None or is_narrow else column[found]

        tallied = column[:256] if is_narrow else np.arange(codes.size + 1, dtype=np.uint16)
        return lambda window: ClassSums(layout, window.size, read, tallied)

    def pixels(window: Window) -> Pixels | None:
        packed = opened.raster.read(window, step)
        if packed is None:
            return None
        if opened.clip_min is None and method != "std":
            return Pixels(packed, opened.scale, opened.offset, opened.raster.nodata)
        values = packed.astype(np.float64) * opened.scale + opened.offset
        values[packed == opened.raster.nodata] = np.nan
        return Pixels(values if opened.clip_min is None else np.maximum(values, opened.clip_min))

    def floats(window: Window) -> Floats | None:
        found = pixels(window)
        return found.packed if found else None

    if method == "std":
        return lambda window: MomentSums(layout, window.size, floats)
    return lambda window: MeanSums(layout, window.size, 1, pixels)


def _finished(method: str, covered: Floats, statistics: Floats, codes: Integers) -> Array:
    if method == "coverage":
        return covered
    statistics[covered == 0] = np.nan
    if method == "std":
        return np.sqrt(statistics[:, 1])
    if method == "fractions":
        return statistics[:, 1:]
    if method == "majority":
        # Shares that differ by rounding alone are tied.
        leading = statistics >= statistics.max(axis=1, keepdims=True) - 1e-9
        return np.asarray(np.append(np.nan, codes)[leading.argmax(axis=1)])
    return statistics


def _read_codes(opened: Map, step: int, window: Window) -> Integers | None:
    """As uint8, or as uint16 with negative codes wrapped round."""
    packed, nodata = opened.raster.read(window, step), opened.raster.nodata
    if packed is None or packed.dtype == np.uint8:
        return packed
    gaps = np.isnan(packed) if packed.dtype.kind == "f" else packed == nodata
    with np.errstate(invalid="ignore"):
        codes = packed.astype(np.int16)
    if (odd := ((codes != packed) | (codes == -1)) & ~gaps).any():
        raise InputError(
            f"The source holds {packed[odd][0]:g}, which is no class code. Use the method 'mean' "
            "for continuous values, or set `nodata` if that marks gaps."
        )
    return np.where(gaps, np.uint16(NO_CODE), codes.view(np.uint16))


def _codes_in(opened: Map, near: Grid | None) -> Integers:
    """The codes of the whole source, or of the blocks `near` a grid."""
    if (opened.scale, opened.offset) != (1, 0):
        raise InputError("The source is scaled, so its values are no classes. Set `scale = 1`.")
    lattice, shape = opened.raster.lattice, _BLOCK
    if near is None and opened.raster.block_shape[0] == 1:  # whole rows lie side by side
        shape = max(math.prod(shape) * 4 // lattice.x.size, 1), lattice.x.size
    reached = near and np.any([p.blocks_in_reach(lattice, shape, 1) for p in near.panels], axis=0)
    seen = np.zeros(NO_CODE + 1, bool)
    for step in range(math.prod(opened.sizes)):
        for index, extent in lattice.whole.blocks(shape):
            if reached is None or np.asarray(reached)[index]:
                codes = _read_codes(opened, step, extent.intersection(lattice.whole))
                if codes is not None:
                    mark_codes(in_memory_order(codes), seen)
    if opened.raster.dtype == np.uint8 and opened.raster.nodata is not None:
        seen[opened.raster.nodata] = False
    found = np.sort(np.flatnonzero(seen[:NO_CODE]).astype(np.int16)).astype(np.int64)
    if found.size > MOST_CODES:
        raise InputError(
            f"The source has {found.size} different values, and the limit for classes is "
            f"{MOST_CODES}. Use the method 'mean' for continuous values."
        )
    return found


def _labelled(
    values: Floats, opened: Map, grid: Grid, method: str, codes: Integers
) -> "xr.DataArray":
    import xarray as xr

    panel = grid.panels[0]
    lon, lat = np.reshape(np.stack([p.centres() for p in grid.panels], axis=1), (2, *grid.shape))
    coords: dict[str, Any] = {
        **opened.coords,
        **{dim: (dim, *content) for dim, content in grid.coordinates().items()},
        "lat": (grid.dims, lat, TRUE_COORDINATES["lat"]),
        "lon": (grid.dims, lon, TRUE_COORDINATES["lon"]),
    }
    attrs = dict(opened.attrs) if method not in ("fractions", "coverage") else {"units": "1"}
    if grid.panel_names:
        coords["panel"] = list(grid.panel_names)
    else:
        coords["crs"] = ((), np.int32(0), _grid_mapping(panel.frame))
        attrs["grid_mapping"] = "crs"
    classes = {"land_class": codes.size} if method == "fractions" else {}
    if classes:
        coords["land_class"] = codes
    if mends := mends_of(opened.raster):
        attrs["mends"] = " ".join(mends)
    return xr.DataArray(
        values.reshape(*opened.sizes, *classes.values(), *grid.shape),
        coords,
        (*opened.dims, *classes, *grid.dims),
        name=opened.name,
        attrs=attrs | {"regrid_method": method},
    )


_grid_mapping = functools.lru_cache(maxsize=8)(grid_mapping_attrs)
