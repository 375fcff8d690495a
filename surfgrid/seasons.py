"""The 365-day year. Days count from 1, and day n is valued at its noon."""

import numpy as np

DAYS_IN_YEAR = 365
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
MONTH_NAMES = tuple(month[:3].title() for month in MONTHS)
MONTH_LENGTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
DAYS_BEFORE_MONTH = np.cumsum(MONTH_LENGTHS) - MONTH_LENGTHS

MONTH_DAYS = DAYS_BEFORE_MONTH + (1 + MONTH_LENGTHS) / 2
"""The middle of each month."""

PERIOD_DAYS = np.stack(
    [
        DAYS_BEFORE_MONTH + 5.5,
        DAYS_BEFORE_MONTH + 15.5,
        DAYS_BEFORE_MONTH + (21 + MONTH_LENGTHS) / 2,
    ],
    axis=1,
).ravel()
"""The middle of each of the 36 periods: days 1-10, 11-20 and 21 to the end of each month."""


def day_of_year(month: int, day: float) -> float:
    """The day of the 365-day year. 29 February falls between its two neighbours."""
    if month == 2 and day > 28:
        day = 28 + (day - 28) / 2
    return float(DAYS_BEFORE_MONTH[month - 1] + day)
