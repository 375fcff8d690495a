"""Legends with bands of latitude, through whole runs."""

import json

import numpy as np
import pyproj
import pytest

from surfgrid.georef.axis import Axis
from surfgrid.georef.frames import Projected
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.pipeline.aggregate.zones import BLEND_STEPS, knot_latitudes, latitudes
from surfgrid.sources.sea_mask import BUNDLED_DATA
from tests.synthetic import assert_same_bytes, latlon, recipe, run, write_periods, write_tiff

HEADING = "code,class,share,band_south,band_north,band_blend\n"
HALF_A_STEP = 0.5 / BLEND_STEPS + 1e-6
SINUSOIDAL = "+proj=sinu +R=6371007.181"
BOX = (0, 50, 20, 70)


def cover(tmp_path, path, rows="1,13,1\n1,22,1,60,90,8\n2,13,1\n"):
    (tmp_path / "own.csv").write_text(HEADING + rows)
    return {"path": str(path), "legend": str(tmp_path / "own.csv")}


def ones(tmp_path):
    return write_tiff(tmp_path / "a.tif", np.ones((200, 200), np.uint8), BOX)


def polar(tmp_path, codes):
    x, y = pyproj.Proj("EPSG:3413")(10, 60)
    bounds = x - 1.2e6, y - 1.2e6, x + 1.2e6, y + 1.2e6
    return write_tiff(tmp_path / "a.tif", codes.astype(np.uint8), bounds, crs="EPSG:3413")


def polygon(tmp_path):
    pytest.importorskip("pyogrio")
    ring = [[0, 50], [20, 50], [20, 70], [0, 70], [0, 50]]
    shape = {"type": "Polygon", "coordinates": [ring]}
    features = [{"type": "Feature", "properties": {"code": 1}, "geometry": shape}]
    path = tmp_path / "a.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def share(result, number):
    return result.class_fraction.sel(land_class=number).values


def ramp(result):
    return np.clip((result.lat.values - 56) / 8, 0, 1)


@pytest.mark.parametrize("write", [ones, polygon, lambda at: polar(at, np.ones((600, 600)))])
def test_a_band_blends_linearly_across_its_edge(tmp_path, write):
    result = run(recipe(tmp_path, latlon(8, 54, 12, 66, 0.5), cover(tmp_path, write(tmp_path))))
    np.testing.assert_allclose(share(result, 22), ramp(result), atol=HALF_A_STEP)
    np.testing.assert_allclose(share(result, 13) + share(result, 22), 1, atol=1e-6)


def test_sharp_bands_cut_through_a_cell_and_others_fill_their_gaps(tmp_path):
    rows = "1,13,1\n1,4,1,-90,55,0\n1,22,1,57,58.5\n1,water,1,58.5,90\n"
    result = run(recipe(tmp_path, latlon(14, 54, 15, 60, 1), cover(tmp_path, ones(tmp_path), rows)))
    low, middle, high = np.sin(np.radians([58, 58.5, 59]))
    south = (middle - low) / (high - low)
    np.testing.assert_allclose(share(result, 4)[:, 0], [1, 0, 0, 0, 0, 0])
    np.testing.assert_allclose(share(result, 13)[:, 0], [0, 1, 1, 0, 0, 0])
    np.testing.assert_allclose(share(result, 22)[:, 0], [0, 0, 0, 1, south, 0], atol=1e-6)
    np.testing.assert_allclose(share(result, 3)[:, 0], [0, 0, 0, 0, 1 - south, 1], atol=1e-6)


def test_a_code_with_the_same_classes_has_no_band_and_nor_has_another_source(tmp_path):
    codes = np.tile(np.repeat(np.uint8([1, 2, 0, 0]), 50), (200, 1))
    upper = cover(tmp_path, write_tiff(tmp_path / "b.tif", codes, BOX, nodata=0))
    lower = write_tiff(tmp_path / "c.tif", np.full((20, 20), 13, np.uint8), BOX)
    stack = [upper, {"path": lower, "legend": "rpn"}]
    result = run(recipe(tmp_path, latlon(0, 65, 15, 70, 5), stack))
    assert share(result, 22).tolist() == [[1, 0, 0]]


def test_any_tiling_gives_the_same_bytes(tmp_path):
    codes = np.random.default_rng(1).integers(1, 3, (600, 600))
    source, grid = cover(tmp_path, polar(tmp_path, codes)), latlon(8, 53, 12, 67, 0.25)
    assert_same_bytes(*(run(recipe(tmp_path, grid, source, f"t{n}"), tile=n) for n in (9, 64)))


@pytest.mark.parametrize("ndvi_rows", [100, 400])
def test_means_by_class_follow_the_bands(tmp_path, ndvi_rows):
    """Trees grow only on code 1, in the west. Grass grows on all of code 2 and the rest of 1."""
    codes = np.tile(np.repeat(np.uint8([1, 2]), 10), (200, 10))
    stripes = np.tile(np.repeat(np.float32([0.8, 0.2]), ndvi_rows // 20), (36, ndvi_rows, 10))
    ndvi = write_periods(tmp_path / "ndvi.nc", {"ndvi": stripes}, BOX)
    source = cover(
        tmp_path, write_tiff(tmp_path / "a.tif", codes, BOX), "1,8,1\n1,4,1,60,90,8\n2,8,1"
    )
    table = recipe(tmp_path, latlon(8, 57, 10, 63, 2), source, ndvi=ndvi)
    result = run(table | {"scheme": "leaf3", "options": {}})
    trees = ramp(result)
    assert result.patch_class[1:3, :, 0].values.T.tolist() == [[8, 4]] * 3
    grass = (0.2 + 0.8 * (1 - trees)) / (2 - trees)
    np.testing.assert_allclose(result.ndvi.isel(patch=2), 0.8, atol=1e-5)
    np.testing.assert_allclose(result.ndvi.isel(patch=1)[0], grass, atol=2e-3)


def test_roughness_by_pixel_follows_the_bands(tmp_path):
    """d0 is a mean by area, so it is linear in the shares."""
    lai = write_periods(tmp_path / "lai.nc", {"lai": np.full((36, 100, 100), 2, np.float32)}, BOX)
    source = cover(tmp_path, ones(tmp_path), "1,10,1\n1,1,1,60,90,8")
    table = recipe(tmp_path, latlon(8, 54, 9, 66, 1), source, lai=lai)
    result = run(table | {"scheme": "raupach", "options": {}})
    d0 = result.d0.values[0]
    assert d0[0, 0] < 1 < 8 < d0[-1, 0]
    np.testing.assert_allclose((d0 - d0[0]) / (d0[-1] - d0[0]), ramp(result), atol=HALF_A_STEP)


@pytest.mark.parametrize(
    ("crs", "corner"),
    [(SINUSOIDAL, (5e6, 6e6)), ("EPSG:3413", (1e6, -3e6)), ("ESRI:54009", (12.9e6, 6.2e6))],
)
def test_latitudes_are_close_and_the_same_in_any_window(crs, corner):
    lattice = Lattice(Projected(crs), *(Axis(start, 500, 300) for start in corner))
    part, exact = Window.of(33, 171, 7, 290), lattice.centres()[1]
    found, in_part = (
        latitudes(lattice, it, knot_latitudes(lattice, it)) for it in (lattice.whole, part)
    )
    on_map = np.isfinite(exact)
    assert on_map.all() == (crs != "ESRI:54009")
    assert on_map.any()
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found[on_map], exact[on_map], atol=1e-4)
    np.testing.assert_array_equal(in_part, found[part])


@pytest.mark.parametrize(
    ("scheme", "trees", "tundra"),
    [
        ("gem", [4, 5, 6, 7, 25], [22]),
        ("leaf3", [4, 5, 6, 7, 14], [11]),
        ("echam", [21, 23, 25, 60], [53]),
        ("raupach", [1, 2, 3, 4, 5], []),
    ],
)
def test_taiga_and_tundra_from_modis(tmp_path, scheme, trees, tundra):
    """ESA CCI has 0.99 of trees in this part of Siberia, and 0.94 of tundra on the Taymyr."""
    source = {"path": str(BUNDLED_DATA / "land_cover.tif"), "legend": "igbp"}
    table = recipe(tmp_path, latlon(90, 44, 114, 76, 2), source)
    if scheme == "raupach":
        lai = write_periods(tmp_path / "lai.nc", {"lai": np.ones((36, 18, 36), np.float32)})
        table["inputs"]["lai"] = {"path": lai}
    result = run(table | {"scheme": scheme, "options": {"coarsen": 1} if scheme == "gem" else {}})
    lat = result.lat.values
    assert np.median(share(result, trees).sum(axis=0)[(lat > 56) & (lat < 66)]) > 0.7
    if tundra:
        assert np.median(share(result, tundra).sum(axis=0)[(lat > 72) & (lat < 74)]) > 0.55
        assert share(result, tundra).sum(axis=0)[lat < 50].max() == 0  # the Mongolian steppe
