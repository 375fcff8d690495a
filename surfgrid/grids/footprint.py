"""Which pixels of a source make up each cell of a window, one block of pixels at a time.

Blocks come in the source's order, and a cell's runs in a block depend on that cell and that block
alone. Sums taken along them are therefore the same, bit for bit, for any tiling.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Array, Floats, Integers, Mask
from surfgrid.grids.lattice import Lattice, Window
from surfgrid.grids.outlines import Outlines, trace_outlines
from surfgrid.grids.plane import plane_of
from surfgrid.kernels import scan
from surfgrid.kernels.sums import Runs


@dataclass(frozen=True)
class Block:
    """The part of one block of pixels that the cells need."""

    window: Window
    cells: Integers
    scan: Callable[[], Runs]

    @functools.cached_property
    def runs(self) -> Runs:
        """Found only if asked for, and valid until the next block's are."""
        return self.scan()


def overlap_blocks(
    lattice: Lattice, window: Window, source: Lattice, block_shape: tuple[int, int], wanted: Mask
) -> Iterator[Block]:
    """Weights are each pixel's exact share of a cell's area in the source's plane."""
    outlines = trace_outlines(lattice, window, plane_of(source), wanted)
    return outline_blocks(outlines, source, block_shape)


def outline_blocks(
    outlines: Outlines, source: Lattice, block_shape: tuple[int, int]
) -> Iterator[Block]:
    """The same for any rings. Those with one `cell` count as one."""
    plane = plane_of(source)
    cell, rings = outlines.cell, (outlines.first, outlines.u, outlines.v)
    areas = scan.ring_areas(*rings)
    # A clockwise ring surrounds the point that an azimuthal map spreads over its rim.
    cell_area: Array = np.bincount(cell, np.maximum(areas, 0))[cell]
    pieces = scan.cut_into_pieces(*rings, plane.row_edges, source.x.size, plane.period, block_shape)
    order = np.flatnonzero(areas[pieces[:, 1]] > 0)
    pieces = pieces.take(order[np.argsort(pieces[order, 0], kind="stable")], axis=0)
    if not pieces.size:
        return

    bounds = _group_bounds(pieces[:, 0])
    lowest = np.minimum.reduceat(pieces[:, 3::2], bounds[:-1])
    highest = np.maximum.reduceat(pieces[:, 4::2], bounds[:-1])
    boxes = (pieces[:, 4] - pieces[:, 3]) * (pieces[:, 6] - pieces[:, 5])
    most = np.add.reduceat(boxes, bounds[:-1]).max() + 1
    buffers = np.empty(most, np.uint32), np.empty(most, np.uint32), np.empty(most)
    deposit = np.zeros(boxes.max() + 2 * block_shape[0])

    def runs_of(group: Integers, cells: Integers, box: Window) -> Runs:
        corner = box.rows.start, box.cols.start, box.shape[1]
        first = scan.scan_pieces(
            group, rings, cell_area, plane.row_edges, plane.period, corner, deposit, buffers
        )
        return Runs(cells, first, *buffers)

    for (start, stop), low, high in zip(itertools.pairwise(bounds), lowest, highest, strict=True):
        group, box = pieces[start:stop], Window.of(low[0], high[0], low[1], high[1])
        cells = cell[group[:, 1]]
        yield Block(box, cells, functools.partial(runs_of, group, cells, box))


def bilinear_blocks(
    lattice: Lattice, window: Window, source: Lattice, block_shape: tuple[int, int], wanted: Mask
) -> Iterator[Block]:
    """Weights are those of the four pixels round a cell's centre, if the source reaches it."""
    row, col = (part.ravel() for part in np.broadcast_arrays(*source.locate(lattice, window)))
    cell = np.flatnonzero(wanted.ravel() & source.holds(row, col))
    if not cell.size:
        return
    (rows, row_weight), (cols, col_weight) = (
        _two_nearest(position[cell], size, periodic)
        for position, size, periodic in zip(
            (row, col), source.shape, (False, source.is_periodic), strict=True
        )
    )
    weight = (row_weight[:, :, None] * col_weight[:, None, :]).ravel()
    keep = np.flatnonzero(weight > scan.SLIVER)
    rows, cols = np.repeat(rows, 2, axis=1).ravel()[keep], np.tile(cols, 2).ravel()[keep]
    cell, weight = cell[keep // 4], weight[keep]

    key = rows // block_shape[0] * source.x.size + cols // block_shape[1]
    order = np.argsort(key, kind="stable")
    for start, stop in itertools.pairwise(_group_bounds(key[order])):
        group = order[start:stop]
        r, c, cells = rows[group], cols[group], cell[group]
        box = Window.of(r.min(), r.max() + 1, c.min(), c.max() + 1)
        offset = ((r - box.rows.start) * box.shape[1] + c - box.cols.start).astype(np.uint32)
        first = _group_bounds(cells)
        runs = cells[first[:-1]], first, offset, np.ones_like(offset), weight[group]
        yield Block(box, runs[0], functools.partial(Runs, *runs))


def _two_nearest(position: Floats, size: int, periodic: bool) -> tuple[Integers, Floats]:
    below = np.floor(position - 0.5)
    part = position - 0.5 - below
    index = below.astype(np.int64)[:, None] + np.arange(2)
    return index % size if periodic else index.clip(0, size - 1), np.stack([1 - part, part], axis=1)


def _group_bounds(keys: Integers) -> Integers:
    """Where each run of equal keys begins, and where the last one ends."""
    return np.concatenate([[0], np.flatnonzero(keys[1:] != keys[:-1]) + 1, [keys.size]])
