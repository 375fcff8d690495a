"""The sums along runs, against the same sums over a dense matrix of weights."""

import numpy as np
import pytest

from surfgrid.kernels import slopes, sums

CELLS, PIXELS = 4, 60


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.fixture
def runs(rng):
    offset, length = rng.integers(0, 42, 40), rng.integers(1, 20, 40)
    length = np.sort(np.where(rng.random(40) < 0.6, 1, length).reshape(5, 8)).ravel()
    return sums.Runs(
        np.array([0, 1, 2, 3, 1]),
        np.array([0, 8, 16, 24, 32, 40]),
        offset.astype(np.uint32),
        length.astype(np.uint32),
        rng.uniform(0, 0.02, 40),
    )


def dense(runs):
    weights = np.zeros((CELLS, PIXELS))
    for piece, cell in enumerate(runs.cell):
        for k in range(runs.first[piece], runs.first[piece + 1]):
            weights[cell, runs.offset[k] : runs.offset[k] + runs.length[k]] += runs.weight[k]
    return weights


def test_classes(runs, rng):
    codes, column = rng.integers(0, 9, PIXELS).astype(np.uint8), np.arange(256, dtype=np.uint8) % 3
    found = np.zeros((CELLS, 3))
    sums.add_classes(runs, codes, np.arange(9, dtype=np.uint32), column, found)
    np.testing.assert_allclose(found, dense(runs) @ np.eye(3)[codes % 3])


@pytest.mark.parametrize("channels", [2, 36, 40, 108])
@pytest.mark.parametrize(("dtype", "gap"), [(np.float32, np.nan), (np.int16, -3000)])
def test_values_leave_out_gaps(runs, rng, channels, dtype, gap):
    values = rng.uniform(0, 999, (PIXELS, channels)).astype(dtype)
    valid = rng.random(PIXELS) > 0.3
    values[~valid] = gap
    found, weight = np.zeros((CELLS, channels)), np.zeros(CELLS)
    sums.add_values(runs, values, float(gap), sums.NO_STRETCH, found, weight)
    np.testing.assert_allclose(found, dense(runs)[:, valid] @ values[valid])
    np.testing.assert_allclose(weight, dense(runs) @ valid)


def test_values_can_be_stretched_by_pixel(runs, rng):
    values, stretch = rng.integers(0, 999, (PIXELS, 36), np.int16), rng.random((3, PIXELS))
    stretch[2, ::3] = np.nan
    found, weight = np.zeros((CELLS, 36)), np.zeros(CELLS)
    sums.add_values(runs, values, np.nan, stretch, found, weight)
    origin, gain, base = stretch[..., None]
    np.testing.assert_allclose(found, dense(runs) @ np.nan_to_num((values - origin) * gain + base))
    np.testing.assert_allclose(weight, dense(runs) @ ~np.isnan(stretch[2]))


def test_values_by_mix(runs, rng):
    values, mix = rng.random((PIXELS, 2), np.float32), rng.integers(0, 3, PIXELS).astype(np.uint8)
    found, weight = np.zeros((CELLS, 3, 2)), np.zeros((CELLS, 3))
    sums.add_values_by_mix(runs, values, mix, found, weight)
    for kind in range(3):
        np.testing.assert_allclose(found[:, kind], (dense(runs) * (mix == kind)) @ values)
        np.testing.assert_allclose(weight[:, kind], dense(runs) @ (mix == kind))


def test_moments(runs, rng):
    values = rng.normal(4000, 3, PIXELS).astype(np.float32)
    found = np.zeros((CELLS, len(sums.MOMENTS)))
    sums.add_moments(runs, values, found)
    for (weight, reference, total, squares, low, high), row in zip(found, dense(runs), strict=True):
        mean = np.average(values, weights=row)
        assert reference + total / weight == pytest.approx(mean, abs=1e-9)
        variance = np.average((values - mean) ** 2, weights=row)
        assert squares / weight - (total / weight) ** 2 == pytest.approx(variance, rel=1e-9)
        assert (low, high) == (values[row > 0].min(), values[row > 0].max())


def test_reweighting(runs, rng):
    factor = rng.random(PIXELS) * (rng.random(PIXELS) > 0.2)
    expected = dense(runs) * np.where(np.arange(CELLS)[:, None] == 2, 1, factor)
    np.testing.assert_allclose(dense(sums.reweighted(runs, factor, runs.cell != 2)), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("singles", [False, True])
def test_one_map_leaves_out_gaps(runs, rng, dtype, singles):
    runs = sums.reweighted(runs, np.ones(PIXELS), np.full(5, singles))
    values = np.where(rng.random(PIXELS) > 0.3, rng.random(PIXELS), np.nan).astype(dtype)
    found, weight = np.zeros((2, CELLS))
    sums.add_map(runs, values, found, weight)
    np.testing.assert_allclose(found, dense(runs) @ np.nan_to_num(values))
    np.testing.assert_allclose(weight, dense(runs) @ ~np.isnan(values))


def test_slopes_are_centred_differences_and_one_sided_beside_gaps(rng):
    height = rng.uniform(0, 100, (6, 10)).astype(np.float32)
    around = np.pad(height, 1, constant_values=np.nan)
    found = slopes.pixel_slopes(around, 1, np.ones(6, int), np.full(6, 20.0), np.full(6, 50.0))
    expected = np.gradient(height, 50.0, 20.0)[::-1]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_slope_products(runs, rng):
    x, y = rng.normal(size=(2, PIXELS)).astype(np.float32)
    found = np.zeros((CELLS, 3))
    sums.add_products(runs, x, y, found)
    np.testing.assert_allclose(found, dense(runs) @ np.column_stack([x * x, y * y, x * y]), 1e-5)
