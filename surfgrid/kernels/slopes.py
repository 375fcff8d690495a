"""Slopes of an elevation model."""

import numpy as np

from surfgrid.arrays import Array, Floats, Integers
from surfgrid.kernels.jit import kernel

_ARCTANGENT = (
    0.0028662257, -0.0161657367, 0.0429096138, -0.0752896400, 0.1065626393, -0.1420889944,
    0.1999355085, -0.3333314528, 1.0,
)  # fmt: skip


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
    height: Floats, margin: tuple[int, int], stride: Integers, dx: Floats, dy: Floats
) -> tuple[Floats, Floats]:
    """∂h/∂x and ∂h/∂y inside a `margin` of rows and columns.

    By row, neighbours in x are `stride` columns and `dx` apart, and neighbours in y `dy` apart.
    """
    top, halo = margin
    rows, columns = height.shape[0] - 2 * top, height.shape[1] - 2 * halo
    along_x, along_y = np.empty((rows, columns), np.float32), np.empty((rows, columns), np.float32)
    for r in range(rows):
        per_x, per_y = np.float32(1 / dx[r]), np.float32(1 / dy[r])
        j = top + r
        west, east = height[j, halo - stride[r] :], height[j, halo + stride[r] :]
        south, here, north = height[j - 1, halo:], height[j, halo:], height[j + 1, halo:]
        for c in range(columns):
            along_x[r, c] = per_x * _difference(west[c], here[c], east[c])
        for c in range(columns):
            along_y[r, c] = per_y * _difference(south[c], here[c], north[c])
    return along_x, along_y


@kernel
def slope_angles(along_x: Floats, along_y: Floats) -> Floats:
    """The angle of the steepest slope in radians, from flattened ∂h/∂x and ∂h/∂y.

    The arctangent is the series 4.4.49 of Abramowitz and Stegun (1964), which is exact to float32
    and, unlike the library's, runs on several pixels at once.
    """
    angles, one = np.empty(along_x.size, np.float32), np.float32(1)
    for k in range(angles.size):
        slope = np.sqrt(along_x[k] * along_x[k] + along_y[k] * along_y[k])
        t = min(slope, one) / max(slope, one)
        series = np.float32(0)
        for coefficient in _ARCTANGENT:
            series = series * (t * t) + np.float32(coefficient)
        angles[k] = series * t if slope <= one else np.float32(np.pi / 2) - series * t
    return angles


@kernel
def level_pixels(height: Floats, margin: tuple[int, int]) -> Floats:
    """1 where a pixel could be water, else 0, inside a `margin` of rows and columns.

    Such a pixel is at 0 m, or exactly as high as a neighbour in its row and one in its column.
    """
    top, halo = margin
    level = np.empty((height.shape[0] - 2 * top, height.shape[1] - 2 * halo), np.float32)
    for r in range(level.shape[0]):
        j, out = top + r, level[r]
        west, here, east = height[j, halo - 1 :], height[j, halo:], height[j, halo + 1 :]
        south, north = height[j - 1, halo:], height[j + 1, halo:]
        for c in range(out.size):
            h = here[c]
            in_row, in_column = (h == west[c]) | (h == east[c]), (h == south[c]) | (h == north[c])
            out[c] = np.float32(1) if (in_row & in_column) | (h == 0) else np.float32(0)
    return level
