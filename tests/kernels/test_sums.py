"""The sums along strips, against the same sums over a dense matrix of weights."""

import numpy as np
import pytest

from surfgrid.kernels import slopes, sums
from surfgrid.kernels.lanes import WIDTH

CELLS, PIXELS = 4, 60


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.fixture
def strips(rng):
    """Short and long pieces, with strips that overhang the last pixel."""
    offset = np.append(rng.integers(0, PIXELS, 38), [PIXELS - WIDTH, PIXELS - 1])
    weight = rng.uniform(0, 0.02, (40, WIDTH)) * (rng.random((40, WIDTH)) < 0.6)
    weight[offset[:, None] + np.arange(WIDTH) >= PIXELS] = 0
    cell, first = np.array([0, 1, 2, 3, 1]), np.array([0, 2, 16, 16, 32, 40])
    return sums.Strips(np.append(cell, 2), np.insert(first, 4, 29), offset.astype("u4"), weight)


def dense(strips):
    weights = np.zeros((CELLS, PIXELS + WIDTH))
    for piece, cell in enumerate(strips.cell):
        for k in range(strips.first[piece], strips.first[piece + 1]):
            weights[cell, strips.offset[k] : strips.offset[k] + WIDTH] += strips.weight[k]
    return weights[:, :PIXELS]


def test_classes(strips, rng):
    codes, column = rng.integers(0, 9, PIXELS).astype(np.uint8), np.arange(9, dtype="u2") % 3 + 1
    found = np.zeros((CELLS, 4))
    sums.add_classes(strips, codes, column, found)
    np.testing.assert_allclose(found[:, 1:], dense(strips) @ np.eye(3)[codes % 3])


@pytest.mark.parametrize("channels", [2, 36, 40, 108])
@pytest.mark.parametrize(("dtype", "gap"), [(np.float32, np.nan), (np.int16, -3000)])
def test_values_leave_out_gaps(strips, rng, channels, dtype, gap):
    values = rng.uniform(0, 999, (PIXELS, channels)).astype(dtype)
    valid = rng.random(PIXELS) > 0.3
    values[~valid] = gap
    found, weight = np.zeros((CELLS, channels)), np.zeros(CELLS)
    sums.add_values(strips, values, sums.no_stretch(values, float(gap)), found, weight)
    np.testing.assert_allclose(found, dense(strips)[:, valid] @ values[valid])
    np.testing.assert_allclose(weight, dense(strips) @ valid)


def test_values_can_be_stretched_by_pixel(strips, rng):
    values, stretch = rng.integers(0, 999, (PIXELS, 36), np.int16), rng.random((3, PIXELS))
    stretch[2, ::3] = np.nan
    found, weight = np.zeros((CELLS, 36)), np.zeros(CELLS)
    sums.add_values(strips, values, stretch, found, weight)
    origin, gain, base = stretch[..., None]
    np.testing.assert_allclose(
        found, dense(strips) @ np.nan_to_num((values - origin) * gain + base)
    )
    np.testing.assert_allclose(weight, dense(strips) @ ~np.isnan(stretch[2]))


def test_values_by_mix(strips, rng):
    values, mix = rng.random((PIXELS, 2), np.float32), rng.integers(0, 3, PIXELS).astype(np.uint8)
    found, weight = np.zeros((CELLS, 3, 2)), np.zeros((CELLS, 3))
    sums.add_values_by_mix(strips, values, mix, found, weight)
    for kind in range(3):
        np.testing.assert_allclose(found[:, kind], (dense(strips) * (mix == kind)) @ values)
        np.testing.assert_allclose(weight[:, kind], dense(strips) @ (mix == kind))


def test_moments(strips, rng):
    values = rng.normal(4000, 3, PIXELS).astype(np.float32)
    found = np.zeros((CELLS, len(sums.MOMENTS)))
    sums.add_moments(strips, values, found)
    for (weight, reference, total, squares, low, high), row in zip(
        found, dense(strips), strict=True
    ):
        mean = np.average(values, weights=row)
        assert reference + total / weight == pytest.approx(mean, abs=1e-9)
        variance = np.average((values - mean) ** 2, weights=row)
        assert squares / weight - (total / weight) ** 2 == pytest.approx(variance, rel=1e-9)
        assert (low, high) == (values[row > 0].min(), values[row > 0].max())


def test_reweighting(strips, rng):
    factor = rng.random(PIXELS) * (rng.random(PIXELS) > 0.2)
    expected = dense(strips) * np.where(np.arange(CELLS)[:, None] == 2, 1, factor)
    np.testing.assert_allclose(dense(sums.reweighted(strips, factor, strips.cell != 2)), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_one_map_leaves_out_gaps(strips, rng, dtype):
    values = np.where(rng.random(PIXELS) > 0.3, rng.random(PIXELS), np.nan).astype(dtype)
    found, weight = np.zeros((2, CELLS))
    sums.add_map(strips, values, found, weight)
    np.testing.assert_allclose(found, dense(strips) @ np.nan_to_num(values))
    np.testing.assert_allclose(weight, dense(strips) @ ~np.isnan(values))


def test_slopes_are_centred_differences_and_one_sided_beside_gaps(rng):
    height = rng.uniform(0, 100, (6, 10)).astype(np.float32)
    around = np.pad(height, 1, constant_values=np.nan)
    found = slopes.pixel_slopes(around, (1, 1), np.ones(6, int), *np.outer([20, 50], np.ones(6)))
    expected = np.gradient(height, 50.0, 20.0)[::-1]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_slope_products(strips, rng):
    x, y = rng.normal(size=(2, PIXELS)).astype(np.float32)
    found = np.zeros((CELLS, 3))
    sums.add_products(strips, x, y, found)
    np.testing.assert_allclose(found, dense(strips) @ np.column_stack([x * x, y * y, x * y]), 1e-5)
