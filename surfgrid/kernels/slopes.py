"""Slopes of an elevation model, and their products summed over cells."""

import numpy as np

from surfgrid.arrays import Floats, Integers
from surfgrid.kernels.jit import kernel
from surfgrid.kernels.sums import Runs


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


@kernel
def add_slope_products(runs: Runs, along_x: Floats, along_y: Floats, sums: Floats) -> None:
    """Add xx, yy and xy to `sums` (cell, 3)."""
    for p in range(runs.cell.size):
        xx = yy = xy = 0.0
        for k in range(np.uint64(runs.first[p]), np.uint64(runs.first[p + 1])):
            weight, start = runs.weight[k], np.uint64(runs.offset[k])
            for pixel in range(start, start + np.uint64(runs.length[k])):
                x, y = np.float64(along_x[pixel]), np.float64(along_y[pixel])
                xx += weight * x * x
                yy += weight * y * y
                xy += weight * x * y
        cell = runs.cell[p]
        sums[cell, 0] += xx
        sums[cell, 1] += yy
        sums[cell, 2] += xy
