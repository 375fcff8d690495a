"""Our side of a run of SPS, checked without SPS itself."""

import datetime
import importlib
import re
from pathlib import Path

import numpy as np
import pytest

import surfgrid
from tests import synthetic
from tests.grids.positions import grids_apart
from tests.products.export.records import read
from tests.products.exported import DATA, export

pytest.importorskip("fstd2nc_deps")

ROOT = Path(__file__).parents[3]
START = datetime.datetime(2024, 7, 10)
GRIDS = {
    "gem": {"type": "yinyang", "rotation": [57, 250, 56, 291], "nj": 9, "overlap": 2, "halo": 1},
    "gem-surf": synthetic.rotated([40.7, 286, 40.7, 300], 6, 0.1),
}
# From sfc_businit.F90 and the input tables of SPS 6.2, with the number of levels.
READ_BY_SPS = {
    "gem": "MF ME MG GA VF:26 ZP AL LH Y7 Y8 Y9 J1:8 J2:8 ZVG2 DRND SLOP Z0VH Z0LD EMIB DEEP LACS",
    "gem-surf": "NATF BLDF PAVF BLDH WHOR Z0TW Z0RF Z0RD ALRF ALRD ALWL EMRF EMRD EMWL QHTR QETR "
    "QHIN QEIN HCRF:3 HCRD:3 HCWL:3 TCRF:3 TCRD:3 TCWL:3 DPRF:3 DPRD:3 DPWL:3",
}


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "sps")
    return importlib.import_module


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """From the bundled land cover and a synthetic depth of lakes."""
    folder, files = tmp_path_factory.mktemp("sps"), {}
    cover = {"path": str(DATA / "land_cover.tif"), "legend": "igbp"}
    depth = synthetic.write_tiff(folder / "depth.tif", np.full((18, 36), 12, np.float32))
    for scheme, options in (("gem", ()), ("gem-surf", ("--teb",))):
        recipe = synthetic.recipe(folder, GRIDS[scheme], cover, scheme, lake_depth=depth)
        surfgrid.run(recipe | {"scheme": scheme}, workers=0)
        out = folder / f"{scheme}.fst"
        files[scheme] = export(recipe["output"], out, "--date", "07-10", *options)
    return files


def levels_in(path):
    return {(key[0], round(record["level"][0])) for key, record in read(path).items()}


@pytest.mark.parametrize("scheme", GRIDS)
def test_an_export_has_every_record_that_sps_reads(scheme, exports):
    present = levels_in(exports[scheme])
    for word in f"{READ_BY_SPS['gem']} {READ_BY_SPS[scheme]}".split():
        nomvar, _, count = word.partition(":")
        assert {(nomvar, k) for k in (range(1, int(count) + 1) if count else [0])} <= present


@pytest.mark.parametrize(("scheme", "models"), [("gem", "svs lake"), ("gem-surf", "isba teb")])
def test_the_tables_ask_only_for_what_the_files_hold(scheme, models, example, exports, tmp_path):
    experiment = example("experiment").Experiment(exports[scheme], START, frozenset(models.split()))
    (tmp_path / "sps.dict").touch()
    example("launch").prepare(experiment, tmp_path / "sps.dict", tmp_path / "run")
    inputs = tmp_path / "run" / "input" / "cfg_0000"
    held = {
        "GEOP": levels_in(inputs / "GEOPHY" / "Gem_geophy.fst"),
        "CLIM": {(key[0], 0) for key, it in read(inputs / "CLIMATO").items() if it["ip2"] == 7},
        "ANAL": levels_in(inputs / "ANALYSIS"),
        "INREP": {
            (it.nomvar, 0) for it in example("standard_files").read_maps(*inputs.glob("IN*/*"))
        },
    }
    tables = "".join(path.read_text() for path in inputs.glob("*_input_table"))
    entries = [dict(re.findall(r"(\w+)=([^;]*);", line)) for line in tables.splitlines()]
    assert {entry["search"] for entry in entries} >= {"GEOP", "ANAL", "INREP"}
    for entry in entries:
        last = int(entry.get("levels", "0").partition(",")[2] or 0)
        assert (entry["in"], last) in held[entry["search"]]
    steps = {entry["in"]: entry["freq"] for entry in entries}
    assert (steps["VF"], steps["LAIH" if scheme == "gem" else "J4"]) == ("0", "1")
    bare = {key: value for key, value in GRIDS[scheme].items() if key != "halo"}
    assert grids_apart(surfgrid.load_grid(inputs / "sps.cfg"), surfgrid.load_grid(bare)) < 10


def run_stand_in(example, path, folder, status):
    """In SPS's place, a script that does no more than report a status and exit with 0."""
    script = folder / "stand-in"
    script.write_text(f'#!/bin/sh\necho _status={status} > "$TASK_OUTPUT/status_mod.dot"\n')
    script.chmod(0o755)
    words = [script, path, "--launcher", script, "--dictionary", script, "--folder", folder / "run"]
    return example("run_sps").main(list(map(str, words)))


@pytest.mark.parametrize(("status", "cause"), [("ABORT", "did not reach"), ("END", "wrote no")])
def test_an_exit_status_of_0_is_not_trusted(status, cause, example, exports, tmp_path, capsys):
    assert run_stand_in(example, exports["gem-surf"], tmp_path, status) == 2
    assert cause in capsys.readouterr().err


def test_missing_records_are_named_before_the_run(example, tmp_path, capsys):
    released = ROOT / "tests" / "releases" / "format1" / "result.zarr"
    old = export(released, tmp_path / "old.fst", "--date", "07-10")
    assert run_stand_in(example, old, tmp_path, "END") == 2
    assert "has no SLOP, Z0VH." in capsys.readouterr().err


def test_an_echo_that_differs_is_found(example, exports):
    experiment = example("experiment").Experiment(exports["gem-surf"], START, frozenset(["svs"]))
    (record,) = (record for record in experiment.records if record.nomvar == "AL")
    albedo = read(exports["gem-surf"])["AL", 0, 0]["d"]
    for shift, holds in ((0, True), (1e-5, False)):
        comparison = example("comparison").Comparison(experiment, {("AL", 3, 0): albedo + shift})
        assert comparison.echo(record).holds is holds


@pytest.mark.parametrize(
    ("day", "weights"),
    [
        ((7, 16, 12), {7: 1, 8: 0}),
        ((1, 1, 0), {12: 0.5, 1: 0.5}),
        ((12, 24, 6), {12: 0.75, 1: 0.25}),
    ],
)
def test_months_are_weighted_from_their_middles(day, weights, example):
    assert example("comparison").month_weights(datetime.datetime(2023, *day)) == weights
