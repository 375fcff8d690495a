import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from surfgrid.errors import InputError, RecipeError
from surfgrid.georef.lattice import Window
from surfgrid.sources.maps import open_map
from tests.sources.writing import (
    FIELD,
    LAT,
    LON,
    opened,
    values,
    write_netcdf,
    write_tiff,
)


def array(field=FIELD, **keys):
    return xr.DataArray(field, {"lat": LAT, "lon": LON}, ("lat", "lon"), **keys)


@pytest.mark.parametrize("dtype", ["u1", "i8", "f4", "?"])
def test_an_array_in_memory_is_not_copied(dtype):
    field = FIELD.astype(dtype)
    raster = open_map(array(field)[::-1].T).raster
    found = raster.read(Window.of(1, 3, 0, 5))
    assert np.shares_memory(found, field)
    assert_array_equal(found, field[1:3, :5])


def test_marking_gaps_leaves_the_users_array_alone():
    field = FIELD.astype("f4")
    assert np.isnan(values(*open_map(array(field), nodata=1).sources)[0, 0])
    assert field[0, 0] == 1


@pytest.mark.parametrize("form", ["memory", "lazy", "file"])
def test_extra_dimensions_are_kept(tmp_path, form):
    times = np.array(["2016-01-01", "2016-02-01"], "M8[ns]")
    extra = xr.DataArray([[0, 100, 200], [300, 400, 500]], {"time": times, "depth": [5, 15, 30]})
    source = (extra + array()).transpose("time", "lat", "lon", "depth").rename("h")
    source.attrs["units"] = "m"
    source.to_netcdf(tmp_path / "a.nc")
    found = open_map({"memory": source, "lazy": source.chunk(), "file": tmp_path / "a.nc"}[form])
    assert (list(found.sizes.items()), found.name, found.attrs) == (
        [("time", 2), ("depth", 3)],
        "h",
        {"units": "m"},
    )
    assert_array_equal(xr.Coordinates(found.coords)["time"], times)
    assert_array_equal(values(*found.sources, 4), FIELD + 400)


def test_a_single_band_is_no_dimension(tmp_path):
    assert open_map(write_tiff(tmp_path / "a.tif")).sizes == {}


def test_rioxarray_keeps_its_projection(tmp_path):
    import rioxarray

    path = write_tiff(tmp_path / "a.tif", west=4e6, south=3e6, step=100, crs="EPSG:3035")
    with rioxarray.open_rasterio(path) as source:
        assert_allclose(
            open_map(source).raster.lattice.centres(), opened(path).raster.lattice.centres()
        )


def test_wrong_arguments():
    with pytest.raises(RecipeError, match="did you mean 'nodata'"):
        open_map(array(), no_data=1)
    with pytest.raises(InputError, match="Give a DataArray"):
        open_map(array().to_dataset(name="h"))


def test_dated_files_become_a_time_axis(tmp_path):
    for day in (17, 1):
        write_tiff(tmp_path / f"ndvi_2016-01-{day:02}.tif", FIELD * day)
    found = open_map(tmp_path)
    assert_array_equal(found.coords["time"][1], np.array(["2016-01-01", "2016-01-17"], "M8[s]"))
    assert_array_equal(values(*found.sources, 1), FIELD * 17)


def test_keys_act_on_an_array_or_are_refused():
    feet = array(attrs={"units": "ft"})
    assert open_map(feet, dataset="etopo").sources[0].clip_min == 0
    assert "units" not in open_map(feet, scale=0.3048).attrs
    assert open_map(feet, scale=0.3048, units="m").attrs == {"units": "m"}
    plain = feet.rename(lon="x", lat="y")
    assert open_map(plain, crs=pyproj.CRS(4326)).raster.lattice == open_map(feet).raster.lattice
    with pytest.raises(RecipeError, match="no key `legend`"):
        open_map(feet, legend="igbp")
    with pytest.raises(InputError, match=r"dataset\['height'\]"):
        open_map(feet.to_dataset(name="height"))


def test_one_row_takes_its_height_from_its_bounds_or_transform(tmp_path):
    row = array()[:1].to_dataset(name="height").assign(edges=(("lat", "side"), [[40, 40.5]]))
    row.lat.attrs["bounds"] = "edges"
    row.to_netcdf(tmp_path / "row.nc")
    mapping = ((), 0, {"spatial_ref": "EPSG:4326", "GeoTransform": "10 0.5 0 42 0 -0.5"})
    for source in (tmp_path / "row.nc", array()[:1].assign_coords(spatial_ref=mapping)):
        assert_array_equal(open_map(source).raster.lattice.y.edges(), [40, 40.5])


@pytest.mark.parametrize(("stated", "bounded"), [(-0.25, 0), (0, 0), (0, 180)])
def test_bounds_tell_whether_coordinates_are_edges(tmp_path, stated, bounded):
    edges = ("lon", "side"), LON[:, None] + [-0.25, 0.25] + bounded, {}
    lon = LON + stated, {"bounds": "edges"}
    path = write_netcdf(tmp_path / "a.nc", lon=lon, edges=edges)
    assert open_map(path).raster.lattice.x.start == 10
