import json
import re
import socket
import subprocess

import netCDF4
import numpy as np
import pytest
import xarray as xr

import surfgrid
from surfgrid.schemes import SCHEME_NAMES
from tests.grids.positions import grids_apart
from tests.products.exported import GRIDS, PROJECTIONS, export, store, stored

pytestmark = pytest.mark.filterwarnings("ignore:The ioos_sos checker:DeprecationWarning")

ONE_PANEL = [name for name in GRIDS if name != "yinyang"]
POLAR_CELL = (
    "1 point(s) specified by the coordinate variable 'lat' lie outside the bounding box of the "
    "associated boundary variable 'lat_bnds'"
)


@pytest.fixture
def cdo(program):
    def run(*words):
        done = subprocess.run([program("cdo"), "-s", *words], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return run


@pytest.fixture
def cf_faults(monkeypatch):
    """All that the IOOS compliance checker finds, recommendations included."""
    suites = pytest.importorskip("compliance_checker.suite")
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("it must work offline"))

    def check(path):
        suite = suites.CheckSuite()
        suite.load_all_available_checkers()
        with netCDF4.Dataset(path) as dataset:
            groups, errors = suite.run_all(dataset, ["cf:1.11"])["cf:1.11"]
        assert groups
        return [*errors, *(text for g in groups if g.value[0] < g.value[1] for text in g.msgs)]

    return check


@pytest.mark.parametrize("grid", GRIDS)
def test_every_kind_of_grid_is_cf_and_reads_back(grid, tmp_path, cf_faults):
    export(store(grid), tmp_path / "a.nc")
    truth, panels = stored(store(grid)), surfgrid.load_grid(GRIDS[grid]).panels
    names = ["a_yin.nc", "a_yang.nc"] if grid == "yinyang" else ["a.nc"]
    assert {file.name for file in tmp_path.iterdir()} == set(names)
    for n, name in enumerate(names):
        # Round a pole, a centre can lie at a higher latitude than all four corners of its cell.
        poles = panels[n].contains(np.zeros(2), np.array([-90.0, 90.0])).sum()
        faults = cf_faults(tmp_path / name)
        assert faults == [] or (grid == "yinyang" and poles == 1 and faults == [POLAR_CELL])
        assert grids_apart(surfgrid.load_grid(tmp_path / name), surfgrid.Grid((panels[n],))) < 1e-3
        panel = truth.isel(panel=n, missing_dims="ignore")
        with xr.open_dataset(tmp_path / name) as file:
            for field in truth.data_vars:
                np.testing.assert_array_equal(file[field].values, panel[field].values, strict=True)
            lat, lon = xr.broadcast(file.lat, file.lon)
            np.testing.assert_allclose([lat, lon], [panel.lat, panel.lon], rtol=0, atol=1e-9)


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
def test_cdo_sees_every_field_of_every_scheme(scheme, tmp_path, cdo, cf_faults):
    path = store("latlon", scheme, None)
    out, truth = export(path, tmp_path / "a.nc"), stored(path)
    assert cf_faults(out) == []
    assert set(cdo("showname", out).split()) == set(truth.data_vars) - {"cell_area"}
    with xr.open_dataset(out) as file:
        for name in truth.data_vars:
            np.testing.assert_array_equal(file[name].values, truth[name].values, strict=True)
        assert json.loads(file.attrs["recipe"])["scheme"] == scheme


@pytest.mark.parametrize("crs", PROJECTIONS)
def test_mappings_have_the_attributes_that_cf_requires(crs, tmp_path, cf_faults):
    assert cf_faults(export(store(crs, fields=("elevation",)), tmp_path / "a.nc")) == []


def test_mercator_states_its_scale_once(tmp_path):
    # The checker fails every Mercator mapping: it asks for an attribute named "l", and so on.
    out = export(store("mercator", fields=("elevation",)), tmp_path / "a.nc")
    with xr.open_dataset(out) as file:
        assert file.crs.attrs["scale_factor_at_projection_origin"] == 1
        assert "standard_parallel" not in file.crs.attrs


def test_cdo_reads_months_and_patches(tmp_path, cdo):
    path = store("latlon", "leaf3", None)
    out, truth = export(path, tmp_path / "a.nc", "--fields", "tai"), stored(path).tai
    assert cdo("showmon", out).split() == [str(month) for month in range(1, 13)]
    values = np.array(cdo("outputf,%.9g,1", out).split(), np.float32)
    np.testing.assert_array_equal(values.reshape(truth.shape), truth)


@pytest.mark.parametrize("grid", ONE_PANEL)
def test_cdo_gives_the_true_area_mean(grid, tmp_path, cdo):
    out, truth = export(store(grid), tmp_path / "a.nc"), stored(store(grid))
    area = xr.DataArray(surfgrid.load_grid(GRIDS[grid]).cell_area, dims=("y", "x"))
    for name in ("elevation", "lai"):
        means = np.array(cdo("outputf,%.12g,1", "-fldmean", f"-selname,{name}", out).split(), float)
        expected = truth[name].astype(float).weighted(area).mean(("y", "x"))
        np.testing.assert_allclose(means, expected, rtol=3e-7)


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        ("latlon", {"gridtype": "lonlat", "xfirst": "-11", "yinc": "2", "ysize": "12"}),
        ("gaussian", {"gridtype": "gaussian", "xsize": "64", "numLPE": "16"}),
        ("rotated", {"gridtype": "curvilinear", "grid_mapping_name": "rotated_latitude_longitude"}),
        ("projected", {"xsize": "12", "grid_mapping_name": "lambert_conformal_conic"}),
    ],
)
def test_cdo_describes_the_grid(grid, expected, tmp_path, cdo):
    text = cdo("griddes", export(store(grid), tmp_path / "a.nc"))
    assert set(expected.items()) | {("gridsize", str(stored(store(grid)).lat.size))} <= set(
        re.findall(r"^(\w+) *= (\S+)", text, re.MULTILINE)
    )


@pytest.mark.parametrize("grid", ["latlon", "gaussian", "rotated", "projected"])
def test_the_bounds_alone_give_the_cells_areas(grid, tmp_path, cdo):
    out = export(store(grid), tmp_path / "a.nc", "--fields", "elevation")
    with netCDF4.Dataset(out, "a") as file:
        file["elevation"].delncattr("cell_measures")
        areas = file["cell_area"][:].ravel()
    theirs = np.array(cdo("outputf,%.9g,1", "-gridarea", "-selname,elevation", out).split(), float)
    # CDO joins corners by great circles, on a sphere.
    np.testing.assert_allclose(theirs, areas, rtol=0.01)


def test_a_dated_file_is_cf_and_has_its_date(tmp_path, cdo, cf_faults):
    out = export(store("rotated"), tmp_path / "a.nc", "--date", "2024-02-29")
    assert cf_faults(out) == []
    assert cdo("showdate", out).split() == ["2024-02-29"]


def test_chunks_join_up(tmp_path):
    path = store("large", fields=("elevation",))
    with xr.open_dataset(export(path, tmp_path / "a.nc")) as file:
        assert file.elevation.encoding["zlib"]
        assert file.elevation.encoding["chunksizes"] == (300, 40)
        np.testing.assert_array_equal(file.elevation, stored(path).elevation)
