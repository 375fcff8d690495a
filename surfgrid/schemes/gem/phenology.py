"""The course of the year: greenness from NDVI, or else GEM's monthly tables."""

from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Floats, Mask
from surfgrid.kernels.greenness import PERIODS, stretch_to_range
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.cover import Cover, Members
from surfgrid.schemes.means import Mean, Pixels
from surfgrid.seasons import PERIOD_DAYS

LEAST_NDVI_RANGE = 0.01


def greenness(ndvi: Pixels) -> Pixels:
    """g = (NDVI - NDVI_min)/(NDVI_max - NDVI_min) over a pixel's year; 0.5 if that is flat."""
    assert ndvi.packed.shape[-1] == PERIODS
    nodata = np.nan if ndvi.nodata is None else float(ndvi.nodata)
    stretch = stretch_to_range(ndvi.packed.ravel(), float(ndvi.scale), nodata, LEAST_NDVI_RANGE)
    return Pixels(ndvi.packed, stretch=stretch)


GREENNESS = Mean("greenness", ("ndvi",), PERIOD_DAYS.shape, greenness)


@dataclass(frozen=True)
class Phenology:
    """Mean greenness (period, cell), and the cells that have none and follow the tables."""

    greenness: Floats
    tabulated: Mask
    southern: Mask

    @classmethod
    def of(cls, cells: Cells) -> "Phenology":
        tabulated = cells.lacks(GREENNESS.name)
        cells.flag("ndvi_default", tabulated)
        return cls(np.clip(cells.means[GREENNESS.name], 0, 1, order="C"), tabulated, cells.lat < 0)

    def put_tabulated_sum(
        self, cover: Cover, series: Floats, members: Members, out: Floats
    ) -> None:
        """Σ VF_k x_k(t) from `monthly_series`, into `out` where there is no greenness."""
        for table, half in zip(series, (~self.southern, self.southern), strict=True):
            cover.put_seasonal_sum(table, members, self.tabulated & half, out)
