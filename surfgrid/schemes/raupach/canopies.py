"""Raupach's model applied to blocks of pixels."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.kernels.raupach import (
    COVER,
    LARGEST_CANOPY_AREA,
    LEAST_HEIGHT,
    QUANTITIES,
    SERIES,
    Plants,
    canopy_roughness,
)
from surfgrid.schemes.means import ClassPixels, Pixels
from surfgrid.schemes.physics.blending import BLENDING_HEIGHT
from surfgrid.schemes.raupach.drag_partition import DragPartition
from surfgrid.schemes.raupach.parameters import HAS_CANOPY, PARTITION_COLUMNS
from surfgrid.schemes.tables import Table
from surfgrid.seasons import DAYS_IN_YEAR

INTERVALS_TO_JUMP = 512
MAPS = ("lai", "canopy_height", "vegetation_cover")
"""The inputs that `Canopies` takes after the land cover."""


def steps_in_months(days: Sequence[float]) -> Floats:
    """The time before each day since the last, in months of 30 days. A calendar month is 1."""
    steps = np.diff(days, prepend=days[-1] - DAYS_IN_YEAR)
    return np.where((steps >= 28) & (steps <= 31.5), 1, steps / 30).astype(np.float32)


@functools.lru_cache(maxsize=64)
def _curve(partition: DragPartition, intervals: int) -> Floats:
    """Straight pieces, even in √Λ, with the jump at Λ_max between two of them."""
    nodes = partition.jump * (np.arange(intervals + 1) / INTERVALS_TO_JUMP) ** 2
    ends = np.stack([np.nextafter(nodes[:-1], np.inf), nodes[1:]])
    d0, z0 = partition.displacement(ends), partition.roughness(ends)
    columns = [column for low, high in (d0, np.log(z0), z0) for column in (low, high - low)]
    return np.stack(columns, -1).astype(np.float32)


def leafless_ratios(table: Table) -> Floats:
    """z0/h and d0/h as (2, class), at Λ = L_s,min; NaN for a class with no canopy."""
    ratios = np.full((2, HAS_CANOPY.size), np.nan)
    for k in np.flatnonzero(HAS_CANOPY):
        partition = DragPartition(*(table[name][k] for name in PARTITION_COLUMNS))
        area = table["stem_min"][k]
        ratios[:, k] = partition.roughness(area), partition.displacement(area)
    return ratios


def plants_of(table: Table) -> Plants:
    """Eq. 3 is solved here, once for each set of parameters, and pixels only look it up."""
    rows = np.column_stack([table[name] for name in PARTITION_COLUMNS])
    distinct, which = np.unique(rows[HAS_CANOPY], axis=0, return_inverse=True)
    partitions = [DragPartition(*row) for row in distinct.tolist()]
    curve = np.full(len(rows), -1)
    curve[HAS_CANOPY] = which.ravel()
    gain = INTERVALS_TO_JUMP**2 / np.array([partition.jump for partition in partitions])
    intervals = int(np.sqrt(LARGEST_CANOPY_AREA * gain.max())) + 2
    return Plants(
        np.where(HAS_CANOPY, curve * intervals, -1).astype(np.int32),
        (1 - table["retention"]).astype(np.float32),
        table["stem_min"].astype(np.float32),
        table["height"].astype(np.float32),
        np.log(BLENDING_HEIGHT / table["height"]).astype(np.float32),
        gain[curve].astype(np.float32),
        np.vstack([_curve(partition, intervals) for partition in partitions]),
        BLENDING_HEIGHT,
    )


@dataclass(frozen=True, eq=False)
class Canopies:
    """Gives the channels of `kernels.raupach` for the LAI's `days`."""

    table: Table
    days: tuple[float, ...]

    @property
    def channels(self) -> int:
        return SERIES + QUANTITIES * len(self.days)

    @functools.cached_property
    def _plants(self) -> Plants:
        return plants_of(self.table)

    @functools.cached_property
    def _months(self) -> Floats:
        return steps_in_months(self.days)

    def __call__(
        self,
        land_cover: ClassPixels,
        lai: Pixels | None,
        canopy_height: Pixels | None,
        vegetation_cover: Pixels | None = None,
    ) -> Floats:
        shape = (*land_cover.mix.shape, self.channels)
        if lai is None:
            return np.full(shape, np.nan, np.float32)
        out, absent = np.empty(shape, np.float32), np.empty(0, np.float32)
        canopy_roughness(
            lai.packed.reshape(-1, len(self.days)),
            (
                float(lai.scale),
                float(lai.offset),
                np.nan if lai.nodata is None else float(lai.nodata),
            ),
            absent if canopy_height is None else canopy_height.values.ravel(),
            absent if vegetation_cover is None else fullest_cover(vegetation_cover).ravel(),
            land_cover.mix.ravel(),
            land_cover.shares,
            self._plants,
            self._months,
            out.reshape(-1, self.channels),
        )
        return out

    def of_cells(
        self, fractions: Floats, lai: Floats, height: Floats, cover: Floats | None = None
    ) -> Floats:
        """The same (channel, cell), for cells with one LAI (time, cell), height and cover."""
        land_cover = ClassPixels(np.arange(height.size)[None], np.ascontiguousarray(fractions.T))
        maps = (
            Pixels(np.ascontiguousarray(np.atleast_2d(values).T[None], np.float32))
            for values in (lai, height, cover)
            if values is not None
        )
        return np.asarray(self(land_cover, *maps)[0].T, np.float64)


@functools.lru_cache(maxsize=1)
def solved(canopies: Canopies, land_cover: ClassPixels, *maps: Pixels | None) -> Floats:
    """The cells' means and the classes' both ask for each block, which is solved once."""
    return canopies(land_cover, *maps)


def by_name(
    function: Callable[..., Floats], names: Sequence[str], *blocks: Pixels | ClassPixels | None
) -> Floats:
    """Hand a `Mean`'s blocks to `function` in its own order, whichever input comes first."""
    given = dict(zip(names, blocks, strict=True))
    return function(*(given[name] for name in ("land_cover", *MAPS)))


def fullest_cover(vegetation_cover: Pixels) -> Floats:
    """The vegetated share of each pixel: the largest green cover of its year.

    Each season's own cover would leave a leafless canopy as dense as one in full leaf.
    """
    return np.asarray(vegetation_cover.values.max(axis=-1, keepdims=True))


def measured_height(canopy_height: Pixels) -> Floats:
    """Heights, without the pixels in which the map sees no canopy."""
    heights = canopy_height.values
    return np.where(heights >= LEAST_HEIGHT, heights, np.float32(np.nan))


def per_canopy(channels: Floats) -> Floats:
    """The kernel's quantities over the part with a canopy, as (quantity, time, ...)."""
    series: Floats = channels[SERIES:] / channels[COVER]
    return series.reshape(QUANTITIES, -1, *channels.shape[1:])
