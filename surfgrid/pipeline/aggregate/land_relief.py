"""Small-scale relief and mean slope: statistics of a cell's land, without its water."""

import math
from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.georef.lattice import Lattice
from surfgrid.schemes.physics.small_scales import SEPARATION_SCALE

SUMS = ("squares", "angle", "level", "level_squares", "level_angle")
"""Of the high-passed heights squared and of the slope angle; then of the level pixels alone."""

_NARROWEST = 3.0
_WIDEST = 513.0
_NEGLIGIBLE = 1e-6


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


def over_land(means: Floats, water: Floats) -> Floats:
    """(cell, [squares, angle]) of the land, from the `SUMS` of cells that are `water` by a share.

    A DEM does not mark water, but water is level. So that share is taken from the level pixels.
    """
    level = means[:, 2]
    wet = np.clip(water / np.maximum(level, _NEGLIGIBLE), 0, 1)[:, None]
    land = 1 - wet * level[:, None]
    dry = np.maximum(means[:, :2] - wet * means[:, 3:], 0)
    return np.where(land > _NEGLIGIBLE, dry / np.maximum(land, _NEGLIGIBLE), 0.0)
