"""Users' own parameter tables."""

import pytest

from surfgrid.errors import InputError
from surfgrid.schemes import SCHEME_NAMES, scheme_named
from surfgrid.schemes.tables import TableFormat
from tests.schemes.synthetic import awkward_cells, derive, facts, faults, make_cells, make_scheme

FORMATS = {
    (name, option): marker
    for name in SCHEME_NAMES
    for option, field in scheme_named(name).options_type.model_fields.items()
    for marker in field.metadata
    if isinstance(marker, TableFormat)
}


@pytest.fixture
def edited(tmp_path):
    """A scheme with a copy of one of its tables, in which `old` has become `new`."""

    def scheme(name, old, new, option="class_table"):
        text = FORMATS[name, option].path.read_text()
        assert text.count(old) == 1
        (tmp_path / "mine.csv").write_text(text.replace(old, new))
        return make_scheme(name, facts(1e5, "lai"), **{option: str(tmp_path / "mine.csv")})

    return scheme


@pytest.mark.parametrize(("name", "option"), FORMATS)
def test_a_spreadsheets_copy_beside_the_recipe_reads_the_same(name, option, tmp_path):
    bundled = FORMATS[name, option]
    heading, *rows = [line for line in bundled.path.read_text().splitlines() if line[0] != "#"]
    text = "\r\n".join([heading.upper(), *reversed(rows)]).replace(",", ";").replace("0.", "0,")
    (tmp_path / "mine.csv").write_text(text, encoding="utf-16")
    options_type = scheme_named(name).options_type
    options = options_type.model_validate({option: "mine.csv"}, context={"base": tmp_path})
    assert getattr(options, option).digest == bundled.bundled.digest


@pytest.mark.parametrize(
    ("name", "old", "new", "number", "field", "value"),
    [
        ("gem", "0.99,1.5,2,250", "0.99,2.5,2,250", 4, "z0m", 2.5),
        ("gem", "70,70,,0.001", "70,60,,0.0003", 2, "albedo_ws", 0.6),
        ("echam", ",,,0.8,0.91,0.91", ",,,0.7,0.91,0.91", 21, "forest_ratio", 0.7),
        ("leaf3", "0.8,20,1.5", "0.8,25,1.5", 4, "veg_height", 25),
        ("raupach", "0.85,4.83", "1.2,4.83", 13, "z0", 1.2),
    ],
)
def test_a_changed_value_is_used(edited, name, old, new, number, field, value):
    scheme = edited(name, old, new)
    assert derive(scheme, make_cells(scheme, {number: 1}))[field].max() == pytest.approx(value)
    assert faults(scheme, derive(scheme, awkward_cells(scheme))) == []
    assert scheme.options.class_table.digest != FORMATS[name, "class_table"].bundled.digest


def test_rougher_sea_ice_counts_by_its_share(edited):
    scheme = edited("gem", "70,70,,0.001", "70,70,,0.1")
    assert derive(scheme, make_cells(scheme, {1: 1}, sea_ice=0.5))["z0m"] == pytest.approx(0.01)


def test_simple_types_reach_the_land_types(edited):
    scheme = edited(
        "echam", "evergreen forest,0.13,1", "evergreen forest,0.1,3", "simple_type_table"
    )
    result = derive(scheme, make_cells(scheme, {21: 1}))
    assert (result["albedo_veg"].item(), result["z0_veg"].item()) == pytest.approx((0.1, 3))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "gem",
            "lai_max,",
            "laimax,",
            "heading: there is no column 'laimax': did you mean 'lai_max'",
        ),
        ("gem", "gamma_v,r_gl", "gamma_v,note", "the column 'r_gl' is missing"),
        ("gem", "\n22,tundra", "\n#22,tundra", "has no row for class 22"),
        ("gem", "\n22,tundra", "\n23,tundra", "line 28: class 23 comes twice"),
        ("gem", "\n22,tundra", "\n27,tundra", "line 27: this table has no class '27'"),
        (
            "gem",
            "9.6,10.6",
            "0.096,0.106",
            "line 9: albedo_bs of class 4 is 0.096. Give a value from 3",
        ),
        ("gem", "9.6,10.6", "9.6,60", "line 9: class 4: the albedo of vegetation is at most 50"),
        ("gem", "9.6,10.6", "9.6,", "line 9: albedo_ws is ''"),
        ("gem", "9.6,10.6", "9.6,nan", "line 9: albedo_ws is 'nan'"),
        ("gem", "tundra,0.5,0.1", "tundra,0.5,2.1", "line 27: class 22: lai_min is above lai_max"),
        ("gem", "rice,,", "rice,0.5,", "line 21: veg is not used for class 16"),
        ("echam", "Tundra,0,100", "Tundra,10,100", "class 53: f1 to f13 sum to 110"),
        ("echam", "Tundra,0,100", "Tundra,100,0", "class 53: it is all bare"),
        ("leaf3", "5.1,1,0.2", "5.1,1,1.2", "line 14: class 10: sai leaves no room"),
        ("leaf3", "5.1,1,0.2", "0.6,1,0.2", "line 14: class 10: sr_max must be at least"),
        ("raupach", "1.9,1.9,17", "1.9,3,17", "line 6: class 1: .* no root at lambda_max"),
    ],
)
def test_a_wrong_table_is_refused_with_its_row(edited, name, old, new, message):
    with pytest.raises(InputError, match=f"mine.csv.*{message}"):
        edited(name, old, new)
