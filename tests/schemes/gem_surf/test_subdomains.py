import numpy as np
import pyproj
import pytest
import xarray as xr
from typer.testing import CliRunner

from surfgrid.cli import app
from surfgrid.errors import InputError, SurfgridWarning
from tests import synthetic, towns

ROTATED = synthetic.rotated([46, 287, 46, 17], 6, 0.002)


def write_subdomain(path, x, y, step=200, **fields):
    """Two cells by two, from this corner."""
    coords = {name: start + step * np.array([0.5, 1.5]) for name, start in (("x", x), ("y", y))}
    variables = {
        name: (
            ("level", "y", "x")[-2 - np.ndim(v) :],
            np.multiply.outer(v, np.ones((2, 2))),
        )
        for name, v in fields.items()
    }
    variables["crs"] = ((), 0, pyproj.CRS(towns.CRS).to_cf())
    xr.Dataset(variables, coords | {"level": [1197, 1198, 1199]}).to_netcdf(path)
    return str(path)


def command(*words):
    ran = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert ran.exit_code == 0, ran.output
    return ran.output


def test_several_subdomains_of_which_the_first_wins(tmp_path):
    first = {"BLDF": 0.4, "PAVF": 0.2, "BLDH": 12, "WHOR": 1.1, "ZORF": 0.3, "DPRD": [3, 2, 1]}
    files = [
        write_subdomain(tmp_path / "a.nc", 0, 0, **first),
        write_subdomain(tmp_path / "b.nc", 200, 200, BLDF=0.1, PAVF=0.1, BLDH=50, Z0TW=2.5),
    ]
    result = towns.run(tmp_path, urbanx={"path": files}, tile=3)
    assert np.diag(result.building_fraction) == pytest.approx([0.4, 0.4, 0.1, 0])
    assert np.diag(result.building_height) == pytest.approx([12, 12, 30, 7])
    assert np.diag(result.class_fraction.sel(land_class=13)) == pytest.approx([0.4, 0.4, 0.8, 1])
    assert np.diag(result.z0_roof) == pytest.approx([0.3, 0.3, 0.15, 0.15])
    assert result.thickness_road[:, 0, 0].values == pytest.approx([1, 2, 3])
    assert [result.wall_to_plan_ratio[0, 0], result.z0_town[2, 2]] == pytest.approx([1.1, 2.5])
    assert synthetic.flagged(result, "urban_limited").sum() == 3
    assert (result.z0m > 0.02).all()


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ((50, -20), r"a\.nc.*offset by 0.25 cells in x and -0.1 in y \(53.85 m\)"),
        ((0, 0, 250), "differ in size"),
    ],
)
def test_a_subdomain_off_the_grids_points_is_refused(tmp_path, place, message):
    file = write_subdomain(tmp_path / "a.nc", *place, BLDF=0.4, PAVF=0.2)
    with pytest.raises(InputError, match=message):
        towns.run(tmp_path, urbanx=file)


def test_wrong_subdomains_are_named(tmp_path):
    with pytest.raises(InputError, match="no field PAVF"):
        towns.run(tmp_path, urbanx=write_subdomain(tmp_path / "a.nc", 0, 0, BLDF=0.4))
    with pytest.raises(InputError, match="BLDF holds 40"):
        towns.run(tmp_path, urbanx=write_subdomain(tmp_path / "b.nc", 0, 0, BLDF=40, PAVF=20))
    with pytest.warns(SurfgridWarning, match=r"nothing in c\.nc"):
        towns.run(tmp_path, urbanx=write_subdomain(tmp_path / "c.nc", 4000, 0, BLDF=0, PAVF=0))


@pytest.mark.parametrize("suffix", ["fst", "nc"])
def test_an_export_serves_as_a_subdomain(tmp_path, suffix):
    pytest.importorskip("fstd2nc_deps")
    made = towns.run(tmp_path, on=ROTATED, **towns.random_town(tmp_path)[1])
    command("export", tmp_path / "out.zarr", tmp_path / f"town.{suffix}", "--date", "07-15")
    again = towns.run(tmp_path, 4, "again", on=ROTATED, urbanx=str(tmp_path / f"town.{suffix}"))
    is_town = (made.natural_fraction < 0.99).values
    assert is_town.sum() > 5
    for name in ("building_fraction", "z0_town", "heat_capacity_wall", "class_fraction"):
        assert again[name].values[..., is_town] == pytest.approx(
            made[name].values[..., is_town], 1e-5
        )


def test_the_urban_fields_reach_the_export_check_and_explain(tmp_path):
    pytest.importorskip("fstd2nc_deps")
    from surfgrid.grids.io.librmn import standard_file

    made = towns.run(tmp_path, on=ROTATED, **towns.random_town(tmp_path)[1])
    store = tmp_path / "out.zarr"
    command("export", store, tmp_path / "out.fst", "--date", "07-15")
    single = (
        "NATF BLDF PAVF BLDH WHOR Z0TW Z0RF Z0RD ALRF ALRD ALWL EMRF EMRD EMWL QHTR QETR QHIN QEIN"
    )
    layered = [quantity + part for quantity in ("HC", "TC", "DP") for part in ("RF", "RD", "WL")]
    with standard_file(tmp_path / "out.fst") as (rmn, unit):
        levels = {
            name: tuple(sorted(rmn.fstprm(key)["ip1"] for key in rmn.fstinl(unit, nomvar=name)))
            for name in (*single.split(), *layered)
        }
        deepest = rmn.fstlir(unit, nomvar="HCRD", ip1=1197)["d"]
        roofs = rmn.fstlir(unit, nomvar="BLDF")["d"].T
    assert levels == dict.fromkeys(single.split(), (0,)) | dict.fromkeys(
        layered, (1197, 1198, 1199)
    )
    assert (deepest == 1.3e6).all()
    assert (roofs == made.building_fraction.values).all()

    assert "passes all" in command("check", store)
    story = command("explain", store, "--lat", 46.002, "--lon", -72.997)
    assert all(word in story for word in ("b.gpkg", "building_height", "thickness_wall"))
    assert "HCRF" in command("fields", "gem-surf")
