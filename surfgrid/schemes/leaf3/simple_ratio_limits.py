"""Each class's simple ratio with no green leaves and at full cover: SR_min and SR_max.

Walko and Tremback (2005, "Calculation of FPAR from NDVI data") define them as the simple ratios of
the 5th and 98th percentiles of the class's NDVI. Their table's SR_max come from SiB2.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from surfgrid.arrays import Floats, Mask
from surfgrid.schemes.leaf3.parameters import BARE_NDVI, LEAF3, LEAST_TAI, SR_MIN
from surfgrid.schemes.means import Histogram
from surfgrid.schemes.tables import Table

Method = Literal["table", "percentiles", "upper_percentile"]

NDVI_HISTOGRAM = Histogram("ndvi_histogram", "ndvi", first=-1.0, step=0.001, bins=1981)
"""It ends at 0.98, where SR = 99 is the largest that the field `sr_max` allows."""

BARE_PERCENTILE, FULL_PERCENTILE = 5, 98
FEWEST_PIXELS = 50
"""With fewer, one pixel is over 2 % of its class, and alone could set the 98th percentile."""
LEAST_NDVI_RANGE = 0.1
"""Limits that lie closer would stretch the NDVI's noise over the whole range of leaf area."""


@dataclass(frozen=True)
class Limits:
    """One entry for each class."""

    sr_min: Floats
    sr_max: Floats
    is_default: Mask
    """The classes that were to take percentiles, and kept the table's limits."""
    rows: list[dict[str, Any]] = field(default_factory=list)
    """For the result's summary."""


def tabulated_limits(table: Table) -> Limits:
    """The table's SR_max, and RAMS's one SR_min for every class that has vegetation."""
    sr_min = np.where(table["tai_max"] >= LEAST_TAI, SR_MIN, 0.0)
    return Limits(sr_min, table["sr_max"], np.zeros(sr_min.size, bool))


def ndvi_percentile(areas: Floats, percentile: float) -> float:
    """The lowest NDVI with at least this per cent of `areas` (bin,) at or below it."""
    below = np.cumsum(areas)
    # Where a bin ends on the percentile exactly, rounding must not choose the next one.
    place = np.searchsorted(below, below[-1] * (percentile / 100 - 1e-9))
    return round(NDVI_HISTOGRAM.first + NDVI_HISTOGRAM.step * int(place), 3)


def limits_from_percentiles(
    histogram: Floats, pixel_area: float, table: Table, method: Method
) -> Limits:
    """SR = (1 + NDVI)/(1 - NDVI) at the percentiles of `histogram`, in m² by (class, bin).

    `pixel_area` (m²) is that of the coarser of NDVI and land cover. A class that is too rare or too
    uniform keeps the table's limits. "upper_percentile" keeps the table's SR_min for all.
    """
    limits = tabulated_limits(table)
    for k in np.flatnonzero(table["tai_max"] >= LEAST_TAI):
        area = histogram[k].sum()
        if area == 0:
            limits.is_default[k] = True
            continue
        low, high = (ndvi_percentile(histogram[k], p) for p in (BARE_PERCENTILE, FULL_PERCENTILE))
        bare = low if method == "percentiles" else BARE_NDVI
        pixels = round(area / pixel_area)
        if pixels < FEWEST_PIXELS:
            origin, limits.is_default[k] = "table: too few pixels", True
        elif round(high - bare, 6) < LEAST_NDVI_RANGE:
            origin, limits.is_default[k] = "table: NDVI varies too little", True
        else:
            origin = method.replace("_", " ")
            limits.sr_min[k], limits.sr_max[k] = ((1 + ndvi) / (1 - ndvi) for ndvi in (bare, high))
        limits.rows.append(
            {
                "class": LEAF3.names[k],
                "pixels": pixels,
                f"NDVI at {BARE_PERCENTILE} %": low,
                f"NDVI at {FULL_PERCENTILE} %": high,
                "sr_min": round(float(limits.sr_min[k]), 3),
                "sr_max": round(float(limits.sr_max[k]), 3),
                "limits from": origin,
            }
        )
    return limits
