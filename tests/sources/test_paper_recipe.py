"""The manual's recipe for the GEM paper's datasets, on synthetic files under their real names."""

import re
import tomllib
import zipfile

import numpy as np
from numpy.testing import assert_allclose

import surfgrid
from surfgrid.cli import main
from tests.sources.test_manual import PAGE
from tests.sources.writing import write_cmg, write_netcdf

GTOPO_HEADER = """BYTEORDER M
LAYOUT BIL
NROWS 6000
NCOLS 4800
NBANDS 1
NBITS 16
BANDROWBYTES 9600
TOTALROWBYTES 9600
BANDGAPBYTES 0
NODATA -9999
ULXMAP -99.99583333333334
ULYMAP 89.99583333333333
XDIM 0.00833333333333
YDIM 0.00833333333333
"""


def write_sparse(path, shape, west, north, row):
    """A 30″ image that holds `row` from 80°W, between 50°N and 40°N."""
    path.parent.mkdir()
    with path.open("wb") as file:
        file.truncate(shape[0] * shape[1] * row.itemsize)
        for number in range((north - 50) * 120, (north - 40) * 120):
            file.seek((number * shape[1] + (-80 - west) * 120) * row.itemsize)
            file.write(row.tobytes())


def write_datasets(folder):
    """Crops at 300 m, with sea east of 72°W. One SRTM tile says 500 m, and has a void."""
    cover = np.repeat(np.array([1, 15], "u1"), [8 * 120, 6 * 120])
    write_sparse(folder / "glcc/gbats2_0ll.img", (21600, 43200), -180, 90, cover)
    heights = np.where(cover == 1, 300, -9999).astype(">i2")
    write_sparse(folder / "gtopo30/W100N90.DEM", (6000, 4800), -100, 90, heights)
    (folder / "gtopo30/W100N90.HDR").write_text(GTOPO_HEADER)
    for name in ("srtm", "mod13", "mcd43c2"):
        (folder / name).mkdir()
    tile = np.full((1201, 1201), 500, ">i2")
    tile[:300] = -32768
    with zipfile.ZipFile(folder / "srtm/N45W074.SRTMGL3.hgt.zip", "w") as archive:
        archive.writestr("N45W074.hgt", tile.tobytes())

    def everywhere(value, dtype="i2"):
        return np.full((18, 36), value, dtype)

    prefix = "CMG 0.05 Deg 16 days "
    for day in range(1, 365, 16):
        is_cloudy = day == 193
        ndvi = 0 if is_cloudy else 8000 if 120 < day < 270 else 2000
        layers = {
            prefix + "NDVI": (everywhere(ndvi), {"scale_factor": 1e4}),
            prefix + "pixel reliability": (everywhere(3 * is_cloudy, "i1"), {}),
        }
        write_cmg(folder / f"mod13/MOD13C1.A2016{day:03}.061.2021123010203.hdf", layers)
        layers = {
            f"BRDF_Albedo_Parameter{number}_shortwave": (everywhere(value), {"scale_factor": 1e-3})
            for number, value in enumerate((200, 100, 30), 1)
        }
        layers["BRDF_Quality"] = everywhere(0, "u1"), {}
        write_cmg(folder / f"mcd43c2/MCD43C2.A2016{day:03}.061.2021123010203.hdf", layers)
    soil = {
        f"GLDAS_soilfraction_{name}": (("lat", "lon"), np.full((600, 1440), share, "f4"), {})
        for name, share in (("sand", 0.6), ("clay", 0.1))
    }
    lon, lat = np.arange(-179.875, 180, 0.25), np.arange(-59.875, 90, 0.25)
    path = folder / "GLDASp4_soilfraction_025d.nc4"
    write_netcdf(path, np.zeros((600, 1440), "i1"), lon=lon, lat=lat, **soil)


def test_the_papers_recipe_runs_on_a_regional_grid(tmp_path, monkeypatch):
    write_datasets(tmp_path)
    monkeypatch.chdir(tmp_path)
    recipe = tomllib.loads(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)[0])
    edges = {"west": -75, "south": 45, "east": -71, "north": 46}
    recipe |= {"grid": {"type": "latlon", "resolution": 0.5, **edges}, "options": {"coarsen": 1}}
    result = surfgrid.run(recipe, workers=0)

    assert main(["check", recipe["output"]]) == 0
    assert_allclose(result.land_fraction, [[1] * 6 + [0] * 2] * 2, atol=1e-6)
    # The void is the northern half of the northern cells. Pixels centred on edges blur it by 0.5 m.
    heights = [[300, 300, 500, 500, 300, 300, 0, 0], [300, 300, 400, 400, 300, 300, 0, 0]]
    assert_allclose(result.elevation_unfiltered, heights, atol=1)
    land = result.isel(x=slice(6))
    assert_allclose(land.sand, 60, rtol=1e-6)
    assert_allclose(land.clay, 10, rtol=1e-6)
    # The kernels' white-sky integrals are those of Lucht, Schaaf and Strahler (2000).
    assert_allclose(land.albedo_ws, 0.2 + 0.189184 * 0.1 - 1.377622 * 0.03, atol=1e-4)
    lai = land.lai.isel(y=0, x=0).to_numpy()
    assert lai[20] > lai[0] + 1
    assert_allclose(lai[17:23], lai[17], rtol=1e-5)  # the cloudy composite leaves no dip
