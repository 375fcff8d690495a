"""Axes, frames and lattices."""

import json

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surfgrid.georef.axis import Axis
from surfgrid.georef.frames import GEOGRAPHIC, Projected, distance
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.georef.rotation import from_cf_pole
from surfgrid.grids.grid import Grid
from surfgrid.grids.loading import load_grid
from tests.grids.positions import metres_apart

EARTH_AREA = 4 * np.pi * 6_371_000.0**2
LATTICES = {
    "date line": Lattice(GEOGRAPHIC, Axis(170.0, 2.0, 10), Axis(-10.0, 5.0, 4)),
    "rotated": Lattice(from_cf_pole(40, -170, 30), Axis(160.0, 4.0, 10), Axis(30.0, 5.0, 4)),
    "polar": Lattice(Projected("EPSG:3413"), Axis(-5e5, 1e5, 10), Axis(-2e5, 1e5, 4)),
    "northing first": Lattice(Projected("EPSG:3035"), Axis(4e6, 1e4, 10), Axis(3e6, 1e4, 4)),
    "feet": Lattice(Projected("EPSG:2263"), Axis(1e6, 1e3, 10), Axis(2e5, 1e3, 4)),
    "gaussian": load_grid("t21").panels[0],
}
each_lattice = pytest.mark.parametrize("lattice", LATTICES.values(), ids=LATTICES)


def test_even_axis():
    axis = Axis.centred(1.0, 2.0, 3)
    assert axis.edges().tolist() == [0, 2, 4, 6]
    assert axis.centres(slice(1, 3)).tolist() == [3, 5]
    assert axis.position(np.array([-2.0, 3.0])).tolist() == [-1, 1.5]


def test_uneven_axis():
    axis = Axis.uneven(np.array([0.0, 1, 4]), np.array([0.4, 3]))
    assert axis.edges(slice(1, 2)).tolist() == [1, 4]
    assert axis.centres().tolist() == [0.4, 3]
    assert axis.position(np.array([-2, 0.5, 2.5, 6])).tolist() == [-1, 0.5, 1.5, 3]


def test_distance_to_the_pole():
    assert distance(*np.array([30.0, 0, 0, 90])) == pytest.approx(10_007_543.4)


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-180, 180), st.floats(-90, 90))
def test_rotation_returns_to_the_start(pole_lat, pole_lon, lon, lat):
    frame, point = from_cf_pole(pole_lat, pole_lon), (np.array([lon]), np.array([lat]))
    assert metres_apart(frame.to_lonlat(*frame.from_lonlat(*point)), point) < 1e-3


def test_projection_of_the_example_in_epsg_guidance_note_7_2():
    x, y = Projected("EPSG:3035").from_lonlat(np.array([5.0]), np.array([50.0]))
    assert (x[0], y[0]) == pytest.approx((3962799.45, 2999718.85), abs=0.01)


@each_lattice
def test_centres_lie_in_their_own_cells(lattice):
    lon, lat = lattice.centres()
    assert np.array_equal(np.floor(lattice.position(lon, lat)), np.indices(lattice.shape))
    assert lattice.contains(lon, lat).all()


@each_lattice
@pytest.mark.parametrize("window", [Window.of(1, 3, 2, 7), Window.of(2, 3, 4, 5)])
def test_a_window_holds_the_same_bytes_as_the_whole(lattice, window):
    assert np.array_equal(lattice.centres(window)[1], lattice.centres()[1][window])
    assert np.array_equal(lattice.areas(window), lattice.areas()[window])
    assert lattice.corners(window)[0][0, 0] == lattice.corners()[0][window][0, 0]


@each_lattice
def test_a_grid_survives_json(lattice):
    grid = Grid((lattice,))
    assert Grid.from_dict(json.loads(json.dumps(grid.to_dict()))) == grid


@pytest.mark.parametrize("name", ["polar", "northing first", "feet"])
def test_projected_areas_agree_with_geodesic_polygons(name):
    lon, lat = LATTICES[name].corners(Window.of(0, 1, 0, 1))
    ring = ([0, 0, 1, 1], [0, 1, 1, 0])
    area, _ = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(lon[ring], lat[ring])
    assert LATTICES[name].areas()[0, 0] == pytest.approx(area, rel=1e-4)


def test_rows_centred_on_the_poles_end_there():
    lattice = Lattice(GEOGRAPHIC, Axis(0.0, 10.0, 36), Axis.centred(-90, 10.0, 19))
    assert lattice.is_periodic
    assert lattice.areas().sum() == pytest.approx(EARTH_AREA, rel=1e-12)


def test_contains_across_the_date_line():
    inside = LATTICES["date line"].contains(np.array([-175.0, 175, -165, 0]), np.zeros(4))
    assert inside.tolist() == [True, True, False, False]


def test_windows():
    window = Window.of(3, 6, 4, 9)
    assert window.grown(1, 2) == Window.of(2, 7, 2, 11)
    assert window.intersection(Window.of(7, 9, 0, 5)).size == 0
    assert window.within(Window.of(2, 9, 4, 9)) == Window.of(1, 4, 0, 5)
    assert [index for index, _ in window.blocks((6, 4))] == [(0, 1), (0, 2)]
