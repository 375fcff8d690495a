"""A grid in a notebook: a short table, and its place on a world map."""

import functools
import html
from pathlib import Path

import numpy as np
import pyproj

from surfgrid.arrays import Floats, Mask
from surfgrid.georef.frames import Projected
from surfgrid.georef.lattice import Lattice
from surfgrid.georef.rotation import to_cf_pole
from surfgrid.grids.grid import PANEL_NAMES, Grid

_SEA_MASK = Path(__file__).parent.parent / "data" / "sea_mask.tif"
_COLOURS = ("#d55e00", "#0072b2")
_SMALLEST_OUTLINE = 5  # degrees; a smaller grid also gets a ring


def grid_html(grid: Grid) -> str:
    """Self-contained HTML. Its cost does not depend on the number of cells."""
    rows = "".join(
        f'<tr><th style="text-align:left;padding-right:1em">{label}</th>'
        f'<td style="text-align:left">{html.escape(text)}</td></tr>'
        for label, text in _facts(grid).items()
    )
    return (
        '<div style="display:flex;flex-wrap:wrap;gap:1em;align-items:center">'
        f"<table>{rows}</table>{world_map(grid)}</div>"
    )


def world_map(grid: Grid) -> str:
    """An SVG map on which one unit is one degree, from 180°W and 90°N."""
    layers = [
        '<rect width="360" height="180" fill="#f3f8fb"/>',
        f'<path d="{_land()}" fill="#c4c4bc" shape-rendering="crispEdges"/>',
        *(_panel(panel, colour) for panel, colour in zip(grid.panels, _COLOURS, strict=False)),
    ]
    if grid.is_yinyang:
        layers += [
            f'<text x="{4 + 18 * n}" y="175" font-size="9" font-family="sans-serif" '
            f'font-weight="bold" fill="{colour}">{name}</text>'
            for n, (name, colour) in enumerate(zip(PANEL_NAMES, _COLOURS, strict=True))
        ]
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 360 180" width="480" height="240" '
        f'role="img" aria-label="The grid on a world map">{"".join(layers)}</svg>'
    )


def _facts(grid: Grid) -> dict[str, str]:
    panel = grid.panels[0]
    unit = "°" if panel.is_spherical else " m" if panel.frame.metres_per_unit == 1 else ""
    sizes = ", ".join(f"{dim}: {size}" for dim, size in zip(grid.dims, grid.shape, strict=True))
    return {
        "Grid": grid.name,
        "Cells": f"{grid.size:,} ({sizes})",
        "Spacing": f"{grid.spacing / 1000:.4g} km",
        "Frame": _frame_name(panel),
        "x": f"{panel.x.start:.8g}{unit} to {panel.x.stop:.8g}{unit}",
        "y": f"{panel.y.start:.8g}{unit} to {panel.y.stop:.8g}{unit}",
    }


def _frame_name(panel: Lattice) -> str:
    frame = panel.frame
    if isinstance(frame, Projected):
        crs = pyproj.CRS(frame.crs)
        unnamed = crs.name in ("unknown", "undefined", "unnamed")
        return (
            crs.coordinate_operation.method_name
            if unnamed and crs.coordinate_operation
            else crs.name
        )
    if not frame.rotation:
        return "longitude, Gaussian latitude" if panel.y.uneven_edges else "longitude, latitude"
    if frame.gem_angles:
        return f"GEM rotation {', '.join(f'{angle:g}' for angle in frame.gem_angles)}"
    lat, lon, _ = to_cf_pole(frame)
    return f"rotated, pole at latitude {lat:g}, longitude {lon:g}"


def _panel(panel: Lattice, colour: str) -> str:
    with np.errstate(invalid="ignore"):
        inside = panel.contains(np.arange(-179.5, 180)[None, :], np.arange(89.5, -90, -1)[:, None])
    sides = _sides(panel)
    shapes = (
        f'<path d="{_runs(inside)}" fill="{colour}" fill-opacity="0.18"/>'
        f'<path d="{"".join(_line(x, y) for x, y in sides)}" fill="none" stroke="{colour}"/>'
    )
    if np.sqrt(panel.x.size * panel.y.size) * panel.spacing < _SMALLEST_OUTLINE * 111_000:
        x, y = sides[0]
        shapes += (
            f'<circle cx="{x[len(x) // 2]:.1f}" cy="{y[len(y) // 2]:.1f}" r="7" fill="none" '
            f'stroke="{colour}"/>'
        )
    return shapes


def _sides(panel: Lattice) -> list[tuple[Floats, Floats]]:
    """The panel's outer edges in the map's units."""
    x = np.linspace(panel.x.start, panel.x.stop, 241)
    y = np.linspace(panel.y_edges(slice(0))[0], panel.y_edges(slice(-1, None))[-1], 241)
    edges = [(x, y[:1]), (x, y[-1:])] + ([] if panel.is_periodic else [(x[:1], y), (x[-1:], y)])
    positions = (panel.frame.to_lonlat(*edge) for edge in edges)
    return [((lon + 180) % 360, 90 - lat) for lon, lat in positions]


def _line(x: Floats, y: Floats) -> str:
    """A path that lifts the pen where it leaves one side of the map for the other."""
    lifts = np.abs(np.diff(x, prepend=np.inf)) > 180
    points = zip(lifts, x, y, strict=True)
    return "".join(f"{'M' if lift else 'L'}{a:.1f} {b:.1f}" for lift, a, b in points)


def _runs(mask: Mask) -> str:
    """A path of one rectangle for each run of true pixels in a row."""
    rows, columns = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    runs = zip(rows[::2], columns[::2], np.diff(columns)[::2], strict=True)
    return "".join(f"M{column} {row}h{length}v1h-{length}z" for row, column, length in runs)


@functools.cache
def _land() -> str:
    import rasterio

    with rasterio.open(_SEA_MASK) as mask:
        sea = mask.read(1, out_shape=(540, 1080)) != 0
    return _runs(sea.reshape(180, 3, 360, 3).mean(axis=(1, 3)) < 0.5)
