"""Small-scale relief and mean slope: statistics of a cell's land, without its water."""

import numpy as np

from surfgrid.arrays import Floats

SUMS = ("squares", "angle", "level", "level_squares", "level_angle")
"""Of the high-passed heights squared and of the slope angle; then of the level pixels alone."""

_NEGLIGIBLE = 1e-6


def over_land(means: Floats, water: Floats) -> Floats:
    """(cell, [squares, angle]) of the land, from the `SUMS` of cells that are `water` by a share.

    A DEM does not mark water, but water is level. So that share is taken from the level pixels.
    """
    level = means[:, 2]
    wet = np.clip(water / np.maximum(level, _NEGLIGIBLE), 0, 1)[:, None]
    land = 1 - wet * level[:, None]
    dry = np.maximum(means[:, :2] - wet * means[:, 3:], 0)
    return np.where(land > _NEGLIGIBLE, dry / np.maximum(land, _NEGLIGIBLE), 0.0)
