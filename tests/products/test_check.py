import json
import shutil

import numpy as np
import pytest
import xarray as xr
import zarr

from surfgrid.products.check import check_store
from surfgrid.schemes import SCHEME_NAMES, scheme_named
from surfgrid.store.result import Result
from tests.products.exported import store
from tests.products.stores import command, copy_of, edit, edit_attrs

# Cells of 2° from 12°W, 36°N, in tiles of 7.
FRANCE, ATLANTIC = (5, 7), (5, 0)


@pytest.fixture
def copy(tmp_path):
    return copy_of(store(fields=None, tile=7), tmp_path)


def failures(path):
    return {check.statement: check for check in check_store(path).failed}


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
def test_a_fresh_result_passes_every_range_and_identity(scheme, capsys):
    status, out, _ = command(capsys, "check", store(scheme=scheme, fields=None), "--json")
    verdict, declared = json.loads(out), scheme_named(scheme)
    kinds = [check["kind"] for check in verdict["checks"]]
    assert (status, verdict["ok"], verdict["skipped"]) == (0, True, [])
    # These recipes have no optional input, and some identities hold only under other options.
    settings = Result.open(store(scheme=scheme, fields=None)).settings
    assert kinds.count("range") == sum(not field.needs_input for field in declared.fields)
    assert kinds.count("identity") == len(declared.identities_with(settings))


def test_identities_of_absent_fields_are_named_as_skipped():
    verdict = check_store(store("yinyang"))
    assert not verdict.failed
    assert "veg = veg_low + veg_high" in verdict.skipped
    assert "the class fractions sum to 1" not in verdict.skipped


def test_the_worst_value_out_of_range_is_named(copy, capsys):
    edit(copy, "albedo_veg_ws", (0, 1, 3), 1.5)
    edit(copy, "albedo_veg_ws", (19, *FRANCE), 7)
    edit(copy, "albedo_veg_ws", (3, 7, 12), -2)
    status, out, error = command(capsys, "check", copy)
    assert status == 1
    assert "albedo_veg_ws lies in [0, 1]" in out
    assert "3 values fail; the worst is 7 at y=5, x=7 (lat 47.0000, lon 3.0000)" in out
    assert "period 20 (15 Jul)" in out
    assert "fails 2 of" in error


def test_an_identity_names_its_panel_and_season(tmp_path, capsys):
    path = copy_of(store("yinyang", fields=("veg", "veg_low", "veg_high")), tmp_path)
    data = xr.open_zarr(path)
    y, x = np.argwhere(data.veg[1, 1].values > 0.5)[-1].tolist()
    edit(path, "veg", (1, 1, y, x), lambda value: value - 0.25)
    status, out, _ = command(capsys, "check", path, "--json")
    (check,) = (check for check in json.loads(out)["checks"] if not check["ok"])
    assert (status, check["statement"], check["failures"]) == (1, "veg = veg_low + veg_high", 1)
    assert check["worst"] == {
        "panel": "yang",
        "y": y,
        "x": x,
        "lat": pytest.approx(data.lat.values[1, y, x], abs=1e-5),
        "lon": pytest.approx((data.lon.values[1, y, x] + 180) % 360 - 180, abs=1e-5),
        "at": {"period": 2},
        "value": pytest.approx(-0.25, abs=1e-6),
    }


@pytest.mark.parametrize(
    ("name", "cell", "value", "statement"),
    [
        ("clay", FRANCE, np.nan, "clay is NaN exactly where there is no land"),
        ("root_depth", (0, 0), 1, "root_depth is NaN exactly where there is no land"),
        ("elevation", ATLANTIC, np.nan, "elevation has no NaN"),
        ("elevation", FRANCE, np.inf, "elevation lies in [-500, 9000]"),
        ("lat", FRANCE, 47.001, "lat and lon are within 1 m"),
        ("lon", FRANCE, np.nan, "lat and lon are within 1 m"),
    ],
)
def test_each_kind_of_check_can_fail(copy, capsys, name, cell, value, statement):
    edit(copy, name, cell, value)
    status, out, _ = command(capsys, "check", copy, "--json")
    (check,) = (check for check in json.loads(out)["checks"] if not check["ok"])
    assert status == 1
    assert check["statement"].startswith(statement)
    assert (check["worst"]["y"], check["worst"]["x"]) == cell


def test_a_bit_that_is_no_flag_is_out_of_range(tmp_path):
    path = copy_of(store(scheme="leaf3", fields=None), tmp_path)  # gem uses all 32 bits
    edit(path, "quality", FRANCE, lambda q: q | np.uint32(2**31))
    (check,) = check_store(path).failed
    assert check.statement.startswith("quality lies in")
    assert check.failures == 1


def test_wiped_flags_are_noticed(copy):
    edit(copy, "quality", ..., 0)
    assert list(failures(copy)) == ["the flags are those that the run counted"]


def test_harmless_edits_pass(copy):
    edit(copy, "lai", ..., lambda values: values)
    edit(copy, "elevation", FRANCE, 1234)
    zarr.open_array(copy / "lai", mode="r+").attrs["comment"] = "seen"
    group = zarr.open_group(copy, mode="r+")
    group.create_array("mine", shape=(3,), dtype="f4")
    group.create_group("notes")
    with pytest.warns(UserWarning, match="onsolidated"):
        zarr.consolidate_metadata(copy)
    assert failures(copy) == {}


def test_damage_is_named_and_the_rest_is_still_checked(copy):
    (copy / "lai/c/0/1/1").unlink()
    for key in ("sand/c/0/1", "period/c/0"):
        content = bytearray((copy / key).read_bytes())
        content[20] ^= 1
        (copy / key).write_bytes(content)
    (copy / "z0m/c/0/0").write_bytes(b"")
    edit(copy, "elevation", FRANCE, 9999)
    found = failures(copy)
    assert found.pop("no file is missing").faults == ["lai/c/0/1/1 is missing"]
    assert found.pop("every chunk passes its checksum").faults == [
        "period/c/0 is corrupt: its checksum fails",
        "z0m/c/0/0 is cut short",
        "sand/c/0/1 is corrupt: its checksum fails",
    ]
    assert list(found) == ["elevation lies in [-500, 9000]"]


@pytest.mark.filterwarnings("ignore:Consolidated")
@pytest.mark.parametrize("consolidate", [False, True])
@pytest.mark.parametrize("change", ["deleted", "replaced", "resized"])
@pytest.mark.parametrize("name", ["sand", "quality"])
def test_an_array_of_another_layout_is_not_misread(copy, capsys, name, change, consolidate):
    if change == "deleted":
        shutil.rmtree(copy / name)
    elif change == "resized":
        zarr.open_array(copy / name, mode="r+").resize((12, 15))
    else:
        zarr.create_array(copy / name, data=np.ones((12, 16), "f4"), overwrite=True)
    if consolidate:
        zarr.consolidate_metadata(copy)
    status, out, _ = command(capsys, "check", copy)
    assert status == 1
    assert f"the array {name} " in out
    status, _, error = command(capsys, "explain", copy, "--lat", 47, "--lon", 3)
    assert status == 1
    assert "is damaged" in error


def test_an_unfinished_store_fails_with_json_too(copy, capsys):
    edit_attrs(copy, complete=False)
    status, out, error = command(capsys, "check", copy, "--json")
    assert (status, json.loads(out)["ok"]) == (1, False)
    assert "unfinished" in error


def test_no_store_and_a_newer_format_are_refused(copy, capsys):
    edit_attrs(copy, surfgrid_format=2)
    for path, cause in [(copy, "Upgrade"), (copy / "no", "not exist"), (copy.parent, "is not a")]:
        for words in (["check"], ["plot"], ["report"], ["diff", path]):
            status, _, error = command(capsys, *words, path)
            assert status == 2
            assert cause in error
