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

LEAST_COVER, LARGEST_LEAF_AREA = 0.05, 15.0
"""Limits on the division of LAI by the vegetation cover: a small cover would magnify noise."""

COVER, UNMEASURED, UNDIVIDED, LIMITED, SERIES = range(5)
"""The first channels are shares of the pixel: with a canopy; with a tabulated height; with no known
vegetation cover; with a division that met its limits. The `QUANTITIES` follow, each by time."""

QUANTITIES = 6
AREA, DRAG, D0, STEMS, Z0_RATIO, D0_RATIO = range(QUANTITIES)
"""Λ, z0 as drag, d0, L_s, z0/h and d0/h."""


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
    """A row for each interval: d0/h and its rise over it, then the same for ln(z0/h) and z0/h."""
    blending_height: float
    """z0 is given as drag at this height."""


@kernel
def canopy_roughness(
    lai: Array,
    packing: tuple[float, float, float],
    heights: Floats,
    covers: Floats,
    mix: Integers,
    shares: Floats,
    plants: Plants,
    months: Floats,
    out: Floats,
) -> None:
    """Fill `out` (pixel, channel) with sums over each pixel's classes, weighted by their shares.

    `lai` is (pixel, time), with `packing` (scale, offset, nodata), and `months` is the length of
    the step before each time. `heights` and `covers`, the vegetated share of each pixel, may be
    empty. A pixel with no LAI or no canopy is NaN.
    """
    scale, offset, nodata = np.float32(packing[0]), np.float32(packing[1]), packing[2]
    first, member, share = _members(shares, plants.curve)
    room = BATCH + shares.shape[1]
    pixel_of, kind_of = np.empty(room, np.uint32), np.empty(room, np.uint32)
    weight = np.empty(room, np.float32)
    area = np.empty((lai.shape[1], room), np.float32)
    stems = np.empty_like(area)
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
            vegetated = _take(covers, pixels) if covers.size else covers
            _divide_by_cover(area, vegetated, weight[:count], sums)
            removal, least = _take(plants.removal, kinds), _take(plants.stem_min, kinds)
            add_stems(area, removal, least, months, stems)
            measured = _take(heights, pixels) if heights.size else heights
            _look_up(area, stems, kinds, weight, measured, plants, sums)
            _sum_by_pixel(sums, pixels, out)
            count = 0


@kernel
def roughness_moments(
    channels: Floats, times: Integers, shown: int, blending_height: float, out: Floats
) -> None:
    """From `canopy_roughness`: the canopy's z0 and d0 at `times`, then the `shown` ones squared."""
    steps, count = (channels.shape[1] - SERIES) // QUANTITIES, times.size
    for pixel in range(len(channels)):
        cover = channels[pixel, COVER]
        if np.isnan(cover):
            out[pixel] = np.nan
            continue
        for k in range(count):
            at = SERIES + times[k]
            drag = channels[pixel, at + DRAG * steps]
            out[pixel, k] = blending_height * np.exp(-np.sqrt(cover / drag))
            out[pixel, count + k] = channels[pixel, at + D0 * steps] / cover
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
def _divide_by_cover(area: Floats, covers: Floats, weight: Floats, sums: Floats) -> None:
    """Turn LAI (time, part) into L_gv = LAI / cover, per vegetated area, where that is known."""
    least, most = np.float32(LEAST_COVER), np.float32(LARGEST_LEAF_AREA)
    for part in range(weight.size):
        sums[UNDIVIDED, part], sums[LIMITED, part] = weight[part], 0
    for part in range(covers.size):
        if np.isnan(covers[part]):
            continue
        sums[UNDIVIDED, part] = 0
        for time in range(len(area)):
            leaves = area[time, part] / max(covers[part], least)
            if leaves > most or (leaves > 0 and covers[part] < least):
                sums[LIMITED, part] = weight[part]
            area[time, part] = min(leaves, most)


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
def add_stems(area: Floats, removal: Floats, least: Floats, months: Floats, out: Floats) -> None:
    """Turn leaf area (time, part) into Λ = L + L_s, and put L_s in `out`, for `removal`'s parts.

    L_s(n) = max(a L_s(n-1) + max(L(n-1) - L(n), 0), least), with a = 1 - removal × months(n).
    A year of that maps x to max(A x + B, C), so the cycle that repeats starts from
    max(B/(1 - A), C), and needs no spin-up.
    """
    count, zero, one = removal.size, np.float32(0), np.float32(1)
    largest = np.float32(LARGEST_CANOPY_AREA)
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
            now[part] = min(max(now[part], zero) + stems[part], largest)
        for part in range(count):
            out[time, part] = min(stems[part], largest)


@kernel
def _look_up(
    area: Floats,
    stems: Floats,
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

    # Only the second loop jumps about in memory.
    curves, steps = plants.curves, len(area)
    interval, along = np.empty(count, np.uint32), np.empty(count, np.float32)
    for k in range(steps):
        now, weighted = area[k], sums[SERIES + AREA * steps + k]
        z0, d0 = sums[SERIES + DRAG * steps + k], sums[SERIES + D0 * steps + k]
        z0_ratio = sums[SERIES + Z0_RATIO * steps + k]
        d0_ratio = sums[SERIES + D0_RATIO * steps + k]
        weighted_stems = sums[SERIES + STEMS * steps + k]
        for part in range(count):
            position = np.sqrt(now[part] * gain[part])
            whole = np.int32(position)
            interval[part], along[part] = base[part] + whole, position - np.float32(whole)
            weighted[part] = weight[part] * now[part]
        for part in range(count):
            i, beyond = interval[part], along[part]
            d0[part] = curves[i, 0] + beyond * curves[i, 1]
            z0[part] = curves[i, 2] + beyond * curves[i, 3]
            z0_ratio[part] = weight[part] * (curves[i, 4] + beyond * curves[i, 5])
        for part in range(count):
            d0_ratio[part] = weight[part] * d0[part]
            weighted_stems[part] = weight[part] * stems[k, part]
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
