"""The lattice on which means are taken: coarser than the model's, and with a margin."""

import math
from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.georef.axis import Axis
from surfgrid.georef.lattice import Lattice, Window


@dataclass(frozen=True)
class Coarsening:
    """`factor` by `factor` cells of `fine` make one of `lattice`, which starts `lead` fine rows
    and columns earlier.

    Coarse cells count from the frame's origin, or its south pole, and not from the domain's
    corner. A cut-out of a grid thus has the same coarse cells as the whole.
    """

    fine: Lattice
    lattice: Lattice
    factor: int
    lead: tuple[int, int]

    @classmethod
    def of(cls, fine: Lattice, factor: int, margin: tuple[int, int]) -> "Coarsening":
        """`margin` is in coarse rows and columns. It stops at the poles."""
        y, rows = _coarse_axis(fine.y, factor, margin[0], is_latitude=fine.is_spherical)
        x, cols = _coarse_axis(fine.x, factor, margin[1], is_latitude=False)
        return cls(fine, Lattice(fine.frame, x, y), factor, (rows, cols))

    @property
    def inner(self) -> Window:
        """The coarse cells that overlap the domain."""
        rows, cols = (
            slice(lead // self.factor, -(-(lead + size) // self.factor))
            for lead, size in zip(self.lead, self.fine.shape, strict=True)
        )
        return Window(rows, cols)

    def positions(self, window: Window) -> tuple[Floats, Floats]:
        """Fine rows and columns as fractional coarse ones; whole numbers are coarse centres."""
        rows, cols = (
            np.clip(
                (np.arange(span.start, span.stop) + lead + 0.5) / self.factor - 0.5, 0, size - 1
            )
            for span, lead, size in zip(window, self.lead, self.lattice.shape, strict=True)
        )
        # On a binary lattice, so that taking away a tile's first row or column is exact.
        return np.round(rows * 2**24) / 2**24, np.round(cols * 2**24) / 2**24

    def around(self, window: Window) -> Window:
        """The coarse cells that a fine window is interpolated from."""
        rows, cols = (slice(int(p[0]), math.ceil(p[-1]) + 1) for p in self.positions(window))
        return Window(rows, cols)


def _coarse_axis(axis: Axis, factor: int, margin: int, is_latitude: bool) -> tuple[Axis, int]:
    step = axis.step * factor
    before_origin = math.floor((axis.start + (90 if is_latitude else 0)) / axis.step + 0.25)
    lead = max(before_origin, 0) % factor if is_latitude else before_origin % factor
    size = -(-(lead + axis.size) // factor)
    start = axis.start - lead * axis.step
    below = above = margin
    if is_latitude:
        below = min(margin, max(math.ceil((start + 90) / step - 1e-6), 0))
        above = min(margin, max(math.ceil((90 - start) / step - size - 1e-6), 0))
    lead, size = lead + below * factor, size + below + above
    if not axis.uneven_edges:
        return Axis(axis.start - lead * axis.step, step, size), lead

    before = axis.start - axis.step * np.arange(lead, 0, -1)
    after = axis.stop + axis.step * np.arange(1, size * factor - lead - axis.size + 1)
    edges = np.concatenate([before, axis.edges(), after])[::factor]
    centres = (edges[:-1] + edges[1:]) / 2
    if factor == 1:
        centres[lead : lead + axis.size] = axis.centres()
    return Axis.uneven(edges, centres), lead
