"""Seasonal curves: means over the land of each latitude band."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib import ticker

from surfgrid.arrays import Floats
from surfgrid.products.cells import area_weights
from surfgrid.products.dimensions import Dimension
from surfgrid.seasons import DAYS_IN_YEAR, MONTH_DAYS, MONTH_NAMES
from surfgrid.store.result import Result

BANDS = ("60–90°S", "30–60°S", "0–30°S", "0–30°N", "30–60°N", "60–90°N")
_BAND_EDGES = (-60, -30, 0, 30, 60)
_COLOURS = ("#56b4e9", "#009e73", "#e69f00", "#d55e00", "#117733", "#0072b2")
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 392, 8, 188


@dataclass(frozen=True)
class BandMeans:
    days: tuple[float, ...]
    means: Floats
    """(band, season); NaN for a band with no land."""
    caption: str
    """The step of any other dimension."""


def band_means(result: Result, dimensions: Mapping[str, Dimension]) -> dict[str, BandMeans]:
    """For each seasonal field, weighted by the area of land, with any overlap counted once."""
    seasonal = {
        name: [dimensions[dim] for dim in field.dims]
        for name, field in result.fields.items()
        if field.scale != "classes" and any(dimensions[dim].days for dim in field.dims)
    }
    totals: dict[str, Floats] = {name: np.zeros(()) for name in seasonal}
    areas = np.zeros(len(BANDS))
    for tile in result.tiling if seasonal else ():
        window = result.tiling.window(tile)
        land = result.read("land_fraction", tile.panel, window)
        if not (has_land := land > 0).any():
            continue
        weight = (area_weights(result.grid, tile.panel, window) * land)[has_land]
        band = np.digitize(result.read("lat", tile.panel, window)[has_land], _BAND_EDGES)
        weights = weight * (band == np.arange(len(BANDS))[:, None])
        areas += weights.sum(axis=1)
        for name, dims in seasonal.items():
            at = tuple(slice(None) if dim.days else dim.default for dim in dims)
            values = result.read(name, tile.panel, window)[at][:, has_land]
            totals[name] = totals[name] + weights @ values.T
    return {
        name: BandMeans(
            next(dim.days for dim in dims if dim.days),
            totals[name] / np.where(areas > 0, areas, np.nan)[:, None],
            ", ".join(dim.caption(dim.default) for dim in dims if not dim.days),
        )
        for name, dims in seasonal.items()
        if areas.any()
    }


@dataclass(frozen=True)
class Chart:
    """Curves laid out in a 400 by 210 box."""

    lines: list[tuple[str, str, bool, str]]
    """Band, colour, whether it is southern, and SVG points."""
    levels: list[tuple[float, str]]
    months: list[tuple[float, str]]
    caption: str


def chart_of(curves: BandMeans) -> Chart | None:
    shown = [k for k in reversed(range(len(BANDS))) if np.isfinite(curves.means[k]).all()]
    if not shown:
        return None
    low, high = curves.means[shown].min(), curves.means[shown].max()
    pad = 0.0 if high - low > 1e-3 * abs(high) else 0.01 * (abs(high) or 1)
    marks = np.asarray(
        ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low - pad, high + pad)
    )

    def across(days: Floats) -> Floats:
        return np.round(np.interp(days, (0.5, DAYS_IN_YEAR + 0.5), (_LEFT, _RIGHT)), 1)

    def down(values: Floats) -> Floats:
        return np.round(np.interp(values, marks[[0, -1]], (_BOTTOM, _TOP)), 1)

    days = np.array([0.5, *curves.days, DAYS_IN_YEAR + 0.5])
    lines = []
    for k in shown:
        values = np.interp(days, curves.days, curves.means[k], period=DAYS_IN_YEAR)
        points = " ".join(f"{x},{y}" for x, y in zip(across(days), down(values), strict=True))
        lines.append((BANDS[k], _COLOURS[k], BANDS[k].endswith("S"), points))
    return Chart(
        lines,
        list(zip(down(marks).tolist(), (f"{mark + 0:.6g}" for mark in marks), strict=True)),
        list(zip(across(MONTH_DAYS).tolist(), MONTH_NAMES, strict=True)),
        curves.caption,
    )
