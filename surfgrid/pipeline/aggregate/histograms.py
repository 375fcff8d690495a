"""Histograms of an input's pixels over the whole grid, one for each land class."""

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.grids.overlap.footprint import Overlap
from surfgrid.grids.overlap.outlines import Tracer
from surfgrid.grids.overlap.plane import plane_of
from surfgrid.kernels.histogram import add_pixel_areas, add_to_bins
from surfgrid.pipeline.aggregate.pixels import sample_stack
from surfgrid.pipeline.aggregate.tile import TileInputs
from surfgrid.pipeline.plan.plan import Job, Tile, Tiling
from surfgrid.schemes.means import Histogram, finer_first

_MOST_CELLS, _MOST_PIXELS = 192, 6000
"""Along the side of a tile."""


def histogram_tiling(job: Job) -> Tiling:
    """The inputs set the size of these tiles, so the order of addition is not the user's."""
    names = ("land_cover", *(each.input for each in job.scheme.histograms()))
    # The last source of a stack is the wide one. A small, fine one must not shatter the whole grid.
    finest = min(job.inputs[name][-1].lattice.spacing for name in names)
    side = min(max(int(_MOST_PIXELS * finest / job.grid.spacing), 8), _MOST_CELLS)
    return Tiling(job.grid.panels[0], len(job.grid.panels), (side, side))


def count_tile(job: Job, tile: Tile) -> dict[str, Floats]:
    """Each of the scheme's histograms for one tile, as m² by (class, bin).

    The areas are whole numbers, so that the tiles add up exactly, in whatever order they end.
    """
    lattice, window = job.grid.panels[tile.panel], histogram_tiling(job).window(tile)
    return {each.name: _count(job, each, lattice, window) for each in job.scheme.histograms()}


def _count(job: Job, histogram: Histogram, lattice: Lattice, window: Window) -> Floats:
    inputs = TileInputs(job, ())
    axis, outlines = (histogram.first, histogram.step), Tracer(lattice, window)
    cell_area = np.ascontiguousarray(lattice.areas(window), np.float64).ravel()
    bins = np.zeros((len(job.scheme.classes.numbers), histogram.bins))

    stack = inputs.readers[finer_first(job.scheme.given, histogram.input, "land_cover")[0]]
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
