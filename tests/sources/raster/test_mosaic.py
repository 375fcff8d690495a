import os
import pickle
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from surfgrid.errors import InputError
from surfgrid.georef.axis import Axis
from surfgrid.georef.frames import GEOGRAPHIC
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.sources.files import paths as files
from surfgrid.sources.raster import handles, survey
from tests.sources.writing import (
    FIELD,
    NDVI,
    opened,
    opened_all,
    values,
    write_netcdf,
    write_tiff,
)


def test_absent_tiles(tmp_path):
    write_tiff(tmp_path / "a.tif", FIELD.astype("u1"))
    write_tiff(tmp_path / "deep" / "b.tif", FIELD.astype("u1") + 231, west=13, south=42)
    (tmp_path / "notes.txt").write_text("not a raster")
    expected = np.full((8, 12), np.nan)
    expected[:4, :6], expected[4:, 6:] = FIELD, FIELD + 231
    source = opened(tmp_path)
    assert source.raster.lattice == Lattice(GEOGRAPHIC, Axis(10, 0.5, 12), Axis(40, 0.5, 8))
    assert_array_equal(values(source), expected)
    assert_array_equal(values(source, window=Window.of(3, 5, 5, 7)), expected[3:5, 5:7])
    assert source.raster.read(Window.of(0, 4, 6, 12)) is None


def test_the_first_file_with_data_wins(tmp_path):
    first = write_tiff(tmp_path / "z.tif", np.array([[1, 1, 0]], "u1"), nodata=0)
    second = write_tiff(tmp_path / "a.tif", np.array([[2, 2, 2]], "u1"), west=10.5, nodata=0)
    assert_array_equal(values(opened([first, second])), [[1, 1, 2, 2]])


def test_tiles_that_overlap_round_the_globe(tmp_path):
    write_tiff(tmp_path / "a.tif", np.array([[0, 2]], "u1"), -180, 0, 90, nodata=0)
    write_tiff(tmp_path / "b.tif", np.array([[3, 4, 1]], "u1"), 0, 0, 90, nodata=0)
    assert_array_equal(values(opened(tmp_path)), [[1, 2, 3, 4]])


def test_tiles_by_dates(tmp_path):
    for tile, month in ((0, 1), (0, 7), (1, 7)):
        write_tiff(tmp_path / f"t{tile}_2016-0{month}-05.tif", FIELD * month, west=10 + 3 * tile)
    source = opened(tmp_path, NDVI)
    assert_array_equal([values(source, step)[0, ::6] for step in (0, 1)], [[1, np.nan], [7, 7]])


def copernicus(folder, lat, lon, columns):
    name = f"Copernicus_DSM_COG_30_N{lat:02}_00_E{lon:03}_00_DEM.tif"
    field = np.full((4, columns), 100 * lat + lon, "f4")
    return write_tiff(folder / name, field, lon - 0.5 / columns, lat + 0.125, (1 / columns, 0.25))


@pytest.mark.parametrize("by_name", [False, True])
def test_columns_that_vary_with_latitude(tmp_path, monkeypatch, by_name):
    monkeypatch.setattr(survey, "MAX_OPENED_LOCAL", 0 if by_name else 9)
    for lat, lon, columns in ((48, 5, 6), (49, 6, 6), (50, 5, 4), (51, 5, 4)):
        copernicus(tmp_path, lat, lon, columns)
    south, north = opened_all(tmp_path, dataset="copernicus-dem")
    assert_array_equal(values(south)[::4, ::6], [[4805, np.nan], [np.nan, 4906]])
    assert_array_equal(values(north)[::4, 0], [5005, 5105])
    assert (south.nodata_is_sea, north.nodata_is_sea) == (False, True)


def test_thousands_of_tiles_are_placed_by_name_and_checked_when_read(tmp_path):
    model = write_tiff(tmp_path / "N00E000.tif", FIELD, 0, 0, (1 / 6, 1 / 4), nodata=-32768)
    for number in range(1, 3000):
        os.link(model, tmp_path / f"N{number // 100:02}E{number % 100:03}.tif")
    raster = opened(tmp_path, dataset="srtm").raster
    assert raster.lattice.shape == (120, 600)
    assert len(pickle.dumps(raster)) < 40_000
    assert_array_equal(pickle.loads(pickle.dumps(raster)).read(Window.of(0, 4, 0, 6)), FIELD)
    with pytest.raises(InputError, match=r"N00E001\.tif: its position"):
        raster.read(Window.of(0, 4, 6, 12))


def test_threads_share_a_small_cache_of_files(tmp_path, monkeypatch):
    monkeypatch.setattr(handles, "MAX_OPEN_FILES", 2)
    for day in range(1, 9):
        write, suffix = (write_tiff, "tif") if day % 2 else (write_netcdf, "nc")
        write(tmp_path / f"2016010{day}.{suffix}", FIELD * day)
    source = opened(tmp_path, NDVI)
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(lambda n: values(source, n % 8)[0, 0], range(160)))
    assert found == list(range(1, 9)) * 20
    assert len(handles._open) == 2


def test_a_rewritten_file_is_not_served_stale(tmp_path):
    path = write_tiff(tmp_path / "a.tif")
    old = opened(path)
    values(old)
    write_tiff(path, FIELD * 2)
    os.utime(path, (1e9, 1e9))
    new = opened(path)
    assert_array_equal(values(new), FIELD * 2)
    assert new.fingerprint != old.fingerprint
    with pytest.raises(InputError, match="changed during the run"):
        values(old)


def test_the_fingerprint_follows_the_keys_that_change_values(tmp_path):
    path = write_tiff(tmp_path / "a.tif")
    changes = [
        {},
        {"scale": 2},
        {"offset": 1},
        {"nodata": 3},
        {"clip_min": 0},
        {"units": "ft"},
        {"crs": 3035},
    ]
    assert len({opened(path, **keys).fingerprint for keys in changes}) == len(changes)
    assert opened(path, credit="someone").fingerprint == opened(path).fingerprint


def test_paths_with_spaces_accents_brackets_and_a_tilde(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write_tiff(tmp_path / "données [v2]" / "mnt é.tif")
    write_netcdf(tmp_path / "relief é.nc")
    for path in ("~/données [v2]/mnt é.tif", "~/données [v2]", "~/**/*.tif", "~/relief *"):
        assert_array_equal(values(opened(path)), FIELD)


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.tif", "does not exist"), ("*.tif", "No file matches"), ("", "no raster file")],
)
def test_missing_files(tmp_path, name, message):
    with pytest.raises(InputError, match=f"{message}.*`path`"):
        opened(tmp_path / name)


def test_the_limit_on_files(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILES", 2)
    paths = [write_tiff(tmp_path / f"{name}.tif") for name in "abc"]
    for path in (tmp_path, tmp_path / "*", paths):
        with pytest.raises(InputError, match="over 2 files"):
            opened(path)


def test_two_maps_of_one_area_are_refused(tmp_path):
    shutil.copy(write_tiff(tmp_path / "2019.tif"), tmp_path / "2020.tif")
    with pytest.raises(InputError, match=r"same area.*Narrow `path`"):
        opened(tmp_path)


@pytest.mark.parametrize("kept", [0.02, 0.5, 0.999])
@pytest.mark.parametrize(
    "profile", [{}, {"driver": "COG", "blocksize": 128}, {"BIGTIFF": "YES", "ENDIANNESS": "BIG"}]
)
def test_a_truncated_tile_is_found_without_opening_it(tmp_path, monkeypatch, profile, kept):
    monkeypatch.setattr(survey, "MAX_OPENED_LOCAL", 0)
    field = np.random.default_rng(0).integers(0, 999, (200, 200), np.int16)
    for lon in range(3):
        last = write_tiff(tmp_path / f"N00E00{lon}.tif", field, lon, 0, 0.005, **profile)
    assert opened(tmp_path, dataset="srtm").raster.lattice.shape == (200, 600)
    os.truncate(last, int(last.stat().st_size * kept))
    with pytest.raises(InputError, match=r"N00E002\.tif: it is truncated"):
        opened(tmp_path, dataset="srtm")


@pytest.mark.parametrize(
    ("fault", "message"), [("cut", "truncated"), ("short", "2,000 bytes"), ("page", "cannot be")]
)
def test_a_bad_archive_among_many_is_found(tmp_path, fault, message):
    for lon in range(10):
        last = tmp_path / f"N45E00{lon}.hgt.zip"
        size = 2000 if (lon, fault) == (9, "short") else 2 * 1201**2
        with zipfile.ZipFile(last, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(last.stem, bytes(size))
    last.write_bytes(
        {"cut": last.read_bytes()[:-30], "page": b"<html>"}.get(fault, last.read_bytes())
    )
    with pytest.raises(InputError, match=f"N45E009.*{message}"):
        opened(tmp_path, dataset="srtm")
