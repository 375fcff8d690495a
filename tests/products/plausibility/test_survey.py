"""Warnings of results that pass every check and are not the Earth, from the bundled real data."""

import json

import numpy as np
import pytest
import rasterio

from surfgrid.products.check import check_store
from surfgrid.products.plausibility.earth import BoxMeans
from tests.products.exported import DATA
from tests.products.stores import command, make
from tests.synthetic import centres, latlon, write_tiff

RELIEF = {"elevation": {"path": str(DATA / "elevation.tif")}}
EUROPE = latlon(-12, 36, 20, 52, 0.25)
PUBLISHED = {"coarsen_scope": "all", "orographic_roughness": "genphysx"}


def doubts(folder, grid, inputs=RELIEF, **keys):
    verdict = check_store(make(folder / "out.zarr", grid, inputs=dict(inputs), **keys))
    assert verdict.failed == []
    return {doubt.kind: doubt.text for doubt in verdict.doubts}


def changed_cover(folder, change):
    with rasterio.open(DATA / "land_cover.tif") as file:
        classes = file.read(1)[::-1][2::5, 2::5].copy()
    change(classes, centres(-90, 90, len(classes)))
    return {"land_cover": {"path": write_tiff(folder / "cover.tif", classes), "legend": "igbp"}}


@pytest.mark.parametrize("scheme", ["gem", "gem-surf", "echam", "leaf3"])
def test_a_default_globe_lacks_only_the_ice_shelves(tmp_path, scheme):
    found = doubts(tmp_path, {"preset": "t63"}, scheme=scheme)
    assert list(found) == ["antarctica_without_shelves"]
    for words in ("Ross", "Ronne", "covers 12.", "13.87"):
        assert words in found["antarctica_without_shelves"]


@pytest.mark.parametrize(
    "grid",
    [
        EUROPE,
        latlon(72, 30, 82, 38, 0.125),  # Karakoram: bare, icy and truly rough
        latlon(3, 21, 8, 25, 0.1),  # Hoggar
        latlon(-72, -28, -66, -18, 0.2),  # Atacama
        latlon(70, -8, 76, 10, 0.25),  # Maldives
    ],
)
def test_real_regions_raise_no_doubt(tmp_path, grid):
    assert (
        doubts(
            tmp_path,
            grid,
            fields=["z0m", "class_fraction", "elevation", "elevation_std", "small_scale_std"],
        )
        == {}
    )


def test_the_published_system_spreads_coasts_and_halves_the_alps(tmp_path, capsys):
    found = doubts(tmp_path, EUROPE, options=PUBLISHED, fields=["elevation"])
    assert list(found) == ["land_in_open_sea", "flat_mountains"]
    assert "the Alps" in found["flat_mountains"]
    assert all('coarsen_scope = "land"' in text for text in found.values())

    store = tmp_path / "out.zarr"
    status, out, _ = command(capsys, "check", store)
    assert (status, out.count("Warning: ")) == (0, 2)
    verdict = json.loads(command(capsys, "check", store, "--json")[1])
    assert (verdict["ok"], [it["kind"] for it in verdict["warnings"]]) == (True, list(found))
    assert command(capsys, "report", store)[0] == 0
    page = (tmp_path / "out.html").read_text()
    assert "2 warnings" in page
    assert "There is land in the open sea" in page


@pytest.mark.parametrize(
    ("scheme", "field", "grid", "place"),
    [
        ("gem", "z0m", latlon(22, 18, 31, 28, 0.5), "the eastern Sahara"),
        ("echam", "z0", latlon(40, -82, 120, -76, 2), "the East Antarctic plateau"),
    ],
)
def test_genphysx_makes_desert_and_ice_rough(tmp_path, scheme, field, grid, place):
    options = {"orographic_roughness": "genphysx"}
    found = doubts(tmp_path, grid, scheme=scheme, options=options, fields=[field])
    assert list(found) == ["rough_desert_or_ice"]
    assert f"% of {place}" in found["rough_desert_or_ice"]


def test_coarsening_a_coarse_grid_brings_forest_to_the_sahara(tmp_path):
    found = doubts(tmp_path, {"preset": "t21"}, fields=["z0m"])
    assert "set coarsen = 1" in found["rough_desert_or_ice"]


def test_rough_level_desert_is_found_outside_the_named_regions(tmp_path):
    found = doubts(tmp_path, latlon(45, 19, 53, 24, 0.5), options=PUBLISHED)
    assert "% of all desert" in found["rough_desert_or_ice"]


def test_mountains_with_no_elevation_or_with_metres_taken_for_feet(tmp_path):
    assert (
        "has no elevation" in doubts(tmp_path, EUROPE, {}, fields=["elevation"])["flat_mountains"]
    )
    scaled = {"elevation": RELIEF["elevation"] | {"units": "ft"}}
    found = doubts(tmp_path / "feet", EUROPE, scaled, fields=["elevation"])
    assert "units" in found["flat_mountains"]


def test_mountains_with_no_subgrid_relief(tmp_path):
    found = doubts(tmp_path, latlon(7, 46, 8, 46.5, 0.025))
    assert "no subgrid relief in the Alps" in found["flat_mountains"]


def test_a_misplaced_land_cover_puts_land_in_the_sea(tmp_path):
    def shifted(classes, _):
        classes[:] = np.roll(classes, 8, axis=1)

    found = doubts(tmp_path, EUROPE, RELIEF | changed_cover(tmp_path, shifted), fields=["lai"])
    assert "position" in found["land_in_open_sea"]


def test_an_antarctica_with_shelves_passes_and_a_lake_at_its_pole_does_not(tmp_path):
    def iced_over(classes, lat):
        classes[lat < -75.5], classes[lat < -89] = 15, 0

    cover = changed_cover(tmp_path, iced_over)
    found = doubts(tmp_path, latlon(-180, -90, 180, -60, 1), cover, fields=["land_fraction"])
    assert list(found) == ["water_on_ice_sheet"]


def test_box_means_wrap_round_the_globe():
    values = np.random.default_rng(0).integers(0, 99, (18, 36))
    lon, lat, reach = np.array([[175, -175, 5], [5, 5, 85], [1e6, 1e6, 1e6]], float)
    expected = [
        np.roll(values, 2, axis=1)[8:11, :3].mean(),
        np.roll(values, 1, axis=1)[8:11, :3].mean(),
        values[16:].mean(),
    ]
    np.testing.assert_allclose(BoxMeans(values, -180, -90).around(lon, lat, reach), expected)
