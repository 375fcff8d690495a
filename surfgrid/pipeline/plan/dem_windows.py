"""How far round each pixel of a DEM the statistics of the relief reach."""

import math
from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.georef.lattice import Lattice
from surfgrid.schemes.physics.small_scales import SEPARATION_SCALE

WIDEST_STRIDE = 32
"""The most columns that a slope spans, near the poles."""

_NARROWEST = 3.0


_WIDEST = 513.0


@dataclass(frozen=True)
class Box:
    """The window of the running mean that is taken from a DEM, for cells of `spacing` metres.

    It is square on the ground, and as wide as the scales that are wanted, but from 3 to 513 pixels.
    """

    source: Lattice
    spacing: float

    @property
    def steps(self) -> tuple[float, float]:
        """Metres along y, and along x on the equator."""
        metres = self.source.frame.metres_per_unit
        return self.source.y.step * metres, self.source.x.step * metres

    @property
    def rows(self) -> float:
        dy, dx = self.steps
        coarsest = dy if self.source.is_spherical else max(dy, dx)
        metres = max(min(self.spacing, SEPARATION_SCALE), _NARROWEST * coarsest)
        return min(metres / dy, _WIDEST)

    @property
    def most_columns(self) -> float:
        """Near the poles, a square would take in ever more columns."""
        most = min(max(65.0, 6 * self.rows), _WIDEST)
        return min(most, max(self.source.x.size, _NARROWEST)) if self.source.is_periodic else most

    def columns(self, dx: Floats) -> Floats:
        """Where pixels are `dx` metres wide."""
        return np.asarray(np.clip(self.rows * self.steps[0] / dx, _NARROWEST, self.most_columns))

    @property
    def halo(self) -> int:
        """The most pixels by which it reaches past its centre."""
        return reach_of(max(self.rows, self.most_columns))


def reach_of(width: float) -> int:
    return math.ceil((width - 1) / 2)
