"""The `gem` job on synthetic global inputs: against its floors, and as work and workers vary."""

import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from benchmarks import floors, synthetic
from benchmarks.measuring import Measured, Table, job_of, measure
from benchmarks.report import Figure
from surfgrid.pipeline.plan.shards import shards_needed
from surfgrid.pipeline.stages import operations_of
from surfgrid.store.shards import ShardReader

GDPS_ROWS = 683
MOST_WORKER_GB = 1.5
REPEATS = 3
"""The two sides of a ratio take turns, and the quickest of each counts: a machine's pace varies."""


def recipe_for(folder: Path, scale: float, grid: Table, **options: Any) -> Table:
    return {
        "output": str(folder / "result.zarr"),
        "cache": str(folder / f"cache-{scale:g}"),
        "grid": grid,
        "inputs": synthetic.generate(folder, scale),
        "options": options,
    }


def gdps(scale: float) -> Table:
    """The 15 km grid, or one with `scale` times its cells."""
    if scale == 1:
        return {"preset": "gdps-15km"}
    rows = round(GDPS_ROWS * scale**0.5)
    return {"type": "yinyang", "rotation": [57, 250, 56, 291], "nj": rows, "overlap": 2}


def quickest(runs: Iterable[Measured]) -> Measured:
    return min(runs, key=lambda run: run.seconds)


def memory(case: str, run: Measured) -> Figure:
    detail = f"driver {run.driver_bytes / 1e9:.2f} GB; {run}"
    return Figure.at_most(f"memory: {case}", run.worker_bytes / 1e9, MOST_WORKER_GB, detail, "GB")


def compile_kernels(folder: Path) -> None:
    measure(recipe_for(folder, 0.002, gdps(0.002)), workers=1)


def ingest(folder: Path, scale: float) -> Iterator[Figure]:
    compile_kernels(folder)
    recipe = recipe_for(folder, scale, gdps(scale))
    runs, parts = [], []
    for _ in range(REPEATS):
        shutil.rmtree(recipe["cache"], ignore_errors=True)
        runs.append(measure(recipe, ingest_only=True))
        parts.append(floors.ingest_floor(recipe, folder / "scratch"))
    run, (reading, writing) = quickest(runs), map(min, zip(*parts, strict=True))
    detail = f"{run.seconds:.1f} s; GDAL {reading:.1f} s, encoding {writing:.1f} s"
    yield Figure.at_most("ingest over its floor", run.seconds / (reading + writing), 1.5, detail)
    yield memory("ingest", run)


def job(folder: Path, scale: float) -> Iterator[Figure]:
    compile_kernels(folder)
    for coarsen in (4, 1):
        recipe = recipe_for(folder, scale, gdps(scale), coarsen=coarsen)
        measure(recipe, ingest_only=True)
        runs, readings, writings = [], [], []
        for _ in range(REPEATS):
            readings.append(floors.decoding_floor(recipe))
            runs.append(measure(recipe))
            writings.append(floors.writing_floor(recipe, folder / "scratch"))
        run, reading, writing = quickest(runs), min(readings), min(writings)
        detail = f"{run}; decoding {reading:.1f} s, writing {writing:.1f} s"
        case = f"coarsen {coarsen}"
        yield Figure.at_most(
            f"job over its floor, {case}", run.seconds / (reading + writing), 2, detail
        )
        yield memory(case, run)


def amplification(folder: Path, scale: float) -> Iterator[Figure]:
    """Chunks decoded by the aggregate stage, over the chunks that are stored."""
    for coarsen in (4, 1):
        recipe = recipe_for(folder, scale, gdps(scale), coarsen=coarsen)
        measure(recipe, ingest_only=True)
        planned, decoded, stored = job_of(recipe), Counter[str](), Counter[str]()
        operations = operations_of(planned)
        for n, level in enumerate(planned.levels):
            for tile in level.store.tiling:
                decoded.update(operations["aggregate", n](tile)[1])
        shutil.rmtree(recipe["output"])
        for name in recipe["inputs"]:
            (source,) = planned.inputs.rasters[name]
            reader, (height, width) = ShardReader(source.values), source.block_shape
            for shard in shards_needed(source, planned.levels, planned.inputs):
                stored[name] += reader.chunks_in(shard) * height * width
        ratios = ", ".join(f"{name} {decoded[name] / stored[name]:.2f}" for name in stored)
        yield Figure(f"read amplification, coarsen {coarsen}", ratios)


def scaling(folder: Path, scale: float) -> Iterator[Figure]:
    compile_kernels(folder)

    def run(pixels: float, grid: Table, workers: int = 2) -> Measured:
        recipe = recipe_for(folder, scale * pixels, grid, coarsen=1)
        measure(recipe, ingest_only=True)
        return measure(recipe, workers)

    pairs = [[run(1, gdps(scale), workers) for workers in (1, 2)] for _ in range(REPEATS)]
    one, two = map(quickest, zip(*pairs, strict=True))
    yield Figure.at_least(
        "two workers against one", one.seconds / two.seconds, 1.8, f"{one}; {two}"
    )
    yield Figure(
        "two processes against one, for a loop alone", f"{floors.two_core_gain():.2f} times"
    )
    tenth = run(0.1, gdps(scale / 10))
    yield Figure.at_most("ten times the work", two.seconds / tenth.seconds, 11, f"{two}; {tenth}")
    yield memory("all pixels and cells", two)
    yield memory("a tenth of the pixels", run(0.1, gdps(scale)))
    yield memory("a tenth of the cells", run(1, gdps(scale / 10)))
    globe = {"west": -180, "south": -90, "east": 180, "north": 90}
    yield memory("10° cells", run(1, {"type": "latlon", **globe, "resolution": 10}))
    polar = {"rotation": [-90, 0, 0, 0], "ni": 500, "nj": 500, "lonr": 180, "latr": 0}
    yield memory("the South Pole", run(1, {"type": "rotated", **polar, "dx": 0.1, "dy": 0.1}))
