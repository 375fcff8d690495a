"""gem-surf on a synthetic region: 5000 x 5000 cells of 200 m, with a million buildings."""

import math
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
import shapely
from pyogrio import raw
from rasterio.windows import Window

from benchmarks.measuring import Measured, Table, in_own_process, measure
from benchmarks.report import Figure
from benchmarks.synthetic import SEED
from surfgrid.arrays import Array

CRS = "EPSG:3978"
WEST, SOUTH = -500_000, 300_000
CELL, PIXEL = 200, 50
FULL_SIDE, FULL_BUILDINGS = 5000, 1_000_000
CANADA_CELLS = 600e6

_MARGIN = 16_000
_PATCH = 23
"""The side of a patch of one class, in pixels."""
_STREETS, _HOUSES_A_STREET, _STREET_GAP = 20, 50, 90.0
_TOWN_RADIUS = 1200


def figures(folder: Path, scale: float) -> Iterator[Figure]:
    side = 2 * max(round(FULL_SIDE * math.sqrt(scale) / 2), 10)
    quarter, _, _ = _run(folder, side // 2)
    run, buildings, stored = _run(folder, side)
    case = f"towns: {side} x {side} cells, {buildings:,} buildings (synthetic)"
    yield Figure(case, f"{run.seconds:.1f} s", "", f"{run}; {stored / 1e9:.2f} GB stored")
    yield Figure.at_most("memory: towns", run.worker_bytes / 1e9, 1.5, "peak of a worker", "GB")
    ratio = run.seconds / quarter.seconds
    yield Figure.at_most("towns: time against a quarter of it", ratio, 4.4, f"quarter: {quarter}")
    times = CANADA_CELLS / side**2
    yield Figure(
        "towns: Canada at 200 m, 600 million cells",
        f"{times * run.seconds / 3600:.2g} h, projected",
        "",
        f"by area, on the same workers; {times * stored / 1e9:.0f} GB stored",
    )


def _run(folder: Path, side: int) -> tuple[Measured, int, int]:
    """With an empty cache. Also the number of buildings, and the bytes of the result."""
    home = folder / f"towns-{side}"
    recipe, buildings = in_own_process(generate, home, side)
    run = measure(recipe)
    stored = sum(file.stat().st_size for file in Path(recipe["output"]).rglob("*"))
    shutil.rmtree(home)
    return run, buildings, stored


def generate(home: Path, side: int) -> tuple[Table, int]:
    """Land cover in patches of about a kilometre, and towns of a thousand houses along streets."""
    shutil.rmtree(home, ignore_errors=True)
    home.mkdir(parents=True)
    rng, extent = np.random.default_rng(SEED), side * CELL
    count = max(round(FULL_BUILDINGS * (side / FULL_SIDE) ** 2 / (_STREETS * _HOUSES_A_STREET)), 1)
    centres = rng.uniform(_TOWN_RADIUS, extent - _TOWN_RADIUS, (count, 2))
    houses, streets = _towns(rng, centres + np.array([WEST, SOUTH]))
    heights = rng.uniform(4, 25, len(houses))
    kinds = rng.choice(np.array(["residential", "primary", "service"], object), len(streets))
    for name, shapes, column, values in (
        ("buildings", houses, "height", heights),
        ("roads", streets, "highway", kinds),
    ):
        file, kind = str(home / f"{name}.gpkg"), shapes[0].geom_type
        raw.write(file, shapely.to_wkb(shapes), [values], [column], crs=CRS, geometry_type=kind)
    _write_cover(home / "cover.tif", rng, extent, centres)
    edges = {"west": WEST, "south": SOUTH, "east": WEST + extent, "north": SOUTH + extent}
    recipe = {
        "scheme": "gem-surf",
        "output": str(home / "result.zarr"),
        "grid": {"type": "projected", "crs": CRS, **edges, "resolution": CELL},
        "inputs": {
            "land_cover": {"path": str(home / "cover.tif"), "legend": "rpn"},
            **{name: {"path": str(home / f"{name}.gpkg")} for name in ("buildings", "roads")},
        },
    }
    return recipe, len(houses)


def _towns(rng: np.random.Generator, centres: Array) -> tuple[Array, Array]:
    """Positions are complex numbers, so that a product turns a town."""
    turn = np.exp(2j * np.pi * rng.random(len(centres)))[:, None, None]
    origin = (centres @ [1, 1j])[:, None, None]
    across = _STREET_GAP * (np.arange(_STREETS) - _STREETS / 2)[:, None]
    along = np.linspace(-700, 700, _HOUSES_A_STREET)
    plots = along + 1j * (across + 20 * (-1) ** np.arange(_HOUSES_A_STREET))
    width, depth = rng.uniform(4, 10, (2, len(centres), *plots.shape, 1))
    corners = width * [-1, 1, 1, -1] + 1j * depth * [-1, -1, 1, 1]
    houses = origin[..., None] + turn[..., None] * (plots[..., None] + corners)
    lines = along[::7] + 1j * (across + rng.normal(0, 2, along[::7].size))
    streets = origin + turn * np.concatenate([lines, 1j * lines[::3]])

    def as_points(places: Array) -> Array:
        return np.stack([places.real, places.imag], axis=-1).reshape(-1, places.shape[-1], 2)

    return shapely.polygons(as_points(houses)), shapely.linestrings(as_points(streets))


def _write_cover(path: Path, rng: np.random.Generator, extent: int, centres: Array) -> None:
    size = (extent + 2 * _MARGIN) // PIXEL
    classes = np.array([3, 4, 4, 7, 13, 15, 22, 23, 25], np.uint8)
    patches = rng.choice(classes, (size // _PATCH + 1,) * 2)
    for x, y in (centres + _MARGIN) // (PIXEL * _PATCH):
        patches[len(patches) - 2 - int(y) :][:2, int(x) :][:, :2] = 21
    transform = rasterio.Affine(PIXEL, 0, WEST - _MARGIN, 0, -PIXEL, SOUTH + extent + _MARGIN)
    profile = {"dtype": "uint8", "crs": CRS, "transform": transform, "compress": "zstd"}
    patch = np.arange(size) // _PATCH
    with rasterio.open(path, "w", "GTiff", size, size, 1, tiled=True, **profile) as file:
        for top in range(0, size, 1024):
            strip = patches[patch[top : top + 1024]][:, patch]
            file.write(strip, 1, window=Window(0, top, size, len(strip)))
