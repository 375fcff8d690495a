"""Each pixel's year, stretched between its own minimum and maximum."""

import numpy as np

from surfgrid.arrays import Array, Floats
from surfgrid.kernels.jit import kernel
from surfgrid.kernels.lanes import extremes

PERIODS = 36


@kernel
def stretch_to_range(series: Array, scale: float, nodata: float, least_range: float) -> Floats:
    """(origin, gain, base) by pixel, such that (packed - origin) × gain + base runs from 0 to 1.

    `series` is flat, with `PERIODS` values a pixel. Where the range of packed × `scale` is under
    `least_range` the result is 0.5, and where the first value is `nodata` or NaN it is NaN.
    """
    stretch = np.empty((3, series.size // PERIODS))
    origin, gain, base = stretch[0], stretch[1], stretch[2]
    for pixel in range(origin.size):
        low, high = extremes(series, pixel * PERIODS, PERIODS)
        origin[pixel], gain[pixel] = (low, high) if scale > 0 else (high, low)
        lead = series[pixel * PERIODS]
        base[pixel] = 0.0 if lead == lead and lead != nodata else np.nan
    # A loop of its own, so that the divisions vectorise.
    for pixel in range(origin.size):
        span = gain[pixel] - origin[pixel]
        is_flat = span * scale < least_range
        gain[pixel] = 0.0 if is_flat else 1 / span
        base[pixel] += 0.5 if is_flat else 0.0
    return stretch
