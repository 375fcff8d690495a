import gzip
import sys
import tarfile
import zipfile

import numpy as np
import pytest
import rasterio.shutil
from numpy.testing import assert_allclose, assert_array_equal

from surfgrid.errors import InputError
from surfgrid.georef.axis import Axis
from surfgrid.georef.frames import GEOGRAPHIC
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.sources.legends.legend import legend_names, load_classes
from surfgrid.sources.presets import list_presets, preset_keys
from surfgrid.sources.source import LAND_COVER
from tests.sources.writing import (
    ALBEDO,
    BRDF,
    FIELD,
    NDVI,
    SAND,
    days,
    opened,
    values,
    write_cmg,
    write_netcdf,
    write_tiff,
)

nan = np.nan
GTOPO_HEADER = """BYTEORDER M
LAYOUT BIL
NROWS 1
NCOLS 4
NBANDS 1
NBITS 16
NODATA -9999
ULXMAP -99.99583333333334
ULYMAP 39.99583333333333
XDIM 0.00833333333333
YDIM 0.00833333333333
"""


def test_gtopo30_is_signed_and_big_endian(tmp_path):
    (tmp_path / "W100N40.HDR").write_text(GTOPO_HEADER)
    (tmp_path / "W100N40.DEM").write_bytes(bytes.fromhex("FF9C 8000 D8F1 0001"))
    with tarfile.open(tmp_path / "w100n40.tar.gz", "w:gz") as archive:
        for name in ("W100N40.HDR", "W100N40.DEM"):
            archive.add(tmp_path / name, name)
    for name in ("W100N40.*", "w100n40.tar.gz"):
        source = opened(tmp_path / name, dataset="gtopo30")
        assert_array_equal(values(source), [[-100, -32768, nan, 1]])
        assert source.raster.lattice.x == Axis(-100, 1 / 120, 4)
    (tmp_path / "W100N40.DEM").write_bytes(bytes(6))
    with pytest.raises(InputError, match="6 bytes where 8"):
        opened(tmp_path / "W100N40.DEM", dataset="gtopo30")


def test_hgt_tiles_share_their_edges(tmp_path):
    ramp = np.tile(np.arange(2401, dtype=">i2"), (1201, 1))
    with zipfile.ZipFile(tmp_path / "N45W074.SRTMGL3.hgt.zip", "w") as archive:
        archive.writestr("N45W074.hgt", ramp[:, :1201].tobytes())
    (tmp_path / "n45w073.hgt.gz").write_bytes(gzip.compress(ramp[:, 1200:].tobytes(), 1))
    source = opened(tmp_path, dataset="srtm")
    assert_array_equal(values(source), ramp)
    assert_allclose(source.raster.lattice.x.centres()[[0, 1200, -1]], [-74, -73, -72], atol=1e-11)


def test_glcc_image(tmp_path):
    path = tmp_path / "gbats2_0ll.img"
    with path.open("wb") as file:
        file.truncate(21600 * 43200)
        file.seek(43200 * 120 * 45 + 120 * 190)  # south-east of 45°N 10°E
        file.write(bytes([15]))
    source = opened(path, LAND_COVER, dataset="glcc-bats")
    row, col = map(int, source.raster.lattice.position(10.001, 44.999))
    assert_array_equal(
        values(source, window=Window.of(row, row + 2, col - 1, col + 1)), [[0, 15], [0, 0]]
    )
    assert source.raster.block_shape == (1, 43200)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("gbats2_0g.img", bytes(1000), "Goode"),
        ("gbats2_0ll.img.gz", gzip.compress(bytes(1000)), "933,120,000"),
        ("gbats2_0ll.img.gz", gzip.compress(bytes(1000))[:-9], "truncated"),
        ("N45W074.hgt", bytes(1000), "2,884,802"),
        ("tile.hgt", bytes(1000), "position is not in its name"),
        ("a.zip", b"PK", "truncated"),
        ("a.tif", b"", "empty"),
        ("a.hdf", b"<!DOCTYPE html>", "web page"),
        ("a.tif", b"no raster", "cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_files_are_refused_by_name(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        opened(tmp_path / name)


@pytest.mark.parametrize(
    "format", ["GTiff", "COG", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4", "HDF4"]
)
def test_truncated_files_are_refused_before_any_pixel_is_read(tmp_path, format):
    path = tmp_path / "cut"
    if format.startswith("NETCDF"):
        write_netcdf(path, format=format, attrs={"long_name": "long " * 99})
    elif format == "HDF4":
        write_cmg(path, {"height": (FIELD, {})})
    else:
        write_tiff(path, driver=format)
    assert_array_equal(values(opened(path)), FIELD)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=r"cut\b.*truncated"):
        opened(path)


def first_row(numbers, dtype):
    field = np.zeros((4, 6), dtype)
    field[0] = numbers
    return field


def test_mod13_divides_by_its_scale_and_drops_snow_and_cloud(tmp_path):
    prefix = "CMG 0.05 Deg 16 days "
    path = write_cmg(
        tmp_path / "MOD13C1.A2016017.061.2021123010203.hdf",
        {
            prefix + "NDVI": (first_row([5000, 6000, 1, 1, 1, -3000], "i2"), {"scale_factor": 1e4}),
            prefix + "NDVI std dev": (FIELD, {}),
            prefix + "pixel reliability": (first_row([0, 1, 2, 3, -1, 0], "i1"), {}),
        },
    )
    source = opened(path, NDVI, dataset="mod13")
    assert source.raster.lattice == Lattice(GEOGRAPHIC, Axis(-180, 60, 6), Axis(-90, 45, 4))
    assert_allclose(values(source)[0], [0.5, 0.6, nan, nan, nan, nan])
    assert days(source) == [24.5]
    assert values(opened(path, NDVI, dataset="mod13", use_quality=False))[0, 2] == 1e-4
    assert opened(path, NDVI, variable=prefix + "NDVI").scale == 1e-4


def test_an_unpacked_copy_is_not_scaled_twice(tmp_path):
    source = opened(write_tiff(tmp_path / "a.tif", FIELD / 100), NDVI, dataset="mod13")
    assert source.scale == 1
    assert "no quality layer" in source.warnings[0]


@pytest.mark.parametrize("dataset", ["mcd43c1", "mcd43c2"])
def test_mcd43c(tmp_path, dataset):
    layers = {
        f"BRDF_Albedo_Parameter{p}_{band}": (
            first_row([100 * p + (band == "vis")] * 5 + [32767], "i2"),
            {},
        )
        for p in (1, 2, 3)
        for band in ("vis", "shortwave")
    }
    layers["BRDF_Quality"] = first_row([0, 4, 5, 255, 0, 0], "u1"), {}
    source = opened(write_cmg(tmp_path / "A2016001.hdf", layers), BRDF, dataset=dataset)
    assert_allclose(values(source, 0, 2)[0], [0.3, 0.3, nan, nan, 0.3, nan])


@pytest.mark.parametrize(
    ("dataset", "layer"), [("mcd12c1", "Majority_Land_Cover_Type_1"), ("mcd12q1", "LC_Type1")]
)
def test_mcd12(tmp_path, dataset, layer):
    layers = {
        layer: (first_row([0, 1, 17, 255, 2, 3], "u1"), {}),
        layer + "_Assessment": (FIELD, {}),
    }
    source = opened(write_cmg(tmp_path / "a.hdf", layers), LAND_COVER, dataset=dataset)
    assert_array_equal(values(source)[0], [0, 1, 17, nan, 2, 3])


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    path = write_cmg(tmp_path / "a.hdf", {"height": (FIELD, {})})
    monkeypatch.setitem(sys.modules, "pyhdf.SD", None)
    with pytest.raises(InputError, match=r"a\.hdf needs.*'hdf4' extra"):
        opened(path)


def test_soilgrids(tmp_path):
    field = np.array([[430, -32768]], "i2")
    path = write_tiff(tmp_path / "sand.tif", field, 3339085, -500, 1000, crs=None)
    source = opened(path, SAND, dataset="soilgrids")
    assert_allclose(values(source), [[43, nan]])
    assert_allclose([c[0, 0] for c in source.raster.lattice.centres()], [30, 0], atol=1e-4)


def write_wps(folder, field, wordsize=2, halo=0, skip=(), **keys):
    """Tiles of 2 rows and 3 columns, from (level, y, x)."""
    index = {
        "projection": "regular_ll",
        "dx": 0.5,
        "dy": 0.5,
        "known_x": 1,
        "known_y": 1,
        "known_lat": 40.25,
        "known_lon": 10.25,
        "tile_x": 3,
        "tile_y": 2,
        "tile_z": len(field),
        "tile_bdr": halo,
        "wordsize": wordsize,
    } | keys
    (folder / "index").write_text(
        "".join(f"{k.upper()} = {v} # note\r\n" for k, v in index.items())
    )
    padded = np.pad(field, ((0, 0), (halo, halo), (halo, halo)), constant_values=99)
    for j, i in {(0, 0), (0, 3), (2, 0), (2, 3)} - set(skip):
        tile = padded[:, j : j + 2 + 2 * halo, i : i + 3 + 2 * halo]
        tile = tile[:, ::-1] if "row_order" in keys else tile
        order = keys.get("endian", "big")
        content = b"".join(int(v).to_bytes(wordsize, order, signed=True) for v in tile.ravel())
        (folder / f"{i + 1:05}-{i + 3:05}.{j + 1:05}-{j + 2:05}").write_bytes(content)
    return folder


@pytest.mark.parametrize("wordsize", [1, 2, 3, 4])
@pytest.mark.parametrize("keys", [{}, {"halo": 2, "endian": "little", "row_order": "top_bottom"}])
def test_wps_tiles(tmp_path, wordsize, keys):
    write_wps(
        tmp_path,
        FIELD[None] - 10,
        wordsize,
        signed="yes",
        scale_factor=2,
        missing_value="0.",
        **keys,
    )
    source = opened(tmp_path, dataset="wps-geog")
    expected = np.where(FIELD == 10, nan, 2 * FIELD - 20)
    assert source.raster.lattice == Lattice(GEOGRAPHIC, Axis(10, 0.5, 6), Axis(40, 0.5, 4))
    assert_array_equal(values(source), expected)
    assert_array_equal(values(source, window=Window.of(1, 3, 2, 4)), expected[1:3, 2:4])


def test_wps_months_in_per_cent_with_an_absent_tile(tmp_path):
    months = FIELD + np.arange(12)[:, None, None]
    source = opened(write_wps(tmp_path, months, skip=[(0, 3)], units='"percent"'), ALBEDO)
    assert len(source.slots) == 12
    assert_allclose(values(source, 11)[0], [0.12, 0.13, 0.14, nan, nan, nan])


def test_wps_land_use_names_its_legend_and_rounds_its_step(tmp_path):
    write_wps(
        tmp_path,
        FIELD[None],
        type="categorical",
        mminlu='"MODIFIED_IGBP_MODIS_NOAH"',
        dx=0.00833333,
        dy=-0.00833333,
        known_lat=89.99583,
        known_lon=-179.99583,
    )
    source = opened(tmp_path, LAND_COVER)
    assert source.legend.name == "igbp-noah"
    assert source.raster.lattice.x == Axis(-180, 1 / 120, 6)
    assert_allclose(source.raster.lattice.y.stop, 90, rtol=1e-14)
    assert_array_equal(values(source), FIELD[::-1])


@pytest.mark.parametrize(
    "projection", ["lambert", "polar", "polar_wgs84", "mercator", "albers_nad83"]
)
def test_projected_wps_tiles_pass_through_their_known_point(tmp_path, projection):
    write_wps(
        tmp_path,
        FIELD[None],
        projection=projection,
        dx=30,
        dy=30,
        known_x=2,
        truelat1=30,
        truelat2=60,
        stdlon=5,
    )
    lon, lat = opened(tmp_path).raster.lattice.centres()
    assert_allclose([lon[0, 1], lat[0, 1]], [10.25, 40.25], atol=1e-7)


def test_bad_wps_sets_are_refused(tmp_path):
    with pytest.raises(InputError, match="fractions of 2 classes"):
        opened(write_wps(tmp_path, np.stack([FIELD] * 2), type="categorical"), LAND_COVER)
    (write_wps(tmp_path, FIELD[None]) / "00004-00006.00001-00002").write_bytes(bytes(10))
    with pytest.raises(InputError, match=r"00004-00006.00001-00002 has 10 bytes.*12"):
        opened(tmp_path)


def test_every_preset_is_complete():
    for preset in list_presets():
        assert preset.address.startswith("https://")
        for name in preset.inputs or ["elevation"]:
            keys = preset_keys(preset.name, name)
            assert keys.credit
            assert (keys.legend in legend_names(load_classes("rpn"))) == (name == "land_cover")


def test_wrong_presets():
    with pytest.raises(InputError, match="did you mean 'gtopo30'"):
        preset_keys("gtopo", "elevation")
    with pytest.raises(InputError, match="gives elevation, not ndvi"):
        preset_keys("SRTM", "ndvi")


def test_lengths_are_spelt_out_and_unknown_units_give_a_warning(tmp_path):
    assert opened(write_netcdf(tmp_path / "a.nc", attrs={"units": "Kilometers"})).scale == 1000
    path = write_netcdf(tmp_path / "b.nc", attrs={"units": "K"})
    assert "'K' are taken as 'm'" in opened(path).warnings[0]
    assert not opened(path, units="m").warnings


def test_the_likeliest_of_many_variables_is_offered_first(tmp_path):
    names = [*(f"MAPFAC_{number}" for number in range(20)), "HGT_M"]
    path = write_netcdf(tmp_path / "a.nc", **dict.fromkeys(names, (("lat", "lon"), FIELD, {})))
    for keys in ({}, {"variable": "xyz"}):
        with pytest.raises(InputError, match=r": HGT_M, .* or one of 14 more\.$"):
            opened(path, **keys)


def test_zarr_as_gdal_writes_it(tmp_path):
    rasterio.shutil.copy(write_tiff(tmp_path / "a.tif"), tmp_path / "a.zarr", driver="Zarr")
    assert_array_equal(values(opened(tmp_path / "a.zarr")), FIELD)
