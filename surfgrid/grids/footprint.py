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
from surfgrid.grids.outlines import Outlines
from surfgrid.grids.plane import plane_of
from surfgrid.kernels import scan
from surfgrid.kernels.sums import Runs


@dataclass(frozen=True)
class Block:
    """The part of one block of pixels that the cells need."""

    window: Window
    cells: Integers
    scan: Callable[[], Runs]
    scan_uniform: Callable[[], Runs] | None = None

    @functools.cached_property
    def runs(self) -> Runs:
        """Found only if asked for, and valid until the next block's are."""
        return self.scan()

    def uniform_runs(self) -> Runs:
        """For pixels that are all alike: a cell wholly within the block takes just the first."""
        # Another scan would overwrite the runs that have been handed out.
        return self.runs if "runs" in vars(self) or not self.scan_uniform else self.scan_uniform()


def overlap_blocks(
    outlines: Outlines, source: Lattice, block_shape: tuple[int, int]
) -> Iterator[Block]:
    """Weights are each pixel's exact share of a cell's area in the source's plane."""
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

    inland = (pieces[:, 3::2] > 0).all(axis=1) & (pieces[:, 4::2] < source.shape).all(axis=1)
    owner = cell[pieces[:, 1]]
    is_whole = inland & (np.bincount(owner)[owner] == 1) & (areas == cell_area)[pieces[:, 1]]

    def runs_of(part: slice | Integers, box: Window) -> Runs:
        corner = box.rows.start, box.cols.start, box.shape[1]
        first = scan.scan_pieces(
            pieces[part], rings, cell_area, plane.row_edges, plane.period, corner, deposit, buffers
        )
        return Runs(owner[part], first, *buffers)

    def uniform_runs_of(part: slice, box: Window) -> Runs:
        cut = runs_of(part.start + np.flatnonzero(~is_whole[part]), box)
        whole, count = owner[part][is_whole[part]], cut.first[-1]
        ones = np.ones(whole.size, np.uint32)
        return Runs(
            np.append(cut.cell, whole),
            np.append(cut.first, count + 1 + np.arange(whole.size)),
            *(
                np.append(a[:count], b)
                for a, b in zip(buffers, (0 * ones, ones, ones), strict=True)
            ),
        )

    for (start, stop), low, high in zip(itertools.pairwise(bounds), lowest, highest, strict=True):
        part, box = slice(start, stop), Window.of(low[0], high[0], low[1], high[1])
        scans = (functools.partial(function, part, box) for function in (runs_of, uniform_runs_of))
        yield Block(box, owner[part], *scans)


def bilinear_blocks(
    lattice: Lattice, window: Window, source: Lattice, block_shape: tuple[int, int], wanted: Mask
) -> Iterator[Block]:
    """Weights are those of the four pixels round a cell's centre, if the source reaches it."""
    row, col = (part.ravel() for part in np.broadcast_arrays(*source.locate(lattice, window)))
    cell = np.flatnonzero(wanted.ravel() & source.holds(row, col))
    if not cell.size:
        return
    if source.y.uneven_centres:  # a Gaussian latitude is not the middle of its row
        row = np.interp(row, source.y.position(source.y.centres()), np.arange(source.y.size) + 0.5)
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
