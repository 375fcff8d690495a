"""The cache: what is stored, when it is reused, and how dated maps become one year."""

import os
from unittest import mock

import numpy as np
import pytest
import xarray as xr

from surfgrid.observer import Observer
from surfgrid.pipeline.ingest import shards
from surfgrid.pipeline.plan.planner import plan_job
from surfgrid.pipeline.run import connection, stages_of
from surfgrid.recipe import load_recipe
from surfgrid.seasons import PERIOD_DAYS
from tests.synthetic import latlon, recipe, write_tiff

BOUNDS = (0, 0, 4, 4)


def ingested(table, name):
    job = plan_job(load_recipe(table))
    with stages_of(job, connection(None, 0), Observer()) as stages:
        stages.ingest()
    return job.inputs.rasters[name][0]


def stamps(cached):
    folder = cached.values.location
    return {key: os.stat(f"{folder}/{key}").st_mtime_ns for key in folder.files() if key[0] == "c"}  # noqa: PTH116


@pytest.fixture
def grass(tmp_path):
    return write_tiff(tmp_path / "grass.tif", np.full((2, 2), 13, np.uint8))


def test_pixels_keep_their_grid_and_packing_and_xarray_reads_them(tmp_path, grass):
    height = np.random.default_rng(0).integers(-50, 900, (600, 700), np.int16)
    height[:512, :512] = -9999
    keys = {"path": write_tiff(tmp_path / "h.tif", height, BOUNDS, -9999), "clip_min": 0}
    cached = ingested(recipe(tmp_path, latlon(*BOUNDS, 1), grass, elevation=keys), "elevation")
    stored = xr.open_zarr(cached.location.url, mask_and_scale=False)["values"]
    assert stored.dtype == np.int16
    np.testing.assert_array_equal(stored, np.where(height == -9999, -9999, height.clip(0)))
    assert stored.y[0] == pytest.approx(2 / 600)


def test_a_regional_run_ingests_its_part_and_a_larger_one_adds_the_rest(tmp_path):
    world = write_tiff(tmp_path / "world.tif", np.full((3600, 7200), 13, np.uint8))
    first = stamps(ingested(recipe(tmp_path, latlon(5, 45, 6, 46, 0.1), world), "land_cover"))
    assert len(first) == 1
    second = stamps(ingested(recipe(tmp_path, latlon(5, -80, 6, 80, 0.1), world), "land_cover"))
    assert len(second) > 1
    assert first.items() <= second.items()


def test_shards_that_share_a_task_are_all_stored_and_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "_FEWEST_GROUPS", 2)
    rows, cols = np.ogrid[:3600, :7200]
    codes = (4 + rows // 1000 + cols // 700).astype(np.uint8)
    world = write_tiff(tmp_path / "world.tif", codes)
    job = plan_job(load_recipe(recipe(tmp_path, latlon(-180, -90, 180, 90, 30), world)))
    observer = mock.Mock(Observer)
    with stages_of(job, connection(None, 0), observer) as stages:
        stages.ingest()
    (cached,) = job.inputs.rasters["land_cover"]
    groups = shards.in_groups(list(np.ndindex(2, 4)), cached)
    assert groups == [[(0, 0), (1, 0), (0, 1), (1, 1)], [(0, 2), (1, 2), (0, 3), (1, 3)]]
    np.testing.assert_array_equal(xr.open_zarr(cached.location.url)["values"], codes)
    observer.stage.assert_called_once_with("ingest", observer.advance.call_count, 0)


def test_changed_files_and_keys_get_a_cache_of_their_own(tmp_path, grass):
    def cache_of(**keys):
        table = recipe(tmp_path, latlon(*BOUNDS, 1), grass, elevation={"path": path, **keys})
        return ingested(table, "elevation").location

    path = write_tiff(tmp_path / "h.tif", np.full((4, 4), 5, np.int16), BOUNDS)
    original = cache_of()
    assert cache_of() == original
    assert len({original, cache_of(scale=2), cache_of(clip_min=7), cache_of(nodata=5)}) == 4
    write_tiff(path, np.full((4, 4), 6, np.int16), BOUNDS)
    assert cache_of() != original


@pytest.mark.parametrize(
    ("dtype", "gap", "within"), [(np.int16, -3000, 2.6e-5), (float, -3e3, 1e-6)]
)
def test_years_are_averaged_then_gaps_bridged_then_periods_interpolated(
    tmp_path, grass, dtype, gap, within
):
    days = np.arange(1, 365, 16)
    series = np.random.default_rng(1).integers(0, 9000, (2, days.size)).astype(float)
    series[0, [0, 1, 7, -1]] = series[1, [0, 1, 9, -1]] = np.nan
    for year, values in zip((2013, 2014), series, strict=True):
        for day, value in zip(days, np.nan_to_num(values, nan=gap), strict=True):
            pixels = np.array([[value, gap], [4000, 4000]], dtype)
            write_tiff(tmp_path / f"ndvi.A{year}{day:03}.tif", pixels, BOUNDS, gap)
    ndvi = {"path": str(tmp_path / "ndvi.*.tif"), "scale": 1e-4}
    cached = ingested(recipe(tmp_path, latlon(*BOUNDS, 1), grass, ndvi=ndvi), "ndvi")

    stored = xr.open_zarr(cached.location.url).compute()
    known = ~np.isnan(series).all(axis=0)
    expected = np.interp(PERIOD_DAYS, days[known], np.nanmean(series[:, known], 0), period=365)
    np.testing.assert_allclose(stored["values"][0, 0], 1e-4 * expected, atol=within)
    assert np.isnan(stored["values"][0, 1]).all()
    np.testing.assert_array_equal(stored.filled, [[1, np.nan], [0, 0]])
