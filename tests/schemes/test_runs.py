"""Each scheme through the whole pipeline, on small synthetic rasters."""

import sys
from itertools import count
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import surfgrid
from surfgrid.errors import RecipeError, SurfgridError
from surfgrid.schemes import scheme_named
from tests.schemes.synthetic import faults

# Two cells on the equator, where the rows of a raster are of nearly equal area.
GRID = {"type": "latlon", "west": 20, "east": 20.2, "south": 0, "north": 0.1, "resolution": 0.1}
MID_MONTHS = pd.date_range("2001-01-01", periods=12, freq="MS") + pd.Timedelta(days=14)


@pytest.fixture
def run(tmp_path):
    """Run a scheme on stripes: each input is its columns, west to east, or (month, column)."""
    numbers = count()

    def write(columns):
        columns = np.asarray(columns)
        rows = max(columns.shape[-1] // 2, 2)
        size = 0.2 / columns.shape[-1]
        coords = {
            "lat": size * (np.arange(rows) + 0.5),
            "lon": 20 + size * (np.arange(columns.shape[-1]) + 0.5),
        }
        if columns.ndim == 2:
            coords = {"time": MID_MONTHS, **coords}
        path = tmp_path / f"{next(numbers)}.nc"
        values = np.repeat(columns[..., None, :], rows, axis=-2)
        xr.DataArray(values, coords, list(coords), "value").to_netcdf(path)
        return {"path": str(path)}

    def run(scheme, legend, options=None, grid=None, **inputs):
        inputs = {name: write(columns) for name, columns in inputs.items()}
        inputs["land_cover"]["legend"] = legend
        for name in {"sand", "clay"} & set(inputs):
            inputs[name]["units"] = "%"
        recipe = {"scheme": scheme, "grid": GRID | (grid or {}), "inputs": inputs}
        recipe |= {"options": options or {}, "output": str(tmp_path / f"{next(numbers)}.zarr")}
        result = surfgrid.run(recipe, workers=0).load()
        assert faults(scheme_named(scheme), result) == []
        return result

    return run


def flagged(result, flag):
    bit = scheme_named(result.attrs["scheme"]).flags.index(flag)
    return (result.quality.values.ravel() >> bit & 1).tolist()


def drag_mean(*lengths):
    return 100 * np.exp(-(np.mean(np.log(100 / np.array(lengths)) ** -2.0) ** -0.5))


def test_gem_averages_greenness_and_skips_empty_soil(run):
    summer = np.isin(np.arange(12), (5, 6, 7))[:, None]
    ndvi = np.where(summer, [0.8, 0.3, 0.5, 0.5], [0.2, 0.3, 0.5, 0.5])
    soil = {"sand": [50.0, 0, 30, 30], "clay": [25.0, 0, 30, 30]}
    result = run("gem", "rpn", {"coarsen": 1}, land_cover=[15] * 4, ndvi=ndvi, **soil).isel(
        y=0, x=0
    )
    assert result.lai.sel(period=[2, 20]).values == pytest.approx([1.075, 3.025], abs=1e-3)
    assert (result.sand, result.clay) == pytest.approx((50, 25))


def test_echam_finds_the_satellite_albedo(run):
    fluxes = {"toa_albedo": 0.3, "toa_down": 400, "toa_up": 90, "surface_down": 300}
    fluxes |= {"surface_up": 45, "snow_cover": 0}
    monthly = {name: np.full((12, 4), float(value)) for name, value in fluxes.items()}
    result = run("echam", "olson1983", land_cover=[50, 21, 33, 33], **monthly)
    assert result.albedo_ground.values.ravel() == pytest.approx([0.25, 0.12], abs=1e-4)
    assert result.z0_veg.values.ravel() == pytest.approx([drag_mean(0.001, 1), 2])
    assert flagged(result, "albedo_clouded") == [0, 1]


@pytest.mark.parametrize(("cover_fineness", "ndvi_fineness"), [(1, 1), (3, 1), (1, 3)])
def test_leaf3_gives_each_patch_its_own_pixels(run, cover_fineness, ndvi_fineness):
    land_cover = np.repeat([4, 4, 8, 1, 6, 6, 6, 6], cover_fineness)
    ndvi = np.repeat([0.7, 0.5, 0.3, -0.2, 0.5, 0.5, 0.5, 0.5], ndvi_fineness)
    result = run("leaf3", "leaf3", land_cover=land_cover, ndvi=np.tile(ndvi, (12, 1)))
    cell = result.isel(y=0, x=0, month=3)
    assert cell.patch_class.values.tolist() == [1, 4, 8, 0, 0]
    assert cell.ndvi.values == pytest.approx([0, 0.6, 0.3, 0, 0], abs=1e-4)
    assert cell.lai_green[1] == pytest.approx(4.73334, abs=2e-3)
    assert flagged(result, "ndvi_of_other_classes") == [0, 0]


# Needleleaf forest, 17 m tall, at Λ = 1.9 and Λ = 4: a steady LAI leaves the least stem area, 1.
THIN, DENSE = 17 * np.array([[0.114545, 0.605342], [0.072168, 0.738227]])
STAND = {"land_cover": [1, 1, 1, 13], "lai": np.tile([0.9, 3, 3, np.nan], (12, 1))}


def roughness(result):
    """(cell, [z0, d0]) in the first period."""
    return np.stack([result.z0[0, 0], result.d0[0, 0]], axis=1)


@pytest.mark.parametrize("fineness", [1, 2])
def test_raupach_solves_each_pixel_and_counts_towns_that_have_no_lai(run, fineness):
    result = run(
        "raupach", "igbp", **STAND | {"land_cover": np.repeat(STAND["land_cover"], fineness)}
    )
    expected = [
        [drag_mean(THIN[0], DENSE[0]), (THIN[1] + DENSE[1]) / 2],
        [drag_mean(DENSE[0], 0.85), (DENSE[1] + 4.83) / 2],
    ]
    np.testing.assert_allclose(roughness(result), expected, rtol=1e-4)
    np.testing.assert_allclose(result.canopy_area_index[5, 0], [2.95, 2], rtol=1e-4)

    ((forest, town, everything),) = result.attrs["summary"].values()
    pixels = np.array([THIN, DENSE, DENSE, [0.85, 4.83]])
    for row, own in ((forest, pixels[:3]), (town, pixels[3:]), (everything, pixels)):
        assert row["share (%)"] == 25 * len(own)
        assert [row["z0 (m)"], row["d0 (m)"]] == pytest.approx(own.mean(axis=0), abs=2e-3)
        assert [row["z0 std"], row["d0 std"]] == pytest.approx(own.std(axis=0), abs=2e-3)


@pytest.mark.parametrize(
    ("mode", "forest"), [("climatological", (THIN + 2 * DENSE) / 3), ("table", (0.935, 11.39))]
)
def test_raupach_by_class(run, mode, forest):
    result = run("raupach", "igbp", {"mode": mode}, **STAND)
    expected = [forest, [drag_mean(forest[0], 0.85), (forest[1] + 4.83) / 2]]
    np.testing.assert_allclose(roughness(result), expected, rtol=1e-4)


def test_raupach_takes_measured_heights_where_there_are_some(run):
    heights = [34, 34, 0, np.nan]
    result = run("raupach", "igbp", land_cover=[1] * 4, lai=[3.0] * 4, canopy_height=heights)
    np.testing.assert_allclose(roughness(result), [2 * DENSE, DENSE], rtol=1e-4)
    assert flagged(result, "canopy_height_default") == [0, 1]


def test_raupach_interpolates_lai_that_is_coarser_than_the_cells(run):
    lai = np.tile([1.0, 5.0], (12, 1))
    result = run("raupach", "igbp", grid={"resolution": 0.05}, land_cover=[1, 1, 1, 13], lai=lai)
    np.testing.assert_allclose(result.canopy_area_index[0, 0], [2, 3, 5, 0], atol=1e-3)


def test_raupach_without_lai_nearby_falls_back_on_the_table(run):
    lai = np.tile([3, 3, np.nan, np.nan], (12, 1))
    result = run("raupach", "igbp", {"fill_radius": 0}, land_cover=[1] * 4, lai=lai)
    np.testing.assert_allclose(roughness(result), [DENSE, [0.935, 11.39]], rtol=1e-4)
    assert flagged(result, "lai_default") == [0, 1]


def test_raupach_does_not_flag_desert_for_lacking_lai(run):
    result = run("raupach", "igbp", land_cover=[1, 1, 16, 16], lai=[3, 3, np.nan, np.nan])
    assert roughness(result)[1] == pytest.approx([0.011, 0])
    assert flagged(result, "lai_from_neighbour") == flagged(result, "lai_default") == [0, 0]


def test_raupach_gives_stems_of_the_cell_and_ratios_of_its_canopies(run):
    result = run("raupach", "igbp", canopy_height=[30.0] * 4, **STAND).isel(period=0, y=0)
    ratios = np.stack([result.z0_over_height, result.d0_over_height], axis=1)
    np.testing.assert_allclose(17 * ratios, [(THIN + DENSE) / 2, DENSE], rtol=1e-4)
    np.testing.assert_allclose(result.stem_area_index, [1, 0.5], rtol=1e-6)


def test_raupach_keeps_shed_leaves_as_dead_matter(run):
    """Eq. 7 by hand: 4 fall in October onto half of the least 1, and then half goes each month."""
    lai = np.where(np.isin(np.arange(12), range(4, 9))[:, None], [5.0] * 4, 1.0)
    stems = run("raupach", "igbp", land_cover=[4] * 4, lai=lai).stem_area_index[:, 0, 0]
    np.testing.assert_allclose(stems, [1] * 9 + [4.5, 2.25, 1.125], rtol=1e-3)


def test_raupach_ratios_with_no_lai_and_with_no_canopy(run):
    lai = [np.nan, np.nan, 3, 3]
    result = run("raupach", "igbp", {"fill_radius": 0}, land_cover=[1, 1, 16, 16], lai=lai)
    # The reference values of needleleaf forest at Λ = 1.
    np.testing.assert_allclose(result.z0_over_height[0, 0], [0.117147, 0], atol=1e-6)
    np.testing.assert_allclose(result.d0_over_height[0, 0], [0.514586, 0], atol=1e-6)
    np.testing.assert_allclose(result.stem_area_index[0, 0], [1, 0])


@pytest.mark.parametrize("seasonal", [False, True])
def test_raupach_divides_lai_by_the_fullest_cover(run, seasonal):
    cover = np.array([0.5, 0.25, np.nan, np.nan])
    if seasonal:
        cover = cover * np.where(np.arange(12) == 6, 1, 0.4)[:, None]
    lai = [1.5, 0.75, 0.9, 0.9]
    result = run("raupach", "igbp", land_cover=[1] * 4, lai=lai, vegetation_cover=cover)
    np.testing.assert_allclose(roughness(result), [DENSE, THIN], rtol=1e-3)
    assert flagged(result, "vegetation_cover_default") == [0, 1]
    assert flagged(result, "vegetation_cover_limited") == [0, 0]


def test_raupach_limits_the_division_by_a_small_cover(run):
    maps = {"lai": [0.15, 0.15, 4, 4], "vegetation_cover": [0, 0, 0.1, 0.1]}
    result = run("raupach", "igbp", land_cover=[1] * 4, **maps)
    np.testing.assert_allclose(result.canopy_area_index[0, 0], [0.15 / 0.05 + 1, 15 + 1], rtol=1e-4)
    assert flagged(result, "vegetation_cover_limited") == [1, 1]


def test_raupach_divides_coarse_lai_by_the_cover_of_the_cells(run):
    maps = {"lai": [1.5, 1.5], "vegetation_cover": [0.5, 0.5, 1, 0.25]}
    result = run("raupach", "igbp", grid={"resolution": 0.05}, land_cover=[1] * 4, **maps)
    np.testing.assert_allclose(result.canopy_area_index[0, 0], [4, 4, 2.5, 7], rtol=1e-4)


@pytest.mark.parametrize(
    ("cover", "message"), [([0.5] * 12, "the same ground"), ([50.0] * 4, "vegetation_cover")]
)
def test_raupach_refuses_a_much_finer_cover_and_one_in_per_cent(run, cover, message):
    with pytest.raises(SurfgridError, match=message):
        run("raupach", "igbp", land_cover=[1] * 4, lai=[3.0] * 4, vegetation_cover=cover)


def test_raupach_names_the_input_that_it_lacks(run):
    with pytest.raises(RecipeError, match="needs the input lai"):
        run("raupach", "igbp", land_cover=[1] * 4)


def test_the_guides_example_is_a_working_scheme(run, monkeypatch):
    guide = (Path(__file__).parents[2] / "docs/schemes/adding.md").read_text(encoding="utf-8")
    module = ModuleType("surfgrid.schemes.green")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(surfgrid.schemes._SCHEMES, "green", ("green", "Green"))
    exec(guide.split("```python")[1].split("```")[0], vars(module))
    result = run("green", "igbp", land_cover=[10] * 4, ndvi=[0.5, 0.5, 0.9, 0.9])
    assert result.green.sel(month=7).values.ravel() == pytest.approx([0.5, 1], abs=1e-4)
