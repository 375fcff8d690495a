"""The depth of lakes, for GEM's lake model."""

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.gem.inputs import DEFAULT_LAKE_DEPTH
from surfgrid.schemes.gem.parameters import LAKE, RPN, SEA
from surfgrid.schemes.means import ClassPixels, Mean, Pixels


def where_there_is_a_lake(depth: Pixels, cover: ClassPixels) -> Floats:
    """Maps of lake depth give dry land 0 m, and some give the sea its own depth. Neither counts."""
    is_sea = (cover.shares[:, RPN.index(SEA)] > 0.5)[cover.mix]
    return np.where((depth.values > 0) & ~is_sea[..., None], depth.values, np.float32(np.nan))


LAKE_DEPTH = Mean(
    "lake_depth", ("lake_depth", "land_cover"), per_pixel=where_there_is_a_lake, over="lake"
)


def lake_depth(cells: Cells) -> Floats:
    """The mean depth of a cell's lakes in metres: 10 where it is not mapped, 0 with no lake."""
    has_lake, unmapped = cells.class_fraction[RPN.index(LAKE)] > 0, cells.lacks(LAKE_DEPTH.name)
    cells.flag("lake_depth_default", has_lake & unmapped)
    depth = np.where(unmapped, DEFAULT_LAKE_DEPTH, cells.means[LAKE_DEPTH.name])
    return np.where(has_lake, depth, 0.0)
