import numpy as np

from surfgrid.schemes.means import Pixels
from surfgrid.schemes.physics.soil import where_there_is_soil


def test_pixels_with_neither_sand_nor_clay_do_not_count():
    sand = Pixels(np.float32([0, 0, 40, 0]).reshape(1, 4, 1))
    clay = Pixels(np.float32([0, 60, 0, np.nan]).reshape(1, 4, 1))
    np.testing.assert_array_equal(where_there_is_soil(sand, clay).ravel(), [np.nan, 0, 40, 0])
    np.testing.assert_array_equal(where_there_is_soil(sand, None).ravel(), [0, 0, 40, 0])
