"""Grids from CF netCDF and GeoTIFF files."""

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from rasterio import Affine

from surfgrid.errors import InputError, RecipeError
from surfgrid.georef.crs import axis_attrs, grid_mapping_attrs
from surfgrid.grids.loading import load_grid
from tests.grids.positions import grids_apart, metres_apart

LON, LAT = 170.05 + 0.1 * np.arange(200), 40.1 + 0.2 * np.arange(30)
BOX = {"type": "latlon", "west": 170, "east": 190, "south": 40, "north": 46}
BOX |= {"resolution": [0.1, 0.2]}
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [30.0, 60.0],
    "longitude_of_central_meridian": -97.0,
    "latitude_of_projection_origin": 40.0,
    "false_easting": 500.0,
    "earth_radius": 6371229.0,
}


@pytest.fixture
def load(tmp_path):
    def write_and_load(dataset, **keys):
        dataset.to_netcdf(tmp_path / "grille é.nc")
        return load_grid({"file": "grille é.nc", **keys}, tmp_path)

    return write_and_load


def plain(lon=LON, lat=LAT):
    return xr.Dataset(
        {"h": (("lat", "lon"), np.zeros((len(lat), len(lon))))}, {"lon": lon, "lat": lat}
    )


def lambert():
    """Kilometres, rows from north to south, and positions from PROJ."""
    x, y = 100.0 * np.arange(12), -100.0 * np.arange(7)
    proj = pyproj.Proj("+proj=lcc +lat_1=30 +lat_2=60 +lon_0=-97 +lat_0=40 +x_0=5e5 +R=6371229")
    lon, lat = proj(*np.meshgrid(1000 * x, 1000 * y), inverse=True)
    return xr.Dataset(
        {"h": (("y", "x"), lon * 0, {"grid_mapping": "crs"}), "crs": ((), 0, LAMBERT)},
        {
            "x": ("x", x, {"units": "km"}),
            "y": ("y", y, {"units": "km"}),
            "lon": (("y", "x"), lon),
            "lat": (("y", "x"), lat),
        },
    )


def two_dimensional(dims=("j", "i")):
    lat, lon = xr.broadcast(xr.DataArray(LAT, dims="j"), xr.DataArray(LON, dims="i"))
    return xr.Dataset({"nav_lon": lon, "nav_lat": lat, "h": 0 * lon}).transpose(*dims)


def named_by_units():
    dataset = plain().rename(lon="a", lat="b")
    dataset.a.attrs["units"], dataset.b.attrs["units"] = "degrees_E", "degree_north"
    return dataset


def marked_at_edges():
    dataset = plain(LON - 0.05).assign(edges=(("lon", "two"), LON[:, None] + [-0.05, 0.05]))
    dataset.lon.attrs["bounds"] = "edges"
    return dataset


VARIETY = {
    "plain": plain,
    "north first": lambda: plain(lat=LAT[::-1]),
    "east first": lambda: plain(lon=LON[::-1]),
    "transposed": lambda: plain().transpose(),
    "jump at the date line": lambda: plain((LON + 180) % 360 - 180),
    "single precision": lambda: plain(LON.astype("f4"), LAT.astype("f4")),
    "with time": lambda: plain().expand_dims(time=[0]),
    "no fields": lambda: plain().drop_vars("h"),
    "named by units": named_by_units,
    "marked at edges": marked_at_edges,
    "2-D": two_dimensional,
    "2-D transposed": lambda: two_dimensional(("i", "j")),
    "2-D with time": lambda: two_dimensional().expand_dims(time=1),
}


@pytest.mark.parametrize("make", VARIETY.values(), ids=VARIETY)
def test_ordinary_variety_gives_the_same_grid(load, make):
    assert grids_apart(load(make()), load_grid(BOX)) < 0.001


def test_a_repeated_column_is_dropped(load):
    grid = load(plain(np.arange(0, 361, 10), np.arange(-90, 91, 10)))
    assert grid.shape == (19, 36)
    assert not grid.panels[0].y.uneven_edges


def test_gaussian_latitudes_are_recognised_when_rounded(load):
    lat = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(64)[0]))[::-1].round(2)
    assert load(plain(np.arange(128) * 2.8125, lat)) == load_grid("t42")


def test_projected_axes_in_kilometres(load):
    dataset = lambert()
    grid = load(dataset.drop_vars(["lon", "lat"]))
    assert metres_apart((grid.lon, grid.lat), (dataset.lon[::-1], dataset.lat[::-1])) < 0.01
    assert load(dataset) == load(dataset.transpose()) == grid


@pytest.mark.parametrize(
    "spec",
    [
        {"type": "rotated", "rotation": [53, 260, 50, 275], "ni": 9, "nj": 5, "dx": 0.0225},
        BOX | {"type": "projected", "crs": "EPSG:2263", "resolution": 2},
        "t21",
    ],
)
def test_our_own_cf_attributes_are_read_back(load, spec):
    grid = load_grid(spec)
    (panel,), (x_attrs, y_attrs) = grid.panels, axis_attrs(grid.panels[0].frame)
    dataset = xr.Dataset(
        {
            "h": (grid.dims, grid.lat, {"grid_mapping": "crs"}),
            "crs": ((), 0, grid_mapping_attrs(panel.frame)),
            "lon": (grid.dims, grid.lon),
            "lat": (grid.dims, grid.lat),
        },
        {"x": ("x", panel.x.centres(), x_attrs), "y": ("y", panel.y.centres(), y_attrs)},
    )
    assert grids_apart(load(dataset), grid) < 0.01


def test_variable_chooses_among_staggered_grids(load):
    dataset = plain().assign(u=(("lat", "slon"), np.zeros((30, 200))))
    dataset["slon"] = ("slon", LON + 0.05, {"units": "degrees_east"})
    with pytest.raises(InputError, match=r"several grids.*'variable'.*'h', 'u'"):
        load(dataset)
    assert load(dataset, variable="u").lon[0, 0] == pytest.approx(170.1)
    with pytest.raises(RecipeError, match="'domain' does not apply"):
        load(dataset, domain=2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: plain(lat=LAT**1.1), "'lat' is unevenly spaced"),
        (lambda: plain(np.delete(LON, 50)), "'lon' is unevenly spaced"),
        (lambda: plain(lat=[1, np.nan, 3]), "'lat' has missing values"),
        (lambda: plain(lat=[1.0]), "too few points"),
        (lambda: plain(lat=LAT + 100), "beyond a pole"),
        (lambda: xr.Dataset({"lon": ("cell", LON), "lat": ("cell", LON)}), "Meshes"),
        (lambda: lambert().drop_vars("crs"), "curvilinear"),
        (lambda: lambert().drop_vars(["crs", "lon", "lat"]), "no grid_mapping"),
        (lambda: lambert().assign(crs=((), 0, LAMBERT | {"false_easting": 0})), "km from where"),
        (lambda: lambert().assign(crs=((), 0, {"grid_mapping_name": "flat"})), "PROJ cannot"),
        (
            lambda: lambert().assign(crs=((), 0, {"grid_mapping_name": "polar_stereographic"})),
            "lacks",
        ),
        (lambda: lambert().assign(crs=((), 0, {"epsg_code": 4326})), "contradict"),
    ],
)
def test_doubtful_netcdf_files_are_refused(load, make, message):
    with pytest.raises(InputError, match=f"é.nc: .*{message}"):
        load(make())


def geotiff(folder, transform, crs="EPSG:4326"):
    profile = {"width": 200, "height": 30, "count": 1, "dtype": "uint8"}
    rasterio.open(folder / "a.tif", "w", crs=crs, transform=transform, **profile).close()
    return folder / "a.tif"


@pytest.mark.parametrize(("first", "step"), [(46, -0.2), (40, 0.2)])
def test_geotiff_either_way_up(tmp_path, first, step):
    grid = load_grid(geotiff(tmp_path, Affine(0.1, 0, 170, 0, step, first)))
    assert grids_apart(grid, load_grid(BOX)) < 0.001


def test_doubtful_geotiffs_are_refused(tmp_path):
    with pytest.raises(InputError, match="no CRS"):
        load_grid(geotiff(tmp_path, Affine(0.1, 0, 170, 0, -0.2, 46), crs=None))
    with pytest.raises(InputError, match="tilted"):
        load_grid(geotiff(tmp_path, Affine(0.1, 0.01, 170, 0.01, -0.2, 46)))


def test_cosmo_file(real_data):
    path = real_data / "peer/cosmo_rotated/HSURF_regional_model_0.44deg.nc"
    grid = load_grid(path)
    with xr.open_dataset(path) as theirs:
        assert metres_apart((grid.lon, grid.lat), (theirs.lon, theirs.lat)) < 10


def test_t63_file(real_data):
    assert load_grid(real_data / "peer/jcm_t63/terrain.nc") == load_grid("t63")


@pytest.mark.parametrize(
    ("name", "shape", "corner"),
    [
        ("dem/etopo5.nc", (2161, 4320), (-1 / 24, -90 - 1 / 24)),
        ("dem/etopo20.cdf", (540, 1080), (20, -90)),
        ("soil/GLDASp4_soilfraction_025d.nc4", (600, 1440), (-180, -60)),
        ("brdf/MCD43A_calcalbedo.nc", (48, 54), (-96.904167, 29.9)),
        ("landcover/MCD12C1.A2019001.006.2020220162300.tif", (3600, 7200), (-180, -90)),
        ("landcover/ESA_WorldCover_10m_2021_v200_N00E006_Map.tif", (36000, 36000), (6, 0)),
        ("regional/aachen/clc-aachen_clipped.tif", (792, 825), (4012100, 3031800)),
    ],
)
def test_real_rasters_as_grids(real_data, name, shape, corner):
    (panel,) = load_grid(real_data / name).panels
    assert panel.shape == shape
    assert (panel.x.start, panel.y.start) == pytest.approx(corner, abs=1e-5)
