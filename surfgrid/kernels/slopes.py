"""Slopes of an elevation model."""

import numpy as np

from surfgrid.arrays import Array, Floats, Integers
from surfgrid.kernels.jit import kernel


@kernel
def unpacked_heights(
    packed: Array,
    inside: tuple[int, int, int, int],
    packing: tuple[float, float, float],
    gap: float,
) -> tuple[Floats, float]:
    """Heights from (scale, offset, nodata), and the lowest of them.

    They are NaN beyond the rows and columns `inside`, and `gap` where there is no data within.
    """
    scale, offset, nodata = np.float32(packing[0]), np.float32(packing[1]), np.float32(packing[2])
    heights, filler = np.empty(packed.shape, np.float32), np.float32(gap)
    lowest = np.full(inside[3] - inside[2], np.inf, np.float32)
    heights[: inside[0]] = heights[inside[1] :] = np.nan
    for r in range(inside[0], inside[1]):
        heights[r, : inside[2]] = heights[r, inside[3] :] = np.nan
        numbers, row = packed[r, inside[2] :], heights[r, inside[2] :]
        for c in range(lowest.size):
            number = np.float32(numbers[c])
            height = number * scale + offset if (number == number) & (number != nodata) else filler
            row[c], lowest[c] = height, height if height < lowest[c] else lowest[c]
    least = float(lowest.min())
    return heights, least if least < np.inf else np.nan


@kernel
def _difference(before: float, here: float, after: float) -> float:
    """Centred, or one-sided beside a gap; 0 if the pixel is alone or is a gap itself."""
    back, ahead = here - before, after - here
    both = back + ahead
    either = back if back == back else ahead
    step = np.float32(0.5) * both if both == both else either
    return step if step == step else np.float32(0.0)  # type: ignore[return-value]


@kernel
def pixel_slopes(
    height: Floats, halo: int, stride: Integers, dx: Floats, dy: Floats
) -> tuple[Floats, Floats]:
    """∂h/∂x and ∂h/∂y inside a margin of one row and `halo` columns.

    By row, neighbours in x are `stride` columns and `dx` apart, and neighbours in y `dy` apart.
    """
    rows, columns = height.shape[0] - 2, height.shape[1] - 2 * halo
    along_x, along_y = np.empty((rows, columns), np.float32), np.empty((rows, columns), np.float32)
    for r in range(rows):
        per_x, per_y = np.float32(1 / dx[r]), np.float32(1 / dy[r])
        west, east = height[r + 1, halo - stride[r] :], height[r + 1, halo + stride[r] :]
        south, here, north = height[r, halo:], height[r + 1, halo:], height[r + 2, halo:]
        for c in range(columns):
            along_x[r, c] = per_x * _difference(west[c], here[c], east[c])
        for c in range(columns):
            along_y[r, c] = per_y * _difference(south[c], here[c], north[c])
    return along_x, along_y
