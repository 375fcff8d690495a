"""Benchmarks of one input or one scheme."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import measure
from benchmarks.report import Figure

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
