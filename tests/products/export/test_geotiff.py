import numpy as np
import pytest
import rasterio
import rasterio.warp

import surfgrid
from surfgrid.cli import main
from surfgrid.errors import RecipeError
from surfgrid.products.export.formats import export_result
from surfgrid.schemes import SCHEME_NAMES
from tests.grids.positions import grids_apart, metres_apart
from tests.products.exported import DATA, GRIDS, export, store, stored


@pytest.mark.parametrize("grid", [name for name in GRIDS if name != "gaussian"])
def test_gdal_finds_the_cells_where_they_are(grid, tmp_path):
    paths = export_result(store(grid), tmp_path / "a.tif", fields="elevation")
    for n, panel in enumerate(surfgrid.load_grid(GRIDS[grid]).panels):
        truth = stored(store(grid)).isel(panel=n, y=slice(None, None, -1), missing_dims="ignore")
        with rasterio.open(paths[n]) as raster:
            assert raster.transform.e < 0
            np.testing.assert_array_equal(raster.read(1), truth.elevation.values, strict=True)
            x, y = raster.xy(*np.indices(raster.shape).reshape(2, -1))
            lon, lat = rasterio.warp.transform(raster.crs, "EPSG:4326", x, y)
        assert metres_apart((lon, lat), (truth.lon.values.ravel(), truth.lat.values.ravel())) < 0.01
        assert grids_apart(surfgrid.load_grid(paths[n]), surfgrid.Grid((panel,))) < 0.01


def test_a_warp_keeps_both_halves_of_a_gem_grid(tmp_path):
    out = export(store("rotated"), tmp_path / "a.tif", "--fields", "elevation")
    warped = np.full((900, 3600), np.nan, np.float32)
    with rasterio.open(out) as raster:
        north = {
            "dst_crs": "EPSG:4326",
            "dst_transform": rasterio.Affine(0.1, 0, -180, 0, -0.1, 90),
        }
        rasterio.warp.reproject(rasterio.band(raster, 1), warped, **north)
    truth = stored(store("rotated"))
    rows, cols = (np.int32(10 * a.values) for a in (90 - truth.lat, truth.lon + 180))
    np.testing.assert_array_equal(warped[rows, cols], truth.elevation)


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
def test_every_map_of_every_scheme_has_its_band(scheme, tmp_path):
    path = store("latlon", scheme, None)
    truth = stored(path).load()
    arrays = {name: field.values for name, field in truth.items()}
    with rasterio.open(export(path, tmp_path / "a.tif")) as raster:
        assert np.isnan(raster.nodata)
        maps = sum(field.size for field in truth.data_vars.values()) // truth.lat.size
        assert len(set(raster.descriptions)) == maps
        for band, text, units in zip(raster.read(), raster.descriptions, raster.units, strict=True):
            name, *labels = text.split()
            pairs = (each.split("=") for each in labels)
            at = tuple(truth.indexes[dim].get_loc(int(label)) for dim, label in pairs)
            np.testing.assert_array_equal(band[::-1], arrays[name][at])
            assert units == truth.variables[name].attrs["units"]
    assert [file.name for file in tmp_path.iterdir()] == ["a.tif"]


@pytest.mark.parametrize(
    ("fields", "dtype"), [("lai", "float32"), ("quality", "uint32"), ("lai,quality", "float64")]
)
def test_the_type_holds_every_value(fields, dtype, tmp_path):
    with rasterio.open(export(store(), tmp_path / "a.tif", "--fields", fields)) as raster:
        assert set(raster.dtypes) == {dtype}


def test_blocks_join_up(tmp_path):
    path = store("large", fields=("elevation",))
    with rasterio.open(export(path, tmp_path / "a.tif", "--fields", "elevation")) as raster:
        np.testing.assert_array_equal(raster.read(1)[::-1], stored(path).elevation)


def test_gaussian_rows_are_refused(tmp_path):
    with pytest.raises(RecipeError, match=r"Gaussian.*\.nc"):
        export_result(store("gaussian"), tmp_path / "a.tif")
    assert not list(tmp_path.iterdir())


def test_the_crs_of_a_replaced_file_goes_with_it(tmp_path):
    out = export(store("rotated"), tmp_path / "a.tif")
    assert (tmp_path / "a.tif.aux.xml").exists()
    with rasterio.open(export(store("latlon"), out)) as raster:
        assert raster.crs.to_epsg() == 4326


@pytest.mark.parametrize("grid", ["rotated", "projected"])
def test_regrid_writes_a_geotiff(grid, tmp_path):
    source, out = str(DATA / "elevation.tif"), tmp_path / "a.tif"
    command = ["regrid", source, "--grid", str(store(grid)), "-o", str(out)]
    assert [main(command), main(command), main([*command, "--overwrite"])] == [0, 2, 0]
    assert grids_apart(surfgrid.load_grid(out), surfgrid.load_grid(GRIDS[grid])) < 0.01
    with rasterio.open(out) as raster:
        np.testing.assert_array_equal(raster.read(1)[::-1], surfgrid.regrid(source, GRIDS[grid]))


@pytest.mark.parametrize(("grid", "cause"), [("t21", "Gaussian"), ("gdps-15km", "yin-yang")])
def test_regrid_refuses_a_grid_before_it_opens_the_source(grid, cause, tmp_path, capsys):
    assert main(["regrid", "absent.tif", "--grid", grid, "-o", str(tmp_path / "a.tif")]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_regrid_replaces_its_own_output(name, tmp_path):
    command = ["regrid", str(DATA / "elevation.tif"), "-o", str(tmp_path / name), "--overwrite"]
    for grid in ("rotated", "latlon"):
        assert main([*command, "--grid", str(store(grid))]) == 0
    assert [file.name for file in tmp_path.iterdir()] == [name]
    result = stored(tmp_path / name) if name == "a.zarr" else surfgrid.load_grid(tmp_path / name)
    assert result.lat.shape == (12, 16)
