"""From a file's coordinates to a tidy, ascending lattice."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyproj

from surfgrid.arrays import Array, Floats
from surfgrid.errors import InputError
from surfgrid.georef.axis import Axis
from surfgrid.georef.frames import GEOGRAPHIC, Frame, Projected, Spherical
from surfgrid.georef.gaussian import MAX_TRUNCATION, gaussian_axis
from surfgrid.georef.lattice import Lattice, Window

# In pixels. ETOPO5 prints its last longitude as 359.92, which is 0.04 of a pixel out.
_ROUNDING_OF_COORDINATES = 0.05
_LARGEST_SNAP = 0.01


@dataclass(frozen=True)
class Placement:
    """A file's lattice, and whether the file runs against it."""

    lattice: Lattice
    flip_rows: bool = False
    flip_cols: bool = False
    repeated_cols: int = 0

    def in_file(self, window: Window) -> Window:
        rows, cols = window
        height, width = self.lattice.y.size, self.lattice.x.size + self.repeated_cols
        return Window(
            slice(height - rows.stop, height - rows.start) if self.flip_rows else rows,
            slice(width - cols.stop, width - cols.start) if self.flip_cols else cols,
        )

    def upright(self, values: Array) -> Array:
        return values[:: -1 if self.flip_rows else 1, :: -1 if self.flip_cols else 1]


class _Run(NamedTuple):
    """Evenly spaced centres, ascending, each known to within `precision`."""

    first: float
    step: float
    size: int
    precision: float


@functools.lru_cache(maxsize=64)
def frame_of(crs: str) -> Frame:
    """The frame of anything that PROJ reads. Datum shifts of lon/lat data are ignored."""
    try:
        system = pyproj.CRS(int(crs) if crs.isdigit() else crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"'{crs[:60]}' is no coordinate system. Set `crs`, such as 'EPSG:4326'."
        ) from None
    system = system.sub_crs_list[0] if system.is_compound else system
    if system.is_projected:
        return Projected(system.to_wkt())
    if system.is_geographic and system.is_derived:
        cf = system.to_cf()
        if cf.get("grid_mapping_name") == "rotated_latitude_longitude":
            return rotated_frame(cf)
    elif system.is_geographic and _is_in_degrees_from_greenwich(system):
        return GEOGRAPHIC
    raise InputError(
        f"the coordinate system '{system.name}' is neither a projection nor degrees from "
        "Greenwich. Set `crs` if that is wrong, or else reproject the file."
    )


def _is_in_degrees_from_greenwich(system: pyproj.CRS) -> bool:
    in_degrees = math.isclose(system.axis_info[0].unit_conversion_factor, math.pi / 180)
    return in_degrees and not (system.prime_meridian and system.prime_meridian.longitude)


def rotated_frame(mapping: dict[str, float]) -> Spherical:
    from surfgrid.georef.rotation import from_cf_pole

    return from_cf_pole(
        float(mapping["grid_north_pole_latitude"]),
        float(mapping["grid_north_pole_longitude"]),
        float(mapping.get("north_pole_grid_longitude", 0.0)),
    )


def from_steps(frame: Frame, x: Axis, y: Axis) -> Placement:
    """Place pixels from their outer corner and their steps, which may be negative."""

    def run(axis: Axis) -> _Run:
        step, extent = abs(axis.step), max(abs(axis.start), abs(axis.stop))
        first = min(axis.start, axis.stop) + step / 2
        return _Run(first, step, axis.size, _precision(frame, extent, step, single=False))

    columns, repeated = _columns(frame, run(x))
    return Placement(_lattice(frame, columns, _tidy(run(y))), y.step < 0, x.step < 0, repeated)


def from_centres(
    frame: Frame, x: Array, y: Array, names: tuple[str, str], widths: tuple[float, float] = (0, 0)
) -> Placement:
    """Place pixels from the coordinates of their centres. An axis of one pixel needs its width."""
    spherical = isinstance(frame, Spherical)
    across, flip_cols = _ascending(x, names[0], widths[0], wraps=spherical)
    up, flip_rows = _ascending(y, names[1], widths[1], wraps=False)
    x_run = _even(frame, across, widths[0], x.dtype == np.float32)
    if x_run is None:
        raise _uneven(names[0])
    columns, repeated = _columns(frame, x_run)
    rows = _gaussian(up) if spherical and up.size > 1 else None
    if rows is None:
        y_run = _even(frame, up, widths[1], y.dtype == np.float32)
        if y_run is None:
            raise _uneven(names[1])
        rows = _tidy(y_run)
    return Placement(_lattice(frame, columns, rows), flip_rows, flip_cols, repeated)


def _uneven(name: str) -> InputError:
    return InputError(
        f"the coordinate '{name}' is unevenly spaced. Only even and Gaussian grids are read: "
        "resample the file onto one."
    )


def _lattice(frame: Frame, x: Axis, y: Axis) -> Lattice:
    if isinstance(frame, Spherical) and max(-y.start, y.stop) > 90 + y.step:
        raise InputError(
            f"its latitudes run from {y.start:g} to {y.stop:g}, past the poles. "
            "If they are not degrees, set `crs`."
        )
    return Lattice(frame, x, y)


def _ascending(centres: Array, name: str, width: float, wraps: bool) -> tuple[Floats, bool]:
    if centres.size == 1 and width:
        return centres.astype(np.float64), False
    if centres.size < 2:
        raise InputError(
            f"the coordinate '{name}' has under two values, so the pixel size is unknown. "
            "Give it bounds, or use a larger cut-out."
        )
    values = centres.astype(np.float64)
    steps = np.diff(values)
    if wraps and steps.min() < 0 < steps.max():
        values[1:] -= 360 * np.cumsum(np.round(steps / 360))
        steps = np.diff(values)
    if not (steps.min() > 0 or steps.max() < 0):
        raise InputError(f"the coordinate '{name}' is not monotonic. Sort the file along it.")
    return (values, False) if steps[0] > 0 else (values[::-1], True)


def _precision(frame: Frame, extent: float, step: float, single: bool) -> float:
    """How far rounding may have moved a coordinate. Doubles have often been through singles."""
    last_place = float(np.spacing(np.float32(extent)))
    double = min(4 * last_place if isinstance(frame, Spherical) else 0.002, _LARGEST_SNAP * step)
    return max(double, last_place) if single else double


def _even(frame: Frame, centres: Floats, width: float, single: bool) -> _Run | None:
    first, last = float(centres[0]), float(centres[-1])
    step = width or (last - first) / (centres.size - 1)
    precision = _precision(frame, max(abs(first), abs(last)), step, single)
    scatter = float(np.abs(centres - (first + step * np.arange(centres.size))).max())
    if scatter > max(precision, _ROUNDING_OF_COORDINATES * step):
        return None
    return _Run(first, step, centres.size, max(precision, scatter))


def _gaussian(centres: Floats) -> Axis | None:
    """The axis of a Gaussian grid, or of a band of its rows, if that is what these are."""
    steps = np.diff(centres)
    count = round(180 / float(steps[steps.size // 2]) - 0.5)
    even_steps = np.ptp(steps) < 1e-3 * steps[0]
    if even_steps or not centres.size <= count <= 2 * MAX_TRUNCATION:
        return None
    if np.abs(np.sin(np.radians(centres + 90) * (count + 0.5) + np.pi / 4)).max() > 0.1:
        return None  # far from the asymptotic roots of the Legendre polynomial
    whole = gaussian_axis(count)
    latitudes = whole.centres()
    first = int(np.abs(latitudes - centres[0]).argmin())
    band = latitudes[first : first + centres.size]
    if band.size != centres.size or np.abs(band - centres).max() > 0.005 * steps[0]:
        return None
    return Axis.uneven(whole.edges(slice(first, first + centres.size)), band)


def _columns(frame: Frame, run: _Run) -> tuple[Axis, int]:
    """The axis of columns, and the number at its end that go round the globe a second time."""
    if not isinstance(frame, Spherical):
        return _tidy(run), 0
    if run.first - run.step / 2 >= 180 - run.precision:
        run = run._replace(first=run.first - 360)
    period = round(360 / run.step)
    slack = max(_ROUNDING_OF_COORDINATES * run.step, 2 * run.precision)
    if period <= run.size < 2 * period and abs(period * run.step - 360) <= slack:
        step = 360 / period
        return Axis(_tidy_start(run.first - step / 2, step, run.precision), step, period), (
            run.size - period
        )
    if run.size * run.step > 360:
        raise InputError(
            f"its columns span {run.size * run.step:g} degrees and do not repeat after 360. "
            "If they are not degrees, set `crs`."
        )
    return _tidy(run), 0


def _tidy(run: _Run) -> Axis:
    step = run.step
    whole_parts = 1 / max(round(1 / step), 1)
    decimal, seconds = float(f"{step:.3g}"), round(step * 3600) / 3600
    half_span = max(run.size - 1, 1) / 2
    tidy = [
        candidate
        for candidate in (whole_parts, decimal, seconds)
        if abs(candidate - step) * half_span <= run.precision
    ]
    # Over a few pixels several may fit. A step that is tidy as it stands is then the nearest.
    step = min(tidy, key=lambda c: round(abs(c / step - 1), 12), default=float(f"{step:.13g}"))
    middle = run.first + run.step * (run.size - 1) / 2
    return Axis(_tidy_start(middle - step * run.size / 2, step, run.precision), step, run.size)


def _tidy_start(start: float, step: float, precision: float) -> float:
    for candidate in (round(2 * start / step) * step / 2, round(start + step / 2, 2) - step / 2):
        if abs(candidate - start) <= precision:
            short = round(candidate, 6)
            return short + 0.0 if math.isclose(short, candidate, rel_tol=1e-14) else candidate
    return round(start, 9)
