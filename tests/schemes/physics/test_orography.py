"""Subgrid orography and roughness, against GenPhysX's formulas worked with a calculator."""

from math import exp, log, sqrt

import numpy as np
import pytest

from surfgrid.schemes.physics.form_drag import orographic_roughness, reference_height
from tests.schemes.synthetic import derive, faults, make_cells, make_scheme, raised

HILLS = {"mean": 800, "filtered": 750, "variance": 9e4, "pixel_size": 2000}
HILLS |= {"slope_xx": 0.02, "slope_yy": 0.01, "slope_xy": -0.005}
SUBGRID = ("small_scale_std", "launching_height", "slope_xx", "slope_yy", "slope_xy")


def hills(fractions, spacing=20e3, method="genphysx", **changes):
    scheme = make_scheme("gem", orographic_roughness=method)
    return derive(scheme, make_cells(scheme, fractions, spacing=spacing, relief=HILLS | changes))


def values(result, names):
    return [result[name].item() for name in names]


def test_variance_is_split_at_five_kilometres():
    # b = 0.1 and q = 0.25, so V/(1 - b) = 1e5 and the slope factor is 0.8 × 3/9.
    result = hills({1: 0.2, 4: 0.8})
    expected = [126.4911, 438.1780, 0.00533333, 0.00266667, -0.00133333]
    assert values(result, SUBGRID) == pytest.approx(expected, rel=1e-5)
    assert values(result, ["elevation", "elevation_unfiltered", "elevation_std"]) == [750, 800, 300]


def test_a_cell_under_five_kilometres_launches_no_waves():
    result = hills({4: 1}, spacing=4000)
    assert values(result, SUBGRID) == pytest.approx([300 * sqrt(2), 0, 0, 0, 0])
    assert "orography_unresolved" not in raised(result)


def test_a_coarse_dem_gives_no_subgrid_fields():
    result = hills({4: 1}, pixel_size=10001)
    assert values(result, [*SUBGRID, "elevation_std", "z0_topo"]) == [0] * 7
    assert result["z0m"] == pytest.approx(1.5)
    assert "orography_unresolved" in raised(result)


@pytest.mark.parametrize(
    ("sss", "z_ref", "z0_topo"),
    [
        (0, 10, 0),
        (20, 30, 2),
        (20.001, 30.0015, 1.00241),
        (360, 450, 1 + 450 * exp(-0.4 / 0.15)),
        (2000, 1500, 1 + 1500 * exp(-sqrt(2))),
    ],
)
def test_orographic_roughness(sss, z_ref, z0_topo):
    sss = np.array([sss], float)
    assert reference_height(sss) == pytest.approx(z_ref, rel=1e-5)
    assert orographic_roughness(sss, "genphysx") == pytest.approx(z0_topo, rel=1e-5)


def test_each_surface_is_blended_with_the_orography_then_averaged_in_logarithms():
    result = hills({1: 0.2, 2: 0.2, 4: 0.6})
    z_ref, z0_topo = values(result, ["z_ref", "z0_topo"])

    def blend(z0):
        return z_ref * exp(-1 / sqrt(log(z_ref / z0_topo) ** -2 + log(z_ref / z0) ** -2))

    assert result["z0m"] == pytest.approx(blend(1.5) ** 0.6 * blend(0.001) ** 0.4)


@pytest.mark.filterwarnings("error")
def test_identities_survive_storage_at_the_jumps():
    floor = min(np.roots([-1 / 1360, 1.5 + 20 / 1360, -10]))
    sss = np.outer([floor, 20, 700, 1500], 1 + np.arange(-40, 41) * 1e-8).ravel()
    scheme = make_scheme("gem", orographic_roughness="genphysx")
    forest = np.eye(26)[:, [4] * sss.size]
    result = derive(scheme, make_cells(scheme, forest, spacing=5e3, relief={"variance": sss**2}))
    assert faults(scheme, result) == []


def rough(fractions, sss, method="continuous", **changes):
    return hills(fractions, method=method, small_scale_variance=np.square(sss), **changes)


@pytest.mark.parametrize(("sss", "h"), [(3, 1.5125), (20, 1.5), (360, 1.25), (2000, 1)])
def test_continuous_roughness_adds_the_form_drag(sss, h):
    z_ref, form = min(max(h * sss, 10), 1500), 0.5 * 0.4 * h**2 * sss / 5000
    z0 = z_ref * exp(-1 / sqrt(log(z_ref / 0.02) ** -2 + form / 0.4**2))
    expected = [sss, z_ref, z_ref * exp(-0.4 / sqrt(form)), z0]
    names = ["small_scale_std", "z_ref", "z0_topo", "z0m"]
    assert values(rough({13: 1}, sss), names) == pytest.approx(expected, rel=1e-5)


def test_continuous_roughness_rises_from_the_local_length_without_a_jump():
    sss = np.arange(0, 1600, 0.02)
    z0m = rough(np.eye(26)[:, [12] * sss.size], sss)["z0m"]
    assert z0m[0] == pytest.approx(0.02, rel=1e-12)
    assert 0 < np.diff(np.log(z0m)).min() < np.diff(np.log(z0m)).max() < 0.01


def test_a_cliff_does_not_roughen_the_water_beside_it():
    inland, coast = rough({4: 1}, 300), rough({1: 0.7, 3: 0.2, 4: 0.1}, 300)
    assert coast["small_scale_std"] == 300
    assert coast["z0m"] == pytest.approx(inland["z0m"] ** 0.1 * 0.001**0.9)
    assert values(rough({3: 1}, 300), ["z0m", "small_scale_std"]) == pytest.approx([0.001, 0])


def test_a_model_with_its_own_form_drag_gets_the_relief_and_the_local_length():
    found = values(rough({4: 1}, 300, "none"), ["z0m", "z0_topo", "small_scale_std"])
    assert found == pytest.approx([1.5, 0, 300])


@pytest.mark.parametrize(("pixel", "sss"), [(15e3, 80), (20e3, 80), (30e3, 40), (41e3, 0)])
def test_small_scale_relief_fades_where_pixels_are_wider_than_the_cell(pixel, sss):
    result = rough({4: 1}, 80, pixel_size=pixel)
    assert result["small_scale_std"] == pytest.approx(sss)
    assert "orography_unresolved" in raised(result)


@pytest.mark.parametrize(("degrees", "slope"), [(0, 0), (30, 3**-0.5), (60, 1)])
def test_the_mean_slope_is_a_tangent_of_at_most_45_degrees(degrees, slope):
    assert hills({4: 1}, slope_angle=np.radians(degrees))["mean_slope"] == pytest.approx(slope)
