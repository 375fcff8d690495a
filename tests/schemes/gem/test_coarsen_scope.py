"""Which fields are coarsened, and the lakes' depth, in whole runs on synthetic maps."""

import numpy as np
import pytest
import shapely

from surfgrid.errors import RecipeError
from surfgrid.products.check import check_store
from tests.products.stores import command
from tests.synthetic import flagged, latlon, recipe, run, write_periods, write_tiff
from tests.towns import write_vectors

BOUNDS = (0, -2, 12, 2)
SEA, ICE, LAKE, FOREST, GRASS, TOWN = 1, 2, 3, 4, 13, 21
OWN_CELLS = (
    *("land_fraction", "lake_fraction", "glacier_fraction", "elevation", "elevation_std"),
    *("small_scale_std", "launching_height", "slope_xx", "slope_xy", "mean_slope", "z0_topo"),
)


def made(folder, cover, name="out", scheme="gem", inputs=None, **options):
    cover = write_tiff(folder / f"{name}.tif", np.uint8(cover), BOUNDS)
    table = recipe(folder, latlon(*BOUNDS, 1), cover, name, options, **inputs or {})
    result = run(table | {"scheme": scheme})
    assert check_store(table["output"]).failed == []
    return result


def test_the_land_is_where_it_is_and_is_made_of_what_lies_around(tmp_path):
    # Three coarse cells: forest; a quarter each of grass and ice, and a lake; and sea.
    cover = [[FOREST] * 4 + [GRASS, ICE, LAKE, SEA] + [SEA] * 4] * 4
    row = made(tmp_path, cover, coarsen=4).isel(y=1)
    np.testing.assert_array_equal(row.land_fraction, [1] * 6 + [0] * 6)
    np.testing.assert_array_equal(row.glacier_fraction[:6], [0] * 5 + [1])
    np.testing.assert_array_equal(row.lake_fraction, np.arange(12) == 6)
    forest, grass = (np.interp(row.x[:5], [2, 6], ends) for ends in ([1, 0], [0, 0.25]))
    found = row.class_fraction.sel(land_class=[FOREST, GRASS])
    np.testing.assert_allclose(found[:, :5], [forest, grass] / (forest + grass), 1e-6)
    assert not found[:, 5:].any()
    np.testing.assert_allclose(row.z0m[5:], 0.001)


@pytest.mark.parametrize("scheme", ["gem", "gem-surf"])
def test_coasts_and_relief_are_those_of_no_coarsening_and_leaves_those_of_all(tmp_path, scheme):
    rng = np.random.default_rng(0)
    patches = rng.choice([SEA, ICE, LAKE, FOREST, GRASS, TOWN], (12, 36))
    inputs = {
        "elevation": write_tiff(tmp_path / "h.tif", rng.uniform(0, 900, (80, 240)), BOUNDS),
        "ndvi": write_periods(tmp_path / "n.nc", {"ndvi": rng.random((36, 8, 24))}, BOUNDS),
        "sand": {
            "path": write_tiff(tmp_path / "s.tif", rng.uniform(9, 70, (8, 24)), BOUNDS),
            "units": "%",
        },
    }
    land, none, everything = (
        made(tmp_path, patches, name, scheme, inputs, **options)
        for name, options in {
            "land": {"coarsen": 4},
            "none": {"coarsen": 1},
            "all": {"coarsen": 4, "coarsen_scope": "all"},
        }.items()
    )
    for name in OWN_CELLS:
        np.testing.assert_allclose(land[name], none[name], 1e-6, err_msg=name)
    ice_free = (land.glacier_fraction < 1).values
    for name in ("veg", "lai", "sand", "root_depth", "emissivity"):
        ours, theirs = (each[name].values[..., ice_free] for each in (land, everything))
        np.testing.assert_allclose(ours, theirs, 1e-5, err_msg=name)
    assert abs(land.lai - none.lai).max() > 1


def test_streams_are_counted_per_land_of_the_cells_that_they_were_measured_in(tmp_path):
    streams = [shapely.LineString([(x + 0.25, -8), (x + 0.25, 8)]) for x in range(-8, 20)]
    rivers = write_vectors(tmp_path / "rivers.geojson", streams, "EPSG:4326")
    cover = np.tile([GRASS, GRASS, GRASS, SEA, GRASS, SEA, SEA, SEA], (4, 3))
    result = made(tmp_path, cover, inputs={"rivers": str(rivers)}, coarsen=4)
    found = result.drainage_density.values[result.land_fraction > 0]
    np.testing.assert_allclose(found, 2 / 111_195, rtol=0.01)


@pytest.mark.parametrize(("scheme", "bits"), [("gem", 32), ("gem-surf", 64)])
def test_lake_depth_is_the_mean_over_lakes_alone(tmp_path, scheme, bits, capsys):
    cover, depth = np.full((8, 24), GRASS), np.zeros((8, 24), np.float32)
    cover[:2, :2], depth[:2, :2] = [[LAKE, LAKE], [GRASS, SEA]], [[20, 40], [0, 3000]]
    cover[0, 2] = cover[7, 23] = LAKE  # two that are not mapped, one of them far from any that is
    inputs = {"lake_depth": write_tiff(tmp_path / "depth.tif", depth, BOUNDS)}
    result = made(tmp_path, cover, scheme=scheme, inputs=inputs, coarsen=4)
    expected = np.zeros((4, 12))
    expected[0, :2], expected[3, 11] = 30, 10
    np.testing.assert_allclose(result.lake_depth, expected, 1e-3)
    assert np.argwhere(flagged(result, "lake_depth_from_neighbour")).tolist() == [[0, 1]]
    assert np.argwhere(flagged(result, "lake_depth_default")).tolist() == [[3, 11]]
    assert result.quality.dtype == f"uint{bits}"
    store = tmp_path / "out.zarr"
    assert "lake_depth_default" in command(capsys, "explain", store, "--lat=1.5", "--lon=11.5")[1]
    assert command(capsys, "plot", store, "quality", "-o", tmp_path / "quality.png")[0] == 0


def test_a_field_that_needs_an_absent_input_is_left_out_or_refused(tmp_path):
    assert not {"lake_depth", "soil_wetness"} & set(made(tmp_path, [[GRASS] * 2] * 2))
    table = recipe(tmp_path, latlon(*BOUNDS, 1), "out.tif") | {"fields": ["lake_depth"]}
    with pytest.raises(RecipeError, match=r"Add \[inputs.lake_depth\]"):
        run(table)


@pytest.mark.parametrize("scheme", ["gem", "gem-surf"])
def test_seasonal_soil_moisture_in_per_cent_darkens_the_ground(tmp_path, scheme):
    wet = np.where(np.arange(36) < 18, 5.0, 60.0)[:, None, None] * np.ones((4, 12))
    moisture = {"path": write_periods(tmp_path / "w.nc", {"w": wet}, BOUNDS), "units": "%"}
    result = made(tmp_path, [[GRASS] * 2] * 2, scheme=scheme, inputs={"soil_moisture": moisture})
    sandiness = 43 / 62
    expected = sandiness * np.array([0.35, 0.24]) + (1 - sandiness) * np.array([0.15, 0.08])
    np.testing.assert_allclose(result.albedo_ground_ws[[5, 25], 0, 0], expected, 1e-5)
    assert "soil_wetness" not in result.fallbacks


def test_in_gem_surf_water_keeps_its_own_roughness_unless_all_is_coarsened(tmp_path):
    cover = write_tiff(
        tmp_path / "c.tif", np.uint8([[FOREST] * 9 + [SEA] * 11] * 20), (0, 0, 0.04, 0.04)
    )
    rows = {}
    for scope in ("land", "all"):
        table = recipe(
            tmp_path, latlon(0, 0, 0.04, 0.04, 0.002), cover, scope, {"coarsen_scope": scope}
        )
        rows[scope] = run(table | {"scheme": "gem-surf"}).z0m[10]
    np.testing.assert_allclose(rows["land"], [1.5] * 9 + [0.001] * 11, 1e-5)
    assert 0.01 < rows["all"][9] < rows["all"][8] < 0.1


@pytest.mark.parametrize("side", [0.001, 0.2])
def test_a_waterfront_with_few_footprints_keeps_its_land_as_gardens(tmp_path, side):
    house = write_vectors(tmp_path / "b.gpkg", [shapely.box(0, 0, side, side)], crs="EPSG:4326")
    cover = [[TOWN, TOWN, TOWN, SEA] * 3] * 4
    result = made(tmp_path, cover, scheme="gem-surf", inputs={"buildings": str(house)}, coarsen=4)
    np.testing.assert_array_equal(result.land_fraction, np.equal(cover, TOWN))
    land = result.class_fraction.sel(land_class=[GRASS, 25]).values[:, np.equal(cover, TOWN)]
    np.testing.assert_allclose(land, 0.5, atol=0.002)
    # The house is shared among the twelve land cells of its coarse cell.
    assert result.building_fraction.max() <= side**2 / 12 * 1.01
