"""From dated maps to one gap-free year for each pixel."""

from typing import Any

import numpy as np

from surfgrid.arrays import Array, Floats, Integers
from surfgrid.kernels.jit import kernel

COMPLETE, FILLED, NO_DATA = 0, 1, 255


@kernel
def valid_extremes(values: Array, nodata: Any, seen: Integers) -> tuple[float, float]:
    """The lowest and highest of a map (y, x), or NaN if it is empty. Marks its pixels `seen`.

    `nodata` has the type of the values.
    """
    flat, marks = values.ravel(), seen.ravel()
    start = 0
    while start < flat.size and not (flat[start] == flat[start] and flat[start] != nodata):
        start += 1
    if start == flat.size:
        return np.nan, np.nan
    # Lanes of running extremes, and a valid stand-in for gaps, let this loop vectorise.
    stand_in, lanes = flat[start], 512
    low, high = np.full(lanes, stand_in), np.full(lanes, stand_in)
    for first in range(0, flat.size, lanes):
        part, part_marks = flat[first : first + lanes], marks[first : first + lanes]
        for k in range(part.size):
            valid = (part[k] == part[k]) & (part[k] != nodata)
            value = part[k] if valid else stand_in
            low[k] = value if value < low[k] else low[k]
            high[k] = value if value > high[k] else high[k]
            part_marks[k] |= valid
    for k in range(lanes):
        low[0], high[0] = min(low[0], low[k]), max(high[0], high[k])
    return float(low[0]), float(high[0])


@kernel
def add_valid(values: Array, nodata: float, total: Floats, count: Integers) -> None:
    """Add one year's map (y, x) to a time of year's running sum."""
    for r in range(values.shape[0]):
        for c in range(values.shape[1]):
            value = np.float64(values[r, c])
            if value == value and value != nodata:
                total[r, c] += value
                count[r, c] += 1


@kernel
def fill_and_interpolate(
    slots: Array,
    nodata: float,
    days: Floats,
    wanted_days: Floats,
    gain: float,
    missing: float,
    corner: tuple[int, int, int],
    year: Array,
) -> Integers:
    """Interpolate `slots` (slot, y, x), valued at `days`, into `year` (y, x, wanted day).

    `corner` is the first row and column to read, and the first channel to write.
    Gaps are bridged linearly, across New Year too. Values are multiplied by `gain`, and rounded
    if `missing`, which marks pixels with no value at all, is not NaN. Returns each pixel's state.
    """
    count, rows, columns = slots.shape[0], year.shape[0], year.shape[1]
    before = np.empty(wanted_days.size, np.int64)
    ahead = np.empty(wanted_days.size, np.float32)
    for t in range(wanted_days.size):
        before[t] = count - 1
        for s in range(count):
            if days[s] <= wanted_days[t]:
                before[t] = s
        span = (days[(before[t] + 1) % count] - days[before[t]]) % 365
        ahead[t] = (wanted_days[t] - days[before[t]]) % 365 / span if span > 0 else 0.0

    state = np.empty((rows, columns), np.uint8)
    line = np.empty((count, columns), np.float32)
    result = np.empty((wanted_days.size, columns), year.dtype)
    gaps = np.empty(columns, np.int32)
    absent, scale, mark = np.float32(nodata), np.float32(gain), np.float32(missing)
    for r in range(rows):
        gaps[:] = 0
        for s in range(count):
            packed = slots[s, corner[0] + r, corner[1] :]
            for c in range(columns):
                value = np.float32(packed[c])
                gap = (value != value) | (value == absent)
                line[s, c] = np.float32(np.nan) if gap else value
                gaps[c] += gap
        for c in range(columns):
            state[r, c] = COMPLETE if gaps[c] == 0 else NO_DATA if gaps[c] == count else FILLED
            if state[r, c] == FILLED:
                _bridge_gaps(line, c, days)
        for t in range(wanted_days.size):
            early, late, part = line[before[t]], line[(before[t] + 1) % count], ahead[t]
            for c in range(columns):
                value = (early[c] + part * (late[c] - early[c])) * scale
                if mark == mark:
                    value = np.rint(value) if value == value else mark
                result[t, c] = value
        for c in range(columns):
            pixel = year[r, c, corner[2] :]
            for t in range(wanted_days.size):
                pixel[t] = result[t, c]
    return state


@kernel
def _bridge_gaps(line: Floats, c: int, days: Floats) -> None:
    count = days.size
    known = count - 1
    while np.isnan(line[known, c]):
        known -= 1
    known_day, known_value = days[known] - 365, line[known, c]
    known -= count
    for s in range(count):
        if np.isnan(line[s, c]):
            continue
        if s > known + 1:
            rate = (line[s, c] - known_value) / (days[s] - known_day)
            # Negative slots are those at the end of the year before.
            for gap in range(known + 1, s):
                day = days[gap] - 365 if gap < 0 else days[gap]
                line[gap, c] = known_value + rate * (day - known_day)
        known, known_day, known_value = s, days[s], line[s, c]
