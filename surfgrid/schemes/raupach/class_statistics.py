"""The roughness of each class over the whole domain, as in Tables 3a and 3b of the paper."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.kernels.raupach import roughness_moments
from surfgrid.schemes.cover import ratio
from surfgrid.schemes.means import ClassPixels, Pixels
from surfgrid.schemes.physics.blending import BLENDING_HEIGHT
from surfgrid.schemes.raupach.canopies import Canopies, solved
from surfgrid.schemes.raupach.parameters import HAS_CANOPY, IGBP, WITH_CANOPY
from surfgrid.schemes.tables import Table


@dataclass(frozen=True)
class ClassMoments:
    """Channels to average by class: z0 and d0 at `times`, then their squares at one."""

    canopies: Canopies
    times: tuple[int, ...]
    shown: int
    """The place among `times` of the time that the table shows."""

    @property
    def channels(self) -> int:
        return 2 * len(self.times) + 2

    def __call__(self, land_cover: ClassPixels, *maps: Pixels | None) -> Floats:
        channels = solved(self.canopies, land_cover, *maps)
        moments = self._moments(channels.reshape(-1, self.canopies.channels))
        return moments.reshape(*land_cover.mix.shape, -1)

    def of_cells(self, lai: Floats, height: Floats, cover: Floats | None = None) -> Floats:
        """(class, channel, cell), for cells with one LAI, height and cover throughout."""
        moments = np.full((len(IGBP.numbers), self.channels, height.size), np.nan)
        for index in map(IGBP.index, WITH_CANOPY):
            alone = np.zeros((len(IGBP.numbers), height.size))
            alone[index] = 1
            moments[index] = self._moments(self.canopies.of_cells(alone, lai, height, cover).T).T
        return moments

    def _moments(self, channels: Floats) -> Floats:
        moments = np.empty((len(channels), self.channels), np.float32)
        channels = np.ascontiguousarray(channels, np.float32)
        roughness_moments(channels, np.array(self.times), self.shown, BLENDING_HEIGHT, moments)
        return moments


def sums_by_class(areas: Floats, moments: Floats) -> dict[str, Floats]:
    """From areas (class, cell) and moments (class, channel, cell), which are NaN if unseen."""
    seen = ~np.isnan(moments[:, 0]) & HAS_CANOPY[:, None]
    weights = np.where(seen, areas, 0.0)
    return {
        "area": areas.sum(axis=1),
        "area_seen": weights.sum(axis=1),
        "moments": (np.where(seen[:, None], moments, 0.0) * weights[:, None]).sum(axis=2),
    }


def class_means(sums: Mapping[str, Floats], table: Table) -> tuple[Floats, Floats]:
    """z0 and d0 (class, time). A class with no canopy, or no LAI anywhere, has the table's."""
    seen = sums["area_seen"][:, None]
    z0, d0 = np.split(sums["moments"][:, :-2], 2, axis=1)
    return ratio(z0, seen, table["z0"][:, None]), ratio(d0, seen, table["d0"][:, None])


def class_rows(sums: Mapping[str, Floats], table: Table, shown: int) -> list[dict[str, Any]]:
    """For each class that is present, then for all: its share, means and standard deviations."""
    means = np.stack([series[:, shown] for series in class_means(sums, table)], axis=1)
    squares = ratio(sums["moments"][:, -2:], sums["area_seen"][:, None], means**2)
    shares = sums["area"] / sums["area"].sum()

    def row(name: str, share: float, mean: Floats, square: Floats) -> dict[str, Any]:
        std = np.sqrt(np.maximum(square - mean**2, 0))
        values = {"z0 (m)": mean[0], "z0 std": std[0], "d0 (m)": mean[1], "d0 std": std[1]}
        rounded = {heading: round(float(value), 4) for heading, value in values.items()}
        return {"class": name, "share (%)": round(100 * float(share), 3), **rounded}

    rows = [row(IGBP.names[k], shares[k], means[k], squares[k]) for k in np.flatnonzero(shares)]
    return [*rows, row("All", 1, shares @ means, shares @ squares)]
