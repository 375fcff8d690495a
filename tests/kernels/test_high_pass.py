"""The running mean and the slope angle, against scipy and numpy."""

import numpy as np
import pytest
from scipy import ndimage

from surfgrid.kernels.high_pass import high_passed
from surfgrid.kernels.slopes import slope_angles

HEIGHT = np.random.default_rng(0).uniform(-400, 8000, (60, 70)).astype(np.float32)


@pytest.mark.parametrize(
    ("tall", "wide", "rows", "columns"),
    [(3, 7, [1] * 3, [1] * 7), (4, 5.5, [0.5, 1, 1, 1, 0.5], [0.25, 1, 1, 1, 1, 1, 0.25])],
)
def test_it_takes_away_the_mean_over_a_box(tall, wide, rows, columns):
    mean = ndimage.convolve(HEIGHT.astype(float), np.outer(rows, columns) / (tall * wide))
    found = high_passed(HEIGHT, (4, 5), float(tall), np.full(52, float(wide)))
    np.testing.assert_allclose(found, (HEIGHT - mean)[4:-4, 5:-5], atol=3e-3)


def test_a_pixel_does_not_depend_on_its_window():
    height = np.where(HEIGHT < 0, np.float32(np.nan), HEIGHT)
    wide = np.linspace(3, 9, 52)
    whole = high_passed(height, (4, 4), 6.3, wide)
    part = high_passed(height[11:50, 16:].copy(), (6, 9), 6.3, wide[13:40].copy())
    assert part.tobytes() == whole[13:40, 21:-5].tobytes()
    assert not whole[np.isnan(height[4:-4, 4:-4])].any()


def test_slope_angles():
    along_x = np.float32([0, *np.geomspace(1e-5, 300, 500)])
    along_y = -along_x[::-1].copy() / 50
    expected = np.arctan(np.hypot(along_x, along_y, dtype=float))
    np.testing.assert_allclose(slope_angles(along_x, along_y), expected, rtol=1e-6)
