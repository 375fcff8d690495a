"""The schemes on real public data."""

import numpy as np
import pytest
import xarray as xr

import surfgrid
from surfgrid.schemes import scheme_named
from tests.schemes.synthetic import faults


def run(folder, scheme, grid, inputs, **options):
    recipe = {"scheme": scheme, "grid": grid, "inputs": inputs, "options": options}
    result = surfgrid.run({**recipe, "output": folder / f"{scheme}.zarr"}, workers=0).load()
    assert faults(scheme_named(scheme), result) == []
    return result


def nearest(result, lat, lon):
    distance = np.hypot(result.lat - lat, (result.lon - lon + 180) % 360 - 180)
    return result.isel(distance.argmin(...))


@pytest.fixture(scope="module")
def modis(real_data):
    return {"path": str(real_data / "landcover/MCD12C1*.tif"), "legend": "igbp"}


@pytest.fixture(scope="module")
def t63(real_data, modis, tmp_path_factory):
    elevation = {"path": real_data / "dem/etopo5.nc", "variable": "ROSE", "clip_min": 0}
    inputs = {"land_cover": modis, "elevation": elevation}
    return run(tmp_path_factory.mktemp("t63"), "echam", {"preset": "t63"}, inputs)


@pytest.fixture(scope="module")
def peer(real_data, t63):
    """JCM's T63 orography, in the cells within 60° of the equator that both call land."""
    terrain = xr.load_dataset(real_data / "peer/jcm_t63/terrain.nc").transpose("lat", "lon")
    terrain = terrain.sortby("lat")
    np.testing.assert_allclose(terrain.lat, t63.lat[:, 0], atol=1e-4)
    land = (terrain.lsm > 0.99) & (t63.land_fraction.values > 0.99) & (abs(terrain.lat) < 60)
    return terrain.where(land)


def test_echam_shows_the_amazon_the_sahara_and_antarctica(t63):
    amazon, sahara, antarctica = (nearest(t63, *at) for at in ((-4, -66), (24, 12), (-80, 90)))
    assert (amazon.z0_veg, amazon.forest_ratio) == pytest.approx((2, 0.95), rel=0.05)
    assert (sahara.z0_veg, sahara.lai, antarctica.z0_veg) == pytest.approx(
        (1e-3, 0, 1e-3), abs=1e-4
    )


@pytest.mark.parametrize(
    ("ours", "theirs", "correlation", "bias"),
    [
        ("elevation", "orog", 0.95, 0.1),
        ("elevation_std", "orostd", 0.85, 0.1),
        ("peak_height", "oropic", 0.95, 0.1),
        ("valley_height", "oroval", 0.9, 0.1),
        # These two depend on the resolution of the relief, which is not the same.
        ("slope", "orosig", 0.8, 0.5),
        ("anisotropy", "orogam", 0.3, 0.5),
    ],
)
def test_subgrid_orography_resembles_jcms(t63, peer, ours, theirs, correlation, bias):
    land = peer.lsm.notnull().values
    a, b = t63[ours].values[land], peer[theirs].values[land]
    assert np.corrcoef(a, b)[0, 1] > correlation
    assert a.mean() == pytest.approx(b.mean(), rel=bias)


def test_ranges_lie_as_on_the_map_and_jcm_counts_their_angle_clockwise(t63, peer):
    zagros, appalachians = nearest(t63, 32, 50), nearest(t63, 38, -80)
    assert (zagros.orientation, appalachians.orientation) == pytest.approx((45, -45), abs=15)
    ridges = ((peer.orogam < 0.6) & (peer.orostd > 100)).values
    apart = (t63.orientation.values + peer.orothe.values + 90) % 180 - 90
    assert np.median(abs(apart[ridges])) < 20


def test_leaf3_greens_iowas_crops_in_summer(real_data, modis, tmp_path):
    grid = {"type": "latlon", "west": -96, "east": -92, "south": 41, "north": 44, "resolution": 1}
    ndvi = {"path": str(real_data / "ndvi/modis_2016_16day/*.tif")}
    result = run(tmp_path, "leaf3", grid, {"land_cover": modis, "ndvi": ndvi})
    crops = nearest(result, 42.5, -94.5).sel(patch=1)
    assert crops.patch_class == 15
    assert crops.lai_green.sel(month=1) < 0.3
    assert crops.lai_green.sel(month=7) > 4


def test_raupach_on_the_piave(real_data, tmp_path):
    path = real_data / "regional/piave/staticmaps.nc"
    inputs = {
        "land_cover": {"path": path, "variable": "meta_landuse", "legend": "globcover"},
        "lai": {"path": path, "variable": "vegetation_leaf_area_index", "dates": "months"},
    }
    edges = {"west": 12, "east": 12.3, "south": 46.1, "north": 46.5}
    result = run(tmp_path, "raupach", {"type": "latlon", "resolution": 0.05, **edges}, inputs)

    # A canopy in leaf is denser: the wind skims higher over it.
    assert (result.d0.sel(period=7) > result.d0.sel(period=3)).all()
    (table,) = result.attrs["summary"].values()
    z0 = {row["class"]: row["z0 (m)"] for row in table}
    # The ranges of field experiments in Table 1 of Jasinski et al. (2011).
    assert 0.8 < z0["Evergreen needleleaf forest"] < 1.5
    assert 0.008 < z0["Grassland"] < 0.06
