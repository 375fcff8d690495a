"""Reading that spares decoding tiles again, against rasterio's own. The files are synthetic."""

from contextlib import closing
from unittest import mock

import numpy as np
import pytest
import rasterio

from surfgrid.georef.lattice import Window
from surfgrid.sources.raster.readers.tiff_tiles import TileReader, has_large_tiles

SIDE = 128
HEIGHT, WIDTH = 5 * SIDE + 17, 4 * SIDE + 40


def write(path, dtype, gap, **profile):
    """Two bands of sea, with noisy tiles, a plateau, and two tiles that have one odd pixel."""
    rng = np.random.default_rng(3)
    bands = np.full((2, HEIGHT, WIDTH), gap, dtype)
    for j, i in ((0, 1), (1, 3), (3, 0), (5, 4)):
        tile = bands[0, j * SIDE : (j + 1) * SIDE, i * SIDE : (i + 1) * SIDE]
        tile[:] = rng.integers(0, 100, tile.shape)
    bands[1, SIDE : 3 * SIDE, : 2 * SIDE] = 7
    bands[0, 2 * SIDE + 5, 2 * SIDE + 9] = bands[0, 4 * SIDE + 5, SIDE + 9] = 1
    profile |= {"tiled": True, "blockxsize": SIDE, "blockysize": SIDE}
    transform = rasterio.Affine(0.1, 0, 0, 0, -0.1, 80)
    with rasterio.open(
        path, "w", "GTiff", WIDTH, HEIGHT, 2, "EPSG:4326", transform, dtype, gap, **profile
    ) as file:
        file.write(bands)
    return bands


@pytest.mark.parametrize(("dtype", "gap"), [("uint8", 255), ("int16", -3000), ("float32", np.nan)])
@pytest.mark.parametrize(
    "profile",
    [
        {"compress": "deflate", "interleave": "band"},
        {"compress": "zstd", "interleave": "pixel"},
        {"compress": "lzw", "predictor": 2, "interleave": "band", "sparse_ok": True},
    ],
)
def test_any_window_has_the_files_pixels(tmp_path, dtype, gap, profile):
    bands, rng = write(tmp_path / "a.tif", dtype, gap, **profile), np.random.default_rng(0)
    with rasterio.open(tmp_path / "a.tif") as file, closing(TileReader(file, file.name)) as reader:
        assert has_large_tiles(file)
        for _ in range(25):
            rows, cols = (np.sort(rng.choice(n + 1, 2, replace=False)) for n in (HEIGHT, WIDTH))
            window = Window.of(*rows, *cols)
            for band in (1, 2):
                np.testing.assert_array_equal(reader.read(band, window), bands[band - 1][window])


def windows_decoded(path, band, *windows):
    write(path, "int16", -3000, compress="deflate", interleave="band")
    with rasterio.open(path) as file:
        facts = {
            name: getattr(file, name) for name in ("height", "width", "block_shapes", "dtypes")
        }
        watched = mock.Mock(wraps=file, **facts)
        with closing(TileReader(watched, file.name)) as reader:
            for window in windows:
                reader.read(band, window)
    return [call.kwargs["window"] for call in watched.read.call_args_list]


def test_the_sea_is_decoded_once(tmp_path):
    sea = Window.of(3 * SIDE, 5 * SIDE, 0, 4 * SIDE)
    assert windows_decoded(tmp_path / "a.tif", 2, sea) == [((3 * SIDE, 4 * SIDE), (0, SIDE))]


def test_a_tile_that_two_windows_share_is_decoded_once(tmp_path):
    halves = Window.of(40, SIDE, SIDE, 2 * SIDE), Window.of(0, 40, SIDE, 2 * SIDE)
    assert windows_decoded(tmp_path / "a.tif", 1, *halves) == [((0, SIDE), (SIDE, 2 * SIDE))]
