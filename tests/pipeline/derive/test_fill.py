"""Cells with no data: the nearest donor, the fallback, and holes in the land cover."""

import numpy as np
import pytest

import surfgrid
from surfgrid.georef.frames import distance
from surfgrid.products.check import check_store
from tests.synthetic import flagged, latlon, recipe, run, write_tiff

GRASS = 13


def with_sand(folder, grid, sand, name="out", **options):
    """All the world is grass, and `sand` is a global map."""
    cover = write_tiff(folder / f"{name}-cover.tif", np.full((18, 36), GRASS, np.uint8))
    sand = {"path": write_tiff(folder / f"{name}-sand.tif", sand, nodata=np.nan), "units": "%"}
    return recipe(folder, grid, cover, name, options, sand=sand) | {"fields": ["sand"]}


@pytest.mark.parametrize("tile", [3, 100])
def test_the_donor_may_lie_across_the_date_line_and_outside_the_grid(tmp_path, tile):
    sand = np.full((180, 360), np.nan)
    sand[90, 0] = 70
    result = run(with_sand(tmp_path, latlon(170, -1, 180, 2, 1), sand), tile=tile)
    assert result.sand[1, -4:].values.tolist() == [43, 43, 70, 70]  # 300 km is 2.7 cells
    np.testing.assert_array_equal(flagged(result, "sand_from_neighbour"), result.sand == 70)
    np.testing.assert_array_equal(flagged(result, "sand_default"), result.sand == 43)
    assert result.flag_counts["sand_from_neighbour"] == 6
    assert result.flag_counts["sand_default"] == 24


def test_the_donor_may_lie_on_the_other_panel(tmp_path):
    sand = np.full((360, 720), np.nan)
    sand[274:276] = 70  # 47 to 48 N, which the Yin panel does not reach
    grid = {"type": "yinyang", "rotation": [0, 180, 0, 270], "nj": 61, "overlap": 0}
    top_of_yin = run(with_sand(tmp_path, grid, sand)).isel(panel=0, y=-1)
    assert (top_of_yin.sand == 70).all()
    assert flagged(top_of_yin, "sand_from_neighbour").all()


def test_each_gap_takes_the_nearest_cell_and_ties_go_south_then_west(tmp_path):
    rng = np.random.default_rng(8)
    sand = np.where(rng.random((180, 360)) < 0.25, rng.uniform(1, 80, (180, 360)), np.nan)
    result = run(with_sand(tmp_path, latlon(0, 20, 12, 32, 1), sand), tile=5).compute()
    j, i = np.nonzero(~np.isnan(sand))
    for cell in np.ndindex(result.sand.shape):
        away = distance(i - 179.5, j - 89.5, result.lon.values[cell], result.lat.values[cell])
        nearest = np.round(away, 2).argmin()
        expected = sand[j[nearest], i[nearest]] if away[nearest] < 300e3 else 43
        assert result.sand.values[cell] == pytest.approx(expected)


def test_the_radius_is_an_option(tmp_path):
    sand = np.full((180, 360), np.nan)
    sand[90, 180] = 70
    grid = latlon(0, 0, 10, 1, 1)
    assert (run(with_sand(tmp_path, grid, sand, "a", fill_radius=0)).sand == 70).sum() == 1
    assert (run(with_sand(tmp_path, grid, sand, "b", fill_radius=700)).sand == 70).sum() == 7


def holed_cover(folder, width, **keys):
    cover = np.full((40, 40), GRASS, np.uint8)
    cover[10 : 10 + width, 10 : 10 + width] = 0
    path = write_tiff(folder / "cover.tif", cover, (0, 0, 40, 40), nodata=0)
    return recipe(folder, latlon(0, 0, 40, 40, 1), {"path": path, "legend": "rpn", **keys})


def test_a_small_hole_in_the_land_cover_is_filled(tmp_path):
    result = run(holed_cover(tmp_path, 3))
    assert (result.class_fraction.sel(land_class=GRASS) == 1).all()
    assert flagged(result, "land_cover_from_neighbour").sum() == 9


def test_a_wide_hole_is_refused_with_its_share_and_place(tmp_path):
    with pytest.raises(surfgrid.InputError, match=r"1 % of the cells.*1\d.50°N 1\d.50°E"):
        run(holed_cover(tmp_path, 8))
    assert not (tmp_path / "out.zarr").exists()


def test_gaps_can_be_declared_sea(tmp_path):
    result = run(holed_cover(tmp_path, 8, nodata_is_sea=True))
    assert result.class_fraction.sel(land_class=1).sum() == 64
    assert np.isnan(result.root_depth).sum() == 64


def test_the_radius_holds_at_high_latitudes(tmp_path):
    sand = np.full((180, 360), np.nan)
    sand[165, 180] = 70
    found = run(with_sand(tmp_path, latlon(0, 75, 20, 76, 1), sand)).sand
    assert (found == 70).sum() == 11  # a degree of longitude is 27.8 km there


@pytest.mark.parametrize(("width", "options"), [(3, {"fill_radius": 0}), (13, {})])
def test_a_hole_that_coarse_cells_bridge_is_filled_in_the_models_own(tmp_path, width, options):
    table = holed_cover(tmp_path, width) | {"options": {"coarsen": 4, **options}}
    result = run(table)
    np.testing.assert_allclose(result.class_fraction.sel(land_class=GRASS), 1, 1e-6)
    assert flagged(result, "land_cover_from_neighbour")[10 : 10 + width, 10 : 10 + width].all()
    assert check_store(table["output"]).failed == []
