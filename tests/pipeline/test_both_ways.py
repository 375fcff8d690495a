"""Whatever `run` reads, `regrid` reads, and with the same values."""

import gzip
import zipfile

import fsspec
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import surfgrid
from surfgrid import InputError, RecipeError, regrid
from surfgrid.sources.files import held_array
from tests import synthetic, towns
from tests.sources.raster.test_formats import write_wps
from tests.sources.writing import FIELD, LAT, LON, write_cmg, write_netcdf, write_tiff
from tests.synthetic import latlon, raster

BOUNDS = 10, 40, 13, 42
GRID = latlon(*BOUNDS, 1)
HEIGHTS = 10 * FIELD
MONTHS = np.arange("2016-01", "2017-01", dtype="M8[M]").astype("M8[s]") + np.timedelta64(14, "D")


def cell_means(pixels, south=40):
    """Of pixels of half a degree, by their area on the sphere."""
    areas = np.diff(np.sin(np.radians(south + 0.5 * np.arange(5))))[:, None] * np.ones(6)
    sums = [np.reshape(it, (2, 2, 3, 2)).sum(axis=(1, 3)) for it in (pixels * areas, areas)]
    return sums[0] / sums[1]


def run(folder, grid=GRID, workers=0, **inputs):
    cover = {"path": raster(np.full((180, 360), 13, np.uint8)), "legend": "rpn"}
    table = synthetic.recipe(folder, grid, inputs.pop("land_cover", cover), **inputs)
    return surfgrid.run(table, workers=workers)


def geotiff(folder):
    return {"path": write_tiff(folder / "a.tif", HEIGHTS)}


def tiles(folder):
    for col in (0, 3):
        write_tiff(folder / f"{col}.tif", HEIGHTS[:, col : col + 3], west=10 + col / 2)
    return {"path": folder / "*.tif"}


def two_pixel_sizes(folder):
    """They meet inside the middle cells."""
    write_tiff(folder / "a.tif", HEIGHTS[:, :3])
    write_tiff(folder / "b.tif", HEIGHTS[:, 3:].repeat(2, 1), west=11.5, step=(0.25, 0.5))
    return {"path": folder / "*.tif", "dataset": "copernicus-dem"}


def upper_file_with_gaps(folder):
    hole = FIELD % 5 == 0
    write_tiff(folder / "a.tif", np.where(hole, -1, HEIGHTS), nodata=-1)
    write_tiff(folder / "b.tif", np.where(hole, HEIGHTS, 999).repeat(2, 0), step=(0.5, 0.25))
    return {"path": [folder / "a.tif", folder / "b.tif"]}


def packed_netcdf(folder):
    attrs = {"scale_factor": 10.0, "add_offset": 50.0, "units": "m"}
    return {"path": write_netcdf(folder / "a.nc", FIELD - 5, attrs=attrs)}


def zarr_store(folder):
    array = raster([0 * HEIGHTS, HEIGHTS], BOUNDS, level=[1, 2])
    array.to_zarr(folder / "a.zarr", zarr_format=2)
    return {"path": folder / "a.zarr", "select": {"level": 2}}


def wps(folder):
    return {"path": write_wps(folder, HEIGHTS[None]), "dataset": "wps-geog"}


def hdf4(folder):
    world = np.zeros((360, 720), np.int16)
    world[260:264, 380:386] = HEIGHTS
    return {"path": write_cmg(folder / "a.hdf", {"height": (world, {})})}


def rpn(folder):
    pytest.importorskip("fstd2nc_deps")
    from surfgrid.grids.io.librmn import standard_file

    with standard_file(folder / "a.fst", write=True) as (rmn, unit):
        keys = {**rmn.FST_RDE_META_DEFAULT, "nomvar": "ME", "grtyp": "L", "ni": 6, "nj": 4}
        keys |= {f"ig{n}": it for n, it in enumerate(rmn.cxgaig("L", 40.25, 10.25, 0.5, 0.5), 1)}
        values = np.asfortranarray(HEIGHTS.T, np.float32)
        rmn.fstecr(unit, values, keys | {"nbits": 32, "datyp": 5}, False)
    return {"path": folder / "a.fst"}


def zip_archive(folder):
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        archive.write(geotiff(folder)["path"], "a.tif")
    return {"path": folder / "a.zip"}


def gzip_archive(folder):
    (folder / "a.nc.gz").write_bytes(gzip.compress(packed_netcdf(folder)["path"].read_bytes()))
    return {"path": folder / "a.nc.gz"}


def url(folder):
    address = f"memory://{folder.parent.name}/a.tif"
    with fsspec.open(address, "wb") as file:
        file.write(geotiff(folder)["path"].read_bytes())
    return {"path": address}


def data_array(folder):
    return {"path": raster(FIELD, BOUNDS)[::-1].T, "scale": 10}


def lazy_data_array(folder):
    array = raster(HEIGHTS * np.arange(12)[:, None, None], BOUNDS, time=MONTHS)
    return {"path": array.chunk(lat=3), "select": {"time": "2016-02"}}


def array_of_360_days(folder):
    time = xr.date_range("2016-02-29", periods=2, calendar="360_day", use_cftime=True)
    array = raster([0 * HEIGHTS, HEIGHTS], BOUNDS, time=time)
    return {"path": array, "select": {"time": "2016-02-30"}}


KINDS = (
    *(geotiff, tiles, two_pixel_sizes, upper_file_with_gaps, packed_netcdf, zarr_store, wps),
    *(hdf4, rpn, zip_archive, gzip_archive, url, data_array, lazy_data_array, array_of_360_days),
)


@pytest.mark.parametrize("write", KINDS)
def test_every_kind_of_source_gives_the_same_means(write, tmp_path):
    (tmp_path / "in").mkdir()
    keys = write(tmp_path / "in")
    made = run(tmp_path, elevation=keys)
    source, expected = keys.pop("path"), cell_means(HEIGHTS)
    assert_allclose(made.elevation_unfiltered, expected, rtol=1e-6)
    assert_allclose(regrid(source, GRID, **keys).squeeze(), expected, rtol=1e-6)
    variance = cell_means(HEIGHTS.astype(float) ** 2) - expected**2
    assert_allclose(regrid(source, GRID, "std", **keys).squeeze() ** 2, variance, rtol=1e-6)
    assert_allclose(regrid(source, GRID, "coverage", **keys), 1)


def test_copernicus_tiles_of_30_and_90_metres(real_data, tmp_path):
    paths = sorted((real_data / "products" / "copernicus_dem").glob("glo_*.tif"))
    with rasterio.open(paths[0]) as left, rasterio.open(paths[1]) as right:
        assert left.res != right.res
        south, north = max(left.bounds[1], right.bounds[1]), min(left.bounds[3], right.bounds[3])
        west, east = left.bounds.left, right.bounds.right
    grid = latlon(west, south, east, north, [(east - west) / 5, (north - south) / 3])
    found = regrid(paths, grid, dataset="copernicus-dem", nodata_is_sea=True)
    made = run(tmp_path, grid, elevation={"path": paths, "dataset": "copernicus-dem"})
    assert np.ptp(found.values) > 1
    assert_allclose(found, made.elevation_unfiltered, rtol=1e-5, atol=1e-4)


def test_bilinear_takes_each_cell_from_the_file_under_it(tmp_path):
    write_tiff(tmp_path / "a.tif", np.full((4, 2), 1.0))
    write_tiff(tmp_path / "b.tif", np.full((8, 8), 2.0), west=11, step=0.25)
    assert_allclose(regrid(tmp_path, GRID, "bilinear"), [[1, 2, 2]] * 2)


def test_gaps_are_sea_level_only_on_request(tmp_path):
    sea = FIELD % 3 == 0
    path = write_tiff(tmp_path / "a.tif", np.where(sea, -9999, HEIGHTS).astype(np.int16))
    made, expected = run(tmp_path, elevation={"path": path, "dataset": "gtopo30"}), HEIGHTS * ~sea
    assert_allclose(made.elevation_unfiltered, cell_means(expected), rtol=1e-6)
    assert_allclose(regrid(path, GRID, dataset="gtopo30", nodata_is_sea=True), cell_means(expected))
    assert_allclose(regrid(path, GRID, dataset="gtopo30"), cell_means(expected) / cell_means(~sea))


CLASSES = np.array([4, 13, 22], np.uint8)[FIELD % 3 * (FIELD % 7 > 0)]


def classes_of_two_sizes(folder):
    """Each file's mark for gaps is a class in the other."""
    write_tiff(folder / "a.tif", np.where(CLASSES == 22, 22, CLASSES), nodata=22)
    lower = np.where(CLASSES == 22, 22, 4).astype(np.int16)
    write_tiff(folder / "b.tif", lower.repeat(2, 1), step=(0.25, 0.5), nodata=13)
    return {"path": folder / "*.tif"}


def packed_classes(folder):
    return {"path": write_netcdf(folder / "a.nc", 2 * CLASSES, attrs={"scale_factor": 0.5})}


def float_classes(folder):
    return {"path": raster(CLASSES + 1e-5, BOUNDS)}


def polygons(folder):
    box = pytest.importorskip("shapely").box
    shapes = [box(x - 0.25, y - 0.25, x + 0.25, y + 0.25) for y in LAT for x in LON]
    path = towns.write_vectors(folder / "a.gpkg", shapes, "EPSG:4326", kind=CLASSES.ravel())
    return {"path": path, "variable": "kind", "pixel_size": 10_000}


@pytest.mark.parametrize("write", [classes_of_two_sizes, packed_classes, float_classes, polygons])
def test_every_kind_of_land_cover_gives_the_same_fractions(write, tmp_path):
    keys, codes = write(tmp_path), [4, 13, 22]
    made = run(tmp_path, land_cover=keys | {"legend": "rpn"})
    source, expected = keys.pop("path"), [cell_means(code == CLASSES) for code in codes]
    assert_allclose(made.class_fraction.sel(land_class=codes), expected, atol=1e-6)
    found = regrid(source, GRID, "fractions", **keys)
    assert found.land_class.values.tolist() == codes
    assert_allclose(found, expected, atol=1e-6)
    assert_array_equal(
        regrid(source, GRID, "majority", **keys), np.take(codes, np.argmax(expected, 0))
    )


KERNELS = ["iso", "vol", "geo"]
BRDF = np.array([100 + 10 * FIELD, 2 * FIELD, FIELD])
MCD43_NAMES = [f"BRDF_Albedo_Parameter{n}_shortwave" for n in (1, 2, 3)]


def three_variables(folder):
    variables = {name: raster(it, BOUNDS) for name, it in zip(MCD43_NAMES, BRDF, strict=True)}
    xr.Dataset(variables).to_netcdf(folder / "a.nc")
    return {"path": folder / "a.nc", "dataset": "mcd43c1", "use_quality": False}


def three_bands(folder):
    path = write_tiff(folder / "a.tif", BRDF[::-1], names="cba")
    return {"path": path, "variable": ["a", "b", "c"], "scale": 0.001}


def three_files(folder):
    for name, values in zip(KERNELS, BRDF, strict=True):
        write_tiff(folder / f"brdf_{name}.tif", values)
    return {"path": folder / "*.tif", "scale": 0.001}


def array_of_three(folder):
    return {"path": raster(BRDF[::-1] / 1000, BOUNDS, kernel=KERNELS[::-1])}


@pytest.mark.parametrize("write", [three_variables, three_bands, three_files, array_of_three])
def test_components_in_every_form(write, tmp_path):
    keys, expected = write(tmp_path), [cell_means(it) / 1000 for it in BRDF]
    made = run(tmp_path, brdf=keys)
    found = regrid(keys.pop("path"), GRID, components=KERNELS, **keys)
    assert found.component.values.tolist() == KERNELS
    assert_allclose(found, expected, rtol=1e-6)
    white_sky = np.tensordot([1, 0.189184, -1.377622], expected, 1)  # Lucht et al. (2000)
    assert_allclose(made.albedo_ws[0], white_sky, atol=1e-4)


def test_a_list_of_variables_through_time(tmp_path):
    series = raster(FIELD * np.arange(12)[:, None, None], BOUNDS, time=MONTHS)
    xr.Dataset({"a": series.assign_attrs(units="m"), "b": -series}).to_netcdf(tmp_path / "a.nc")
    found = regrid(tmp_path / "a.nc", GRID, variable=["b", "a"])
    assert found.dims == ("time", "component", "y", "x")
    assert "units" not in found.attrs
    assert_allclose(found.sel(time="2016-04-15", component="b"), -3 * cell_means(FIELD))


def test_a_composite_is_dated_at_its_middle_only_on_request(tmp_path):
    for day in (1, 17):
        write_tiff(tmp_path / f"ndvi_2016-01-{day:02}.tif", FIELD)
    assert regrid(tmp_path, GRID, dataset="mod13").time.dt.day.values.tolist() == [1, 17]
    middles = np.array(["2016-01-08T12", "2016-01-24T12"], "M8[s]")
    assert_array_equal(regrid(tmp_path, GRID, composite_days=16).time, middles)


def test_an_array_through_the_year_is_read_as_its_file_is(tmp_path):
    array = raster(FIELD * np.arange(1, 13)[:, None, None] / 400, BOUNDS, time=MONTHS)[::-1]
    array.to_netcdf(tmp_path / "a.nc")
    from_file = run(tmp_path, name="file", ndvi={"path": tmp_path / "a.nc"})
    from_array = run(tmp_path, workers=1, ndvi={"path": array})
    assert np.ptp(from_file.lai.values[:, 1, 2]) > 0
    synthetic.assert_same_bytes(from_file, from_array)


def test_an_array_is_known_by_its_content(tmp_path):
    array = raster(HEIGHTS, BOUNDS)
    first = run(tmp_path, elevation={"path": array})
    again = run(tmp_path, elevation={"path": array.copy().chunk()})
    assert first.attrs["fingerprint"] == again.attrs["fingerprint"]
    assert "DataArray of 4 x 6" in first.attrs["recipe"]["inputs"]["elevation"]["path"]
    for other in (array + (FIELD == 7), array.assign_coords(lat=LAT[::-1])):
        with pytest.raises(surfgrid.SurfgridError, match="overwrite"):
            run(tmp_path, elevation={"path": other})


def test_arrays_that_a_recipe_refuses(tmp_path, monkeypatch):
    array = raster(HEIGHTS, BOUNDS)
    with pytest.raises(InputError, match=r"dataset\['v'\]"):
        run(tmp_path, elevation={"path": array.to_dataset()})
    with pytest.raises(RecipeError, match="must be a table"):
        run(tmp_path, elevation=array)
    with pytest.raises(RecipeError, match="takes no DataArray"):
        towns.run(tmp_path, buildings={"path": array})
    monkeypatch.setattr(held_array, "MOST_BYTES", 10)
    with pytest.raises(InputError, match="to_zarr"):
        run(tmp_path, elevation={"path": array})


@pytest.mark.parametrize(
    ("write", "keys", "message"),
    [
        (geotiff, {"legend": "igbp"}, "only a scheme reads"),
        (geotiff, {"method": "majority", "nodata_is_sea": True}, "which class is the sea"),
        (geotiff, {"pixel_size": 5}, "vector files only"),
        (geotiff, {"components": "iso"}, "two or more"),
        (three_variables, {"components": list("wxyz")}, "a name for each"),
        (polygons, {}, "'fractions', 'majority'"),
        (polygons, {"method": "majority", "scale": 2}, "^`scale` does not apply"),
    ],
)
def test_what_regrid_refuses(write, keys, message, tmp_path):
    keys = write(tmp_path) | keys
    with pytest.raises(surfgrid.SurfgridError, match=message):
        regrid(keys.pop("path"), GRID, **keys)


@pytest.mark.parametrize("days", [[1], [1, 2]])
def test_dates_on_different_pixel_grids_are_never_stacked(days, tmp_path):
    for day in days:
        write_tiff(tmp_path / f"2016-01-0{day}.tif", FIELD)
    write_tiff(tmp_path / "2016-01-03.tif", FIELD.repeat(2, 1), step=(0.25, 0.5))
    with pytest.raises(InputError, match="no series"):
        regrid(tmp_path, GRID)
