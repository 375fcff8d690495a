"""Synthetic files in the layout of SMAP's ancillary data."""

import numpy as np
import pyproj
import pytest

from surfgrid.errors import InputError
from surfgrid.schemes.physics.soil import SAND
from tests import synthetic
from tests.sources.writing import opened

# NSIDC's definition of the 36 km grid
SHAPE, STEP, WEST, NORTH = (406, 964), 36032.220840584, -17367530.45, 7314540.83


def sand_at(lon, lat):
    return 0.5 + lat / 300 + np.sin(np.radians(lon)) / 5


@pytest.fixture(scope="module")
def sand():
    rows, cols = np.indices(SHAPE) + 0.5
    lon, lat = pyproj.Proj("EPSG:6933")(WEST + STEP * cols, NORTH - STEP * rows, inverse=True)
    is_land = np.cos(np.radians(3 * lon + lat)) ** 2 * np.cos(np.radians(lat)) > 0.1
    return np.where(is_land, sand_at(lon, lat), -9999)


@pytest.mark.parametrize(("dtype", "order"), [("<f4", "C"), ("<f4", "F"), (">f4", "F")])
def test_any_order_gives_the_same_map(tmp_path, sand, dtype, order):
    path = tmp_path / "sand_M36_004.float32"
    path.write_bytes(sand.astype(dtype).tobytes(order))
    source = opened(path, SAND, dataset="smap-soil")
    lattice = source.raster.lattice
    expected = np.where(sand < 0, np.nan, sand).astype(np.float32)
    np.testing.assert_array_equal(source.raster.read(lattice.whole)[::-1], expected)
    assert source.scale == 100
    assert lattice.corners()[1].max() == pytest.approx(85.0445664, abs=1e-5)


def test_a_run_across_the_date_line(tmp_path, sand):
    (tmp_path / "sand.float32").write_bytes(sand.astype("<f4").tobytes())
    tiff = synthetic.write_tiff(
        tmp_path / "clay.tif",
        np.where(sand < 0, sand, sand / 4)[::-1].astype(np.float32),
        (WEST, -NORTH, -WEST, NORTH),
        crs="EPSG:6933",
    )
    paths = {"sand": str(tmp_path / "sand.float32"), "clay": tiff}
    soil = {name: {"path": path, "dataset": "smap-soil"} for name, path in paths.items()}
    cover = synthetic.write_tiff(tmp_path / "cover.tif", np.full((18, 36), 13, np.uint8))
    grid = synthetic.latlon(175, 4, 185, 16, 2)
    result = synthetic.run(synthetic.recipe(tmp_path, grid, cover, **soil))
    expected = 100 * sand_at(result.lon.values, result.lat.values)
    for found in (result.sand, 4 * result.clay):
        np.testing.assert_allclose(found, np.broadcast_to(expected, found.shape), atol=0.02)


def test_truncated_files_and_noise_are_refused(tmp_path):
    noise = np.random.default_rng(0).random(SHAPE, np.float32)
    for name, values, message in (("a", noise[:-1], "truncated"), ("b", noise, "make no map")):
        values.tofile(path := tmp_path / f"{name}.float32")
        with pytest.raises(InputError, match=message):
            opened(path, SAND, dataset="smap-soil")
