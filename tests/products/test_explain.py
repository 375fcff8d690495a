import json

import numpy as np
import pytest
import xarray as xr

from surfgrid.schemes import SCHEME_NAMES
from tests.products.exported import store
from tests.products.stores import command


def story(capsys, path, lat, lon):
    status, out, _ = command(capsys, "explain", path, "--lat", lat, "--lon", lon, "--json")
    assert status == 0
    return json.loads(out)


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
def test_the_values_are_those_that_xarray_reads(scheme, capsys):
    path = store(scheme=scheme, fields=None)
    told, cell = story(capsys, path, 47.9, 2.1), xr.open_zarr(path).isel(y=5, x=7)
    assert told["cell"] == {"panel": None, "y": 5, "x": 7, "lat": 47, "lon": 3}
    assert set(told["fields"]) == set(cell.data_vars)
    for name, field in told["fields"].items():
        assert (np.array(field["value"], cell[name].dtype) == cell[name].values).all()
    shares = [each["fraction"] for each in told["classes"]]
    assert shares == sorted(shares, reverse=True)
    assert sum(shares) == pytest.approx(1)
    status, out, _ = command(capsys, "explain", path, "--lat", 47, "--lon", 3)
    assert status == 0
    assert all(name in out for name in set(told["fields"]) - {"class_fraction", "quality"})


def test_fallbacks_are_told(capsys):
    told = story(capsys, store(), 47, 3)
    inputs = {each["name"]: each for each in told["inputs"]}
    assert "land_cover.tif" in inputs["land_cover"]["sources"][0]["source"]
    assert inputs["land_cover"]["fallback"] is None
    assert (inputs["sand"]["sources"], inputs["sand"]["flags"]) == ([], ["sand_default"])
    assert inputs["sand"]["fallback"]
    assert "sand_default" in [flag["name"] for flag in told["flags"]]


def test_open_sea_has_no_land_values(capsys):
    assert story(capsys, store(), 37, -11)["fields"]["sand"]["value"] is None
    assert "With no land" in command(capsys, "explain", store(), "--lat", 37, "--lon", -11)[1]


def test_longitudes_wrap_and_poles_have_cells(capsys):
    east, west = (story(capsys, store("date line"), -41, lon)["cell"] for lon in (183, -177))
    assert east == west
    assert west["lon"] == -177
    assert story(capsys, store("yinyang"), -90, 0)["classes"][0]["name"] == "Glacier"


@pytest.mark.parametrize(
    ("grid", "lat", "lon", "cause"),
    [
        ("latlon", 35.9, 3, "outside the grid"),
        ("projected", -90, 0, "outside the grid"),
        ("yinyang", 91, 0, "not on Earth"),
        ("yinyang", 0, "nan", "not on Earth"),
    ],
)
def test_a_point_off_the_grid_is_refused(grid, lat, lon, cause, capsys):
    status, _, error = command(capsys, "explain", store(grid), "--lat", lat, "--lon", lon)
    assert status == 2
    assert cause in error
