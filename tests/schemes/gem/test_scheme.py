"""Whole cells against hand calculations from the paper's formulas and tables."""

import numpy as np
import pytest

from surfgrid.schemes.means import InputFacts
from tests.schemes.synthetic import derive, facts, make_cells, make_scheme, raised

JANUARY, JULY = 1, 19  # indices of the periods at days 15.5 and 196.5

WORKED_CELL = {
    "veg_high": 0.42353,
    "veg_low": 0.28125,
    "lai": 2.88480,
    "lai_high": 4.06288,
    "lai_grid": 2.16360,
    "glacier_fraction": 0.05556,
    "albedo_ws": 0.15069,
    "albedo_bs": 0.14924,
    "albedo_ground_ws": 0.23500,
    "albedo_veg_ws": 0.11538,
    "albedo_veg_bs": 0.11332,
    "z0m_local": 0.88,
    "emissivity_veg": 0.97571,
    "emissivity_ground": 0.96333,
    "emissivity": 0.97206,
    "root_depth": 2.10714,
    "rs_min": 160.0,
    "z0m": 0.31828,
}


def cell(fractions, period=18, options=None, **means):
    scheme = make_scheme("gem", **(options or {}))
    result = derive(scheme, make_cells(scheme, fractions, **means))
    values = {
        field.name: result[field.name][period if field.dims else ..., 0].item()
        for field in scheme.fields_with(scheme.given)
        if field.name not in ("quality", "class_fraction")
    }
    return {**values, "flags": raised(result)}


def test_worked_cell():
    fractions = {1: 0.1, 2: 0.05, 4: 0.25, 7: 0.15, 13: 0.1, 15: 0.2, 21: 0.05, 24: 0.1}
    brdf = np.reshape([0.17, 0.08, 0.025], (3, 1, 1))
    result = cell(fractions, greenness=0.49, sand=50, clay=25, brdf=brdf)
    assert {name: result[name] for name in WORKED_CELL} == pytest.approx(WORKED_CELL, abs=5.1e-6)
    assert result["dominant_class"] == 4
    assert result["z0t_land"] == pytest.approx(0.176)
    assert result["flags"] == {
        "soil_wetness_default",
        "sea_ice_default",
        "drainage_density_default",
    }


def test_ice_takes_the_values_for_empty_sums():
    result = cell({2: 1})
    expected = {"veg": 0, "lai": 0, "lai_high": 0, "root_depth": 4, "rs_min": 500, "z0m": 0.001}
    expected |= {
        "z0m_local": 0.001,
        "albedo_ws": 0.7,
        "albedo_veg_ws": 0.7,
        "albedo_ground_bs": 0.7,
    }
    assert {name: result[name] for name in expected} == pytest.approx(expected)
    assert result["emissivity_veg"] == result["emissivity_ground"]
    assert "albedo_limited" not in result["flags"]


def test_a_town_has_leaves_but_no_cover():
    result = cell({21: 1}, greenness=1, albedo=0.2)
    expected = {"veg": 0, "lai": 2, "z0m": 1, "albedo_veg_ws": 0.137, "albedo_ground_ws": 0.2}
    assert {name: result[name] for name in expected} == pytest.approx(expected)


def test_a_sliver_of_land_keeps_its_own_mix():
    result = cell({1: 1, 2: 1e-18, 4: 3e-18}, greenness=0.3)
    assert (result["glacier_fraction"], result["veg"], result["lai"]) == pytest.approx(
        (0.25, 0.9, 5)
    )


def test_ties_go_to_the_lower_class():
    assert cell({7: 0.5, 15: 0.5 + 1e-15})["dominant_class"] == 7


def test_crop_cover_stops_at_nine_tenths():
    assert cell({20: 1}, greenness=1)["veg"] == pytest.approx(0.9)


def test_without_ndvi_the_monthly_tables_follow_the_hemisphere():
    # Day 196.5 is 181.25 days after mid-January: 0.9426 of the way from June to July.
    north = cell({15: 1}, JULY)
    assert (north["lai"], north["veg"]) == pytest.approx((2.94262, 0.77705), abs=1e-5)
    assert "ndvi_default" in north["flags"]
    # In the south day 15.5 counts as 198.5: 0.0082 of the way from July to August.
    south = cell({15: 1}, JANUARY, lat=-30)
    assert (south["lai"], south["veg"]) == pytest.approx((3.00410, 0.8), abs=1e-5)
    assert cell({15: 1}, JULY, lat=-30)["lai"] == pytest.approx(0.1)


def test_without_ndvi_irrigated_crops_stay_green():
    result = cell({15: 0.5, 20: 0.5}, JANUARY)
    assert (result["veg_crops"], result["veg_low"]) == pytest.approx((0.45, 0.45))


def test_the_albedo_input_serves_both_skies_where_there_is_no_brdf():
    result = cell({13: 1}, albedo=0.2)
    assert result["albedo_bs"] == result["albedo_ws"] == 0.2
    assert result["flags"] & {"brdf_default", "albedo_default"} == {"brdf_default"}
    assert cell({13: 1}, albedo=0.2, brdf=[[[0.3]], [[0]], [[0]]])["albedo_bs"] == 0.3


def test_without_observations_albedo_is_mixed_from_the_tables():
    soil = 43 / 62 * 0.295 + 19 / 62 * 0.115
    result = cell({13: 1})
    assert (result["albedo_veg_bs"], result["albedo_ground_bs"]) == pytest.approx((0.149, soil))
    assert "albedo_default" in result["flags"]
    assert cell({13: 0.8, 2: 0.2})["albedo_ws"] == pytest.approx(
        0.8 * (0.85 * 0.167 + 0.15 * soil) + 0.14
    )


@pytest.mark.parametrize(("iso", "geo", "albedo"), [(0.01, 0.3, 0), (1.8, 0, 1), (0.95, 0, 0.95)])
def test_odd_brdf_parameters_give_a_flagged_albedo_within_bounds(iso, geo, albedo):
    result = cell({4: 1}, brdf=[[[iso]], [[0]], [[geo]]])
    for name in ("albedo", "albedo_ground", "albedo_veg"):
        assert result[f"{name}_bs"] == result[f"{name}_ws"] == albedo
    assert "albedo_limited" in result["flags"]


@pytest.mark.parametrize(
    ("given", "expected", "flags"),
    [
        ({"sand": 0, "clay": 0}, (43, 19), {"sand_default", "clay_default"}),
        ({"sand": 0, "clay": 60}, (0, 60), set()),
        ({"sand": 95}, (95, 5), {"clay_default"}),
        ({"clay": 70}, (30, 70), {"sand_default"}),
        ({"sand": 75, "clay": 50}, (60, 40), {"soil_limited"}),
    ],
)
def test_soil_texture(given, expected, flags):
    result = cell({24: 1}, **given)
    assert (result["sand"], result["clay"]) == pytest.approx(expected)
    assert result["flags"] & {"sand_default", "clay_default", "soil_limited"} == flags


@pytest.mark.parametrize(
    ("wetness", "albedo", "emissivity"), [(-0.3, 0.35, 0.95), (1.2, 0.24, 0.98)]
)
def test_soil_wetness_is_held_between_dry_and_wet(wetness, albedo, emissivity):
    result = cell({13: 1}, sand=90, clay=0, soil_wetness=wetness)
    assert (result["albedo_ground_ws"], result["emissivity_ground"]) == pytest.approx(
        (albedo, emissivity)
    )


@pytest.mark.parametrize(
    ("average", "z0"), [("arithmetic", 0.76), ("log", 0.173205), ("drag", 0.485909)]
)
def test_ways_to_average_roughness(average, z0):
    result = cell({4: 0.5, 13: 0.5}, options={"z0_average": average})
    assert result["z0m_local"] == pytest.approx(z0, rel=1e-4)


@pytest.mark.parametrize(
    ("given", "words"), [((), "tables"), (("albedo",), "albedo input"), (("brdf",), None)]
)
def test_one_albedo_fallback_is_announced(given, words):
    fallbacks = make_scheme("gem", dict.fromkeys(given, InputFacts(500, ()))).fallbacks()
    assert "albedo" not in fallbacks
    assert words in fallbacks["brdf"] if words else "brdf" not in fallbacks


def test_one_cover_may_stand_for_all_high_vegetation():
    fractions = {5: 0.5, 7: 0.25, 13: 0.25}
    assert cell(fractions)["veg_high"] == pytest.approx(0.5 * 0.99 + 0.25 * 0.9)
    assert cell(fractions, options={"veg_high": 0.9})["veg_high"] == pytest.approx(0.75 * 0.9)


def test_high_vegetation_and_towns_have_roughness_lengths_of_their_own():
    result = cell({4: 0.3, 7: 0.1, 13: 0.5, 21: 0.1})
    assert (result["z0m_high"], result["z0t_town"]) == pytest.approx((0.75 * 1.5 + 0.25 * 2, 0.2))
    assert cell({13: 1})["z0m_high"] == 0.1


def test_the_soil_wetness_follows_the_moisture_between_wilting_and_saturation():
    # With 50 % sand and 25 % clay, plants wilt at 0.185671 and the soil is full at 0.440305.
    moisture = np.full((36, 1), 0.1)
    moisture[12:24], moisture[24:] = 0.185671 + 0.25 * 0.254634, 0.6
    soil = {"sand": 50, "clay": 25, "soil_moisture": moisture, "soil_wetness": 0.9}
    options = {"given": facts(1e3, "soil_moisture")}
    for period, index in ((0, 0), (12, 0.25), (30, 1)):
        result = cell({13: 1}, period, options, **soil)
        albedo = 2 / 3 * (0.35 - 0.11 * index) + 1 / 3 * (0.15 - 0.07 * index)
        ground = 2 / 3 * (0.95 + 0.03 * index) + 1 / 3 * (0.95 + 0.02 * index)
        names = ("soil_wetness", "albedo_ground_ws", "emissivity_ground_seasonal", "emissivity")
        expected = index, albedo, ground, 0.85 * 0.96 + 0.15 * ground
        assert [result[name] for name in names] == pytest.approx(expected, abs=1e-6)
    assert result["emissivity_ground"] == pytest.approx(0.95 + 0.08 / 3 * 1.25 / 3)
    assert not {"soil_wetness_default", "soil_moisture_default"} & result["flags"]


@pytest.mark.parametrize(
    ("given", "index", "flags"),
    [({"soil_wetness": 0.9}, 0.9, set()), ({}, 0.5, {"soil_wetness_default"})],
)
def test_where_the_moisture_is_missing_the_wetness_input_serves(given, index, flags):
    result = cell({13: 1}, options={"given": facts(1e3, "soil_moisture")}, **given)
    assert result["soil_wetness"] == index
    assert {it for it in result["flags"] if "soil" in it} == {"soil_moisture_default", *flags}
