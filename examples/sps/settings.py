"""SPS's settings, its two input tables and its list of outputs."""

from collections.abc import Mapping
from pathlib import Path

from experiment import HOURS, STEP_SECONDS, STEPS, Experiment, SurfaceRecord
from forcing import AIR_IP1

from surfgrid.georef.frames import Spherical
from surfgrid.grids.grid import Grid
from surfgrid.grids.lattice_panel import as_lattice

Keys = Mapping[str, str | float | bool | tuple[float, ...]]

_OUTCOMES = ("LA", "LO", "WT", "J8", "FC", "FV")
"""Latitude, longitude, the tiles' weights, surface temperature, and the two heat fluxes."""

_SURFACE: dict[str, Keys] = {
    "isba": {"schmsol": "ISBA", "isba_soil_emiss": "CLIMATO"},
    "svs": {
        "schmsol": "SVS",
        "dp_svs": (0.05, 0.1, 0.2, 0.4, 1.0, 2.0, 3.0),
        "khyd": 6,
        "read_emis": True,
        "read_z0vh": True,
    },
    "teb": {"schmurb": "TEB"},
    "lake": {"schmlake": "CSLM"},
}


def write_settings(experiment: Experiment, folder: Path) -> None:
    (folder / "sps.cfg").write_text(_configuration(experiment))
    (folder / "outcfg.out").write_text(_outputs(experiment))
    dynamics, physics = _input_tables(experiment)
    (folder / "dyn_input_table").write_text("".join(dynamics))
    (folder / "physics_input_table").write_text("".join(physics))


def halo_of(grid: Grid) -> int:
    """A yin-yang export's pilot points, which SPS's own grid does not have.

    Without them a panel reaches three times as far from its middle in x as in y.
    """
    if not grid.is_yinyang:
        return 0
    lattice = as_lattice(grid.panels[0], "SPS")
    x, y = lattice.x, lattice.y
    west, south = 180 - x.centres()[0], -y.centres()[0]
    return round(float(3 * south - west) / (3 * y.step - x.step))


def _grid_keys(grid: Grid) -> Keys:
    panel, halo = as_lattice(grid.panels[0], "SPS"), halo_of(grid)
    assert isinstance(panel.frame, Spherical)
    x, y = panel.x, panel.y
    names = ("Grd_xlat1", "Grd_xlon1", "Grd_xlat2", "Grd_xlon2")
    shared = {"Grd_ni": x.size - 2 * halo, "Grd_nj": y.size - 2 * halo}
    shared_keys: Keys = shared | dict(zip(names, panel.frame.gem_angles, strict=True))
    if grid.is_yinyang:
        overlap = round(-45 - float(y.centres()[halo]), 4)
        return {"Grd_typ_S": "GY", **shared_keys, "Grd_overlap": overlap}
    first = {"Grd_lonr": float(x.centres()[0]), "Grd_latr": float(y.centres()[0])}
    return {"Grd_typ_S": "LU", **shared_keys, "Grd_dx": x.step, "Grd_dy": y.step, **first}


def _configuration(experiment: Experiment) -> str:
    sections: dict[str, Keys] = {
        "grid_cfgs": _grid_keys(experiment.grid),
        "time_cfgs": {
            "Step_runstrt_S": f"{experiment.start:%Y%m%d.%H%M%S}",
            "Step_dt": float(STEP_SECONDS),
            "Step_total": STEPS,
        },
        "levels_cfgs": {"Lvl_typ_S": "HU", "Lvl_ptop_8": 1000.0},
        # With adapt_L, SPS would want the orography of the model that made the weather.
        "sps_cfgs": {
            "ip1a": AIR_IP1,
            "adapt_L": False,
            "read_hu_L": True,
            "zta": 40.0,
            "zua": 40.0,
        },
        "ptopo_cfgs": {"npx": 1, "npy": 1},
    }
    surface = {k: v for name in sorted(experiment.models) for k, v in _SURFACE[name].items()}
    if not experiment.own_vegetation:
        surface["use_photo"] = False  # SVS's photosynthesis has an LAI of its own, from VF
    namelists: dict[str, Keys] = {
        "physics_cfgs": {"fluvert": "SURFACE", "input_type": "GEM_4.8", "sgo_tdfilter": -1.0},
        "surface_cfgs": surface,
        "convection_cfgs": {},
    }
    return "".join(
        [
            "version=100\n",
            *(f"@{name}\n{_assignments(keys)}" for name, keys in sections.items()),
            "@\n",
            *(f"&{name}\n{_assignments(keys)}/\n" for name, keys in namelists.items()),
        ]
    )


def _assignments(keys: Keys) -> str:
    def fortran(value: str | float | bool | tuple[float, ...]) -> str:
        if isinstance(value, bool):
            return f".{value}.".lower()
        if isinstance(value, float):
            return f"{value:.10f}"
        return ", ".join(map(fortran, value)) if isinstance(value, tuple) else repr(value)

    return "".join(f"{name} = {fortran(value)}\n" for name, value in keys.items())


def _input_tables(experiment: Experiment) -> tuple[list[str], list[str]]:
    def entry(nomvar: str, count: int, /, **keys: str) -> str:
        keys = {"in": nomvar, "freq": "0", "interp": "near", "mandatory": "true"} | keys
        keys |= {"levels": f"1,{count}"} if count else {}
        return " ".join(f"{key}={value};" for key, value in keys.items()) + "\n"

    def weather(nomvar: str, **keys: str) -> str:
        return entry(nomvar, 0, **{"freq": "0,1", "search": "INREP", "timeint": "linear"} | keys)

    def surface(record: SurfaceRecord) -> str:
        monthly = {"search": "CLIM", "timeint": "linear"}
        keys = monthly if experiment.is_monthly(record) else {"search": "GEOP"}
        # Reading VF makes SPS compute the vegetation, so ours must come a step later.
        step = "1" if record.read == "vegetation" else "0"
        return entry(record.nomvar, record.levels, freq=step, **keys)

    dynamics = [surface(record) for record in experiment.records if record.nomvar == "MF"]
    dynamics += [weather("P0"), weather("UU", in2="VV", levels="-1")]
    dynamics += [weather(nomvar, levels="-1") for nomvar in ("TT", "HU")]
    physics = [surface(record) for record in experiment.records if record.nomvar != "MF"]
    physics += [weather("FB"), weather("FI"), weather("PR0", timeint="next")]
    for row in experiment.rows("initial_state.csv"):
        physics.append(entry(row["nomvar"], row.integer("levels"), search="ANAL"))
    return dynamics, physics


def _outputs(experiment: Experiment) -> str:
    """Unpacked values, at the start and at the end."""
    echoes = {record.echo for record in experiment.records} - {"", "MF"}
    echoes |= {"LST"} if "lake" in experiment.models else set()
    lines = [
        *("etk_S=SURFGRID;", "units_S=hour;", "nbits=32;", "datyp=5;", "closeopen=hours,1;"),
        *("grid=1,model;", "levels=1,model,all;", f"steps=1,hour,0.,{HOURS}.;"),
        "sortie_d(['MF'], grid, 1, levels, 1, steps, 1)",
    ]
    nomvars = sorted({*echoes, *_OUTCOMES})
    for first in range(0, len(nomvars), 8):  # SPS limits the number of lines, and their length
        lines.append(f"sortie_p({nomvars[first : first + 8]}, grid, 1, levels, 1, steps, 1)")
    return "\n".join(lines) + "\n"
