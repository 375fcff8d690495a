"""Small-scale relief and mean slope, on synthetic terrain with known answers and on real DEMs."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from surfgrid.georef.frames import METRES_PER_DEGREE
from tests.pipeline.aggregate.test_relief import BOUNDS, GRASS, SEA, terrain
from tests.synthetic import centres, flagged, latlon, rotated, run

ICE, LAKE = 2, 3
METRES = centres(-1, 1, 960) * METRES_PER_DEGREE  # pixels of 232 m
GRID = latlon(-0.5, -0.5, 0.5, 0.5, 0.25)


def ridges(wavelength, amplitude=100):
    return np.tile(1000 + amplitude * np.sin(2 * np.pi * METRES / wavelength), (960, 1))


@pytest.mark.parametrize("step", [1, 4, 24])
def test_a_tilted_plane_has_no_small_scale_relief_up_to_its_edges_and_voids(tmp_path, step):
    height = 4500 + 0.03 * METRES[None, ::step] - 0.01 * METRES[::step, None]
    height[np.random.default_rng(0).random(height.shape) < 0.02] = -9999
    height[10:20, 5:25] = -9999
    result = run(terrain(tmp_path, latlon(*BOUNDS, 0.25), height, cover=ICE))
    assert result.small_scale_std.max() < 0.002
    np.testing.assert_allclose(result.z0m, 0.001, rtol=1e-3)
    assert np.median(result.mean_slope) == pytest.approx(np.hypot(0.03, 0.01), rel=1e-3)


def test_genphysx_takes_the_same_plane_for_relief(tmp_path):
    height = np.tile(500 + 0.002 * METRES, (960, 1))
    result = run(terrain(tmp_path, GRID, height, cover=ICE, orographic_roughness="genphysx"))
    assert result.z0m.min() > 0.5


@pytest.mark.parametrize("wavelength", [2500, 5000, 55_600])
def test_short_waves_count_and_long_ones_do_not(tmp_path, wavelength):
    # A running mean over L keeps the share sinc(L / wavelength) of a wave.
    left = 100 / np.sqrt(2) * (1 - np.sinc(5000 / wavelength))
    result = run(terrain(tmp_path, GRID, ridges(wavelength)))
    assert np.sqrt((result.small_scale_std**2).mean()) == pytest.approx(left, rel=0.04)


def test_relief_that_the_model_resolves_is_left_to_it(tmp_path):
    result = run(terrain(tmp_path, latlon(0, 0, 0.18, 0.18, 0.009), ridges(5000)))
    assert np.sqrt((result.small_scale_std**2).mean()) < 0.1 * 100 / np.sqrt(2)


@pytest.mark.parametrize(("water", "level"), [(SEA, 0), (SEA, -9999), (SEA, -300), (LAKE, 1000)])
def test_relief_and_slope_are_the_lands_own_however_much_water_there_is(tmp_path, water, level):
    hills = ridges(2500) - (0 if water == LAKE else 899)
    grid = latlon(-0.5, -0.5, 0.5, 0.5, 1)
    inland = run(terrain(tmp_path, grid, hills))
    cover = np.where(METRES < 25e3, water, GRASS)[:, None] * np.ones(960, int)
    if level == -300:  # a rough sea floor
        level = np.random.default_rng(0).uniform(-300, -1, hills.shape)
    coast = run(
        terrain(tmp_path, grid, np.where(cover == water, level, hills), cover=cover), overwrite=True
    )
    assert coast.land_fraction.item() == pytest.approx(0.275, abs=0.005)
    for name in ("small_scale_std", "mean_slope"):
        assert coast[name].item() == pytest.approx(inland[name].item(), rel=0.05)


def test_the_mean_slope_averages_angles(tmp_path):
    slope = np.where(METRES < 0, 0.002, 0.07)
    height = np.tile(500 + slope * METRES, (960, 1))
    found = run(terrain(tmp_path, latlon(-0.5, -0.5, 0.5, 0.5, 1), height)).mean_slope.item()
    assert found == pytest.approx(np.tan((np.arctan(0.002) + np.arctan(0.07)) / 2), rel=1e-4)


def test_the_same_hills_have_the_same_relief_at_70_north(tmp_path):
    found = []
    for lat in (0, 70):
        east = centres(-2, 2, 1920) * METRES_PER_DEGREE * np.cos(np.radians(lat))
        height = np.tile(1000 + 100 * np.sin(2 * np.pi * east / 9000), (480, 1))
        grid = rotated([lat, 0, 0, 90], 1, 0.405)
        result = run(terrain(tmp_path, grid, height, (-2, lat - 0.5, 2, lat + 0.5)), overwrite=True)
        found.append([result.small_scale_std.item(), result.mean_slope.item()])
    np.testing.assert_allclose(found[1], found[0], rtol=0.02)


def test_a_mercator_dem_has_true_slopes_and_pixel_sizes(tmp_path):
    height = np.tile(3000 + 0.01 * centres(-5e4, 5e4, 20), (20, 1))  # 5 km on the map, 2.5 km true
    bounds, crs = (-5e4, 8.34e6, 5e4, 8.44e6), "+proj=merc +R=6371000"
    result = run(terrain(tmp_path, rotated([60, 0, 0, 90], 1, 0.06), height, bounds, crs=crs))
    assert result.mean_slope.item() == pytest.approx(0.02, rel=2e-3)
    assert not flagged(result, "orography_unresolved").any()


@pytest.mark.parametrize("per_cell", [2, 3])
def test_pixels_narrow_towards_the_pole_as_cells_do(tmp_path, per_cell):
    height = np.random.default_rng(0).uniform(0, 500, (160 * per_cell, 8 * per_cell))
    result = run(terrain(tmp_path, latlon(0, 50, 2, 90, 0.25), height, (0, 50, 2, 90)))
    assert not flagged(result, "orography_unresolved").any()
    assert (result.launching_height.values[result.lat < 87] > 0).all()


def test_the_same_terrain_in_coarser_pixels_has_the_same_relief(real_data):
    root = Path(__file__).parents[3]
    script = runpy.run_path(root / "scripts" / "compare_dem_pixels.py")
    rows = script["relief_by_pixel"](real_data)
    assert len(rows) > 10
    assert [row for row in rows if not 0.75 < row.ratio < 1.25] == []
    assert script["table"](rows) in (root / "docs" / "comparison.md").read_text()
