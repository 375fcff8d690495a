"""Benchmarks of one input or one scheme."""

import dataclasses
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import xarray as xr

import surfgrid
from benchmarks import synthetic
from benchmarks.measuring import least_time, measure
from benchmarks.report import Figure
from surfgrid.arrays import Floats
from surfgrid.observer import Observer
from surfgrid.pipeline.plan.planner import plan_job
from surfgrid.pipeline.run import connection, run_job
from surfgrid.recipe import load_recipe
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.common import derive_common
from surfgrid.schemes.means import Level, Mean
from surfgrid.schemes.raupach.scheme import Raupach
from surfgrid.schemes.scheme import Scheme

WORLDCOVER = "landcover/ESA_WorldCover_10m_2021_v200_N00E006_Map.tif"


def worldcover(folder: Path, scale: float) -> Iterator[Figure]:
    """A real tile of 36000 x 36000 pixels, from the file to the fields."""
    tile = Path(os.environ.get("SURFGRID_TEST_DATA", "")) / WORLDCOVER
    if not tile.exists():
        yield Figure("a WorldCover tile", "not measured: SURFGRID_TEST_DATA lacks it")
        return
    shutil.rmtree(folder / "cache-worldcover", ignore_errors=True)
    run = measure(
        {
            "output": str(folder / "result.zarr"),
            "cache": str(folder / "cache-worldcover"),
            "grid": {
                "type": "latlon",
                "west": 6,
                "south": 0,
                "east": 9,
                "north": 3,
                "resolution": 0.01,
            },
            "inputs": {"land_cover": {"path": str(tile.resolve()), "dataset": "worldcover"}},
            "options": {"coarsen": 1},
        }
    )
    yield Figure.at_most("memory: a WorldCover tile", run.worker_bytes / 1e9, 1, str(run), "GB")


class PlainMean(Raupach):
    """The same run, with the plain mean of the LAI as its one seasonal field."""

    fields = tuple(
        field
        for field in Raupach.fields
        if "period" not in field.dims or field.name == "canopy_area_index"
    )
    sum_over_domain, summary = Scheme.sum_over_domain, Scheme.summary

    def levels(self) -> tuple[Level, ...]:
        return (Level((Mean("lai", ("lai",), (len(self.days),)),)),)

    def derive(self, cells: Cells) -> Mapping[str, Floats]:
        return {**derive_common(cells), "canopy_area_index": cells.means["lai"]}


def raupach(folder: Path, scale: float) -> Iterator[Figure]:
    """Whole runs from the cache, on 12 synthetic maps of LAI."""
    side, top, left = 3600, 3600, 22800  # 30″ from 60°N 10°E
    lat, lon = 90 - (top + 0.5 + np.arange(side)) / 120, (left + 0.5 + np.arange(side)) / 120 - 180
    classes = synthetic.land_cover_window(top, left, (side, side), synthetic.FULL_WIDTH)
    classes = synthetic.speckled(classes, top, left, np.arange(1, 15, dtype=np.uint8))
    season = 30 - 20 * np.cos(np.arange(12) * np.pi / 6)[:, None, None]
    noise = np.random.default_rng(synthetic.SEED).integers(0, 20, (12, side, side), np.uint8)
    lai = np.where(classes == synthetic.WATER, 255, season.astype(np.uint8) + noise)
    place = {"lat": lat, "lon": lon}
    xr.DataArray(classes, place, name="igbp").to_netcdf(folder / "classes.nc")
    xr.DataArray(lai, {"month": np.arange(1, 13), **place}, name="lai").to_netcdf(folder / "lai.nc")

    keys = {"scale": 0.1, "nodata": 255}
    edges = {"west": 10, "south": 30, "east": 40, "north": 60}
    recipe = {
        "scheme": "raupach",
        "output": folder / "raupach.zarr",
        "grid": {"type": "latlon", **edges, "resolution": 0.125},
        "inputs": {
            "land_cover": {"path": folder / "classes.nc", "legend": "igbp"},
            "lai": {"path": folder / "lai.nc", **keys},
        },
    }
    loaded = load_recipe(recipe)

    def seconds(scheme: type[Raupach]) -> float:
        job = plan_job(dataclasses.replace(loaded, scheme=scheme, fields=scheme.fields))
        return least_time(lambda: run_job(job, connection(None, 0), Observer(), True), 4)[0]

    whole, plain = seconds(Raupach), seconds(PlainMean)
    bare, _ = least_time(lambda: surfgrid.regrid(folder / "lai.nc", recipe["grid"], **keys), 4)
    detail = f"{whole:.2f} s against {plain:.2f} s; `regrid` alone {bare:.2f} s"
    yield Figure.at_most("raupach over a plain mean", whole / plain, 3, detail)
