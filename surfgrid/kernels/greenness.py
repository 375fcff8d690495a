"""Each pixel's year, stretched between its own minimum and maximum."""

import numpy as np

from surfgrid.arrays import Array, Floats
from surfgrid.kernels import lanes
from surfgrid.kernels.jit import kernel
from surfgrid.kernels.lanes import WIDTH, load, spread

BATCH = 64


@kernel
def stretch_to_range(
    series: Array, scale: float, nodata: float, least_range: float, out: Floats
) -> None:
    """(x - min)/(max - min) along each row of `series` (pixel, time), for x = packed × `scale`.

    A row whose range is under `least_range` gives 0.5. One that starts with `nodata` or NaN
    gives NaN. The series is int16 or float, and has at least `WIDTH` times.
    """
    assert series.shape[1] >= WIDTH
    times, flat, stretched = series.shape[1], series.reshape(-1), out.reshape(-1)
    # Three passes over a small batch, so that nothing waits for a division.
    low, high, base = np.empty(BATCH), np.empty(BATCH), np.empty(BATCH)
    for first in range(0, len(series), BATCH):
        count = min(BATCH, len(series) - first)
        for k in range(count):
            # A row's last lanes overlap those before them.
            start, last = (first + k) * times, (first + k + 1) * times - WIDTH
            lows = highs = load(flat, last, last + WIDTH)
            for at in range(start, last, WIDTH):
                x = load(flat, at, at + WIDTH)
                lows, highs = lanes.lesser(lows, x), lanes.greater(highs, x)
            low[k], high[k] = lanes.lowest(lows), lanes.highest(highs)
            base[k] = np.nan if flat[start] == nodata else 0.0
        origin, gain = (low, high) if scale > 0 else (high, low)
        for k in range(count):
            is_flat = (high[k] - low[k]) * abs(scale) < least_range
            gain[k] = 0.0 if is_flat else 1 / (gain[k] - origin[k])
            base[k] += 0.5 * is_flat
        for k in range(count):
            start, last = (first + k) * times, (first + k + 1) * times - WIDTH
            shift, factor, floor = spread(origin[k]), spread(gain[k]), spread(base[k])
            for at in range(start, last + WIDTH, WIDTH):
                at = min(at, last)
                lanes.store(stretched, at, (load(flat, at, at + WIDTH) - shift) * factor + floor)
