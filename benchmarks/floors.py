"""What the input and output alone cost. Each floor is the seconds that its work takes in each of
the workers, summed and divided by their number: as if they were perfectly balanced."""

import multiprocessing
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import rasterio

from benchmarks.measuring import WORKERS, Table, job_of
from surfgrid.cluster.scheduler import WORKER_ENVIRONMENT
from surfgrid.pipeline.plan.shards import shards_needed
from surfgrid.storage import Location
from surfgrid.store.result import Result
from surfgrid.store.shards import ShardedArray, ShardReader


def _shared(work: Callable[..., float], *arguments: Any) -> float:
    with (
        mock.patch.dict("os.environ", WORKER_ENVIRONMENT),
        multiprocessing.get_context("spawn").Pool(WORKERS) as pool,
    ):
        return sum(pool.starmap(work, [(k, *arguments) for k in range(WORKERS)])) / WORKERS


def _writing(arrays: list[ShardedArray], scratch: Path) -> float:
    try:
        return _shared(_encode, arrays, scratch)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def decoding_floor(recipe: Table) -> float:
    """Read, verify and decompress each cached chunk once."""
    return _shared(_decode, recipe)


def _decode(worker: int, recipe: Table) -> float:
    plan = job_of(recipe)
    work = [
        (s, shard)
        for s in plan.inputs.sources
        for shard in shards_needed(s, plan.levels, plan.inputs)
    ][worker::WORKERS]
    start = time.perf_counter()
    for source, shard in work:
        reader = ShardReader(source.values, keep_chunks=False)
        for index, _ in source.shard_window(shard).blocks(source.block_shape):
            reader.chunk(index)
    return time.perf_counter() - start


def writing_floor(recipe: Table, scratch: Path) -> float:
    """Compress and write each chunk of a finished result."""
    result = Result.open(recipe["output"])
    return _writing([result.array(name) for name in (*result.fields, "lat", "lon")], scratch)


def _encode(worker: int, arrays: list[ShardedArray], scratch: Path) -> float:
    """Only the writing is timed. The values are read beforehand, a shard at a time."""
    seconds = 0.0
    work = [(n, it, shard) for n, it in enumerate(arrays) for shard in np.ndindex(it.shard_counts)]
    for number, array, shard in work[worker::WORKERS]:
        if not (array.location / array.shard_key(shard)).exists():
            continue
        reader, per_shard = ShardReader(array, keep_chunks=False), array.chunks_per_shard
        chunks = [
            (at, chunk)
            for at in np.ndindex(per_shard)
            if (chunk := reader.chunk(tuple(np.multiply(shard, per_shard) + at))) is not None
        ]
        copy = ShardedArray.from_metadata(Location.of(scratch / str(number)), array.metadata({}))
        start = time.perf_counter()
        copy.write_shard(shard, chunks)
        seconds += time.perf_counter() - start
    return seconds


def ingest_floor(recipe: Table, scratch: Path) -> tuple[float, float]:
    """Read every pixel of the files with GDAL; compress and write the chunks of the cache."""
    files = [
        file
        for keys in recipe["inputs"].values()
        for file in sorted(Path(keys["path"]).parent.glob(Path(keys["path"]).name))
    ]
    arrays = [source.values for source in job_of(recipe).inputs.sources]
    return _shared(_read_with_gdal, files), _writing(arrays, scratch)


def _read_with_gdal(worker: int, files: list[Path]) -> float:
    start = time.perf_counter()
    with rasterio.Env(GDAL_CACHEMAX=64):
        for path in files[worker::WORKERS]:
            with rasterio.open(path) as file:
                for top in range(0, file.height, 1024):
                    for left in range(0, file.width, 2048):
                        file.read(window=((top, top + 1024), (left, left + 2048)))
    return time.perf_counter() - start


def two_core_gain() -> float:
    """What this machine's second core adds to work that shares nothing: the ceiling for workers."""
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        gains = [2 * pool.map(_spin, [0])[0] / max(pool.map(_spin, [0, 1], 1)) for _ in range(3)]
    return float(np.median(gains))


def _spin(seed: int) -> float:
    values = np.random.default_rng(seed).random(100_000)
    start = time.perf_counter()
    for _ in range(5000):
        np.sort(values)
    return time.perf_counter() - start
