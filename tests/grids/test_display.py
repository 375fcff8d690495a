import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from surfgrid.grids.loading import load_grid

SVG = "{http://www.w3.org/2000/svg}"
BOX = {"type": "latlon", "west": 170, "south": 40, "east": 190, "north": 50, "resolution": 0.001}


def page(grid):
    return ElementTree.fromstring(grid._repr_html_())


def test_the_name_stays_text():
    name = "<script>alert('&')</script>"
    assert page(replace(load_grid("t21"), name=name)).find(".//td").text == name


@pytest.mark.parametrize(("name", "panels"), [("gdps-15km", 2), ("hrdps-2.5km", 1)])
def test_each_panel_has_an_outline(name, panels):
    assert len(page(load_grid(name)).findall(f".//{SVG}path[@stroke]")) == panels


def test_an_outline_across_the_date_line_does_not_cross_the_map():
    path = page(load_grid(BOX)).find(f".//{SVG}path[@stroke]").get("d")
    for stroke in path.split("M")[1:]:
        x = [float(number) for number in re.findall(r"([\d.]+) ", stroke)]
        assert min(x) >= 350 or max(x) <= 10


def test_a_small_grid_is_ringed():
    ring = page(load_grid(BOX | {"east": 170.2, "north": 40.2})).find(f".//{SVG}circle")
    assert (float(ring.get("cx")), float(ring.get("cy"))) == pytest.approx((350, 50), abs=0.2)
