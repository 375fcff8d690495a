import numpy as np
import pytest
import xarray as xr

from surfgrid.errors import InputError
from surfgrid.grids.io.wrf import read_geo_em
from surfgrid.grids.loading import load_grid
from tests.grids.positions import metres_apart

SALEM = "grids/wrf_salem"
NESTS = [
    *(
        (f"{SALEM}/namelist_{kind}.wps", n, f"{SALEM}/geo_em_d0{n}_{kind}.nc")
        for kind, count in (("lambert", 3), ("mercator", 4))
        for n in range(1, count + 1)
    ),
    ("peer/wps_bieri2/namelist.wps", 1, "peer/wps_bieri2/geo_em.d01.nc"),
]
WITHOUT_NAMELIST = [
    f"{SALEM}/geo_em.d04_lon-lat.nc",
    "peer/wps_zaragoza/geo_em.d01.nc",
    "peer/wps_zaragoza/geo_em.d04.nc",
]
NAMELIST = """&share
 start_date = '2010-08-16_12:00:00', junk that is not parsed
/
&geogrid
 parent_id = 1, 1,  parent_grid_ratio = 1, 3,
 i_parent_start = 1, 3,  j_parent_start = 1, 2,
 e_we = 12, 10,  e_sn = 8, 7,   ! cells + 1 / isn't cells
 dx = 30000, dy = 30000,
 map_proj = 'lambert', ref_lat = 45, ref_lon = 179,
 truelat1 = 30, truelat2 = 60, stand_lon = 170,
 geog_data_path = '/data/R&D/geog!/'
/
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8", **keys):
        (tmp_path / "namelist.wps").write_bytes(text.encode(encoding))
        return load_grid({"file": "namelist.wps", **keys}, tmp_path)

    return write_and_load


def from_geogrid(grid, path):
    with xr.open_dataset(path) as theirs:
        return metres_apart((grid.lon, grid.lat), (theirs.XLONG_M[0], theirs.XLAT_M[0]))


@pytest.mark.parametrize("name", [nest[2] for nest in NESTS] + WITHOUT_NAMELIST)
def test_geo_em_centres_lie_within_100_m_of_geogrids(real_data, name):
    assert from_geogrid(load_grid(real_data / name), real_data / name) < 100


@pytest.mark.parametrize(("namelist", "domain", "output"), NESTS)
def test_namelist_centres_lie_within_100_m_of_geogrids(real_data, namelist, domain, output):
    grid = load_grid({"file": namelist, "domain": domain}, real_data)
    assert from_geogrid(grid, real_data / output) < 100


def test_reference_point_and_nest(load):
    parent, nest = load(NAMELIST), load(NAMELIST, domain=2)
    assert (parent.lon[3, 5], parent.lat[3, 5]) == pytest.approx((179, 45))
    assert np.allclose(nest.lat[1::3, 1::3], parent.lat[1:3, 2:5])
    moved = load(NAMELIST.replace("dx =", "ref_x = 1, ref_y = 2, dx ="))
    assert (moved.lon[1, 0], moved.lat[1, 0]) == pytest.approx((179, 45))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (NAMELIST.upper(), "utf-8-sig"),
        (NAMELIST.replace("! cells", "! résolution"), "cp1252"),
        (NAMELIST.replace("\n", "\r\n"), "utf-16"),
        (NAMELIST.replace("'lambert'", "‘Lambert’").replace(" = ", "\u00a0=\t"), "utf-8"),
        (NAMELIST.replace("\n/", "\n&end").replace("30000", "3.d4"), "utf-8"),
        (NAMELIST.replace("e_we = 12, 10", "e_we(2) = 10, e_we(1) = 12"), "utf-8"),
        (NAMELIST.replace("parent_id = 1, 1", "parent_id = 2*1"), "utf-8"),
    ],
)
def test_namelists_as_people_save_them(load, text, encoding):
    assert load(text, encoding, domain=2) == load(NAMELIST, domain=2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("truelat2", "truelat_2", "did you mean 'truelat2'"),
        ("geog!/'", "geog/', truelat2 50", "stray 'truelat2'"),
        ("dx = 30000", "dx = 90000/3", "stray '/'"),
        ("stand_lon = 170,", "", "needs stand_lon"),
        ("'lambert'", "'rotated_ll'", "'map_proj'"),
        ("dy = 30000", "dy = 20000", "dx and dy differ"),
        ("ref_lat = 45", "ref_lat = 45,5", "'ref_lat'"),
        ("e_we = 12, 10", "e_we = 12, 11", "e_we of domain 2.*by 2"),
        ("e_we = 12, 10", "e_we = 12", "e_we has no value for domain 2"),
        ("e_we = 12, 10", "e_we(2) = 10", "e_we has no value for domain 1"),
        ("e_we = 12, 10", "e_we = 2000000000*1", "far more values"),
        ("i_parent_start = 1, 3", "i_parent_start = 1, 10", "leaves its parent"),
        ("parent_id = 1, 1", "parent_id = 1, 2", "parent_id of domain 2"),
        ("geog!/'\n/", "geog/'", "does not end"),
    ],
)
def test_wrong_namelists(load, old, new, message):
    with pytest.raises(InputError, match=f"namelist.wps.*{message}"):
        load(NAMELIST.replace(old, new), domain=2)


def test_global_lat_lon_starts_at_stand_lon(load):
    grid = load("&geogrid e_we=37, e_sn=19, map_proj='lat-lon', stand_lon=-180 /")
    assert grid.panels[0].is_periodic
    assert (grid.lon[0, 0], grid.lat[0, 0]) == (-175, -85)


@pytest.mark.parametrize(("pole_lat", "pole_lon", "stand_lon"), [(40, 180, -10), (60, 0, 45)])
def test_rotated_lat_lon_as_the_wps_guide_sets_it_up(load, pole_lat, pole_lon, stand_lon):
    """The guide's settings put (ref_lon, ref_lat) on the rotated equator, with north up."""
    lat, lon = (50, 10) if pole_lon else (-30, 135)
    grid = load(
        f"&geogrid e_we=4, e_sn=4, dx=1, dy=1, map_proj='lat-lon', ref_lat={lat}, ref_lon={lon}, "
        f"pole_lat={pole_lat}, pole_lon={pole_lon}, stand_lon={stand_lon} /"
    )
    assert grid.panels[0].y.centres() == pytest.approx([-1, 0, 1], abs=1e-9)
    assert grid.lat[:, 1] == pytest.approx([lat - 1, lat, lat + 1])
    assert grid.lon[:, 1] == pytest.approx([lon] * 3)


def synthetic_geo_em(path, lon, lat, **attrs):
    dims = ("Time", "south_north", "west_east")
    positions = {
        "XLONG_M": (dims, lon[None].astype("f4")),
        "XLAT_M": (dims, lat[None].astype("f4")),
    }
    xr.Dataset(positions, attrs=attrs).to_netcdf(path)
    return path


@pytest.mark.parametrize("sign", [1, -1])
def test_polar_geo_em_against_snyders_formula(tmp_path, sign):
    x, y = np.meshgrid(25e3 * (np.arange(20) - 6), 25e3 * (np.arange(15) - 7))
    lat = sign * (90 - 2 * np.degrees(np.arctan(np.hypot(x, y) / 6.37e6 / (1 + np.sin(np.pi / 3)))))
    lon = -45 + np.degrees(np.arctan2(x, -sign * y))
    attrs = {"MAP_PROJ": 2, "DX": 25e3, "DY": 25e3, "TRUELAT1": sign * 60.0, "STAND_LON": -45.0}
    grid = read_geo_em(synthetic_geo_em(tmp_path / "a.nc", lon, lat, **attrs))
    assert metres_apart((grid.lon, grid.lat), (lon, lat)) < 2
    with pytest.raises(InputError, match="km from the grid that its attributes describe"):
        read_geo_em(
            synthetic_geo_em(tmp_path / "b.nc", lon, lat, **attrs | {"TRUELAT1": sign * 70})
        )


def test_rotated_geo_em_against_spherical_trigonometry(tmp_path):
    x, y = np.radians(np.meshgrid(170 + 0.5 * np.arange(40), -5 + 0.5 * np.arange(20)))
    tilt = np.radians(40)
    lat = np.degrees(np.arcsin(np.cos(tilt) * np.cos(y) * np.cos(x) + np.sin(tilt) * np.sin(y)))
    along = np.sin(tilt) * np.cos(y) * np.cos(x) - np.cos(tilt) * np.sin(y)
    lon = np.degrees(np.arctan2(np.cos(y) * np.sin(x), along)) - 30
    step = np.float32(np.radians(0.5) * 6.37e6)
    attrs = {"MAP_PROJ": 6, "DX": step, "DY": step, "POLE_LAT": 40, "POLE_LON": 0, "STAND_LON": 30}
    grid = load_grid(synthetic_geo_em(tmp_path / "a.nc", lon, lat, **attrs))
    assert metres_apart((grid.lon, grid.lat), (lon, lat)) < 2
