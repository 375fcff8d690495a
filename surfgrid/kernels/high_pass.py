"""The relief that is left of an elevation model when its running mean is taken away.

Running sums are kept in whole steps of about a millimetre. They are then exact, so a pixel's
result does not depend on where its window starts.
"""

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.kernels.jit import kernel

_STEPS_PER_METRE = 1024.0
_GAP = 2.0**36
"""Stands for a gap. It exceeds any sum of heights, so a sum shows whether it holds one."""


@kernel
def _in_steps(height: float) -> float:
    return np.rint(np.float64(height) * _STEPS_PER_METRE) if height == height else _GAP


@kernel
def _reach(width: float) -> tuple[int, float]:
    """The pixels on each side of a window's centre, and the weight of the outermost one."""
    half = int(np.ceil((width - 1) / 2))
    return half, (width + 1) / 2 - half


@kernel
def _running_mean(here: float, inner: float, ends: float, half: int, width: float) -> float:
    """In whole steps; `_GAP` if the window holds a gap."""
    excess = inner - (2 * half - 1) * here + ((width + 1) / 2 - half) * (ends - 2 * here)
    return here + np.rint(excess * (1 / width)) if inner + ends < _GAP / 2 else _GAP


@kernel
def _fitted_centre(line: Floats, end_weight: float) -> float:
    """The middle of a straight line fitted to the heights that are there.

    A plain mean of a window with gaps would be off-centre, and make relief out of a smooth slope.
    """
    half = line.size // 2
    total = offsets = spread = rises = trend = 0.0
    for k in range(-half, half + 1):
        if line[half + k] < _GAP:
            weight, rise = end_weight if abs(k) == half else 1.0, line[half + k] - line[half]
            total, offsets, spread = total + weight, offsets + weight * k, spread + weight * k * k
            rises, trend = rises + weight * rise, trend + weight * k * rise
    determinant = total * spread - offsets * offsets
    shift = (spread * rises - offsets * trend) / determinant if determinant > 0 else 0.0
    return line[half] + np.rint(shift)  # type: ignore[no-any-return]


@kernel
def high_passed(height: Floats, halo: tuple[int, int], tall: float, wide: Floats) -> Floats:
    """Heights less their mean over a box, in metres, inside a margin of `halo` rows and columns.

    The box is `tall` rows by `wide[row]` columns, which need not be whole numbers. Gaps give 0.
    """
    rows, columns = height.shape[0] - 2 * halo[0], height.shape[1] - 2 * halo[1]
    relief = np.empty((rows, columns), np.float32)
    up, up_weight = _reach(tall)
    inner, line = np.zeros(height.shape[1]), np.empty(height.shape[1])
    running, means, column = np.zeros(line.size + 1), np.empty(columns), np.empty(2 * up + 1)
    for r in range(halo[0] - up + 1, halo[0] + up):
        for c in range(inner.size):
            inner[c] += _in_steps(height[r, c])

    for r in range(rows):
        middle = halo[0] + r
        below, row, above = height[middle - up], height[middle], height[middle + up]
        leaving, gaps = height[middle - up + 1], 0
        for c in range(line.size):
            top = _in_steps(above[c])
            line[c] = _running_mean(
                _in_steps(row[c]), inner[c], top + _in_steps(below[c]), up, tall
            )
            inner[c] += top - _in_steps(leaving[c])
            gaps += line[c] == _GAP
        for c in range(line.size if gaps else 0):
            if line[c] == _GAP and row[c] == row[c]:
                for k in range(column.size):
                    column[k] = _in_steps(height[middle - up + k, c])
                line[c] = _fitted_centre(column, up_weight)

        total = 0.0
        for c in range(line.size):
            total += line[c]
            running[c + 1] = total
        width = wide[r]
        side, side_weight = _reach(width)
        west, here, east = line[halo[1] - side :], line[halo[1] :], line[halo[1] + side :]
        before, after = running[halo[1] - side + 1 :], running[halo[1] + side :]
        for c in range(columns):
            means[c] = _running_mean(here[c], after[c] - before[c], west[c] + east[c], side, width)
        for c in range(columns if gaps else 0):
            if means[c] == _GAP and here[c] < _GAP:
                means[c] = _fitted_centre(west[c : c + 2 * side + 1], side_weight)
        own, out = row[halo[1] :], relief[r]
        for c in range(columns):
            out[c] = (_in_steps(own[c]) - means[c]) * (1 / _STEPS_PER_METRE)
    return relief
