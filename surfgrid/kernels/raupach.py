"""Canopy area, roughness and displacement for each pixel, through its year.

The work goes in batches of parts: a part is one class's share of one pixel. The recurrence in time
is serial, so it runs across a batch at once.
"""

from typing import NamedTuple

import numpy as np

from surfgrid.arrays import Array, Floats, Integers
from surfgrid.kernels.jit import kernel

BATCH = 128
LARGEST_CANOPY_AREA = 40.0
LEAST_HEIGHT = 0.01
"""A measured height (m) below this means that the map sees no canopy there."""

COVER, UNMEASURED, SERIES = 0, 1, 2
"""Channels: the share with a canopy, the share of tabulated height, then Λ, z0 and d0 by time."""


class Plants(NamedTuple):
    """Parameters by class, and the curves that the classes share."""

    curve: Integers
    """-1 for a class with no canopy."""
    removal: Floats
    """The share of dead matter that goes in a month."""
    stem_min: Floats
    height: Floats
    gain: Floats
    """Λ lies at √(gain Λ) along the curve."""
    curves: Floats
    """(curve, interval, 4): d0/h and its rise over the interval, then the same for z0."""
    blending_height: float
    """If positive, the curves hold ln(z0/h), and z0 is given as drag at this height; else z0/h."""


@kernel
def canopy_roughness(
    lai: Array,
    packing: tuple[float, float, float],
    heights: Floats,
    mix: Integers,
    shares: Floats,
    plants: Plants,
    months: Floats,
    times: Integers,
    out: Floats,
) -> None:
    """Fill `out` (pixel, channel) with sums over each pixel's classes, weighted by their shares.

    `lai` is (pixel, time), with `packing` (scale, offset, nodata), and `months` is the length of
    the step before each time. `heights` may be empty. The series are given at `times`. A pixel with
    no LAI or no canopy has NaN for its `COVER`.
    """
    scale, offset, nodata = np.float32(packing[0]), np.float32(packing[1]), packing[2]
    first, member, share = _members(shares, plants.curve)
    room = BATCH + shares.shape[1]
    area = np.empty((lai.shape[1], room), np.float32)
    pixel_of, kind_of = np.empty(room, np.uint64), np.empty(room, np.uint64)
    traits = np.empty((4, room), np.float32)

    count = 0
    for pixel in range(len(lai)):
        start, stop, lead = first[mix[pixel]], first[mix[pixel] + 1], lai[pixel, 0]
        for channel in range(out.shape[1]):
            out[pixel, channel] = 0
        if start == stop or lead == nodata or lead != lead:
            out[pixel, COVER] = np.nan
        else:
            for m in range(start, stop):
                part, kind = np.uint64(count), member[m]
                pixel_of[part], kind_of[part] = pixel, kind
                traits[0, part], traits[1, part] = plants.removal[kind], plants.stem_min[kind]
                traits[2, part], traits[3, part] = plants.gain[kind], share[m]
                for time in range(lai.shape[1]):
                    area[time, part] = np.float32(lai[pixel, time]) * scale + offset
                count += 1
        if count >= BATCH or pixel == len(lai) - 1:
            add_stems(area, count, traits[0], traits[1], months)
            _add_roughness(
                area, traits[2], traits[3], pixel_of[:count], kind_of, heights, plants, times, out
            )
            count = 0


@kernel
def _members(shares: Floats, curve: Integers) -> tuple[Integers, Integers, Floats]:
    """The classes with a canopy and their shares; mix m has those from first[m] to first[m+1]."""
    first, member = np.zeros(len(shares) + 1, np.uint32), np.empty(shares.size, np.uint32)
    share, count = np.empty(shares.size, np.float32), 0
    for mix in range(len(shares)):
        for kind in range(curve.size):
            if shares[mix, kind] > 0 and curve[kind] >= 0:
                member[count], share[count] = kind, shares[mix, kind]
                count += 1
        first[mix + 1] = count
    return first, member, share


@kernel
def add_stems(area: Floats, count: int, removal: Floats, least: Floats, months: Floats) -> None:
    """Turn leaf area (time, part) into Λ = L + L_s, for the first `count` parts.

    L_s(n) = max(a L_s(n-1) + max(L(n-1) - L(n), 0), least), with a = 1 - removal × months(n).
    A year of that maps x to max(A x + B, C), so the cycle that repeats starts from
    max(B/(1 - A), C), and needs no spin-up.
    """
    zero, one = np.float32(0), np.float32(1)
    kept, gained = np.ones(count, np.float32), np.zeros(count, np.float32)
    stems, loss = np.zeros(count, np.float32), np.empty((months.size, count), np.float32)
    for time in range(months.size):
        before, now, lost, step = area[time - 1], area[time], loss[time], months[time]
        for part in range(count):
            lost[part] = max(before[part] - now[part], zero)
        for part in range(count):
            a = max(one - removal[part] * step, zero)
            kept[part] *= a
            gained[part] = a * gained[part] + lost[part]
            stems[part] = max(a * stems[part] + lost[part], least[part])
    for part in range(count):
        stems[part] = max(stems[part], gained[part] / (one - kept[part]))
    for time in range(months.size):
        now, lost, step = area[time], loss[time], months[time]
        for part in range(count):
            a = max(one - removal[part] * step, zero)
            stems[part] = max(a * stems[part] + lost[part], least[part])
            now[part] = min(max(now[part], zero) + stems[part], np.float32(LARGEST_CANOPY_AREA))


@kernel
def _add_roughness(
    area: Floats,
    gain: Floats,
    weight: Floats,
    pixel_of: Integers,
    kind_of: Integers,
    heights: Floats,
    plants: Plants,
    times: Integers,
    out: Floats,
) -> None:
    count, length = pixel_of.size, np.uint64(times.size)
    height, clearance = np.empty(count, np.float32), np.empty(count, np.float32)
    base = np.empty(count, np.uint32)
    as_drag = plants.blending_height > 0
    usual = np.log(plants.blending_height / plants.height)
    for part in range(count):
        pixel, kind = pixel_of[part], kind_of[part]
        base[part] = plants.curve[kind] * plants.curves.shape[1]
        out[pixel, COVER] += weight[part]
        if heights.size and heights[pixel] >= LEAST_HEIGHT:
            height[part] = heights[pixel]
            clearance[part] = np.log(np.float32(plants.blending_height) / heights[pixel])
        else:
            height[part], clearance[part] = plants.height[kind], usual[kind]
            out[pixel, UNMEASURED] += weight[part]

    curves = plants.curves.reshape(-1, 4)
    interval, along = np.empty(count, np.uint32), np.empty(count, np.float32)
    for k in range(length):
        now, channel = area[times[k]], np.uint64(SERIES) + k
        for part in range(count):
            position = np.sqrt(now[part] * gain[part])
            whole = np.int32(position)
            interval[part], along[part] = base[part] + whole, position - np.float32(whole)
        for part in range(count):
            pixel, i, w = pixel_of[part], interval[part], weight[part]
            d0 = (curves[i, 0] + along[part] * curves[i, 1]) * height[part]
            rough = curves[i, 2] + along[part] * curves[i, 3]
            gap = clearance[part] - rough
            out[pixel, channel] += w * now[part]
            out[pixel, channel + length] += w / (gap * gap) if as_drag else w * rough * height[part]
            out[pixel, channel + length + length] += w * d0
