"""The division of cells into one patch of water and a few of land."""

import numpy as np

from surfgrid.arrays import Floats, Integers
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.common import as_stored
from surfgrid.schemes.cover import ratio
from surfgrid.schemes.leaf3.parameters import LEAF3

LAND_CLASSES = np.flatnonzero(LEAF3.is_land)
"""A class's number is also its index."""


def divide_into_patches(cells: Cells, land_patches: int) -> tuple[Integers, Floats]:
    """The class of each patch and its fraction of the cell, both (patch, cell).

    Patch 0 is all the water, as sea or lake, whichever is more. Then come the most common land
    classes, ties to the lower, rescaled to fill the land. A spare patch has class 0 and no area.
    """
    stored = as_stored(cells.class_fraction)
    ranks = np.argsort(-stored[LAND_CLASSES], axis=0, kind="stable")[:land_patches]
    classes = LAND_CLASSES[ranks]
    areas = np.take_along_axis(cells.class_fraction, classes, axis=0).clip(min=0)
    land = np.clip(cells.land_fraction, 0, 1)
    fractions = areas * ratio(land, np.cumsum(areas, axis=0)[-1])

    water = np.where(stored[LEAF3.lake] > stored[LEAF3.sea], LEAF3.lake, LEAF3.sea)
    classes = np.where(fractions > 0, classes, LEAF3.sea)
    return np.vstack([water, classes]), np.vstack([1 - land, fractions])
