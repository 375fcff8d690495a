import json
from math import radians, sin

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from tests.products.exported import GRIDS, box, store
from tests.products.stores import command, copy_of, edit, make


def differences(capsys, *words):
    status, out, _ = command(capsys, "diff", *words, "--json")
    assert status == 0
    return json.loads(out)


def test_one_changed_cell_by_hand(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    changed = copy_of(store(), tmp_path)
    edit(changed, "class_fraction", (1, 5, 7), -0.5)  # the cell has no glacier
    found = differences(capsys, store(), changed)["fields"]
    share = 2 / 32 * (sin(radians(48)) - sin(radians(46))) / (sin(radians(60)) - sin(radians(36)))
    assert [name for name in found if found[name]["differs"]] == ["class_fraction"]
    assert found["class_fraction"]["bias"] == pytest.approx(-0.5 * share / 26)
    assert found["class_fraction"]["changed_share"] == pytest.approx(share)
    assert found["class_fraction"]["rms"] == pytest.approx(0.5 * (share / 26) ** 0.5)
    assert found["class_fraction"]["largest"] == {
        **{"difference": -0.5, "a": 0, "b": -0.5, "at": {"land_class": 2}},
        **{"panel": None, "y": 5, "x": 7, "lat": 47, "lon": 3},
    }

    assert "y=5, x=7" in command(capsys, "diff", store(), changed)[1]
    with Image.open("diff.png") as image:
        darkest_blue = (np.array(image)[..., :3] == [0x05, 0x30, 0x61]).all(axis=-1)
    assert darkest_blue.sum() > 3000  # a cell is about 50 by 75 pixels


def test_the_panels_overlap_counts_once(tmp_path, capsys):
    """The cap north of 30°N is a quarter of the globe, and sin(lat) averages 3/4 over it."""
    grid = GRIDS["yinyang"] | {"nj": 47}
    a = make(tmp_path / "a.zarr", grid, fields=["elevation"])
    b = copy_of(a, tmp_path)
    edit(b, "elevation", ..., np.maximum(np.sin(np.radians(xr.open_zarr(a).lat.values)) - 0.5, 0))
    bias = differences(capsys, a, b)["fields"]["elevation"]["bias"]
    assert bias == pytest.approx((0.75 - 0.5) / 4, rel=2e-3)


def test_tiles_do_not_matter_and_absent_fields_are_named(tmp_path, capsys):
    keys = {"fields": ["lai", "clay"], "options": {"coarsen": 1}}
    other = make(tmp_path / "b.zarr", GRIDS["latlon"], tile=5, **keys)
    found = differences(capsys, store(), other, "-o", tmp_path / "map.png")
    assert found["fields"]["lai"]["rms"] == 0
    assert found["not_compared"]["clay"] == "only in B"
    assert (tmp_path / "map.png").exists()


def test_lost_land_and_changed_classes_are_counted_not_averaged(tmp_path, capsys):
    changed = copy_of(store(fields=None), tmp_path)
    edit(changed, "sand", (5, 7), np.nan)
    edit(changed, "dominant_class", ..., lambda numbers: numbers + 1)
    words = "--fields", "sand,dominant_class", "-o", tmp_path / "map.png"
    sand, classes = differences(capsys, store(fields=None), changed, *words)["fields"].values()
    assert (sand["differs"], sand["bias"], sand["values_only_in_a"]) == (True, 0, 1)
    assert (classes["bias"], classes["changed_share"]) == (None, pytest.approx(1))


def test_other_schemes_share_what_means_the_same(capsys):
    found = differences(capsys, store(fields=None), store(scheme="echam", fields=None))
    assert "elevation" in found["fields"]
    assert {"class_fraction", "lai", "quality"} <= set(found["not_compared"])


def test_other_grids_and_other_seasons_are_refused(tmp_path, capsys):
    shifted = make(tmp_path / "b.zarr", box(-11, 36, 21, 60, 2), fields=["elevation"])
    later = copy_of(store(), tmp_path)
    edit(later, "day_of_year", ..., lambda days: days + 2)
    for words, cause in [
        ([store("yinyang")], "different grids"),
        ([shifted], "different grids"),
        ([later], "different seasons"),
        ([later, "--fields", "sandy"], "did you mean 'sand'"),
    ]:
        status, _, error = command(capsys, "diff", store(), *words, "--json")
        assert status == 2
        assert cause in error
    assert list(differences(capsys, store(), later, "--fields", "sand")["fields"]) == ["sand"]
