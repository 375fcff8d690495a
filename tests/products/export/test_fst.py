import datetime

import numpy as np
import pytest

import surfgrid
from surfgrid.errors import RecipeError
from surfgrid.grids.io.librmn import standard_file
from surfgrid.products.export import fst
from surfgrid.products.export.formats import export_result
from surfgrid.products.export.fst_grid import describe_grid
from surfgrid.products.export.fst_process import Record, write_records
from surfgrid.products.export.fst_variables import Variable, listed_variables
from surfgrid.schemes import SCHEME_NAMES, scheme_named
from tests.grids.positions import grids_apart, metres_apart
from tests.products.export.records import read
from tests.products.exported import GRIDS, export, store, stored

pytest.importorskip("fstd2nc_deps")


def librmn_grids(rmn, unit):
    whole = rmn.ezqkdef(rmn.fstprm(rmn.fstinf(unit, nomvar="ME")["key"]) | {"iunit": unit})
    return rmn.ezget_subgridids(whole)


@pytest.mark.parametrize("grid", [name for name in GRIDS if name != "projected"])
def test_librmn_finds_the_cells_where_they_are(grid, tmp_path):
    out, truth = export(store(grid), tmp_path / "a.fst", "--date", "07-15"), stored(store(grid))
    lon, lat = (truth[name].values.reshape(-1, *truth.lat.shape[-2:]) for name in ("lon", "lat"))
    with standard_file(out) as (rmn, unit):
        for panel, x, y in zip(librmn_grids(rmn, unit), lon, lat, strict=True):
            theirs = rmn.gdll(panel)
            assert metres_apart((x, y), (theirs["lon"].T, theirs["lat"].T)) < 30
            found = rmn.gdxyfll(panel, *(np.float32(a).ravel() for a in (y, x % 360)))
            rows, cols = np.indices(x.shape).reshape(2, -1) + 1
            if grid == "gaussian":  # it closes, and librmn finds its column at 0° at 360°
                found["x"][found["x"] > 64.5] -= 64
            np.testing.assert_allclose([found["y"], found["x"]], [rows, cols], atol=1e-3)
    assert grids_apart(surfgrid.load_grid(out), surfgrid.load_grid(GRIDS[grid])) < 5
    elevation = read(out)["ME", 0, 0]
    assert elevation["grtyp"] == ("U" if grid == "yinyang" else "Z")
    np.testing.assert_array_equal(elevation["d"], truth.elevation.values.reshape(-1, truth.x.size))


def test_the_yinyang_descriptor_is_that_of_librmn(real_data):
    reference = real_data.parent / "reference" / "grids" / "roundtrip_U.fst"
    (theirs,) = (record for key, record in read(reference).items() if key[0] == "^>")
    (ours,), _ = describe_grid(surfgrid.load_grid(reference))
    np.testing.assert_allclose(ours.values.ravel(), theirs["d"].ravel(), atol=0.0126)
    assert (ours.keys["grtyp"], ours.keys["ig1"]) == (theirs["grtyp"], theirs["ig1"])


# Yang's angles are those that GEM's own yyg_yangrot gave, compiled with gfortran.
@pytest.mark.parametrize(
    ("yin", "yang"),
    [
        ((0, 180, 0, 270), (0, 0, 90, 0)),
        ((0, 90, 0, 180), (0, 270, 90, 270)),
        ((0, 45, 0, 135), (0, 225, 90, 225)),
        ((0, 270, 0, 180), (0, 90, -90, 90)),
        ((90, 90, 0, 45), (-90, 270, 0, 135)),
    ],
)
def test_yang_has_gems_angles_where_a_point_is_a_pole(yin, yang, tmp_path):
    grid = surfgrid.load_grid({"type": "yinyang", "rotation": yin, "nj": 5})
    descriptors, _ = describe_grid(grid)
    write_records(tmp_path / "a.fst", descriptors)
    written = surfgrid.load_grid(tmp_path / "a.fst")
    assert [panel.frame.gem_angles for panel in written.panels] == [yin, yang]
    assert grids_apart(written, grid) < 1


def test_the_stored_description_of_yang_is_as_released():
    grid = surfgrid.load_grid({"type": "yinyang", "rotation": [0, 90, 0, 180], "nj": 5})
    assert grid.panels[1].frame.gem_angles == (0, 270, 90, 0)


@pytest.mark.parametrize("preset", ["gdps-15km", "hrdps-2.5km", "rdps-10km"])
def test_operational_grids_fit(preset, tmp_path):
    grid = surfgrid.load_grid(preset)
    descriptors, keys = describe_grid(grid)
    synthetic = np.arange(grid.size, dtype=np.uint32).reshape(-1, grid.shape[-1]) * 1297
    write_records(tmp_path / "a.fst", [*descriptors, Record(keys | {"nomvar": "Q"}, synthetic)])
    assert synthetic.max() > 2**30
    np.testing.assert_array_equal(read(tmp_path / "a.fst")["Q", 0, 0]["d"], synthetic, strict=True)
    assert grids_apart(surfgrid.load_grid(tmp_path / "a.fst"), grid) < 5


def test_gems_rotation_is_recovered_from_a_cf_pole(tmp_path):
    grid = surfgrid.load_grid(export(store("rotated"), tmp_path / "a.nc"))
    assert not grid.panels[0].frame.gem_angles
    descriptors, _ = describe_grid(grid)
    write_records(tmp_path / "a.fst", descriptors)
    assert grids_apart(surfgrid.load_grid(tmp_path / "a.fst"), grid) < 1


def test_gem_gets_what_it_reads(tmp_path):
    path = store("latlon", "gem", None)
    records = read(export(path, tmp_path / "a.fst", "--date", "2024-07-26"))
    truth = stored(path)
    sea = truth.land_fraction.values == 0
    assert sea.any()
    for nomvar in ("ME", "MG", "GA", "Z0", "ZP", "LH", "Y7", "Y8", "Y9", "SSS", "ZVG2", "Z0LD"):
        assert records[nomvar, 0, 0]["dateo"] == 0
    for k in range(1, 27):
        expected = truth.class_fraction.sel(land_class=k)
        np.testing.assert_array_equal(records["VF", 1200 - k, 0]["d"], expected)
    for ip1 in range(1192, 1200):
        np.testing.assert_array_equal(records["J1", ip1, 0]["d"], truth.sand.fillna(0))
        np.testing.assert_array_equal(records["J2", ip1, 0]["d"], truth.clay.fillna(0))
    np.testing.assert_array_equal(records["DRND", 1200, 0]["d"], truth.drainage_density.fillna(0))
    np.testing.assert_allclose(np.exp(records["ZP", 0, 0]["d"]), truth.z0m, rtol=1e-6)
    for nomvar, water in {"AL": 0.08, "ALWS": 0.13, "RS": 500, "RG": 100, "D2": 1, "J4": 0}.items():
        assert (records[nomvar, 0, 0]["d"][sea] == np.float32(water)).all()
    assert records["EMIB", 0, 0]["date"] == (20240726, 12000000)
    # 26 July is the middle of period 21.
    np.testing.assert_array_equal(records["J4", 0, 0]["d"], truth.lai.sel(period=21).fillna(0))


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
def test_every_map_of_every_scheme_has_its_record(scheme, tmp_path):
    path = store("latlon", scheme, None)
    records, truth = read(export(path, tmp_path / "a.fst")), stored(path)
    assert all(np.isfinite(record["d"]).all() for record in records.values())
    by_level = {(name, r["level"], ip3): r["d"] for (name, _, ip3), r in records.items()}
    for field in scheme_named(scheme).fields:
        if field.name in ("sand", "clay", "drainage_density") or field.name not in truth:
            continue
        values = truth[field.name].fillna(field.water_value).values.astype(truth[field.name].dtype)
        for index in np.ndindex(values.shape[:-2]):
            at = {dim: int(truth[dim][i]) for dim, i in zip(field.dims, index, strict=True)}
            period = at.pop("period", 0) or at.pop("month", 0)
            level = (*at.values(), 3) if at else (0, 2)  # kind 3 is arbitrary; ip1 0 is 0 hPa
            # GEM's AL is the whole cell's, so the land's own albedo has another name.
            is_lands = scheme in ("gem", "gem-surf") and field.rpn_name == "AL"
            found = by_level["ALWS" if is_lands else field.rpn_name, level, period]
            np.testing.assert_array_equal(found, values[index], strict=True)


def test_many_high_levels_are_coded(tmp_path):
    descriptors, keys = describe_grid(surfgrid.load_grid(GRIDS["latlon"]))
    synthetic, levels = np.zeros((12, 16), np.float32), range(90, 300)
    records = [Record(keys | {"nomvar": "Q"}, synthetic, level) for level in levels]
    write_records(tmp_path / "a.fst", [*descriptors, *records])
    found = [it["level"] for key, it in read(tmp_path / "a.fst").items() if key[0] == "Q"]
    assert found == [(level, 3) for level in levels]


def test_periods_are_dated_at_their_middles(tmp_path):
    records = read(export(store(), tmp_path / "a.fst", "--fields", "lai"))
    assert records["J4", 0, 1]["date"] == (20010106, 0)
    assert records["J4", 0, 36]["date"] == (20011226, 12000000)


@pytest.mark.parametrize("year", [1850, 1979, 2300])
def test_distant_dates_are_kept(year, tmp_path):
    export_result(store(), tmp_path / "a.fst", date=datetime.date(year, 7, 15), fields="lai")
    with standard_file(tmp_path / "a.fst") as (rmn, unit):
        stamp = rmn.fstprm(rmn.fstinf(unit, nomvar="J4")["key"])["datev"]
        assert stamp == rmn.newdate(rmn.NEWDATE_PRINT2STAMP, year * 10000 + 715, 12000000)


@pytest.mark.parametrize(
    ("grid", "cause"), [("projected", "projections"), ("odd pole", "1/40°"), ("fine", "precision")]
)
def test_grids_that_librmn_would_misplace_are_refused(grid, cause, tmp_path):
    with pytest.raises(RecipeError, match=rf"a\.fst .*{cause}.*\.nc"):
        export_result(store(grid), tmp_path / "a.fst")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("limit", "fix"), [("MOST_CELLS", r"\.nc"), ("MOST_BYTES", "--date")])
def test_what_exceeds_a_limit_is_refused(limit, fix, tmp_path, monkeypatch):
    monkeypatch.setattr(fst, limit, 16 * 12 - 1)
    with pytest.raises(RecipeError, match=fix):
        export_result(store(), tmp_path / "a.fst")


def test_names_that_collide_are_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(listed_variables(), "lai", [Variable("ME")])
    with pytest.raises(RecipeError, match="no RPN name of its own"):
        export_result(store(), tmp_path / "a.fst")
