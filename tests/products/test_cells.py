import numpy as np
import pytest

from surfgrid import load_grid
from surfgrid.georef.frames import EARTH_RADIUS, distance
from surfgrid.products.cells import area_weights, find_cells


def yinyang(nj, overlap):
    spec = {"type": "yinyang", "rotation": [57, 250, 56, 291], "nj": nj, "overlap": overlap}
    return load_grid(spec)


@pytest.mark.parametrize(("nj", "overlap"), [(47, 0), (47, 2), (205, 2), (60, 10)])
def test_yinyang_weights_count_the_sphere_once(nj, overlap):
    grid = yinyang(nj, overlap)
    weights = np.stack([area_weights(grid, k, grid.panels[k].whole) for k in (0, 1)])
    sphere = 4 * np.pi * EARTH_RADIUS**2
    assert grid.cell_area.sum() > 1.06 * sphere
    assert weights.sum() == pytest.approx(sphere, rel=1e-3)
    assert (weights * np.sin(np.radians(grid.lat)) ** 2).sum() == pytest.approx(sphere / 3, 1e-3)


def test_every_point_on_earth_finds_a_cell_around_it():
    grid, random = yinyang(47, 2), np.random.default_rng(0)
    lon = np.append(random.uniform(-180, 180, 5000), [0, 0, 180, -180])
    lat = np.append(random.uniform(-90, 90, 5000), [90, -90, 0, 0])
    cells = find_cells(grid, lon, lat)
    assert distance(lon, lat, grid.lon[cells], grid.lat[cells]).max() < 0.71 * grid.spacing
