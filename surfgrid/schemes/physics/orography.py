"""Subgrid orography. The large scales are split off as in GenPhysX's method SPLIT.

With a spectral slope of -2, variance grows in proportion to scale. That divides a cell's variance
V at L = 5 km, and restores the share b = (DEM pixel)/Δ that the DEM cannot see.
"""

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.common import as_stored, is_resolved, subgrid_variance
from surfgrid.schemes.physics.small_scales import SEPARATION_SCALE

LEAST_LAUNCHING_HEIGHT = 3.0
LARGEST_SMALL_SCALE_STD = 7000.0


def small_scale_std(cells: Cells) -> Floats:
    """SSS in metres: the land's relief at scales under 5 km and under the cell's width.

    It is estimated even from pixels as wide as the cell. Wider ones say ever less about this one
    cell, so it fades to 0 at pixels twice as wide.
    """
    trust = np.clip(2 - cells.relief.pixel_size / cells.spacing, 0, 1) * (cells.land_fraction > 0)
    std = np.sqrt(np.maximum(cells.relief.small_scale_variance, 0))
    return as_stored(np.minimum(trust * std, LARGEST_SMALL_SCALE_STD))


def mean_slope(cells: Cells) -> Floats:
    """SLOP = tan(min(the land's mean slope angle, 45°)), at the scale of the DEM's pixels."""
    return np.minimum(np.tan(np.clip(cells.relief.slope_angle, 0, np.pi / 4)), 1)


def split_small_scale_std(cells: Cells) -> Floats:
    """GenPhysX's SSS = MG √(V q/(1 - b)) in metres, with q = min(L/Δ, 1). A slope counts in it."""
    return as_stored(cells.land_fraction * np.sqrt(_full_variance(cells) * _small_share(cells)))


def launching_height(cells: Cells) -> Floats:
    """LH = 2 MG √(V (1 - q)/(1 - b)) in metres: the relief that launches gravity waves."""
    large_scales = _full_variance(cells) * (1 - _small_share(cells))
    return as_stored(2 * cells.land_fraction * np.sqrt(large_scales))


def slope_tensor(cells: Cells, launching: Floats) -> dict[str, Floats]:
    """Y7, Y8, Y9: the mean slope products times MG (Δ/L - 1) b/(1 - b); 0 unless LH > 3 m."""
    unseen = _unseen_share(cells)
    factor = np.maximum(cells.spacing / SEPARATION_SCALE - 1, 0) * unseen / (1 - unseen)
    factor *= cells.land_fraction * (launching > LEAST_LAUNCHING_HEIGHT)
    relief = cells.relief
    return {
        "slope_xx": factor * relief.slope_xx,
        "slope_yy": factor * relief.slope_yy,
        "slope_xy": factor * relief.slope_xy,
    }


def _unseen_share(cells: Cells) -> Floats:
    return np.where(is_resolved(cells), cells.relief.pixel_size / cells.spacing, 0.0)


def _small_share(cells: Cells) -> Floats:
    return np.where(cells.spacing > SEPARATION_SCALE, SEPARATION_SCALE / cells.spacing, 1.0)


def _full_variance(cells: Cells) -> Floats:
    return subgrid_variance(cells) / (1 - _unseen_share(cells))
