"""From dated maps to one gap-free year for each pixel."""

from typing import Any

import numpy as np

from surfgrid.arrays import Array, Floats, Integers
from surfgrid.kernels.jit import kernel
from surfgrid.kernels.lanes import WIDTH, Lanes, load, spread, store, transpose_square, where_above

COMPLETE, FILLED, NO_DATA = 0, 1, 255


@kernel
def valid_extremes(values: Array, nodata: Any) -> tuple[float, float]:
    """The lowest and highest of flat `values`, or NaN if all are NaN or `nodata`, of their type."""
    # Lanes of running extremes, and a valid stand-in for gaps, let this loop vectorise.
    lanes, start = 512, 0
    while start < values.size and not any_valid(values[start : start + lanes], nodata):
        start += lanes
    if start >= values.size:
        return np.nan, np.nan
    while not (values[start] == values[start] and values[start] != nodata):
        start += 1
    stand_in = values[start]
    low, high = np.full(lanes, stand_in), np.full(lanes, stand_in)
    for first in range(start - start % lanes, values.size, lanes):
        part = values[first : first + lanes]
        for k in range(part.size):
            value = part[k] if (part[k] == part[k]) & (part[k] != nodata) else stand_in
            low[k] = value if value < low[k] else low[k]
            high[k] = value if value > high[k] else high[k]
    for k in range(lanes):
        low[0], high[0] = min(low[0], low[k]), max(high[0], high[k])
    return float(low[0]), float(high[0])


@kernel
def any_valid(values: Array, nodata: Any) -> bool:
    found = False
    for k in range(values.size):
        found |= (values[k] == values[k]) & (values[k] != nodata)
    return found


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
    left: int,
    year: Array,
) -> Integers:
    """Interpolate `slots` (slot, y, x), valued at `days`, into `year` (y, x, wanted day).

    `left` is the first column to read. Gaps are bridged linearly, across New Year too. Values are
    multiplied by `gain`, and rounded if `missing`, which marks pixels with no value at all, is not
    NaN. Returns each pixel's state.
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
    line = np.zeros((count, -(-columns // WIDTH) * WIDTH), np.float32)
    result = np.empty((wanted_days.size, columns), year.dtype)
    gaps, later = np.empty(columns, np.int32), np.empty(2 * count * WIDTH)
    absent, scale, mark = np.float32(nodata), np.float32(gain), np.float32(missing)
    first = np.uint64(left)
    for r in range(rows):
        gaps[:] = 0
        for s in range(count):
            for c in range(np.uint64(columns)):
                value = np.float32(slots[s, r, first + c])
                gap = (value != value) | (value == absent)
                line[s, c] = np.float32(np.nan) if gap else value
                gaps[c] += gap
        bridged = missed = 0
        for k in range(columns):
            state[r, k] = COMPLETE if gaps[k] == 0 else NO_DATA if gaps[k] == count else FILLED
            missed += gaps[k]
        if missed == count * columns:
            row = year[r].reshape(-1)
            for k in range(row.size):
                row[k] = mark
            continue
        for k in range(columns):
            if state[r, k] == FILLED and k >= bridged:
                bridged = (k // WIDTH + 1) * WIDTH
                _bridge_gaps(line, bridged - WIDTH, days, later)
        for t in range(wanted_days.size):
            early, late, part = np.uint64(before[t]), np.uint64((before[t] + 1) % count), ahead[t]
            for k in range(columns):
                value = (line[early, k] + part * (line[late, k] - line[early, k])) * scale
                if mark == mark:
                    value = np.rint(value) if value == value else mark
                result[t, k] = value
        _transpose(result, year[r])
    return state


@kernel
def _bridge_gaps(line: Floats, left: int, days: Floats, later: Floats) -> None:
    """Fill `WIDTH` pixels of `line` (slot, pixel). `later` is room for the next known of each."""
    count, stride = line.shape
    # Across New Year: the year's last known value and day, and its first.
    before = after = spread(np.nan), spread(np.nan)
    for s in range(count):
        before = _known_or(load(line, s * stride + left), days[s] - 365, before)
        after = _known_or(load(line, (count - 1 - s) * stride + left), days[-1 - s] + 365, after)
    for s in range(count - 1, -1, -1):
        after = _known_or(load(line, s * stride + left), days[s], after)
        store(later, 2 * s * WIDTH, after[0])
        store(later, (2 * s + 1) * WIDTH, after[1])
    for s in range(count):
        values, (value, day) = load(line, s * stride + left), before
        rate = (load(later, 2 * s * WIDTH) - value) / (load(later, (2 * s + 1) * WIDTH) - day)
        bridged = value + rate * (spread(days[s]) - day)
        store(line, s * stride + left, where_above(values, spread(-np.inf), values, bridged))
        before = _known_or(values, days[s], before)


@kernel
def _known_or(values: Lanes, day: float, otherwise: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    nothing = spread(-np.inf)
    return (
        where_above(values, nothing, values, otherwise[0]),
        where_above(values, nothing, spread(day), otherwise[1]),
    )


@kernel
def _transpose(source: Array, target: Array) -> None:
    rows, columns = source.shape
    if min(rows, columns) < WIDTH:
        for r in range(rows):
            for c in range(columns):
                target[c, r] = source[r, c]
        return
    for left in range(0, columns, WIDTH):
        for top in range(0, rows, WIDTH):  # the last squares overlap those before them
            r, c = min(top, rows - WIDTH), min(left, columns - WIDTH)
            transpose_square(source, r * columns + c, columns, target, c * rows + r, rows)
