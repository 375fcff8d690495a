from pathlib import Path

import numpy as np
import pytest

from surfgrid.errors import RecipeError
from surfgrid.text import read_table
from tests.schemes.synthetic import derive, facts, make_cells, make_scheme, raised

TABLE_7 = read_table(Path(__file__).with_name("table7.csv"), ["class"])
MAIN_TAIGA, RAIN_FOREST, COOL_GRASS, SAND_DESERT, ICE, LAKES, BUILT_UP = (
    21,
    33,
    40,
    50,
    70,
    101,
    102,
)

# The satellite sees 0.3 × 400 = 120 W/m², of which the air gives 90 - 45: α_E = 75/300.
FLUXES = {"toa_albedo": 0.3, "toa_down": 400, "toa_up": 90, "surface_down": 300, "surface_up": 45}
WINTER = np.array([[1], [1], [1], [0], [0], [0], [0], [0], [0], [0], [1], [1]])


def cell(fractions, **keys):
    scheme = make_scheme("echam")
    return derive(scheme, make_cells(scheme, fractions, **keys))


def test_table_7_is_reproduced_to_its_printed_precision():
    assert len(TABLE_7) == 44
    for row in TABLE_7:
        result = cell({row.integer("class"): 1})
        for name in ("z0_veg", "forest_ratio", "albedo_veg"):
            half_digit = 5e-4 if 0 < row.number(name) < 0.01 else 5e-3
            expected = pytest.approx(row.number(name), abs=half_digit + 1e-12)
            assert result[name] == expected, (row["name"], name)


def test_a_mixed_cell_averages_its_land():
    result = cell(
        {0: 0.1, LAKES: 0.1, MAIN_TAIGA: 0.4, SAND_DESERT: 0.2, BUILT_UP: 0.2}, albedo=0.3
    )
    drag = 0.5 / np.log(100) ** 2 + 0.25 / np.log(1e5) ** 2 + 0.25 / np.log(1e3) ** 2
    z0_veg = 100 * np.exp(-(drag**-0.5))
    expected = {
        "forest_ratio": 0.4,
        "veg_ratio_growing": 0.68,
        "veg_ratio_dormant": 0.48,
        "veg_ratio": 0.58,
        "lai": 3.6875,
        "albedo_veg": 0.18,
        "albedo": 0.58 * 0.18 + 0.42 * 0.3,
        "z0_veg": z0_veg,
        "z0": np.hypot(z0_veg, 0.25),
    }
    assert {name: result[name].item() for name in expected} == pytest.approx(expected)
    assert raised(result) == {"fluxes_default"}


def test_ice_in_the_far_south_is_antarctica():
    assert cell({ICE: 1}, lat=75)["z0_veg"] == pytest.approx(0.005)
    assert cell({ICE: 1}, lat=-75)["z0_veg"] == pytest.approx(0.001)


def test_the_fluxes_come_before_the_albedo_input_and_the_soil():
    result = cell({SAND_DESERT: 1}, **FLUXES, albedo=0.4)
    assert result["albedo"] == pytest.approx(0.25)
    assert raised(result) == {"snow_cover_default"}
    soil = cell({SAND_DESERT: 1}, sand=50, clay=25)
    assert soil["albedo"] == pytest.approx(0.235)
    assert raised(soil) == {"fluxes_default", "albedo_default", "soil_wetness_default"}


def test_fluxes_are_summed_before_they_are_divided():
    dim_winter = {name: value * (1 - 0.9 * WINTER) for name, value in FLUXES.items()}
    dim_winter["toa_albedo"] = 0.3 + 0.3 * WINTER
    # 151 days reflect 19.5 of 30 W/m², and 214 days 75 of 300.
    assert cell({COOL_GRASS: 1}, **dim_winter)["albedo_ground"] == pytest.approx(18994.5 / 68730)


def test_snowy_months_are_rejected():
    snowy = FLUXES | {"toa_albedo": 0.3 + 0.4 * WINTER}
    assert cell({COOL_GRASS: 1}, **snowy, snow_cover=WINTER)["albedo_ground"] == pytest.approx(0.25)
    always = cell({ICE: 1}, **snowy, snow_cover=1)
    assert (always["albedo_ground"], raised(always)) == (0.17, {"albedo_snowbound"})


def test_bright_rain_forest_is_cloud():
    clouded = cell({RAIN_FOREST: 0.6, COOL_GRASS: 0.4}, **FLUXES, snow_cover=0)
    assert (clouded["albedo_ground"], raised(clouded)) == (0.12, {"albedo_clouded"})
    assert cell({RAIN_FOREST: 0.4, COOL_GRASS: 0.6}, **FLUXES)["albedo_ground"] == pytest.approx(
        0.25
    )
    clear = FLUXES | {"toa_albedo": 0.225}
    assert cell({RAIN_FOREST: 1}, **clear)["albedo_ground"] == pytest.approx(0.15)


def test_some_fluxes_without_the_rest_are_refused():
    with pytest.raises(RecipeError, match="also needs toa_up, surface_down, surface_up"):
        make_scheme("echam", facts(1e5, "toa_albedo", "toa_down"))


@pytest.mark.parametrize(
    ("given", "announced"),
    [
        ([], {"albedo", "sand", "clay", "soil_wetness"}),
        (["albedo"], set()),
        (FLUXES, {"snow_cover"}),
    ],
)
def test_only_fallbacks_in_use_are_announced(given, announced):
    assert (
        set(make_scheme("echam", facts(1e5, "elevation", "sea_mask", *given)).fallbacks())
        == announced
    )


@pytest.mark.parametrize("angle", [0, 30, -60, 89])
def test_the_shape_of_elongated_hills(angle):
    c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    axes = np.array([[c, -s], [s, c]])
    (xx, xy), (_, yy) = axes @ np.diag([0.2**2, 0.05**2]) @ axes.T
    result = cell({MAIN_TAIGA: 1}, relief={"slope_xx": xx, "slope_yy": yy, "slope_xy": xy})
    shape = [result[name].item() for name in ("slope", "anisotropy", "orientation")]
    assert shape == pytest.approx([0.2, 0.25, angle])
