import numpy as np

from surfgrid.kernels.class_sums import class_sum, seasonal_class_sum

RNG = np.random.default_rng(0)
FRACTIONS = RNG.random((6, 37)) * (RNG.random((6, 37)) < 0.6)
ROWS = np.array([1, 2, 5])


def test_only_the_rows_asked_for_count():
    values = np.array([np.nan, 2, 3, np.nan, np.nan, 5])
    np.testing.assert_allclose(class_sum(FRACTIONS, ROWS, values), values[ROWS] @ FRACTIONS[ROWS])


def test_seasonal_sums_leave_other_cells_alone():
    series, where, out = np.arange(24.0).reshape(6, 4), np.arange(37) % 3 == 0, -np.ones((4, 37))
    seasonal_class_sum(FRACTIONS, ROWS, series, where, out)
    np.testing.assert_allclose(out, np.where(where, series[ROWS].T @ FRACTIONS[ROWS], -1))
