"""Score `gem`, with default options and real inputs, against other centres' fields.

    python scripts/compare_with_peers.py FOLDER_OF_REAL_TEST_DATA [FOLDER_FOR_PICTURES]

It prints the tables of docs/comparison.md. ECMWF's GRIB file needs cdo, and the RPN climatology
needs the extra `fst`.
"""

import argparse
import subprocess
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

import surfgrid
from surfgrid.grids.io.librmn import librmn
from surfgrid.products.check import check_store
from surfgrid.products.maps.overview import draw_overview
from surfgrid.store.result import Result

TREES = [4, 5, 6, 7, 8, 9, 25]
JULY, LATE_SEPTEMBER = 20, 27
SAHARA = 18, 30, -10, 30  # south, north, west, east
ANTARCTIC_PLATEAU = -85, -72, 30, 130
KAZAKH_STEPPE = 47, 52, 55, 75
HIMALAYA = 27.5, 29.5, 82, 92
CENTRAL_SIBERIA = 58, 66, 90, 120
LIMITED_AREAS = {
    "geogrid, Europe, 30 km": "wps_zaragoza/geo_em.d01.nc",
    "geogrid, Rondônia, 4 km": "wps_bieri2/geo_em.d01.nc",
    "geogrid, Zaragoza, 1.1 km": "wps_zaragoza/geo_em.d04.nc",
    "COSMO, Africa, 49 km": "cosmo_rotated/HSURF_regional_model_0.44deg.nc",
}
ECMWF, RPN = "ECMWF, T106", "RPN climatology, 1.875°"


@dataclass
class Pair:
    """One quantity on one grid. It is scored over the cells where both have a value."""

    ours: np.ndarray
    theirs: np.ndarray
    result: xr.Dataset

    def scores(self) -> dict[str, float]:
        """All are weighted by area."""
        both = np.isfinite(self.ours + self.theirs)
        ours, theirs, area = (
            each[both].astype(float)
            for each in (self.ours, self.theirs, self.result.cell_area.values)
        )
        mean, bias, square = np.average([theirs, ours - theirs, (ours - theirs) ** 2], 1, area)
        (first, shared), (_, second) = np.cov(ours, theirs, aweights=area)
        r = shared / np.sqrt(first * second) if ours.std() and theirs.std() else np.nan
        return {"mean": mean, "bias": bias, "rms": square**0.5, "r": r}


class Comparison:
    """Makes every run in `folder`, and holds what there is to score."""

    def __init__(self, data: Path, folder: Path) -> None:
        self.data, self.folder = data, folder
        self.pairs: dict[tuple[str, str], Pair] = {}
        self._add_ecmwf()
        self._add_rpn()
        for case, name in LIMITED_AREAS.items():
            self._add_limited_area(case, data / "peer" / name)
        fields = ["z0m", "class_fraction", "lake_fraction", "cell_area", "dominant_class"]
        fields += ["elevation", "lai", "veg", "albedo_ws"]
        self.main = self._run("gdps-15km", {"preset": "gdps-15km"}, fields=fields)

    def _run(self, name: str, grid: dict, **keys: list[str]) -> xr.Dataset:
        data = self.data
        soil = {"path": data / "soil/GLDASp4*.nc4", "dataset": "gldas-soil"}
        inputs = {
            "land_cover": {"path": data / "landcover/MCD12C1*.tif", "dataset": "mcd12c1"},
            "elevation": {"path": data / "dem/etopo5.nc", "dataset": "etopo"},
            "ndvi": {"path": data / "ndvi/modis_2016_16day/*.tif"},
            "sand": soil,
            "clay": soil,
        }
        recipe = {"output": self.folder / f"{name}.zarr", "grid": grid, "inputs": inputs, **keys}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* is mended: ")
            return surfgrid.run(recipe, workers=0, overwrite=True)

    def _add(self, case, quantity, result, ours, theirs, where=True) -> None:
        ours, theirs = (np.where(where, each, np.nan) for each in (ours, theirs))
        self.pairs[case, quantity] = Pair(ours, theirs, result)

    def _add_ecmwf(self) -> None:
        grib, converted = self.data / "peer/ifs/ICMGGh6mvINIT", self.folder / "ecmwf.nc"
        names = "-selname,lsm,sdor,sdfor,cvh,cvl,lai_hv,lai_lv,al"
        command = ["cdo", "-s", "--eccodes", "-f", "nc", "setgridtype,regular", names]
        subprocess.run([*command, grib, converted], check=True)
        theirs = xr.load_dataset(converted).squeeze().sortby("lat")
        ours = self._run("t106", {"preset": "t106"}).sel(period=LATE_SEPTEMBER)
        np.testing.assert_allclose(ours.lat[:, 0], theirs.lat, atol=1e-3)
        np.testing.assert_allclose(ours.lon[0] % 360, theirs.lon, atol=1e-3)
        land = (ours.land_fraction.values > 0.5) & (theirs.lsm.values > 0.5)
        ice_free = land & (ours.glacier_fraction.values < 0.01)
        leaves = theirs.cvh * theirs.lai_hv + theirs.cvl * theirs.lai_lv
        self._add(ECMWF, "land fraction", ours, ours.land_fraction, theirs.lsm)
        for quantity, a, b, where in (
            ("launching height / 2, `sdor` (m)", ours.launching_height / 2, theirs.sdor, land),
            ("small-scale relief, `sdfor` (m)", ours.small_scale_std, theirs.sdfor, land),
            ("high vegetation, `cvh`", ours.veg_high, theirs.cvh, ice_free),
            ("LAI, late September", ours.lai_grid, leaves, ice_free),
            ("fallback albedo, late September", ours.albedo_ws, theirs.al, ice_free),
        ):
            self._add(ECMWF, quantity, ours, a, b, where)

    def _add_rpn(self) -> None:
        with librmn() as rmn:
            unit = rmn.fstopenall(str(self.data / "gem/climato_std89.fstd"))
            log_z0, mask = (rmn.fstlir(unit, nomvar=name)["d"] for name in ("ZP", "MG"))
            rmn.fstcloseall(unit)
        # These run from pole to pole, north first, and repeat their first column.
        log_z0, mask = (each[:-1, -2:0:-1].T for each in (log_z0, mask))
        step = 1.875
        edges = {"west": -step / 2, "east": 360 - step / 2, "south": step / 2 - 90}
        grid = {"type": "latlon", **edges, "north": 90 - step / 2, "resolution": step}
        ours = self._run("rpn", grid, fields=["z0m", "cell_area"])
        land = (ours.land_fraction.values > 0.9) & (mask > 0.75)
        self._add(RPN, "log₁₀ z0m, ZP", ours, np.log10(ours.z0m), log_z0 / np.log(10), land)

    def _add_limited_area(self, case: str, path: Path) -> None:
        theirs = xr.load_dataset(path, decode_times=False).squeeze()
        ours = self._run(f"{path.parent.name}-{path.stem}", {"file": path})
        if "HSURF" in theirs:
            self._add(case, "elevation (m)", ours, ours.elevation, theirs.HSURF)
            return
        water = theirs.LANDUSEF[[theirs.ISWATER - 1, theirs.ISLAKE - 1]].sum("land_cat")
        self._add(case, "land fraction", ours, ours.land_fraction, 1 - water)
        self._add(case, "elevation (m)", ours, ours.elevation, theirs.HGT_M)
        if "Europe" in case:
            july, land = ours.sel(period=JULY), theirs.LANDMASK.values == 1
            self._add(case, "LAI, July", ours, july.lai_grid, theirs.LAI12M[6], land)
            self._add(case, "vegetation cover, July", ours, july.veg, theirs.GREENFRAC[6], land)

    def regional(self) -> dict[str, float]:
        """Medians over the land of the global 15 km grid, and other single figures."""
        main = self.main
        lat, lon, land = main.lat.values, main.lon.values, main.land_fraction.values
        z0m, trees = main.z0m.values, main.class_fraction.sel(land_class=TREES).values.sum(axis=0)
        albedo = main.albedo_ws.sel(period=LATE_SEPTEMBER).values

        def median(values: np.ndarray, box: tuple[float, ...]) -> float:
            south, north, west, east = box
            inside = (lat > south) & (lat < north) & ((lon - west) % 360 < east - west)
            return float(np.median(values[inside & (land > 0.9)]))

        alps = self.pairs["geogrid, Europe, 30 km", "elevation (m)"]
        in_alps = (abs(alps.result.lat.values - 46) < 2) & (abs(alps.result.lon.values - 10) < 5)
        lakes = main.lake_fraction.values * main.cell_area.values
        t106 = self.pairs[ECMWF, "land fraction"].result
        antarctica = (t106.land_fraction * t106.cell_area).where(t106.lat < -60).sum()
        return {
            "z0m, Sahara (m)": median(z0m, SAHARA),
            "z0m, East Antarctic plateau (m)": median(z0m, ANTARCTIC_PLATEAU),
            "z0m, Kazakh steppe (m)": median(z0m, KAZAKH_STEPPE),
            "z0m, Himalaya (m)": median(z0m, HIMALAYA),
            "highest Alpine cell at 30 km (m)": float(alps.ours[in_alps].max()),
            "tree cover, central Siberia": median(trees, CENTRAL_SIBERIA),
            "lakes south of 85°S (km²)": float(lakes[lat < -85].sum() / 1e6),
            "Antarctica (million km²)": float(antarctica / 1e12),
            "fallback albedo, Sahara": median(albedo, SAHARA),
        }

    def doubts(self) -> list[str]:
        """The kinds of doubt that `surfgrid check` has about the global 15 km result."""
        return [doubt.kind for doubt in check_store(self.folder / "gdps-15km.zarr").doubts]


REFERENCES = {
    "z0m, Sahara (m)": "0.028",
    "z0m, East Antarctic plateau (m)": "0.001",
    "z0m, Kazakh steppe (m)": "0.05",
    "z0m, Himalaya (m)": "over 1",
    "highest Alpine cell at 30 km (m)": "2532 (geogrid)",
    "tree cover, central Siberia": "0.90 (ESA CCI)",
    "lakes south of 85°S (km²)": "0",
    "Antarctica (million km²)": "13.87, with its ice shelves",
    "fallback albedo, Sahara": "0.40",
}


def _markdown(heading: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [heading, ["---"] * len(heading), *rows])


def regional_table(values: dict[str, float]) -> str:
    rows = [
        (name, f"{value:.{4 if value > 10 else 2}g}", REFERENCES[name])
        for name, value in values.items()
    ]
    return _markdown(("quantity", "surfgrid", "reference"), rows)


def score_table(pairs: dict[tuple[str, str], Pair]) -> str:
    rows = []
    for (case, quantity), pair in pairs.items():
        scores, digits = pair.scores(), 0 if quantity.endswith("(m)") else 2
        numbers = (f"{scores[name]:z.{digits}f}" for name in ("mean", "bias", "rms"))
        rows.append((case, quantity, *numbers, f"{scores['r']:.3f}".replace("nan", "–")))
    return _markdown(("against", "quantity", "their mean", "bias", "RMS difference", "r"), rows)


def draw(comparison: Comparison, folder: Path) -> None:
    from matplotlib.figure import Figure

    maps = (
        (RPN, "log₁₀ z0m, ZP", "viridis", -3, 1),
        (ECMWF, "launching height / 2, `sdor` (m)", "magma_r", 0, 600),
        (ECMWF, "small-scale relief, `sdfor` (m)", "magma_r", 0, 250),
        (ECMWF, "high vegetation, `cvh`", "YlGn", 0, 1),
        (ECMWF, "fallback albedo, late September", "cividis", 0.08, 0.42),
        ("geogrid, Europe, 30 km", "elevation (m)", "gist_earth", -600, 2600),
    )
    figure = Figure(figsize=(10, 15), layout="constrained")
    for axes, (case, quantity, colours, low, high) in zip(
        figure.subplots(len(maps), 2), maps, strict=True
    ):
        pair = comparison.pairs[case, quantity]
        titles = f"surfgrid: {quantity.split(',')[0]}", f"{case}: {quantity.split(', ')[-1]}"
        for ax, values, title in zip(axes, (pair.ours, pair.theirs), titles, strict=True):
            if "geogrid" not in case:  # put Greenwich in the middle
                values = np.roll(values, values.shape[1] // 2, axis=1)
            image = ax.imshow(values, colours, vmin=low, vmax=high, origin="lower")
            ax.set_anchor("C")
            ax.set(xticks=[], yticks=[], facecolor="#dce9f2")
            ax.set_title(title.replace("`", ""), fontsize=10)
        figure.colorbar(image, ax=axes, shrink=0.8, pad=0.01)
    figure.savefig(folder / "comparison.png", dpi=100)
    draw_overview(Result.open(comparison.folder / "gdps-15km.zarr"), folder / "overview.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("pictures", type=Path, nargs="?")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        comparison = Comparison(arguments.data.resolve(), Path(folder))
        print(regional_table(comparison.regional()), score_table(comparison.pairs), sep="\n\n")
        print("\nWarnings of `check`:", ", ".join(comparison.doubts()) or "none")
        if arguments.pictures:
            draw(comparison, arguments.pictures)


if __name__ == "__main__":
    main()
