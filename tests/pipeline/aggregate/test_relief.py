"""Elevation and its subgrid statistics, on synthetic terrain with known answers."""

import numpy as np
import pytest
import rasterio.shutil

from surfgrid.georef.frames import METRES_PER_DEGREE
from surfgrid.observer import Observer
from surfgrid.pipeline.derive.interpolation import TileCells
from surfgrid.pipeline.plan.planner import plan_job
from surfgrid.pipeline.run import connection, stages_of
from surfgrid.recipe import load_recipe
from tests.synthetic import GLOBE, centres, flagged, latlon, recipe, rotated, run, write_tiff

BOUNDS = (-1, -1, 1, 1)
SEA, GRASS = 1, 13


def terrain(folder, grid, height, bounds=BOUNDS, cover=GRASS, crs="EPSG:4326", **options):
    cover = np.broadcast_to(np.uint8(cover), np.shape(cover) or (2, 2))
    return recipe(
        folder,
        grid,
        write_tiff(folder / "cover.tif", cover, bounds if cover.size > 4 else GLOBE),
        options=options,
        elevation=write_tiff(folder / "height.tif", np.float32(height), bounds, -9999, crs),
    )


def relief_of(table):
    """What the scheme's formulas receive."""
    job = plan_job(load_recipe(table))
    with stages_of(job, connection(None, 0), Observer()) as stages:
        stages.ingest()
        stages.aggregate()
    window = job.result.grid.panels[0].whole
    return (
        TileCells(job.scheme, job.levels, job.result.grid, 0, window, {})
        .batch(np.arange(window.size))
        .relief
    )


def test_a_high_plateau_is_flat(tmp_path):
    result = run(terrain(tmp_path, rotated([0, 0, 30, 40], 5, 0.2), np.full((240, 240), 4000.3)))
    assert (result.elevation == np.float32(4000.3)).all()
    for name in ("elevation_std", "small_scale_std", "launching_height", "slope_xx"):
        assert not result[name].any()
    assert not flagged(result, "orography_unresolved").any()


def test_a_grid_finer_than_the_source_has_no_holes_and_is_unresolved(tmp_path):
    height = np.tile(1000 + 100 * centres(-1, 1, 240), (240, 1))
    result = run(terrain(tmp_path, latlon(0, 0, 0.03, 0.03, 0.003), height))
    np.testing.assert_allclose(result.elevation_unfiltered, 1000 + 100 * result.lon, atol=1e-3)
    assert flagged(result, "orography_unresolved").all()
    assert not result.elevation_std.any()


@pytest.mark.parametrize("turn", [0, 30, 90, -45])
def test_slopes_are_in_the_grids_own_axes(tmp_path, turn):
    rising_east = np.tile(3000 + 0.02 * METRES_PER_DEGREE * centres(-1, 1, 240), (240, 1))
    # The grid's x axis leaves (0, 0) towards (turn, 90 E): `turn` anticlockwise from the east.
    relief = relief_of(terrain(tmp_path, rotated([0, 0, turn, 90], 1, 0.25), rising_east))
    along_x, along_y = 0.02 * np.cos(np.radians(turn)), -0.02 * np.sin(np.radians(turn))
    found = relief.slope_xx, relief.slope_yy, relief.slope_xy
    np.testing.assert_allclose(
        np.ravel(found), [along_x**2, along_y**2, along_x * along_y], atol=1e-7
    )
    assert relief.variance == pytest.approx((0.02 * 0.25 * METRES_PER_DEGREE) ** 2 / 12, rel=3e-3)


@pytest.mark.parametrize("lat", [60, 85])
def test_zonal_slopes_are_per_true_metre(tmp_path, lat):
    height = np.tile(3000 + 100 * centres(-2, 2, 1200), (100, 1))
    grid = latlon(-1, lat - 0.01, 1, lat + 0.01, [0.5, 0.02])
    relief = relief_of(terrain(tmp_path, grid, height, (-2, lat - 0.1, 2, lat + 0.1)))
    expected = 100 / METRES_PER_DEGREE / np.cos(np.radians(lat))
    np.testing.assert_allclose(np.sqrt(relief.slope_xx), expected, rtol=1e-4)


def test_slopes_on_a_map_are_per_true_metre(tmp_path):
    height = np.tile(3000 + 0.01 * centres(-5e4, 5e4, 200), (200, 1))
    table = terrain(
        tmp_path,
        latlon(-0.05, 59.95, 0.05, 60.05, 0.1),
        height,
        (-5e4, 8.34e6, 5e4, 8.44e6),
        crs="+proj=merc +R=6371000",
    )
    assert relief_of(table).slope_xx == pytest.approx(0.02**2, rel=1e-3)  # the scale is 2 there


@pytest.mark.parametrize(
    ("cover", "height", "mean", "deviation"),
    [
        ([GRASS, GRASS, SEA, SEA], [100, 100, -9999, -9999], 50, 50),
        ([GRASS, GRASS, SEA, SEA], [100, 100, -40, -80], 50, 50),
        ([GRASS, GRASS, GRASS, GRASS], [100, 100, -9999, -9999], 100, 0),
        ([GRASS, GRASS, GRASS, GRASS], [-100, -100, -100, -100], -100, 0),
        ([GRASS, GRASS, SEA, SEA], [-100, -100, -9999, -9999], -50, 50),
        ([SEA, SEA, SEA, SEA], [-30, -30, -9999, 2], 0, 0),
    ],
)
def test_the_sea_is_at_zero_and_dry_depressions_stay(tmp_path, cover, height, mean, deviation):
    table = terrain(tmp_path, latlon(*BOUNDS, 2), [height] * 4, cover=[cover] * 4)
    result = run(table)
    assert result.elevation_unfiltered.item() == pytest.approx(mean, abs=1e-4)
    assert result.elevation_std.item() == pytest.approx(deviation, abs=1e-4)


def test_the_filter_has_weights_one_two_one_and_its_edge_rule(tmp_path):
    height = np.zeros((8, 8))
    height[4, 4], height[0, 0] = 1600, 1600
    found = run(terrain(tmp_path, latlon(*BOUNDS, 0.25), height)).elevation.values
    np.testing.assert_allclose(found[3:6, 3:6], 100 * np.outer([1, 2, 1], [1, 2, 1]))
    np.testing.assert_allclose(found[:2, :2], 100 * np.outer([3, 1], [3, 1]))


def test_the_filter_wraps_round_and_takes_the_zonal_mean_beyond_a_pole(tmp_path):
    height = np.zeros((6, 12))
    height[-1, 0] = 4800
    found = run(terrain(tmp_path, latlon(*GLOBE, 30), height, GLOBE), tile=5).elevation.values
    np.testing.assert_allclose(found[-1, [-1, 0, 1, 6]], [700, 1300, 700, 100])


def test_clip_min_accepts_a_shard_of_nothing_but_deep_sea(tmp_path):
    table = terrain(tmp_path, latlon(*BOUNDS, 1), np.full((20, 20), -4000))
    table["inputs"]["elevation"]["clip_min"] = 0
    assert not run(table).elevation.any()


def test_an_islet_that_the_elevation_lacks_does_not_lift_its_sea(tmp_path):
    cover, height = np.full((100, 100), SEA), np.full((100, 100), -9999)
    cover[:, :30], height[:, :30], cover[55, 45] = GRASS, 2000, GRASS
    result = run(terrain(tmp_path, latlon(*BOUNDS, 0.2), height, cover=cover))
    assert flagged(result, "elevation_from_neighbour")[5, 4]
    assert result.elevation_unfiltered[5, 4] == pytest.approx(0.01 * 2000, rel=1e-3)


def test_planning_foresees_the_corner_of_a_slope_halo(tmp_path, caplog):
    height = write_tiff(tmp_path / "h.tif", np.ones((4096, 4096), np.int16), (0, 0, 40.96, 40.96))
    rasterio.shutil.copy(height, tmp_path / "tiled.tif", tiled=True, compress="lzw")
    cover = write_tiff(tmp_path / "cover.tif", np.full((2, 2), GRASS, np.uint8))
    grid = rotated([17.5, 17.5, 28, 28.8], 30, 0.1)
    run(recipe(tmp_path, grid, cover, elevation=str(tmp_path / "tiled.tif")))
    assert "Ingesting that part again" not in caplog.text


def test_the_sea_floor_makes_no_slopes(tmp_path):
    cover = np.where(np.arange(100) < 50, GRASS, SEA) * np.ones((100, 1), int)
    height = np.where(cover == SEA, -np.random.default_rng(0).uniform(1, 400, (100, 100)), 0)
    relief = relief_of(terrain(tmp_path, latlon(*BOUNDS, 2), height, cover=cover))
    np.testing.assert_allclose([relief.slope_xx, relief.slope_yy, relief.mean], 0, atol=1e-6)


def test_a_small_void_filled_from_a_coarse_map_leaves_the_relief_resolved(tmp_path):
    height = np.tile([0.0, 600], (100, 50))
    height[:10] = -9999
    table = terrain(tmp_path, latlon(*BOUNDS, 2), height)
    coarse = write_tiff(tmp_path / "coarse.tif", np.full((9, 18), 300.0))
    table["inputs"]["elevation"] = [table["inputs"]["elevation"], {"path": coarse}]
    assert run(table).elevation_std.item() == pytest.approx(300 * 0.9**0.5, rel=1e-3)
