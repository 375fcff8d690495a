"""Gap filling in time, against numpy's periodic interpolation of each pixel."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from surfgrid.kernels import climatology
from surfgrid.seasons import PERIOD_DAYS


def pixel_by_pixel(slots, days):
    year = np.full((*slots.shape[1:], 36), np.nan)
    for pixel in np.ndindex(slots.shape[1:]):
        series = slots[:, *pixel]
        if (known := ~np.isnan(series)).any():
            year[pixel] = np.interp(PERIOD_DAYS, days[known], series[known], period=365)
    return year


@given(st.integers(0, 10**6), st.integers(1, 46), st.booleans())
def test_gaps_are_bridged_linearly_and_across_new_year(seed, count, packed):
    rng = np.random.default_rng(seed)
    days = np.sort(rng.choice(365, count, replace=False)) + 1.0
    slots = rng.integers(-2000, 10000, (count, 3, 20)).astype(np.float32)
    slots[rng.random(slots.shape) < np.linspace(0, 1, 20)] = np.nan
    slots[:, 1] = np.nan if seed % 2 else slots[:, 1]  # a row of sea
    stored = np.nan_to_num(slots, nan=-3000).astype(np.int16) if packed else slots
    nodata, gain, missing = (-3000.0, 2.0, -32768.0) if packed else (np.nan, 1.0, np.nan)
    year = np.empty((3, 20, 36), stored.dtype)

    state = climatology.fill_and_interpolate(
        stored, nodata, days, PERIOD_DAYS, gain, missing, 0, year
    )

    found = np.where(year == missing, np.nan, year / gain)
    np.testing.assert_allclose(found, pixel_by_pixel(slots, days), atol=0.26 if packed else 0.01)
    gaps = np.isnan(slots).sum(axis=0)
    np.testing.assert_array_equal(state, np.select([gaps == 0, gaps < count], [0, 1], 255))


def test_extremes_ignore_gaps():
    values = np.full((40, 50), -3000, np.int16)
    values[3, 4], values[39, 49] = 7, -12
    assert climatology.valid_extremes(values.ravel(), np.int16(-3000)) == (-12, 7)
    assert climatology.valid_extremes(values[4:].ravel(), np.int16(-3000)) == (-12, -12)
    assert np.isnan(climatology.valid_extremes(values[4:39].ravel(), np.int16(-3000))).all()
