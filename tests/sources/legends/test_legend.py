import numpy as np
import pytest

from surfgrid.errors import InputError
from surfgrid.georef.lattice import Window
from surfgrid.sources.legends.legend import legend_names, load_classes, load_legend
from surfgrid.sources.sea_mask import BUNDLED_DATA, default_sea_mask
from surfgrid.sources.source import LAND_COVER
from surfgrid.text import read_table
from tests.sources.writing import (
    opened,
    values,
    write_tiff,
)

RPN = load_classes("rpn")


def mix(legend, code):
    at = legend.codes.index(code)
    shares = dict(zip([*RPN.numbers, "water"], [*legend.shares[at], legend.water[at]], strict=True))
    return {name: pytest.approx(share) for name, share in shares.items() if share}


def own(tmp_path, text, encoding="utf-8"):
    (tmp_path / "own.csv").write_bytes(text.encode(encoding))
    return load_legend("own.csv", RPN, tmp_path)


@pytest.mark.parametrize("name", legend_names(RPN))
def test_shares_sum_to_one_or_none(name):
    legend = load_legend(name.upper(), RPN)
    assert set(np.round(legend.shares.sum(axis=1) + legend.water, 12)) <= {0, 1}


@pytest.mark.parametrize(
    ("name", "code", "expected"),
    [
        ("rpn", 26, {26: 1}),
        ("igbp", 0, {"water": 1}),
        ("igbp", 7, {11: 0.6, 24: 0.4}),
        ("igbp", 255, {}),
        ("igbp-noah", 21, {3: 1}),
        ("bats", 15, {1: 1}),
        ("corine", 24, {4: 1}),
        ("corine", 312, {4: 1}),
        ("corine", 41, {3: 1}),
        ("lcc2000", 81, {25: 0.5, 23: 0.5}),
    ],
)
def test_bundled_mappings(name, code, expected):
    assert mix(load_legend(name, RPN), code) == expected


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("bats", "bats"),
        ("cci", "cci_lc"),
        ("igbp", "igbp"),
        ("olson", "olson_oge"),
        ("usgs", "usgs24"),
        ("worldcover", "worldcover"),
    ],
)
def test_legends_have_all_published_codes(real_data, name, table):
    rows = read_table(real_data.parent / "reference" / "tables" / f"legend_{table}.csv", ["code"])
    published = {row.integer("code") for row in rows if "unused" not in row["name"]}
    assert published <= set(load_legend(name, RPN).codes)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("code,class,share\n10,4,0.25\n10,15,0.75\n210,water,\n", "utf-8"),
        (
            "My legend\r\n\r\nCode;Class;Share\r\n10;4;0,25\r\n;;\r\n10;15;0,75\r\n210;WATER;1\r\n",
            "utf-16",
        ),
        ("class\tcode\tshare\n4.0\t10\t25%\ncrops\t10\t75 %\nwater\t210\n", "utf-8-sig"),
    ],
)
def test_own_legend(tmp_path, text, encoding):
    legend = own(tmp_path, text, encoding)
    assert [mix(legend, code) for code in legend.codes] == [{4: 0.25, 15: 0.75}, {"water": 1}]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,27,1", "line 2: '27' is not one"),
        ("1,4,0.5\n1,5,0.4", "line 3: the shares of code 1 sum to 0.9"),
        ("1,4\n1,5", "sum to 2"),
        ("1,4,0.5\n1,4,0.5", "line 3: code 1 maps to class 4 twice"),
        ("1,4,50", "line 2: share is 50"),
        ("1,4,0.5\n1,none,0.5", "partly 'none'"),
        ("1.5,4,1", "whole number"),
    ],
)
def test_bad_legends(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        own(tmp_path, f"code,class,share\n{rows}\n")


def test_unknown_and_missing_legends(tmp_path):
    with pytest.raises(InputError, match="did you mean 'igbp'"):
        load_legend("igpb", RPN)
    with pytest.raises(InputError, match="Set `dataset`, or set `legend`"):
        opened(write_tiff(tmp_path / "a.tif"), LAND_COVER)


def at(source, lon, lat):
    row, col = map(int, source.raster.lattice.position(lon, lat))
    return values(source, window=Window.of(row, row + 1, col, col + 1)).item()


def test_the_sea_mask():
    mask = default_sea_mask()
    seas = [(19, 56), (5, 40), (36, 25), (31, 43), (51, 39), (-85, 60), (179.99, 0), (0, 89.9)]
    lakes = [(-87.5, 47.7), (-77.8, 43.6), (33, -1), (108, 53.3), (31.5, 60.8)]
    assert [at(mask, *point) for point in seas + lakes] == [1] * len(seas) + [0] * len(lakes)


def test_the_bundled_sample():
    elevation = opened(BUNDLED_DATA / "elevation.tif")
    assert at(elevation, -150, 0) == 0
    assert at(elevation, 27, 29.6) < -20  # the Qattara Depression
    assert at(elevation, 48, 46.9) < 0  # the Caspian lowland
    assert values(elevation).min() > -500
    assert at(opened(BUNDLED_DATA / "land_cover.tif", LAND_COVER, legend="igbp"), 0, -89.9) == 15
    assert sum(path.stat().st_size for path in BUNDLED_DATA.iterdir()) < 6e6


def test_a_spreadsheets_code_page_will_do_for_remarks(tmp_path):
    path = tmp_path / "légende.csv"
    path.write_bytes("code;class;share;libellé\r\n10;4;1;forêt\r\n".encode("cp1252"))
    assert load_legend(str(path), load_classes("rpn")).shares[0, 3] == 1
