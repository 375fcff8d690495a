"""`gem` with default options on real data, against other centres' fields and known values."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SCRIPT = runpy.run_path(ROOT / "scripts" / "compare_with_peers.py")
ECMWF, RPN, EUROPE = SCRIPT["ECMWF"], SCRIPT["RPN"], "geogrid, Europe, 30 km"

pytestmark = pytest.mark.xdist_group("comparison")


@pytest.fixture(scope="module")
def comparison(real_data, program, tmp_path_factory):
    program("cdo")
    pytest.importorskip("fstd2nc_deps")
    return SCRIPT["Comparison"](real_data, tmp_path_factory.mktemp("comparison"))


@pytest.fixture(scope="module")
def regional(comparison):
    return comparison.regional()


@pytest.mark.parametrize(
    ("quantity", "low", "high"),
    [
        ("z0m, Sahara (m)", 0.005, 0.1),
        ("z0m, East Antarctic plateau (m)", 0.0005, 0.01),
        ("z0m, Kazakh steppe (m)", 0.01, 0.15),
        ("z0m, Himalaya (m)", 1, 50),
        ("highest Alpine cell at 30 km (m)", 2200, 2700),
        ("tree cover, central Siberia", 0.55, 1),
        ("lakes south of 85°S (km²)", 0, 0),
    ],
)
def test_regions_look_like_the_earths(regional, quantity, low, high):
    assert low <= regional[quantity] <= high


@pytest.mark.parametrize(
    ("case", "quantity", "score", "low", "high"),
    [
        (RPN, "log₁₀ z0m, ZP", "bias", -0.35, 0.35),
        (RPN, "log₁₀ z0m, ZP", "r", 0.6, 1),
        (EUROPE, "elevation (m)", "rms", 0, 60),
        (EUROPE, "elevation (m)", "r", 0.98, 1),
        (EUROPE, "land fraction", "r", 0.98, 1),
        ("COSMO, Africa, 49 km", "elevation (m)", "r", 0.98, 1),
        (ECMWF, "land fraction", "r", 0.99, 1),
        (ECMWF, "launching height / 2, `sdor` (m)", "r", 0.88, 1),
        (ECMWF, "small-scale relief, `sdfor` (m)", "r", 0.84, 1),
    ],
)
def test_fields_agree_with_other_centres(comparison, case, quantity, score, low, high):
    assert low <= comparison.pairs[case, quantity].scores()[score] <= high


def test_check_says_that_antarctica_is_short_and_doubts_nothing_else(comparison, regional):
    assert regional["Antarctica (million km²)"] < 0.95 * 13.87
    assert comparison.doubts() == ["antarctica_without_shelves"]


def test_the_page_is_current(comparison, regional):
    page = (ROOT / "docs" / "comparison.md").read_text()
    assert SCRIPT["regional_table"](regional) in page
    assert SCRIPT["score_table"](comparison.pairs) in page
