"""The Gaussian grids of spectral models."""

import itertools

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.georef.axis import Axis

MAX_TRUNCATION = 8000


def gaussian_columns(truncation: int) -> int:
    """The longitudes of the quadratic grid: at least 3T + 1, and a size that suits the FFT."""
    counts = itertools.count(3 * truncation + 1)
    # A number divides a high power of 30 if it has no prime factor above 5.
    return next(n for n in counts if n % 4 == 0 and 30**20 % n == 0)


def gaussian_axis(rows: int) -> Axis:
    """Latitudes at the roots of the Legendre polynomial. A row's area is its Gaussian weight."""
    sines = -np.cos(np.pi * (np.arange(rows) + 0.75) / (rows + 0.5))
    for _ in range(4):  # Newton's method; numpy's leggauss takes cubic time
        value, slope = _legendre(rows, sines)
        sines = sines - value / slope
    weights = 2 / ((1 - sines**2) * slope**2)
    bounds = 2 * np.cumsum(np.append(0.0, weights)) / weights.sum() - 1
    edges, centres = (np.degrees(np.arcsin(np.clip(s, -1, 1))) for s in (bounds, sines))
    edges[0], edges[-1] = -90, 90
    return Axis.uneven(_mirrored(edges), _mirrored(centres))


def _legendre(degree: int, x: Floats) -> tuple[Floats, Floats]:
    """The polynomial and its derivative, by Bonnet's recursion."""
    previous, value = np.ones_like(x), x
    for n in range(2, degree + 1):
        previous, value = value, (2 - 1 / n) * x * value - (1 - 1 / n) * previous
    return value, degree * (previous - x * value) / (1 - x**2)


def _mirrored(latitudes: Floats) -> Floats:
    return np.round((latitudes - latitudes[::-1]) / 2, 11)
