import json
import warnings

import numpy as np
import pytest
import xarray as xr

import surfgrid
from surfgrid.errors import SurfgridWarning
from surfgrid.pipeline.plan.planner import plan_job
from surfgrid.pipeline.plan.warnings import warnings_of
from surfgrid.recipe import load_recipe
from surfgrid.sources.maps import open_map
from surfgrid.sources.raster.mends import mends_of
from tests.synthetic import latlon, raster, recipe, run, write_tiff

MCD12C1 = "landcover/MCD12C1.A2019001.006.2020220162300.tif"
POLE = (-180, -90, 180, -70)


def whole(source, **keys):
    opened = open_map(source, **keys).raster
    return opened.read(opened.lattice.whole), list(mends_of(opened))


@pytest.fixture(scope="module")
def etopo5(real_data):
    with xr.open_dataset(real_data / "dem/etopo5.nc") as file:
        return file.ROSE.load().rename(ETOPO05_X="lon", ETOPO05_Y="lat")


def test_etopo5_changes_only_in_its_false_stretches(real_data, etopo5):
    found, mends = whole(real_data / "dem/etopo5.nc", dataset="etopo")
    expected = etopo5.values.copy()
    for row, cols in ((105, slice(480)), (106, slice(3520, None)), (971, slice(1762, 1782))):
        expected[row, cols] = (expected[row - 1, cols] + expected[row + 1, cols]) / 2
    assert mends == ["etopo5-81s", "etopo5-papua"]
    np.testing.assert_array_equal(found, expected)
    assert found[104:108, :480].min() > 2500  # the plateau
    assert whole(real_data / "dem/etopo5.nc", dataset="etopo", mend=False)[1] == []
    assert whole(etopo5.copy(data=found), dataset="etopo")[1] == []


@pytest.mark.parametrize("shift", [0, 1 / 24, -1 / 24])
def test_a_copy_in_integers_from_180_west(etopo5, shift):
    turned = np.roll(etopo5.values[90:120], 2160, axis=1).astype(np.int16)
    west, south = -180 - 1 / 24 + shift, -82.5 - 1 / 24 + shift
    copy = raster(turned.copy(), (west, south, west + 360, south + 2.5))
    found, _ = whole(copy, dataset="etopo")
    assert set(np.nonzero(found != turned)[0]) == {15, 16}
    assert abs(np.diff(found[14:18, np.r_[1360:2640]], axis=0)).max() < 400
    np.testing.assert_array_equal(copy, turned)


def test_a_cut_out_that_ends_on_the_false_row(etopo5):
    found, _ = whole(etopo5[105:120, 100:200], dataset="etopo")
    np.testing.assert_array_equal(found[0], etopo5[106, 100:200])


def test_other_relief_is_left_alone(real_data, etopo5):
    assert whole(real_data / "dem/etopo20.cdf", dataset="etopo")[1] == []
    for cut in (etopo5[1500:1700, :300], etopo5[90:120, 600:3000], etopo5[90:105]):
        assert whole(cut, dataset="etopo")[1] == []
    trench = np.full((60, 600), 3000.0)  # synthetic, at 1′
    trench[44:46] = 0
    assert whole(raster(trench, (5, -82, 15, -81)), dataset="etopo")[1] == []


def test_mcd12c1_has_no_water_south_of_85(real_data):
    own, _ = whole(real_data / MCD12C1)
    found, mends = whole(real_data / MCD12C1, dataset="mcd12c1")
    assert mends == ["south-pole-lake"]
    np.testing.assert_array_equal(found[:100], np.where(own[:100] == 0, 15, own[:100]))
    np.testing.assert_array_equal(found[100:], own[100:])


@pytest.mark.parametrize("others", [0, 9, 100])
def test_the_other_layers_of_mcd12c1_keep_their_zeros(others):
    layer = np.full((20, 36), others, np.uint8)
    layer[0] = 0
    assert whole(raster(layer, POLE), dataset="mcd12c1")[1] == []


def test_a_polar_stereographic_copy(tmp_path):
    codes = np.full((80, 80), 15, np.uint8)
    codes[38:42, 38:42] = codes[0] = codes[20, 20] = 0  # the last is at 83.6°S
    path = write_tiff(tmp_path / "a.tif", codes, (-1e6, -1e6, 1e6, 1e6), crs="EPSG:3031")
    codes[38:42, 38:42] = 15
    np.testing.assert_array_equal(whole(path, dataset="mcd12c1")[0], codes)


@pytest.fixture
def polar_lake(tmp_path):
    codes = np.full((20, 360), 15, np.uint8)
    codes[:2] = 0
    return {"path": write_tiff(tmp_path / "a.tif", codes, POLE), "dataset": "mcd12c1"}


def test_a_run_says_so_and_never_takes_unmended_pixels_from_the_cache(tmp_path, polar_lake):
    grid = latlon(0, -90, 10, -84, 2)
    with warnings.catch_warnings():
        warnings.simplefilter("error", SurfgridWarning)
        before = run(recipe(tmp_path, grid, polar_lake | {"mend": False}, "before"))
    with pytest.warns(SurfgridWarning, match="is mended: .* South Pole"):
        after = run(recipe(tmp_path, grid, polar_lake, "after"))
    assert before.lake_fraction[0].min() == 1
    assert after.glacier_fraction.min() == 1
    old, new = (
        json.loads((tmp_path / name / "zarr.json").read_text())["attributes"]["inputs"][0]
        for name in ("before.zarr", "after.zarr")
    )
    assert new == old | {"mends": ["south-pole-lake"]}


def test_a_grid_far_from_the_fault_hears_nothing(tmp_path, polar_lake):
    job = plan_job(load_recipe(recipe(tmp_path, latlon(0, -74, 1, -73, 0.1), polar_lake)))
    assert job.inputs.sources[0].source.mends
    assert warnings_of(job) == []


def test_regrid_mends_too(polar_lake):
    path, grid = polar_lake["path"], latlon(0, -90, 10, -84, 2)
    found = surfgrid.regrid(path, grid, "majority", dataset="mcd12c1")
    assert (found.min(), found.attrs["mends"]) == (15, "south-pole-lake")
    assert surfgrid.regrid(path, grid, "majority", dataset="mcd12c1", mend=False).min() == 0
