"""Canopy area, roughness and displacement for each pixel, through its year.

The work goes in batches of parts: a part is one class's share of one pixel. The recurrence in time
is serial, so it runs across a batch at once.
"""

from typing import NamedTuple

import numpy as np

from surfgrid.arrays import Array, Floats, Integers
from surfgrid.kernels.jit import kernel

BATCH = 512
LARGEST_CANOPY_AREA = 40.0
LEAST_HEIGHT = 0.01
"""A measured height (m) below this means that the map sees no canopy there."""

COVER, UNMEASURED, SERIES = 0, 1, 2
"""Channels: the share with a canopy, the share of tabulated height, then Λ, drag and d0 by time."""


class Plants(NamedTuple):
    """Parameters by class, and the curves that the classes share."""

    curve: Integers
    """The first row of its curve; -1 for a class with no canopy."""
    removal: Floats
    """The share of dead matter that goes in a month."""
    stem_min: Floats
    height: Floats
    clearance: Floats
    """ln(blending_height / height)"""
    gain: Floats
    """Λ lies at √(gain Λ) along the curve."""
    curves: Floats
    """A row for each interval: d0/h and its rise over the interval, then the same for ln(z0/h)."""
    blending_height: float
    """z0 is given as drag at this height."""


@kernel
def canopy_roughness(
    lai: Array,
    packing: tuple[float, float, float],
    heights: Floats,
    mix: Integers,
    shares: Floats,
    plants: Plants,
    months: Floats,
    out: Floats,
) -> None:
    """Fill `out` (pixel, channel) with sums over each pixel's classes, weighted by their shares.

    `lai` is (pixel, time), with `packing` (scale, offset, nodata), and `months` is the length of
    the step before each time. `heights` may be empty. A pixel with no LAI or no canopy is NaN.
    """
    scale, offset, nodata = np.float32(packing[0]), np.float32(packing[1]), packing[2]
    first, member, share = _members(shares, plants.curve)
    room = BATCH + shares.shape[1]
    pixel_of, kind_of = np.empty(room, np.uint32), np.empty(room, np.uint32)
    weight = np.empty(room, np.float32)
    area = np.empty((lai.shape[1], room), np.float32)
    sums = np.empty((out.shape[1], room), np.float32)

    count = 0
    for pixel in range(len(lai)):
        start, stop, lead = first[mix[pixel]], first[mix[pixel] + 1], lai[pixel, 0]
        if start == stop or lead == nodata or lead != lead:
            for channel in range(out.shape[1]):
                out[pixel, channel] = np.nan
        else:
            for m in range(start, stop):
                part = np.uint64(count)
                pixel_of[part], kind_of[part], weight[part] = pixel, member[m], share[m]
                count += 1
        if count >= BATCH or pixel == len(lai) - 1:
            pixels, kinds = pixel_of[:count], kind_of[:count]
            _unpack(lai, pixels, scale, offset, area)
            add_stems(
                area, count, _take(plants.removal, kinds), _take(plants.stem_min, kinds), months
            )
            measured = _take(heights, pixels) if heights.size else heights
            _look_up(area, kinds, weight, measured, plants, sums)
            _sum_by_pixel(sums, pixels, out)
            count = 0


@kernel
def roughness_moments(
    channels: Floats, times: Integers, shown: int, blending_height: float, out: Floats
) -> None:
    """From `canopy_roughness`: the canopy's z0 and d0 at `times`, then the `shown` ones squared."""
    steps, count = (channels.shape[1] - SERIES) // 3, times.size
    for pixel in range(len(channels)):
        cover = channels[pixel, COVER]
        if np.isnan(cover):
            out[pixel] = np.nan
            continue
        for k in range(count):
            at = SERIES + steps + times[k]
            out[pixel, k] = blending_height * np.exp(-np.sqrt(cover / channels[pixel, at]))
            out[pixel, count + k] = channels[pixel, at + steps] / cover
        out[pixel, 2 * count] = out[pixel, shown] ** 2
        out[pixel, 2 * count + 1] = out[pixel, count + shown] ** 2


@kernel
def _unpack(
    lai: Array, pixels: Integers, scale: np.float32, offset: np.float32, area: Floats
) -> None:
    for time in range(lai.shape[1]):
        for part in range(pixels.size):
            area[time, part] = lai[pixels[part], time]
        for part in range(pixels.size):
            area[time, part] = area[time, part] * scale + offset


@kernel
def _take(table: Array, indices: Integers) -> Array:
    values = np.empty(indices.size, table.dtype)
    for part in range(indices.size):
        values[part] = table[indices[part]]
    return values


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
def _look_up(
    area: Floats,
    kinds: Integers,
    weight: Floats,
    measured: Floats,
    plants: Plants,
    sums: Floats,
) -> None:
    """Fill `sums` (channel, part) from the curves."""
    count, blending_height = kinds.size, np.float32(plants.blending_height)
    gain, height = _take(plants.gain, kinds), _take(plants.height, kinds)
    clearance, base = _take(plants.clearance, kinds), _take(plants.curve, kinds)
    for part in range(count):
        sums[COVER, part] = sums[UNMEASURED, part] = weight[part]
    for part in range(measured.size):
        if measured[part] >= LEAST_HEIGHT:
            height[part], sums[UNMEASURED, part] = measured[part], 0
            clearance[part] = np.log(blending_height / measured[part])

    # Only the middle loop jumps about in memory; the two others vectorise.
    curves = plants.curves
    interval, along = np.empty(count, np.uint32), np.empty(count, np.float32)
    for k in range(len(area)):
        now, weighted = area[k], sums[SERIES + k]
        z0, d0 = sums[SERIES + len(area) + k], sums[SERIES + 2 * len(area) + k]
        for part in range(count):
            position = np.sqrt(now[part] * gain[part])
            whole = np.int32(position)
            interval[part], along[part] = base[part] + whole, position - np.float32(whole)
            weighted[part] = weight[part] * now[part]
        for part in range(count):
            i, beyond = interval[part], along[part]
            d0[part] = curves[i, 0] + beyond * curves[i, 1]
            z0[part] = curves[i, 2] + beyond * curves[i, 3]
        for part in range(count):
            gap, size = clearance[part] - z0[part], weight[part] * height[part]
            z0[part] = weight[part] / (gap * gap)
            d0[part] *= size


@kernel
def _sum_by_pixel(sums: Floats, pixels: Integers, out: Floats) -> None:
    for part in range(pixels.size):
        pixel = pixels[part]
        if part and pixel == pixels[part - 1]:
            for channel in range(len(sums)):
                out[pixel, channel] += sums[channel, part]
        else:
            for channel in range(len(sums)):
                out[pixel, channel] = sums[channel, part]
