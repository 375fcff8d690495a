"""The command: dates, fields, refusals, and what a failure leaves behind."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from surfgrid.cli import main
from surfgrid.store.result import Result
from tests.products.exported import export, store, stored


@pytest.fixture(params=["nc", "fst", "tif"])
def earlier(request, tmp_path):
    """An output path in a folder of older exports, which must come through unchanged."""
    if request.param == "fst":
        pytest.importorskip("fstd2nc_deps")
    folder = tmp_path / "out"
    folder.mkdir()
    names = {f"{stem}.{request.param}" for stem in ("a", "a_yin", "a_yang")}
    for name in names:
        (folder / name).write_text("old")
    yield folder / f"a.{request.param}"
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == dict.fromkeys(
        names, b"old"
    )


# The periods' middles are noon-based days: 1-10 January has 5.5, and 21-31 December has 360.
@pytest.mark.parametrize(
    ("date", "weights"),
    [
        ("07-26", {21: 1}),
        ("2023-04-12", {10: 0.35, 11: 0.65}),
        ("2024-04-12", {10: 0.35, 11: 0.65}),
        ("01-01", {36: 4.5 / 10.5, 1: 6 / 10.5}),
        ("12-31", {36: 5.5 / 10.5, 1: 5 / 10.5}),
        ("02-29", {6: 5 / 9, 7: 4 / 9}),
    ],
)
def test_dates_are_interpolated_round_the_year(date, weights, tmp_path):
    lai = stored(store()).lai
    with xr.open_dataset(export(store(), tmp_path / "a.nc", "--date", date)) as file:
        expected = sum(weight * lai.sel(period=period) for period, weight in weights.items())
        np.testing.assert_allclose(file.lai, expected, rtol=5e-7)


def test_a_date_keeps_the_patches(tmp_path):
    path = store("latlon", "leaf3", None)
    tai = stored(path).tai
    with xr.open_dataset(export(path, tmp_path / "a.nc", "--date", "01-01")) as file:
        expected = (15 * tai.sel(month=12) + 16 * tai.sel(month=1)) / 31
        np.testing.assert_allclose(file.tai, expected, rtol=5e-7)


@pytest.mark.filterwarnings("ignore::surfgrid.SurfgridWarning")
def test_a_date_far_from_any_period_is_warned_of(tmp_path, capsys):
    path = store("latlon", "raupach", None)
    export(path, tmp_path / "a.nc", "--date", "06-01")
    assert "gap" not in capsys.readouterr().out
    export(path, tmp_path / "a.nc", "--date", "01-01")
    assert "01-01 falls in a gap of 304 days" in capsys.readouterr().out


def test_fields_may_be_listed_and_repeated(tmp_path):
    out = export(store(), tmp_path / "new" / "a.NC", "--fields", "lai, z0m", "--fields", "sand,lai")
    with xr.open_dataset(out, decode_coords="all") as file:
        assert list(file.data_vars) == ["lai", "z0m", "sand"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["a.grib"], "unknown format"),
        (["s3://bucket/a.nc"], "local file"),
        (["folder.nc"], "is a folder"),
        (["a.nc", "--fields", "elevaton"], "did you mean 'elevation'"),
        (["a.nc", "--fields", "clay"], "has no field 'clay'"),
        (["a.nc", "--fields", ","], "names no field"),
        (["a.nc", "--date", "2023-02-29"], "YYYY-MM-DD or MM-DD"),
        (["a.nc", "--date", "15-07"], "month must be"),
        (["a.nc", "--date", "July"], "is no date"),
    ],
)
def test_wrong_arguments_are_refused(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("folder.nc").mkdir()
    assert main(["export", str(store()), *words]) == 2
    assert message in capsys.readouterr().err
    assert [file.name for file in tmp_path.iterdir()] == ["folder.nc"]


@pytest.mark.parametrize("fault", ["checksum", "lacks", "unfinished"])
def test_a_damaged_store_is_reported(fault, earlier, tmp_path, capsys):
    copy = shutil.copytree(store("yinyang"), tmp_path / "copy.zarr")
    shard = copy / "elevation/c/1/0/0"
    if fault == "checksum":
        shard.write_bytes(b"!" + shard.read_bytes()[1:])
    elif fault == "lacks":
        shard.unlink()
    else:
        root = json.loads((copy / "zarr.json").read_text())
        root["attributes"]["complete"] = False
        (copy / "zarr.json").write_text(json.dumps(root))
    assert main(["export", str(copy), str(earlier)]) == 1
    assert fault in capsys.readouterr().err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_the_second_panel_leaves_the_old_files(number, earlier, monkeypatch):
    path, read = store("yinyang"), Result.read

    def interrupted(self, name, panel, *rest):
        if (name, panel) == ("lai", 1):
            os.kill(os.getpid(), number)
        return read(self, name, panel, *rest)

    monkeypatch.setattr(Result, "read", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert main(["export", str(path), str(earlier)]) == 128 + number
    finally:
        signal.signal(signal.SIGINT, handler)


def test_a_failed_write_leaves_the_old_files(earlier):
    done = subprocess.run(
        [sys.executable, "-m", "surfgrid", "export", store("yinyang"), earlier],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert f"Error: Cannot write {earlier}" in done.stderr


@pytest.mark.parametrize("earlier", ["nc"], indirect=True)
@pytest.mark.parametrize("failing", range(4))
def test_a_failed_rename_is_undone(failing, earlier, monkeypatch):
    path, replace, calls = store("yinyang"), Path.replace, iter(range(99))

    def unreliable(self, target):
        if next(calls) == failing:
            raise PermissionError(13, "Permission denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", unreliable)
    assert main(["export", str(path), str(earlier)]) == 1
