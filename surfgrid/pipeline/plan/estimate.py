"""What a job will read, write and hold in memory, for `surfgrid plan`."""

import math
from typing import Any

import numpy as np

from surfgrid.pipeline.plan.plan import Job
from surfgrid.pipeline.plan.planner import coverage, values_per_cell, warnings_of
from surfgrid.pipeline.plan.shards import shards_needed
from surfgrid.pipeline.plan.warnings import describe_index
from surfgrid.store.cache import CachedSource
from surfgrid.store.output import state_of

_IDLE_WORKER_BYTES = 550 * 2**20
"""Its libraries, and the freed memory that it keeps for the next task."""
_FEATURE_BYTES = 400 * 2**20


def describe_plan(job: Job) -> dict[str, Any]:
    """In JSON's types. Byte counts are before compression, and as if all cells were land."""
    per_cell = 4 * values_per_cell(job.recipe, job.scheme)
    means = [4 * sum(level.channels.values()) for level in job.levels]
    largest_task = max(
        (per_cell + 2 * sum(means)) * math.prod(job.tile_shape),
        *(4 * size * math.prod(lv.tile_shape) for size, lv in zip(means, job.levels, strict=True)),
        *(source.ingest_bytes for source in job.sources),
        _FEATURE_BYTES * bool(job.indexes),
    )
    return {
        "scheme": job.scheme.name,
        "grid": {
            "name": job.grid.name,
            "shape": list(job.grid.shape),
            "cells": job.grid.size,
            "spacing_m": job.grid.spacing,
        },
        "output": str(job.recipe.output),
        "output_state": state_of(job),
        "cache": str(job.recipe.cache),
        "fields": [field.name for field in job.recipe.fields],
        "tile_shape": list(job.tile_shape),
        "tiles": len(job.tiling),
        "levels": [
            {
                "coarsen": level.level.coarsen,
                "tiles": len(level.tiling),
                "fill_radius_km": level.radius / 1000,
            }
            for level in job.levels
        ],
        "inputs": [_describe_source(job, source) for source in job.sources],
        "vectors": [describe_index(index) for index in job.indexes],
        "subdomains": [
            {"name": name, "source": source.label, "files": len(source.parts)}
            for name, stack in job.subdomains.items()
            for source in stack
        ],
        "fallbacks": job.scheme.fallbacks(),
        "warnings": warnings_of(job),
        "output_bytes": (per_cell + 16) * job.grid.size,
        "work_bytes": sum(
            size * len(level.panels) * level.panels[0].lattice.whole.size
            for size, level in zip(means, job.levels, strict=True)
        ),
        "worker_memory_bytes": _IDLE_WORKER_BYTES + largest_task,
    }


def _describe_source(job: Job, cached: CachedSource) -> dict[str, Any]:
    needed, present = shards_needed(job, cached), cached.values.location.files()
    pixels = sum(cached.shard_window(shard).size for shard in needed)
    return {
        "name": cached.source.input.name,
        "source": cached.source.label,
        "shape": list(cached.lattice.shape),
        "pixel_m": cached.lattice.spacing,
        "dates": sum(len(slot.steps) for slot in cached.source.slots),
        "coverage": float(coverage(job.grid, (cached,))[0].mean()),
        "shards": len(needed),
        "shards_cached": sum(cached.values.shard_key(shard) in present for shard in needed),
        "bytes": pixels * cached.channels * np.dtype(cached.packing.dtype).itemsize,
    }
