import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

from surfgrid.errors import InputError
from surfgrid.sources.source import LAND_COVER, Input
from tests.sources.writing import (
    ALBEDO,
    ELEVATION,
    LON,
    NDVI,
    SAND,
    opened,
    values,
    write_netcdf,
    write_tiff,
)

nan = np.nan


def row(tmp_path, stored, dtype, input=ELEVATION, keys=(), **attrs):
    field = np.tile(np.array(stored, dtype), (4, 1))
    path = write_netcdf(tmp_path / "a.nc", field, attrs=attrs, lon=LON[: len(stored)])
    return values(opened(path, input, **dict(keys)))[0]


def test_unsigned_bytes(tmp_path):
    found = row(
        tmp_path,
        [-46, 10, -1],
        "i1",
        LAND_COVER,
        {"legend": "cci"},
        _Unsigned="true",
        _FillValue=-1,
    )
    assert_array_equal(found, [210, 10, nan])


def test_nodata_is_matched_before_scaling(tmp_path):
    found = row(tmp_path, [10, 20, 4], "i2", _FillValue=10, scale_factor=0.5)
    assert_array_equal(found, [nan, 10, 2])


@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_every_kind_of_invalid_pixel_becomes_one(tmp_path, dtype):
    limits = np.array([0, 100], dtype)
    found = row(
        tmp_path,
        [1, 2, 3, 101, -5, 7],
        dtype,
        keys={"nodata": 3},
        _FillValue=1,
        missing_value=2,
        valid_range=limits,
    )
    assert_array_equal(found, [nan, nan, nan, nan, nan, 7])


def test_limits_in_unpacked_units(tmp_path):
    found = row(tmp_path, [5000, 10000, 10001], "i2", scale_factor=1e-4, valid_range=[-1.0, 1.0])
    assert_allclose(found, [0.5, 1, nan])


def test_an_empty_nodata_list_drops_the_files_own(tmp_path):
    assert_array_equal(row(tmp_path, [0, 1], "i2", keys={"nodata": []}, _FillValue=0), [0, 1])


def test_unwritten_netcdf_values_are_no_data(tmp_path):
    assert_array_equal(row(tmp_path, [9.969209968386869e36, 1], "f4"), [nan, 1])


def test_keys_replace_the_files_scale(tmp_path):
    found = row(tmp_path, [1, 2], "i2", keys={"scale": 3}, scale_factor=10.0, add_offset=1.0)
    assert_array_equal(found, [4, 7])


@pytest.mark.parametrize(
    ("input", "stored", "units", "keys", "expected"),
    [
        (ELEVATION, 1000, "feet", {}, 304.8),
        (ELEVATION, 1000, "m", {"units": "ft"}, 304.8),
        (ELEVATION, 1000, "yards", {}, 914.4),
        (ELEVATION, 30, "m", {"units": "10 m"}, 300),
        (SAND, 43, "g/100g", {}, 43),
        (SAND, 43, "count", {}, 43),
        (Input("drainage_density", "", "m-1"), 2, "mile-1", {}, 2 / 1609.344),
        (ELEVATION, 9806.65, "m**2 s**-2", {}, 1000),
        (ALBEDO, 25, "percent", {}, 0.25),
        (SAND, 430, "g kg-1", {}, 43),
        (SAND, 0.43, "fraction", {}, 43),
        (SAND, 0.43, "-", {}, 43),
        (SAND, 0.43, "1", {}, 43),
        (SAND, 43, "1", {}, 43),
        (SAND, 43, "", {}, 43),
        (SAND, 430, "g/kg", {"scale": 0.1}, 43),
        (SAND, 0.5, "", {"units": "%"}, 0.5),
        (Input("drainage_density", "", "m-1"), 2, "km⁻¹", {}, 0.002),
    ],
)
def test_units(tmp_path, input, stored, units, keys, expected):
    assert_allclose(row(tmp_path, [stored] * 2, "f8", input, keys, units=units), expected)


@pytest.mark.parametrize("stored", [430, 5, 0])
def test_ambiguous_soil_units_are_refused(tmp_path, stored):
    with pytest.raises(InputError, match="Set `units`"):
        row(tmp_path, [stored] * 2, "i2", SAND)


def test_unknown_units_key(tmp_path):
    with pytest.raises(InputError, match=r"'cubit'.*ft"):
        row(tmp_path, [1, 2], "i2", keys={"units": "cubit"})


def test_classes_stored_as_floats(tmp_path):
    path = write_tiff(tmp_path / "a.tif", np.array([[10, nan, 210]], "f4"))
    source = opened(path, LAND_COVER, legend="cci")
    assert source.raster.dtype == np.int16
    assert_array_equal(values(source), [[10, nan, 210]])


def test_averaged_classes_are_refused(tmp_path):
    path = write_tiff(tmp_path / "a.tif", np.array([[10, 12.5]], "f4"))
    with pytest.raises(InputError, match=r"a\.tif: 12.5 is no class code"):
        values(opened(path, LAND_COVER, legend="cci"))


def test_a_mask_widens_the_type_only_if_no_value_is_free(tmp_path):
    for nodata, dtype in ((None, np.int16), (7, np.uint8)):
        path = write_tiff(tmp_path / f"{nodata}.tif", np.array([[0, 255, 1]], "u1"), nodata=nodata)
        with rasterio.open(path, "r+") as file:
            file.write_mask(np.array([[255, 255, 0]], "u1"))
        assert opened(path).raster.dtype == dtype
        assert_array_equal(values(opened(path)), [[0, 255, nan]])


def test_files_packed_differently(tmp_path):
    for month, scale in ((1, 0.01), (2, 0.02)):
        attrs = {"scale_factor": scale, "_FillValue": 1}
        write_netcdf(tmp_path / f"ndvi_2016-0{month}.nc", attrs=attrs)
    source = opened(tmp_path, NDVI)
    assert_allclose([values(source, step)[0, :2] for step in (0, 1)], [[nan, 0.02], [nan, 0.04]])


def test_units_that_had_to_be_assumed_are_announced(tmp_path):
    path = write_netcdf(tmp_path / "a.nc", attrs={"units": "feet"})
    assert "taken as per cent" in opened(path, SAND).warnings[0]
    assert "turn its 'feet' into 'm'" in opened(path, scale=0.1).warnings[0]
    assert not opened(path, scale=0.1, units="feet").warnings
