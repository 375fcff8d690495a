"""Stacked sources, users' legends, and the sea mask."""

import numpy as np
import pytest

import surfgrid
from surfgrid.pipeline.plan.planner import plan_job
from surfgrid.recipe import load_recipe
from surfgrid.sources.sea_mask import BUNDLED_DATA
from tests.synthetic import GLOBE, flagged, latlon, recipe, rotated, run, write_periods, write_tiff

CELL = latlon(0, -1, 2, 1, 2)
BOUNDS = (0, -1, 2, 1)


def shares(result, *classes):
    return result.class_fraction.sel(land_class=list(classes)).values.ravel()


def test_a_custom_map_names_its_unknown_code_and_then_wins_where_it_has_data(tmp_path):
    patch = write_tiff(tmp_path / "patch.tif", np.uint8([[10, 210, 0, 77]] * 4), BOUNDS, nodata=0)
    world = write_tiff(tmp_path / "world.tif", np.full((18, 36), 24, np.uint8))
    legend = tmp_path / "legend.csv"
    stack = [{"path": patch, "legend": str(legend)}, {"path": world, "legend": "rpn"}]
    legend.write_text("code,class,share\n10,15,1\n210,3,1\n")
    with pytest.raises(surfgrid.InputError, match="code 77"):
        run(recipe(tmp_path, CELL, stack))
    legend.write_text(legend.read_text() + "77,4,0.6\n77,13,0.4\n")
    found = shares(run(recipe(tmp_path, CELL, stack)), 15, 3, 24, 4, 13)
    np.testing.assert_allclose(found, [0.25, 0.25, 0.25, 0.15, 0.1])


def test_the_lower_source_counts_only_where_the_upper_leaves_it_open(tmp_path):
    # The upper source covers the western 5/8, which ends inside a pixel of the lower one.
    upper, lower = (0, -1, 1.25, 1), BOUNDS
    cover = [
        {"path": write_tiff(tmp_path / "a.tif", np.full((4, 5), 3, np.uint8), upper)},
        {"path": write_tiff(tmp_path / "b.tif", np.uint8([[1, 1, 2, 4]] * 4), lower)},
    ]
    height = [
        {"path": write_tiff(tmp_path / "c.tif", np.full((4, 5), 100.0), upper)},
        {"path": write_tiff(tmp_path / "d.tif", [[900.0, 900, 200, 300]] * 4, lower)},
    ]
    result = run(recipe(tmp_path, CELL, [{**c, "legend": "rpn"} for c in cover], elevation=height))
    np.testing.assert_allclose(shares(result, 1, 2, 3, 4), [0, 0.125, 0.625, 0.25], atol=1e-7)
    eighths = np.array([100] * 5 + [200] + [300] * 2)
    assert result.elevation_unfiltered.item() == pytest.approx(eighths.mean())
    assert result.elevation_std.item() == pytest.approx(eighths.std())


def test_seasonal_sources_stack_too(tmp_path):
    def greenest_in(period, width):
        return np.broadcast_to((np.arange(36) == period)[:, None, None] * 0.8, (36, 4, width))

    ndvi = [
        {"path": write_periods(tmp_path / "a.nc", {"n": greenest_in(3, 2)}, (0, -1, 0.5, 1))},
        {"path": write_periods(tmp_path / "b.nc", {"n": greenest_in(20, 4)}, BOUNDS)},
    ]
    crops = write_tiff(tmp_path / "crops.tif", np.full((2, 2), 15, np.uint8), GLOBE)
    cover = run(recipe(tmp_path, CELL, crops, ndvi=ndvi)).veg_crops.values.ravel()
    np.testing.assert_allclose(cover[[3, 20, 10]], np.sqrt([0.25, 0.75, 0]), atol=1e-6)


@pytest.mark.parametrize(
    ("place", "lon", "lat", "water"),
    [
        ("Atlantic", -30, 30, 1),
        ("Caspian", 51, 41, 1),
        ("Black Sea", 33, 43, 1),
        ("Superior", -87.5, 47.5, 3),
        ("Victoria", 33, -1, 3),
    ],
)
def test_one_water_class_is_sea_or_lake_by_its_place_alone(tmp_path, place, lon, lat, water):
    bounds = lon, lat, lon + 0.2, lat + 0.2
    path = write_tiff(tmp_path / "water.tif", np.full((8, 8), 17, np.uint8), bounds)
    result = run(recipe(tmp_path, latlon(*bounds, 0.1), {"path": path, "legend": "igbp"}))
    assert (shares(result, water) == 1).all()


def test_a_users_sea_mask_wins_over_the_bundled_one(tmp_path):
    water = write_tiff(tmp_path / "water.tif", np.zeros((8, 8), np.uint8), BOUNDS)
    lagoon = write_tiff(tmp_path / "mask.tif", np.uint8([[0, 1]] * 2), (0, -1, 1, 1))
    result = run(recipe(tmp_path, CELL, {"path": water, "legend": "igbp"}, sea_mask=lagoon))
    np.testing.assert_allclose(shares(result, 1, 3), [0.75, 0.25])


def test_a_small_fine_source_does_not_shrink_the_tiles(tmp_path):
    town = np.full((100, 100), 21, np.uint8), (6e5, 5.04e6, 6.01e5, 5.041e6), 0, "EPSG:32618"
    paths = (
        write_tiff(tmp_path / "town.tif", *town),
        write_tiff(tmp_path / "globe.tif", np.full((180, 360), 4, np.uint8)),
    )
    stack = [{"path": path, "legend": "rpn"} for path in paths]
    stacked, alone = (
        plan_job(load_recipe(recipe(tmp_path, {"preset": "gdps-15km"}, cover))).levels[0]
        for cover in (stack, stack[1:])
    )
    assert stacked.store.tiling.shape == alone.store.tiling.shape


def test_an_undated_map_hides_the_gaps_in_time_below_it(tmp_path):
    series = np.full((36, 18, 36), 0.2, np.float32)
    series[3] = np.nan
    wetness = [
        {"path": write_tiff(tmp_path / "map.tif", np.full((18, 36), 0.9, np.float32))},
        {"path": write_periods(tmp_path / "series.nc", {"wetness": series})},
    ]
    cover = write_tiff(tmp_path / "cover.tif", np.full((2, 2), 4, np.uint8))
    result = run(recipe(tmp_path, latlon(0, 0, 40, 40, 20), cover, soil_wetness=wetness))
    assert not flagged(result, "soil_wetness_filled_in_time").any()


def test_a_negative_code_may_mean_no_data_but_no_class(tmp_path):
    path = write_tiff(tmp_path / "map.tif", np.int16([[-1, 5]] * 2), BOUNDS)
    legend = tmp_path / "legend.csv"
    legend.write_text("code,class\n-1,4\n5,15\n")
    table = recipe(tmp_path, CELL, {"path": path, "legend": str(legend)})
    with pytest.raises(surfgrid.InputError, match="from 0 to 65534"):
        run(table)
    legend.write_text("code,class\n-1,none\n5,15\n")
    assert shares(run(table), 15) == 1


def test_planning_foresees_the_sea_mask_under_coarse_land_cover(tmp_path, caplog):
    water = write_tiff(tmp_path / "water.tif", np.zeros((180, 360), np.uint8))
    run(recipe(tmp_path, rotated([10, 180, 20, 200], 10, 1), {"path": water, "legend": "igbp"}))
    assert "Ingesting that part again" not in caplog.text


def test_shares_weigh_by_their_part_of_each_pixel_and_thirds_sum_to_one(tmp_path):
    legend = tmp_path / "legend.csv"
    legend.write_text("code,class,share\n1,4,0.1\n1,24,0.9\n2,13,0.9\n2,24,0.1\n3,15,1\n")
    path = write_tiff(tmp_path / "map.tif", np.uint8([[1, 2, 3]] * 2), BOUNDS)
    result = run(recipe(tmp_path, CELL, {"path": path, "legend": str(legend)}))
    np.testing.assert_allclose(shares(result, 4, 13, 24, 15), np.array([0.1, 0.9, 1, 1]) / 3)
    assert result.class_fraction.astype(float).sum() == pytest.approx(1, abs=6e-8)


def test_where_lake_and_glacier_both_claim_a_cell_the_first_source_wins(tmp_path):
    lake, glacier = np.uint8([[3, 3, 3, 0, 0]] * 5), np.uint8([[24, 24, 2, 2, 2]] * 5)
    stack = [
        {"path": write_tiff(tmp_path / f"{k}.tif", it, BOUNDS, nodata=0), "legend": "rpn"}
        for k, it in enumerate((lake, glacier))
    ]
    np.testing.assert_allclose(shares(run(recipe(tmp_path, CELL, stack)), 3, 2, 24), [0.6, 0.4, 0])


def test_a_real_lake_cut_by_the_domain_stays_a_lake(tmp_path):
    cover = {"path": str(BUNDLED_DATA / "land_cover.tif"), "legend": "igbp"}
    # Lake Superior and James Bay, and then the lake's eastern half alone.
    whole = run(recipe(tmp_path, latlon(-93, 46, -78, 55, 0.5), cover, "whole"))
    cut = run(recipe(tmp_path, latlon(-87, 46, -84, 49, 0.5), cover, "cut"), tile=2)
    sea = whole.class_fraction.sel(land_class=1)
    np.testing.assert_allclose(whole.land_fraction + whole.lake_fraction + sea, 1, atol=1e-6)
    assert sea.max() == cut.lake_fraction.max() == 1
    np.testing.assert_array_equal(cut.lake_fraction, whole.lake_fraction.sel(x=cut.x, y=cut.y))
