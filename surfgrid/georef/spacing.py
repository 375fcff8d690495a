"""Axes and positions as files store them: rounded, in either direction, with a repeated column."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from surfgrid.arrays import Array, Floats, Integers
from surfgrid.errors import InputError, RecipeError
from surfgrid.georef.axis import Axis
from surfgrid.georef.frames import Frame, distance
from surfgrid.georef.gaussian import MAX_TRUNCATION, gaussian_axis
from surfgrid.georef.lattice import Lattice

_FLOAT32_EPSILON = float(np.finfo(np.float32).eps)
_ROUND_FRACTIONS = (1, 10, 100, 240, 1000, 10_000, 7200, 100_000, 1_000_000)


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report whatever is wrong inside as a fault of this file."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    except RecipeError as error:
        raise InputError(str(error)) from None


def even_axis(centres: Array, name: str) -> Axis:
    """The ascending axis through stored centres, at round numbers where their precision allows."""
    values = _finite(centres, name)
    if values.size < 2:
        raise ValueError(f"'{name}' has too few points to give a cell size. Add its bounds.")
    values = values if values[0] < values[-1] else values[::-1]
    offsets = np.arange(values.size) - (values.size - 1) / 2
    middle, largest = float(values.mean()), float(np.abs(values).max())
    step = float(offsets @ (values - middle) / (offsets @ offsets))
    scatter = float(np.abs(values - middle - step * offsets).max())
    if not step > 0 or scatter > min(0.01 * step + 2 * _FLOAT32_EPSILON * largest, 0.4 * step):
        steps = np.diff(values)
        raise ValueError(
            f"'{name}' is unevenly spaced, in steps from {steps.min():.6g} to {steps.max():.6g}. "
            "Only even and Gaussian axes are supported."
        )
    precision = _FLOAT32_EPSILON if centres.itemsize == 4 else 1e-13
    noise = max(scatter, largest * precision)
    step = _rounded(step, min(noise / offsets[-1], 1e-3 * step))
    return Axis.centred(_rounded(middle + step * offsets[0], noise), step, values.size)


def longitude_axis(centres: Array, name: str) -> Axis:
    """An even axis of longitudes, which may jump at the date line or at Greenwich."""
    turns = np.round(np.diff(_finite(centres, name), prepend=centres[:1]) / 360).cumsum()
    return once_round(even_axis(centres - 360 * turns if turns.any() else centres, name))


def latitude_axis(centres: Array, name: str) -> Axis:
    """An even axis of latitudes, or the Gaussian one."""
    values, rows = np.sort(_finite(centres, name)), len(centres)
    slack = 0.03 * 180 / max(rows, 1)
    # The first Gaussian latitude lies j0 / (n + 1/2) radians from the pole; j0 is Bessel's zero.
    outermost = 90 - np.degrees(2.404826 / (rows + 0.5))
    if 2 < rows <= 2 * MAX_TRUNCATION and abs(values[0] + outermost) < slack:
        gaussian = gaussian_axis(rows)
        if np.abs(values - gaussian.centres()).max() < slack:
            return gaussian
    return even_axis(centres, name)


def once_round(x: Axis) -> Axis:
    """Longitudes that circle the Earth, closed exactly and without any repeated column."""
    columns = round(360 / x.step)
    if 0 < columns <= x.size <= 2 * columns and abs(360 / x.step - columns) < 0.05:
        return Axis.centred(x.start + x.step / 2, 360 / columns, columns)
    return x


def spherical_lattice(frame: Frame, x: Array, y: Array, names: tuple[str, str]) -> Lattice:
    return Lattice(frame, longitude_axis(x, names[0]), latitude_axis(y, names[1]))


def sample_indices(size: int) -> Integers:
    """Enough rows or columns to verify a grid's positions, the first and last among them."""
    return np.unique(np.linspace(0, size - 1, min(size, 40)).round().astype(int))


def misplacement(frame: Frame, x: Floats, y: Floats, lon: Floats, lat: Floats) -> float:
    """How far, in metres, a file's own (y, x) positions lie from those of its axes and frame."""
    with np.errstate(invalid="ignore"):
        apart = distance(*frame.to_lonlat(x[None, :], y[:, None]), lon, lat)
    # A latitude from a single-precision arcsine loses digits towards the poles.
    return float(np.max(apart - 1 / np.maximum(np.cos(np.radians(lat)), 3e-4)))


def _finite(centres: Array, name: str) -> Floats:
    values = np.asarray(centres, dtype=np.float64)
    if not values.size or not (np.abs(values) < 1e12).all():
        raise ValueError(f"'{name}' has missing values. Check that the file is complete.")
    return values


def _rounded(value: float, slack: float) -> float:
    candidates = (round(value * parts) / parts for parts in _ROUND_FRACTIONS)
    return next((near for near in candidates if abs(near - value) <= slack), float(value))
