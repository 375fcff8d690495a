import json

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surfgrid.georef.crs import axis_attrs, frame_of, grid_mapping_attrs
from surfgrid.georef.frames import GEOGRAPHIC, Projected
from surfgrid.georef.rotation import decode_angles, encode_angles, from_cf_pole, to_cf_pole
from surfgrid.grids.io.librmn import librmn
from surfgrid.grids.loading import load_grid
from tests.grids.positions import metres_apart

POINTS = np.array([10.0, 170, 200, -40]), np.array([-60.0, 5, 45, 80])


def by_proj(crs, x, y):
    return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)


@pytest.mark.parametrize(
    ("spec", "name"),
    [
        ("hrdps-2.5km", "lam_hrdps"),
        ("gdps-15km", "yy_gdps15"),
        ({"type": "yinyang", "nj": 31, "overlap": 2}, "yy_default"),
    ],
)
def test_centres_lie_within_10_m_of_librmn(real_data, spec, name):
    reference = json.loads((real_data.parent / "reference/grids" / f"{name}.json").read_text())
    for panel, theirs in zip(load_grid(spec).panels, reference["panels"], strict=True):
        i, j, lon, lat = (
            np.array([point[key] for point in theirs["points"]]) for key in ("i", "j", "lon", "lat")
        )
        ours = panel.frame.to_lonlat(panel.x.centres()[i - 1], panel.y.centres()[j - 1])
        assert panel.shape == (reference["nj"], reference["ni"])
        assert list(encode_angles(panel.frame.gem_angles)) == theirs["ig1234"]
        assert metres_apart(ours, (lon, lat)) < 10


def test_angles_are_coded_as_by_librmn():
    pytest.importorskip("fstd2nc_deps")
    random = np.random.default_rng(1).uniform(-1, 1, (500, 4)) * [90, 360, 90, 360]
    ties = np.round(random * 80) / 80
    with librmn() as rmn:
        for angles in [*random.tolist(), *ties.tolist(), [-90, 360, 90, 0], [90, 0, -90, 360]]:
            codes = rmn.cxgaig("E", *angles)
            assert encode_angles(angles) == codes
            assert decode_angles(codes) == pytest.approx(rmn.cigaxg("E", *codes), abs=1e-4)


def test_yang_has_the_angles_of_the_sps_set_up():
    assert load_grid("gdps-15km").panels[1].frame.gem_angles == (-57, 70, 31.75, 87.6)


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-180, 180))
def test_cf_poles_agree_with_proj(lat, lon, turn):
    frame = from_cf_pole(lat, lon, turn)
    crs = f"+proj=ob_tran +o_proj=longlat +o_lat_p={lat} +o_lon_p={turn} +lon_0={lon + 180} +R=1e6"
    theirs = pyproj.Transformer.from_crs(crs, "+proj=longlat +R=1e6").transform(*POINTS)
    assert metres_apart(frame.to_lonlat(*POINTS), theirs) < 0.01
    assert np.allclose(from_cf_pole(*to_cf_pole(frame)).matrix, frame.matrix, atol=1e-10)


def test_hrdps_has_the_pole_of_its_grib_files():
    """They put the rotated south pole at 36.08852°S, 245.305142°E."""
    lat, lon, _ = to_cf_pole(load_grid("hrdps-2.5km").panels[0].frame)
    assert (lat, lon) == pytest.approx((36.08852, 65.305142), abs=1e-4)


@pytest.mark.parametrize("spec", ["gdps-15km", "hrdps-2.5km", {"type": "yinyang", "nj": 9}, "t21"])
def test_proj_finds_the_same_centres_from_the_cf_attributes(spec):
    for panel in load_grid(spec).panels:
        attrs, ours = grid_mapping_attrs(panel.frame), panel.frame.to_lonlat(*POINTS)
        wkt = attrs.pop("crs_wkt")
        assert metres_apart(ours, by_proj(wkt, *POINTS)) < 0.01
        assert metres_apart(ours, by_proj(pyproj.CRS.from_cf(attrs), *POINTS)) < 0.01
        assert metres_apart(ours, frame_of(wkt).to_lonlat(*POINTS)) < 0.01


@pytest.mark.parametrize(
    ("frame", "name", "units"),
    [
        (GEOGRAPHIC, "latitude", "degrees_north"),
        (from_cf_pole(40, -170), "grid_latitude", "degrees"),
        (Projected("EPSG:3035"), "projection_y_coordinate", "m"),
        (Projected("+proj=merc +units=km"), "projection_y_coordinate", "1000.0 m"),
    ],
)
def test_axis_attributes(frame, name, units):
    x, y = axis_attrs(frame)
    assert (x["axis"], y["axis"], y["standard_name"], y["units"]) == ("X", "Y", name, units)
