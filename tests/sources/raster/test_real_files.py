import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from surfgrid.errors import InputError
from surfgrid.georef.lattice import Window
from surfgrid.sources.source import LAND_COVER
from tests.sources.writing import (
    ALBEDO,
    BRDF,
    LAI,
    NDVI,
    SAND,
    days,
    opened,
    values,
)


def at(source, lon, lat, step=0):
    row, col = map(int, source.raster.lattice.position(np.array(lon), np.array(lat)))
    return values(source, step, window=Window.of(row, row + 1, col, col + 1)).item()


@pytest.mark.parametrize(
    ("path", "dataset", "lon", "lat", "low", "high"),
    [
        ("dem/etopo5.nc", "etopo", 88, 33, 4500, 5500),  # Tibet
        ("dem/etopo20.cdf", "etopo", -68, -19, 3500, 4500),  # the Altiplano
        ("dem/N44W072.hgt", "srtm", -71.3033, 44.2706, 1880, 1920),  # Mount Washington, 1917 m
        ("dem/W002N52.zip", "gtopo30", -1.872, 53.385, 550, 640),  # Kinder Scout, 636 m
        ("dem/himalaya.tif", None, 86.925, 27.988, 8000, 8850),  # Everest
        ("regional/aachen/DEM-like.tif", None, 6.09, 50.50, 640, 700),  # Botrange, 694 m
        ("peer/cosmo_rotated", None, 10, 46.5, 1500, 3000),  # the Alps
    ],
)
def test_elevation(real_data, path, dataset, lon, lat, low, high):
    assert low < at(opened(real_data / path, dataset=dataset), lon, lat) < high


@pytest.mark.parametrize(
    ("path", "keys", "lon", "lat", "code"),
    [
        ("landcover/MCD12C1*", {"dataset": "mcd12c1"}, -65, -5, 2),  # the Amazon
        ("landcover/ESA-CCI*", {"dataset": "esa-cci"}, -40, 75, 220),  # Greenland
        ("landcover/ESA_WorldCover*", {"dataset": "worldcover"}, 6.56, 0.22, 10),  # Obô forest
        ("regional/aachen/ESA_CCI*", {"dataset": "esa-cci"}, 6.084, 50.775, 190),  # the town
        ("regional/aachen/clc*", {"dataset": "corine"}, 6.084, 50.775, 1),
    ],
)
def test_land_cover(real_data, path, keys, lon, lat, code):
    source = opened(real_data / path, LAND_COVER, **keys)
    assert at(source, lon, lat) == code
    rows, cols = source.raster.lattice.shape
    codes = values(source, window=Window.of(0, min(rows, 3600), 0, min(cols, 7200)))[::3, ::3]
    assert set(np.unique(codes[~np.isnan(codes)])) <= set(source.legend.codes)


@pytest.mark.parametrize(
    ("path", "columns"),
    [("dem/etopo5.nc", 4320), ("dem/etopo20.cdf", 1080), ("ndvi/modis_2016_16day/*01-01.tif", 964)],
)
def test_nearly_global_files_close_exactly(real_data, path, columns):
    x = opened(real_data / path).raster.lattice.x
    assert (x.size, x.step) == (columns, 360 / columns)


def test_global_ndvi(real_data):
    source = opened(real_data / "ndvi/modis_2016_16day", NDVI, composite_days=16)
    assert (len(source.slots), source.slots[0].day, source.warnings) == (23, 8.5, ())
    assert at(source, -93.5, 42.5, 5) < 0.4 < 0.75 < at(source, -93.5, 42.5, 13)  # Iowa
    assert np.isnan(at(source, -30, 30))


def test_sinusoidal_jpeg2000_ndvi(real_data):
    source = opened(real_data / "ndvi/mod13q1_sinop", NDVI, dataset="mod13")
    assert days(source)[::11] == [24.5, 360.5]
    assert 0.1 < at(source, -55.5, -11.7) < 1


@pytest.mark.parametrize(
    "keys", [{"dataset": "gldas-soil"}, {"variable": "GLDAS_soilfraction_sand"}]
)
def test_gldas_soil(real_data, keys):
    sand = values(opened(real_data / "soil", SAND, **keys))
    assert_allclose([np.nanmin(sand), np.nanmax(sand)], [5, 95.555556], rtol=1e-6)  # vmin, vmax


def test_brdf_gives_a_third_partys_white_sky_albedo(real_data):
    brdf = opened(
        real_data / "brdf/MCD43A1*", BRDF, dataset="mcd43a1", variable="BRDF_Albedo_Parameters_vis"
    )
    albedo = opened(real_data / "brdf/MCD43A_calc*", ALBEDO, variable="visible_white_sky_albedo")
    assert days(brdf) == days(albedo) == list(range(1, 32))
    assert brdf.raster.lattice == albedo.raster.lattice
    iso, vol, geo = (values(brdf, 9, component) for component in range(3))
    assert_allclose(iso + 0.189184 * vol - 1.377622 * geo, values(albedo, 9), atol=1e-5)


def test_lai_tile(real_data):
    hdf = pytest.importorskip("pyhdf.SD")
    (path,) = (real_data / "lai").glob("*.hdf")
    source = opened(path, LAI, dataset="mcd15")
    stored, flags = (hdf.SD(str(path)).select(name)[:][::-1] for name in ("Lai_500m", "FparLai_QC"))
    expected = np.where((stored > 100) | (flags % 2 == 1), np.nan, stored / 10)
    assert_allclose(values(source), np.where(stored == 253, 0, expected))
    assert_allclose(source.raster.lattice.corners(Window.of(0, 1, 0, 1))[1][0, 0], 30, atol=1e-6)
    assert at(source, 8, 31.5) == 0  # the Sahara
    assert np.isnan(at(source, 5, 38.5))  # the Mediterranean


def test_albedo_tile(real_data):
    pytest.importorskip("pyhdf")
    source = opened(real_data / "albedo", ALBEDO, dataset="mcd43a3")
    assert 0.05 < at(source, -22.85, 16.1) < 0.5  # Boa Vista, Cape Verde


def test_piave(real_data):
    path = real_data / "regional/piave/staticmaps.nc"
    lai = opened(path, LAI, variable="vegetation_leaf_area_index")
    assert np.nanmean(values(lai, 6)) > 3 * np.nanmean(values(lai, 0))
    assert (len(lai.slots), lai.warnings) == (12, ())
    cover = opened(path, LAND_COVER, variable="meta_landuse", dataset="globcover")
    assert set(np.unique(cover.raster.read(cover.raster.lattice.whole))) <= set(cover.legend.codes)
    with pytest.raises(InputError, match="Set `variable`"):
        opened(path)


def test_gaussian_orography(real_data):
    source = opened(real_data / "peer/jcm_t63", variable="orog")
    assert source.raster.lattice.y.uneven_edges[::48] == pytest.approx((-90, 0, 90))
    assert at(source, 88, 33) > 4500


@pytest.mark.parametrize(
    "path",
    [
        "peer/wps_zaragoza/geo_em.d04.nc",
        "peer/wps_bieri2/geo_em.d01.nc",
        "grids/wrf_salem/geo_em.d04_lon-lat.nc",
    ],
)
def test_geogrid_output_as_input(real_data, path):
    source = opened(real_data / path, LAND_COVER, variable="LU_INDEX")
    with netCDF4.Dataset(real_data / path) as file:
        assert_array_equal(values(source), file["LU_INDEX"][0])
        assert_allclose(
            source.raster.lattice.centres(), [file["XLONG_M"][0], file["XLAT_M"][0]], atol=1e-3
        )


@pytest.mark.parametrize(
    ("name", "tile", "size", "input", "shape", "value"),
    [
        ("albedo_ncep", "00001-01250.00001-01250", 12 * 1256**2, ALBEDO, (1250, 1250), 0.01),
        ("clayfrac_5m", "00001-04500.00001-02250", 2 * 4500 * 2250, SAND, (2250, 4500), 2.57),
    ],
)
def test_real_wps_indexes_with_synthetic_tiles(
    real_data, tmp_path, name, tile, size, input, shape, value
):
    folder = real_data / "wps_index_only" / name
    with pytest.raises(InputError, match="no tiles"):
        opened(folder, input)
    (tmp_path / "index").symlink_to(folder / "index")
    (tmp_path / tile).write_bytes(b"\1" * size)
    source = opened(tmp_path, input)
    assert source.raster.lattice.shape == shape
    assert at(source, -90, 45) == pytest.approx(value)


@pytest.mark.parametrize(
    "pattern",
    ["lai/*", "landcover/MCD12*", "dem/etopo20.cdf", "dem/etopo5.nc", "ndvi/mod13q1_sinop/*09-14*"],
)
def test_truncated_downloads(real_data, tmp_path, pattern):
    (path,) = real_data.glob(pattern)
    (tmp_path / path.name).write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(InputError, match="truncated"):
        opened(tmp_path)


def test_modis_tiles_by_dates_are_placed_by_name(real_data, tmp_path, monkeypatch):
    pytest.importorskip("pyhdf")
    monkeypatch.setattr("surfgrid.sources.raster.survey.MAX_OPENED_LOCAL", 0)
    (path,) = (real_data / "lai").glob("*.hdf")
    (tmp_path / path.name).symlink_to(path)
    (tmp_path / path.name.replace("A2016201", "A2017201")).symlink_to(path)
    neighbour = tmp_path / path.name.replace("h18v05", "h19v04")
    neighbour.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(InputError, match=r"h19v04.*truncated"):
        opened(tmp_path, LAI, dataset="mcd15")
    neighbour.write_bytes(path.read_bytes())  # only its name says where it lies
    source = opened(tmp_path, LAI, dataset="mcd15")
    assert source.raster.lattice.shape == (4800, 4800)
    assert [(slot.day, slot.steps) for slot in source.slots] == [(204.5, (0, 1))]
    assert at(source, 8, 31.5, step=1) == 0
