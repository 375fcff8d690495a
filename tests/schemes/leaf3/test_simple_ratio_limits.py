"""The simple ratio's limits from percentiles, against numpy's, on synthetic rasters."""

import numpy as np
import pandas as pd
import pytest

from surfgrid.errors import RecipeError
from surfgrid.products.check import check_store
from tests.synthetic import assert_same_bytes, flagged, latlon, raster, rotated, run, write_tiff

BOUNDS = (10, 40, 16, 46)
DOMAIN = latlon(11, 41, 15, 45, 1)
MID_MONTHS = pd.date_range("2001-01-01", periods=12, freq="MS") + pd.Timedelta(days=14)
FOREST, GRASS, CROP, BOG, DESERT = 4, 8, 15, 17, 3


@pytest.fixture(scope="module")
def maps():
    """Pixels of 0.1°. The bog is rare, the crop never changes, and the margin is the greenest."""
    rng = np.random.default_rng(0)
    cover = rng.choice(np.uint8([FOREST, GRASS, CROP, DESERT]), (60, 60))
    cover[12:15, 12:15] = BOG
    ndvi = rng.uniform(0.1, 0.6, (60, 60)) + rng.uniform(-0.1, 0.1, (12, 1, 1))
    ndvi += 0.2 * (cover == FOREST)
    ndvi[:, cover == CROP] = 0.5
    ndvi[:, :10] = 0.95
    ndvi[:, 40:50, 40:50] = np.nan
    return cover, ndvi


def write_months(path, ndvi, bounds=BOUNDS):
    raster(ndvi, bounds, time=MID_MONTHS).to_netcdf(path)
    return {"path": str(path)}


@pytest.fixture
def recipe(tmp_path, maps):
    def recipe(name="out", grid=DOMAIN, sr_limits="percentiles", cover=maps[0], **inputs):
        path = write_tiff(tmp_path / f"{name}.tif", cover, BOUNDS)
        given = {
            "land_cover": {"path": path, "legend": "leaf3"},
            "ndvi": write_months(tmp_path / f"{name}.nc", maps[1]),
        }
        return {
            "scheme": "leaf3",
            "output": str(tmp_path / f"{name}.zarr"),
            "grid": grid,
            "inputs": given | inputs,
            "options": {"sr_limits": sr_limits, "patches": 5, "fill_radius": 0},
        }

    return recipe


def percentiles(cover, ndvi, number):
    """Of the class's pixels within the domain, over all months, weighted by their areas."""
    inside = np.s_[..., 10:50, 10:50]
    area = np.broadcast_to(np.cos(np.radians(40.05 + 0.1 * np.arange(60)))[:, None], ndvi.shape)
    chosen = ((cover == number) & ~np.isnan(ndvi))[inside]
    values, weights = ndvi[inside][chosen], area[inside][chosen]
    order = np.argsort(values)
    return np.interp([0.05, 0.98], weights[order].cumsum() / weights.sum(), values[order])


def limits(result, number):
    """As NDVI, from the fields, which must have one pair for the class."""
    own = (result.patch_class == number).values
    (low,), (high,) = (np.unique(result[name].values[own]) for name in ("sr_min", "sr_max"))
    return [(sr - 1) / (sr + 1) for sr in (low, high)]


def rows(result):
    return {
        row["class"]: row for row in result.attrs["summary"]["Limits of the simple ratio, by class"]
    }


@pytest.mark.parametrize(("resolution", "fineness"), [(1, 1), (4, 1), (0.08, 1), (1, 3)])
def test_limits_are_those_of_the_pixels_whatever_the_cells(recipe, maps, resolution, fineness):
    cover = np.kron(maps[0], np.ones((fineness, fineness), np.uint8))
    table = recipe(grid=DOMAIN | {"resolution": resolution}, cover=cover)
    result = run(table)
    for number, name in ((FOREST, "Evergreen needleleaf tree"), (GRASS, "Short grass")):
        expected, row = percentiles(*maps, number), rows(result)[name]
        assert limits(result, number) == pytest.approx(expected, abs=1e-3)
        assert [row["NDVI at 5 %"], row["NDVI at 98 %"]] == pytest.approx(expected, abs=1e-3)
    assert not check_store(table["output"]).failed


def test_fpar_spans_the_limits(recipe, maps):
    result = run(recipe())
    low, high = ((1 + ndvi) / (1 - ndvi) for ndvi in percentiles(*maps, FOREST))
    own = ((result.patch_class == FOREST) & ~flagged(result, "ndvi_default")).values
    ndvi = result.ndvi.values[:, own]
    expected = 0.001 + 0.949 * ((1 + ndvi) / (1 - ndvi) - low) / (high - low)
    np.testing.assert_allclose(result.fpar.values[:, own], expected, atol=3e-3)


def test_the_upper_percentile_alone_keeps_bare_ground_as_the_lower_limit(recipe, maps):
    result = run(recipe(sr_limits="upper_percentile"))
    expected = [0.081 / 2.081, percentiles(*maps, FOREST)[1]]
    assert limits(result, FOREST) == pytest.approx(expected, abs=1e-3)


def test_rare_and_uniform_classes_keep_the_table_and_are_flagged(recipe, maps):
    result = run(recipe())
    for number in (BOG, CROP):
        assert limits(result, number) == pytest.approx([0.081 / 2.081, 4.1 / 6.1])
    assert {name: row["limits from"] for name, row in rows(result).items()} == {
        "Evergreen needleleaf tree": "percentiles",
        "Short grass": "percentiles",
        "Crop or mixed farming": "table: NDVI varies too little",
        "Bog or marsh": "table: too few pixels",
    }
    only_bog = run(recipe("bog", cover=np.where(maps[0] == CROP, np.uint8(GRASS), maps[0])))
    assert np.argwhere(flagged(only_bog, "sr_limits_default")).tolist() == [[0, 0]]


def test_a_cell_with_no_ndvi_has_gems_leaf_area_under_any_limits(recipe):
    cell = run(recipe()).isel(y=3, x=3)
    forest = cell.lai_green.values[:, cell.patch_class.values == FOREST]
    np.testing.assert_allclose(forest, 5, atol=0.01)


def test_a_stack_counts_each_place_once(recipe, maps, tmp_path):
    cover, ndvi = maps
    merged = ndvi.copy()
    merged[:, :, :30] -= 0.15
    stack = [
        write_months(tmp_path / "west.nc", merged[:, :, :30], (10, 40, 13, 46)),
        write_months(tmp_path / "all.nc", ndvi),
    ]
    result = run(recipe(ndvi=stack))
    assert limits(result, GRASS) == pytest.approx(percentiles(cover, merged, GRASS), abs=1e-3)


def test_tiles_change_no_byte(recipe):
    grid = rotated([43, 13, 48, 30], 7, 0.4)
    whole, tiled = run(recipe("whole", grid)), run(recipe("tiled", grid), tile=3)
    assert_same_bytes(whole, tiled)
    assert rows(whole) == rows(tiled)


def test_a_grid_of_several_counting_tiles_counts_each_pixel_once(recipe, maps, monkeypatch):
    monkeypatch.setattr("surfgrid.pipeline.aggregate.histograms._MOST_CELLS", 3)
    result = run(recipe())
    assert limits(result, GRASS) == pytest.approx(percentiles(*maps, GRASS), abs=1e-3)
    # Nine pixels at 41.35°N, in pixels of the equator.
    assert rows(result)["Bog or marsh"]["pixels"] == round(9 * np.cos(np.radians(41.35)))


def test_percentiles_need_ndvi(recipe):
    table = recipe()
    del table["inputs"]["ndvi"]
    with pytest.raises(RecipeError, match=r"Add \[inputs.ndvi\]"):
        run(table)


def test_a_code_that_the_legend_divides_counts_for_each_class_by_its_share(recipe, tmp_path):
    (legend := tmp_path / "legend.csv").write_text("code,class,share\n1,4,0.25\n1,8,0.75\n")
    table = recipe(grid=latlon(11, 41, 14, 44, 1), cover=np.ones((60, 60), np.uint8))
    table["inputs"]["land_cover"]["legend"] = str(legend)
    forest, grass = rows(run(table)).values()
    pixels = 900 * np.cos(np.radians(42.5))
    assert [forest["pixels"], grass["pixels"]] == pytest.approx([pixels / 4, 3 * pixels / 4], abs=1)
    assert forest["sr_max"] == grass["sr_max"]
