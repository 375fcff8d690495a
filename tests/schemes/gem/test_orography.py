"""Subgrid orography and roughness, against GenPhysX's formulas worked with a calculator."""

from math import exp, log, sqrt

import numpy as np
import pytest

from surfgrid.schemes.gem.roughness import orographic_roughness, reference_height
from tests.schemes.synthetic import derive, faults, make_cells, make_scheme, raised

HILLS = {"mean": 800, "filtered": 750, "variance": 9e4, "pixel_size": 2000}
HILLS |= {"slope_xx": 0.02, "slope_yy": 0.01, "slope_xy": -0.005}
SUBGRID = ("small_scale_std", "launching_height", "slope_xx", "slope_yy", "slope_xy")


def hills(fractions, spacing=20e3, **changes):
    scheme = make_scheme("gem")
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
    assert orographic_roughness(sss) == pytest.approx(z0_topo, rel=1e-5)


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
    scheme = make_scheme("gem")
    forest = np.eye(26)[:, [4] * sss.size]
    result = derive(scheme, make_cells(scheme, forest, spacing=5e3, relief={"variance": sss**2}))
    assert faults(scheme, result) == []
