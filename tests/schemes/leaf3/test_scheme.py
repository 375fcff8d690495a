import csv

import numpy as np
import pytest

from tests.schemes.synthetic import derive, facts, make_cells, make_scheme, raised

COLUMNS = {"sr": "simple_ratio", "fpar": "fpar", "lai_green": "lai_green", "tai": "tai"}
COLUMNS |= {"veg_frac": "veg_fraction", "albedo": "albedo_veg", "z0_m": "z0_veg"}


def cell(fractions, patches=4, **keys):
    scheme = make_scheme("leaf3", facts(1e3, "ndvi"), patches=patches)
    return derive(scheme, make_cells(scheme, fractions, **keys))


def test_reference_values(real_data):
    lines = (real_data.parent / "reference/tables/leaf3_reference.csv").read_text().splitlines()
    assert len(lines) == 11
    for row in csv.DictReader(lines):
        result = cell({int(row["class"]): 1}, class_ndvi=float(row["ndvi"]))
        for column, name in COLUMNS.items():
            assert result[name][6, 1, 0] == pytest.approx(float(row[column]), abs=5.1e-6), row


def test_short_grass():
    result = cell({8: 1}, class_ndvi=0.5)
    values = [result[name][0, 1, 0] for name in COLUMNS.values()]
    assert values == pytest.approx(
        [3, 0.45413, 0.60624, 3.28187, 0.60465, 0.38936, 0.03364], abs=6e-6
    )
    assert result["veg_height"][:, 0].tolist() == [0, 0.3, 0, 0, 0]


def test_dead_leaves_and_the_green_fraction():
    """RAMS's L_G, L_D and L_T for short grass at NDVI 0.5. Trees keep no dead leaves."""
    result = cell({8: 0.6, 6: 0.3, 3: 0.1}, class_ndvi=0.5)
    assert result["lai_dead"][0, :, 0] == pytest.approx([0, 1.67563, 0, 0, 0], abs=6e-6)
    assert result["green_fraction"][0, 1, 0] == pytest.approx(0.60624 / 3.28187, abs=6e-6)
    assert not result["green_fraction"][:, [0, 3, 4]].any()


def test_the_commonest_classes_fill_the_land_and_ties_go_to_the_lower():
    result = cell({0: 0.05, 1: 0.15, 15: 0.4, 6: 0.15, 4: 0.15, 19: 0.1}, patches=2)
    assert result["patch_class"].ravel().tolist() == [1, 15, 4]
    assert result["patch_fraction"].ravel() == pytest.approx([0.2, 0.8 * 40 / 55, 0.8 * 15 / 55])


def test_water_desert_and_spare_patches_have_no_vegetation():
    result = cell({0: 0.5, 3: 0.5}, class_ndvi=0.8, ndvi=0.8)
    assert result["patch_class"].ravel().tolist() == [0, 3, 0, 0, 0]
    assert result["ndvi"][0].ravel().tolist() == [0, 0.8, 0, 0, 0]
    assert not any(result[name].any() for name in COLUMNS.values())


def test_a_class_with_no_pixel_takes_the_cells_ndvi():
    own = np.full((21, 1, 1), np.nan)
    own[4] = 0.7
    result = cell({4: 0.9, 8: 0.1}, class_ndvi=own, ndvi=0.65)
    assert result["ndvi"][0, 1:3, 0].tolist() == [0.7, 0.65]
    assert raised(result) == {"ndvi_of_other_classes"}


@pytest.mark.parametrize(("lat", "january", "july"), [(50, 0.1, 5), (-40, 5, 0.1)])
def test_without_ndvi_a_forest_has_gems_leaf_area(lat, january, july):
    result = cell({6: 1}, lat=lat)
    assert result["lai_green"][[0, 6], 1, 0] == pytest.approx([january, july], abs=0.05)
    assert raised(result) == {"ndvi_default"}


def test_without_ndvi_desert_has_that_of_bare_ground():
    assert cell({3: 1})["ndvi"][:, 1, 0] == pytest.approx([0.081 / 2.081] * 12)
