"""Histograms of an input's pixels over the whole grid, one for each land class."""

from typing import Any

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.georef.lattice import Window
from surfgrid.grids.grid import Grid
from surfgrid.grids.overlap.footprint import Overlap
from surfgrid.grids.overlap.outlines import Tracer
from surfgrid.grids.overlap.plane import plane_of
from surfgrid.grids.panel import Panel
from surfgrid.grids.tiles import Tile, Tiling
from surfgrid.kernels.histogram import add_pixel_areas, add_to_bins
from surfgrid.pipeline.aggregate.pixels import Restore, sample_stack
from surfgrid.pipeline.aggregate.rasters import OpenRasters
from surfgrid.schemes.means import Histogram, finer_first
from surfgrid.schemes.scheme import Scheme
from surfgrid.store.cache import Rasters

_MOST_CELLS, _MOST_PIXELS = 192, 6000
"""Along the side of a tile."""


def histogram_tiling(rasters: Rasters, scheme: Scheme[Any], grid: Grid) -> Tiling:
    """The inputs set the size of these tiles, so the order of addition is not the user's."""
    names = ("land_cover", *(each.input for each in scheme.histograms()))
    # The last source of a stack is the wide one. A small, fine one must not shatter the whole grid.
    finest = min(rasters[name][-1].lattice.spacing for name in names)
    side = min(max(int(_MOST_PIXELS * finest / grid.spacing), 8), _MOST_CELLS)
    return grid.tiling(grid.panels[0].tile_shape(side))


def count_tile(
    rasters: Rasters, scheme: Scheme[Any], grid: Grid, restore: Restore, tile: Tile
) -> dict[str, Floats]:
    """Each of the scheme's histograms for one tile, as m² by (class, bin).

    The areas are whole numbers, so that the tiles add up exactly, in whatever order they end.
    """
    panel, window = grid.panels[tile.panel], histogram_tiling(rasters, scheme, grid).window(tile)
    inputs = OpenRasters(rasters, scheme.classes, restore)
    return {each.name: _count(inputs, scheme, each, panel, window) for each in scheme.histograms()}


def _count(
    inputs: OpenRasters, scheme: Scheme[Any], histogram: Histogram, panel: Panel, window: Window
) -> Floats:
    axis, outlines = (histogram.first, histogram.step), Tracer(panel.outlines, panel.frame, window)
    cell_area = np.ascontiguousarray(panel.areas(window), np.float64).ravel()
    bins = np.zeros((len(scheme.classes.numbers), histogram.bins))

    stack = inputs.readers[finer_first(scheme.given, histogram.input, "land_cover")[0]]
    for rank, reader in enumerate(stack):
        source = reader.lattice
        footprint = Overlap(outlines(plane_of(source)), source, reader.cached.block_shape)
        for block in range(len(footprint.blocks)):
            pixels = footprint.window(block)
            if reader.read(pixels) is None:
                continue
            if (found := sample_stack(inputs.readers[histogram.input], source, pixels)) is None:
                continue
            area = np.zeros(pixels.size)
            for strips in footprint.strips(block, np.ones(footprint.cells_in(block).size, bool)):
                add_pixel_areas(strips, cell_area, area)
            # A pixel counts in the first source of the stack that has data at its centre.
            for other in range(rank + 1):
                seen = sample_stack([stack[other]], source, pixels)
                has_data = seen is not None and ~np.isnan(seen.values[..., 0]).ravel()
                area *= has_data == (other == rank)
            values = found.values.reshape(pixels.size, -1)
            cover = inputs.land_cover.sample(source, pixels)
            add_to_bins(values, area, cover.mix.ravel(), cover.shares, axis, bins)
    return np.rint(bins)
