"""Mistakes end with status 2 and a short message that names the cause and the fix."""

import hashlib

import numpy as np
import pytest

from surfgrid.cli import main
from tests.synthetic import write_periods, write_tiff

BOUNDS = (0, 0, 4, 4)
RECIPE = """\
output = "out.zarr"
fields = ["lai"]
[grid]
type = "latlon"
west = 0
south = 0
east = 4
north = 4
resolution = 1
[inputs.land_cover]
path = "cover.tif"
legend = "rpn"
"""


@pytest.fixture
def run(tmp_path, capsys):
    write_tiff(tmp_path / "cover.tif", np.full((8, 8), 13, np.uint8), BOUNDS)
    write_tiff(tmp_path / "odd.tif", np.full((8, 8), 99, np.uint8), BOUNDS)
    write_tiff(tmp_path / "empty.tif", np.zeros((8, 8), np.uint8), BOUNDS, nodata=0)
    write_tiff(tmp_path / "deep.tif", np.full((8, 8), -4000, np.int16), BOUNDS)
    write_periods(tmp_path / "ndvi.nc", {"ndvi": np.full((36, 2, 2), 6500, np.int16)}, BOUNDS)

    def command(text, *flags):
        (tmp_path / "recipe.toml").write_text(text)
        status = main(["run", str(tmp_path / "recipe.toml"), "--workers", "0", *flags])
        return status, capsys.readouterr().err

    return command


def content(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in files}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (RECIPE.replace("cover.tif", "absent.tif"), ["absent.tif"]),
        (RECIPE.replace("legend", "legnd"), ["legnd", "did you mean 'legend'"]),
        (RECIPE.replace("fields", "feilds"), ["did you mean 'fields'"]),
        (RECIPE.replace('"lai"', '"lia"'), ["did you mean 'lai'"]),
        (RECIPE.replace("land_cover", "landcover"), ["did you mean 'land_cover'"]),
        (RECIPE + "[options]\ncoarsn = 2", ["did you mean 'coarsen'"]),
        ('scheme = "gme"\n' + RECIPE, ["did you mean 'gem'"]),
        (RECIPE.replace("cover.tif", r"C:\maps\cover.tif"), ["line 11", "single quotes"]),
        (RECIPE.replace('"rpn"', "rpn"), ["line 12", '"quotes"']),
        (RECIPE.replace('"rpn"', "“rpn”"), ["line 12", "curly quotes"]),
        (RECIPE.replace("legend ", "legend\u00a0"), ["line 12", "spaces"]),
        (RECIPE.replace("resolution = 1", "resolution = 0,5"), ["line 9", "like 0.5"]),
        (RECIPE.replace("out.zarr", "out.nc"), ["Zarr", "`surfgrid export`"]),
        (RECIPE + 'cache = "here"', ["'cache'", "above the first table"]),
        (RECIPE + '[inputs]\nelevation = "deep.tif"', ["[inputs.elevation]", "path = "]),
        (RECIPE + "use_quality = False", ["lower case"]),
        (RECIPE + "[inputs.land_cover]", ["[[inputs.NAME]]"]),
        (RECIPE.replace("cover.tif", "odd.tif"), ["odd.tif", "code 99", "`legend`"]),
        (RECIPE.replace("east = 4", "east = 8"), ["cover.tif", "50 %", "°E", "stack"]),
        (RECIPE.replace("cover.tif", "empty.tif"), ["100 %", "nodata_is_sea"]),
        (RECIPE + '[inputs.ndvi]\npath = "ndvi.nc"', ["ndvi.nc", "6500", "[-1, 1]", "`scale`"]),
        (RECIPE + '[inputs.elevation]\npath = "deep.tif"', ["deep.tif", "-4000", "clip_min"]),
        ('cache = "out.zarr/cache"\n' + RECIPE, ["`cache`", "inside"]),
    ],
)
def test_a_mistake_is_named_and_harms_no_stored_result(run, tmp_path, text, words):
    assert run(RECIPE)[0] == 0
    stored = content(tmp_path / "out.zarr")
    status, message = run(text, "--overwrite")
    assert status == 2
    assert [word for word in words if word not in message] == []
    assert len(message.splitlines()) <= 2
    assert content(tmp_path / "out.zarr") == stored


def test_another_recipes_output_needs_overwrite_which_keeps_the_users_own_files(run, tmp_path):
    other = RECIPE.replace("resolution = 1", "resolution = 2").replace('"lai"', '"veg"')
    run(RECIPE)
    (tmp_path / "out.zarr" / "notes.txt").write_text("mine")
    stored = content(tmp_path / "out.zarr")
    status, message = run(other)
    assert (status, "changed: grid" in message, "--overwrite" in message) == (2, True, True)
    assert run(RECIPE)[0] == 0
    assert content(tmp_path / "out.zarr") == stored

    assert run(other, "--overwrite")[0] == 0
    assert not (tmp_path / "out.zarr" / "lai").exists()
    assert (tmp_path / "out.zarr" / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("out.zarr", "a file"),
        ("out.zarr/thesis.tex", "years of work"),
        ("out.zarr/_work/thesis.tex", "years of work"),
        ("out.zarr/zarr.json", '{"zarr_format": 3, "node_type": "group"}'),
    ],
)
def test_overwrite_leaves_alone_what_surfgrid_did_not_make(run, tmp_path, name, text):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text(text)
    status, message = run(RECIPE, "--overwrite")
    assert status == 2
    assert "not a surfgrid result" in message
    assert (tmp_path / name).read_text() == text
