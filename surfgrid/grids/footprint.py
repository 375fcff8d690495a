"""Which pixels of a source make up each cell of a window, one block of pixels at a time.

Blocks come in the source's order, and a cell's strips in a block depend on that cell and that block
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
from surfgrid.kernels.lanes import WIDTH
from surfgrid.kernels.pieces import by_block, cut_into_pieces, ring_areas, ring_boxes
from surfgrid.kernels.sums import Strips


@dataclass(frozen=True)
class Block:
    """The part of one block of pixels that the cells need."""

    window: Window
    cells: Integers
    scan: Callable[[bool], Strips]
    """Its argument says that the pixels are all alike."""

    @functools.cached_property
    def strips(self) -> Strips:
        """Found only if asked for, and valid until the next block's are."""
        return self.scan(False)

    def uniform_strips(self) -> Strips:
        """For pixels that are all alike: a cell wholly within the block takes just the first."""
        # Another scan would overwrite the strips that have been handed out.
        return self.strips if "strips" in vars(self) else self.scan(True)


def overlap_blocks(
    outlines: Outlines, source: Lattice, block_shape: tuple[int, int]
) -> Iterator[Block]:
    """Weights are each pixel's exact share of a cell's area in the source's plane."""
    plane = plane_of(source)
    cell, rings = outlines.cell, (outlines.first, outlines.u, outlines.v)
    areas = ring_areas(*rings)
    boxes = ring_boxes(*rings, areas > 0, plane.row_edges)
    pieces = cut_into_pieces(*boxes, source.x.size, plane.period, block_shape)
    if not pieces.size:
        return
    pieces, blocks = by_block(pieces)
    owner = cell[pieces[:, 1]]
    # A clockwise ring surrounds the point that an azimuthal map spreads over its rim.
    cell_area: Array = np.bincount(cell, np.maximum(areas, 0))[cell]
    most, largest = blocks[:, 6:].max(axis=0).tolist()
    buffers = np.empty(most, np.uint32), _aligned(np.empty, most)
    deposit = _aligned(np.zeros, largest)

    @functools.cache
    def is_whole() -> Mask:
        bottom, top, left, right = pieces[:, 3:].T
        inland = (bottom > 0) & (left > 0) & (top < source.y.size) & (right < source.x.size)
        found: Mask = inland & (np.bincount(owner)[owner] == 1) & (areas == cell_area)[pieces[:, 1]]
        return found

    def strips_of(part: slice, box: Window, is_uniform: bool) -> Strips:
        corner = box.rows.start, box.cols.start, box.shape[1]
        stood_for = is_whole()[part] if is_uniform else np.zeros(part.stop - part.start, bool)
        first = scan.scan_pieces(
            pieces[part], rings, cell_area, plane.row_edges, plane.period, corner, deposit,
            buffers, stood_for,
        )  # fmt: skip
        return Strips(owner[part], first, *buffers)

    for start, stop, *edges in blocks[:, :6].tolist():
        part, box = slice(start, stop), Window.of(*edges)
        yield Block(box, owner[part], functools.partial(strips_of, part, box))


def _aligned(allocate: Callable[[int], Floats], strips: int) -> Floats:
    """Room for so many strips, each within one cache line."""
    room = allocate((strips + 1) * WIDTH)
    start = -room.ctypes.data // room.itemsize % WIDTH
    return room[start : start + strips * WIDTH].reshape(strips, WIDTH)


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
        strips = Strips(*scan.gather_into_strips(cells, offset, weight[group], box.shape[1]))
        yield Block(box, strips.cell, functools.partial(_as_they_are, strips))


def _as_they_are(strips: Strips, is_uniform: bool) -> Strips:
    return strips


def _two_nearest(position: Floats, size: int, periodic: bool) -> tuple[Integers, Floats]:
    below = np.floor(position - 0.5)
    part = position - 0.5 - below
    index = below.astype(np.int64)[:, None] + np.arange(2)
    return index % size if periodic else index.clip(0, size - 1), np.stack([1 - part, part], axis=1)


def _group_bounds(keys: Integers) -> Integers:
    """Where each run of equal keys begins, and where the last one ends."""
    return np.concatenate([[0], np.flatnonzero(keys[1:] != keys[:-1]) + 1, [keys.size]])
