"""The seasons of vegetation: NDVI, and GEM's monthly tables by RPN class that stand in for it."""

from pathlib import Path

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.tables import Table, TableFormat
from surfgrid.seasons import MONTH_NAMES, PERIOD_DAYS
from surfgrid.sources.legends.legend import load_classes
from surfgrid.sources.source import Input

RPN = load_classes("rpn")

NDVI = Input(
    "ndvi",
    "normalised difference vegetation index",
    time="periods",
    valid_range=(-1, 1),
    fallback="GEM's monthly LAI and crop cover, by class and hemisphere",
)

MONTHS = tuple(map(str.lower, MONTH_NAMES))
LAI_RANGE = (0.0, 15.0)
MONTHLY_LAI_TABLE = TableFormat(
    Path(__file__).with_name("monthly_lai.csv"), "class", dict.fromkeys(MONTHS, LAI_RANGE)
)


def monthly_series(table: Table, days: Floats = PERIOD_DAYS) -> Floats:
    """A northern monthly table on these days, as (hemisphere, class, day), north first.

    As in GEM's interpveg.F90: months of 30.5 days, January's value on day 15.25, and the south
    183 days behind.
    """
    local_days = np.stack([days, days - 183])
    series = np.zeros((2, len(RPN.numbers), days.size))
    for key in table.keys:
        values = [table.value(key, month) for month in MONTHS]
        series[:, RPN.index(int(key))] = np.interp(
            local_days, 15.25 + 30.5 * np.arange(12), values, period=366
        )
    return series
