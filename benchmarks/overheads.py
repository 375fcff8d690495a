"""What a user waits for before and round the work: help, planning and start-up."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.report import Figure
from surfgrid.sources.sea_mask import BUNDLED_DATA

SMALL = {"type": "latlon", "west": 5, "south": 44, "east": 15, "north": 50, "resolution": 0.1}
CANADA = {
    "type": "projected",
    "crs": "EPSG:3978",
    **{"west": -2_400_000, "south": -800_000, "east": 3_100_000, "north": 3_564_000},
    "resolution": 200,
}


def command_seconds(*arguments: object, repeats: int = 3, **environment: str) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        ended = subprocess.run(
            [sys.executable, "-m", "surfgrid", *map(str, arguments)],
            capture_output=True,
            text=True,
            env=os.environ | environment,
        )
        times.append(time.perf_counter() - start)
        if ended.returncode or ended.stderr:
            raise SystemExit(f"surfgrid {arguments[0]} complained: {ended.stderr}")
    return min(times)


def write_recipe(path: Path, grid: dict[str, object]) -> Path:
    tables = {
        "grid": grid,
        "inputs.land_cover": {"path": str(BUNDLED_DATA / "land_cover.tif"), "legend": "igbp"},
        "inputs.elevation": {"path": str(BUNDLED_DATA / "elevation.tif")},
    }
    lines = [f'output = "{path.stem}.zarr"']
    for name, keys in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    path.write_text("\n".join(lines) + "\n")
    return path


def figures(folder: Path, scale: float) -> Iterator[Figure]:
    yield Figure("`surfgrid --help`", f"{command_seconds('--help'):.2f} s")
    canada = write_recipe(folder / "canada.toml", CANADA)
    yield Figure("`surfgrid plan`, 600 million cells", f"{command_seconds('plan', canada):.2f} s")
    small = "run", write_recipe(folder / "small.toml", SMALL), "--overwrite"
    alone = f"{command_seconds(*small, '--workers', 0):.2f} s with `--workers 0`"
    yield Figure.at_most("a warm run of 6000 cells", command_seconds(*small), 5, alone, "s")
    for name in ("demo", "kernels"):
        shutil.rmtree(folder / name, ignore_errors=True)
    cold = command_seconds(
        "demo", folder / "demo", repeats=1, NUMBA_CACHE_DIR=str(folder / "kernels")
    )
    yield Figure.at_most("`surfgrid demo`, compilation included", cold, 60, unit="s")
