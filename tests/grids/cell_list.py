"""A second kind of panel, for tests: a lattice's cells as one shuffled list, with no rows.

It borrows the lattice's geometry, so its results must be the lattice's own, in another order.
"""

import numpy as np

from surfgrid.georef.lattice import Window
from surfgrid.grids.panel import Stencil


class CellList:
    dims = ("cell",)

    def __init__(self, lattice):
        self._lattice, self.spacing, self.frame = lattice, lattice.spacing, lattice.frame
        self.order = np.random.default_rng(0).permutation(lattice.whole.size)
        """The lattice's flat index of each cell."""
        self.place = np.argsort(self.order)
        self.shape, self.whole = (1, self.order.size), Window.of(0, 1, 0, self.order.size)

    def _picked(self, values, window):
        flat = np.broadcast_to(values, self._lattice.shape).ravel()
        return flat[self.order][None, (window or self.whole).cols]

    def to_dict(self):
        return {"shuffled": self._lattice.to_dict()}

    def coordinates(self):
        return {}

    def tile_shape(self, side):
        return 1, min(side**2, self.order.size)

    def centres(self, window=None):
        return tuple(self._picked(part, window) for part in self._lattice.centres())

    def frame_centres(self, window):
        return tuple(
            self._picked(it, window) for it in self._lattice.frame_centres(self._lattice.whole)
        )

    def sample_centres(self):
        return self._lattice.sample_centres()

    def areas(self, window=None):
        return self._picked(self._lattice.areas(), window)

    def cell_at(self, lon, lat):
        row, col, depth = self._lattice.cell_at(lon, lat)
        return 0 * row, self.place[row * self._lattice.shape[1] + col], depth

    def coarsened(self, factor, radius):
        return ListCoarsening(self, self._lattice.coarsened(factor, radius))

    def outlines(self, window, plane, wanted):
        chosen = np.zeros(self._lattice.shape, bool)
        chosen.flat[self.order[window.cols]] = wanted.ravel()
        found = self._lattice.outlines(self._lattice.whole, plane, chosen)
        return found._replace(cell=self.place[found.cell] - window.cols.start)

    def blocks_in_reach(self, source, block_shape, halo):
        return self._lattice.blocks_in_reach(source, block_shape, halo)

    def box_around(self, window, margin):
        return self._lattice.box_around(self._lattice.whole, margin)

    def touches(self, shapes):
        return self._lattice.touches(shapes)

    def pieces(self, shapes, window):
        found = self._lattice.pieces(shapes, self._lattice.whole)
        cell = self.place[found.cell] - window.cols.start
        inside = (cell >= 0) & (cell < window.size)
        return type(found)(cell[inside], *(part[inside] for part in found[1:]))

    def spread(self, ends, amounts, window):
        return self._lattice.spread(ends, amounts, self._lattice.whole)[self.order[window.cols]]

    def ellipsoid_areas(self, window, cells):
        return self._lattice.ellipsoid_areas(self._lattice.whole, self.order[window.cols][cells])


class ListCoarsening:
    def __init__(self, fine, coarse):
        self._fine, self._coarse = fine, coarse
        self.panel, self.cells_in_domain = CellList(coarse.panel), coarse.cells_in_domain

    def neighbourhood(self, window):
        everything = self._coarse.neighbourhood(self._coarse.panel.whole)
        return Shuffled(everything, self.panel, self._coarse, self.panel.order[window.cols])

    def stencil(self, model_window):
        box, (cells, weights) = self._coarse.stencil(self._coarse.fine.whole)
        chosen = self._fine.order[model_window.cols]
        return Shuffled(box, self.panel, self._coarse), Stencil(cells[chosen], weights[chosen])


class Shuffled:
    """A lattice's neighbourhood, or `some` of its own cells, with the list's places of storage."""

    def __init__(self, box, panel, coarse, some=slice(None)):
        self._box, self._some = box, np.arange(box.own.size)[some]
        self.rows, self.cols = (
            0 * box.rows,
            panel.place[box.rows * coarse.panel.shape[1] + box.cols],
        )
        self.own, self.in_domain = box.own[some], box.in_domain[some]

    def centres(self):
        return tuple(part[self._some] for part in self._box.centres())

    def areas(self):
        return self._box.areas()[self._some]

    def nearest(self, seekers, gives):
        return self._box.nearest(self._some[seekers], gives)

    def smoothed(self, heights, read):
        return self._box.smoothed(heights, read)
