"""Each pixel's year, stretched between its own minimum and maximum."""

import numpy as np

from surfgrid.arrays import Array, Floats
from surfgrid.kernels.jit import kernel

BATCH = 64


@kernel
def stretch_to_range(
    series: Array, scale: float, nodata: float, least_range: float, out: Floats
) -> None:
    """(x - min)/(max - min) along each row of `series` (pixel, time), for x = packed × `scale`.

    A row whose range is under `least_range` gives 0.5. One that starts with `nodata` or NaN
    gives NaN.
    """
    # Two passes over a small batch, so that no store waits for a division.
    lines = np.empty((BATCH, 3), np.float32)
    for first in range(0, len(series), BATCH):
        batch, stretched = series[first : first + BATCH], out[first : first + BATCH]
        for pixel in range(len(batch)):
            low = high = batch[pixel, 0]
            missing = low == nodata or low != low
            for time in range(series.shape[1]):
                low = min(low, batch[pixel, time])
                high = max(high, batch[pixel, time])
            flat = (np.float64(high) - np.float64(low)) * abs(scale) < least_range
            start, end = (low, high) if scale > 0 else (high, low)
            lines[pixel, 0] = start
            lines[pixel, 1] = 0 if flat else np.float32(1) / (np.float32(end) - np.float32(start))
            lines[pixel, 2] = np.nan if missing else 0.5 if flat else 0.0
        for pixel in range(len(batch)):
            origin, gain, base = lines[pixel, 0], lines[pixel, 1], lines[pixel, 2]
            for time in range(series.shape[1]):
                stretched[pixel, time] = (np.float32(batch[pixel, time]) - origin) * gain + base
