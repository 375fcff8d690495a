"""The stages of a run. Each finds what an earlier run left done, and does the rest."""

import contextlib
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from surfgrid.arrays import Floats
from surfgrid.cluster.tasks import Executor, Task
from surfgrid.errors import InputError
from surfgrid.grids.grid import PANEL_NAMES
from surfgrid.observer import Observer
from surfgrid.pipeline.aggregate import histograms
from surfgrid.pipeline.aggregate.tile import aggregate_tile
from surfgrid.pipeline.derive import tile as derive
from surfgrid.pipeline.derive.fill import find_holes
from surfgrid.pipeline.ingest.changed_files import drop_changed, first_file, ingest_unchanged
from surfgrid.pipeline.ingest.features import build_index
from surfgrid.pipeline.ordering import in_groups, polar_first
from surfgrid.pipeline.plan.plan import STATUS, Job, Tile
from surfgrid.pipeline.plan.planner import place_name
from surfgrid.pipeline.plan.shards import shards_needed
from surfgrid.pipeline.plan.warnings import feature_counts, indexing_warnings
from surfgrid.schemes.scheme import Scheme
from surfgrid.storage import Location, concurrently, is_partial
from surfgrid.store import output
from surfgrid.store.cache import CachedSource
from surfgrid.store.layout import tiled_arrays
from surfgrid.store.records import read_record
from surfgrid.store.shards import Index

_ABANDONED_SECONDS = 3600


@dataclass
class Stages:
    job: Job
    execute: Executor
    observer: Observer

    def run_all(self) -> None:
        self.ingest()
        self.refuse_holes(self.aggregate())
        domain_sums = self.sum_over_domain()
        output.create_arrays(self.job)
        counts = self.derive(domain_sums)
        closing = {
            "cells": counts.pop("cells"),
            "land_cells": counts.pop("land_cells"),
            "flag_counts": {flag: counts[flag] for flag in self.job.scheme.quality_flags},
            "summary": feature_counts(self.job) | self.job.scheme.summary(domain_sums),
        }
        output.finish(self.job, closing)

    def index(self, read_later: tuple[Location, ...]) -> None:
        """Workers are vetted at the first tasks, so these also name what ingest will read."""
        if not (indexes := self.job.indexes):
            return
        tasks = []
        for n, index in enumerate(indexes):
            if not index.record.exists():
                reads = (index.source.layers[0].vector.file.location, *read_later)
                tasks.append(Task(f"index-{index.source.input.name}", (n,), _index, (n,), reads))
        for _ in self._run("index", len(indexes), tasks):
            pass
        for index in indexes:
            for warning in indexing_warnings(index, self.job.grid):
                self.observer.warn(warning)

    def ingest(self) -> None:
        job, tasks, total = self.job, [], 0
        lacking: dict[int, list[Index]] = {}
        for index, present in enumerate(concurrently(_open_cache, job.sources)):
            cached = job.sources[index]
            needed = shards_needed(job, cached)
            total += len(needed)
            lacking[index] = [s for s in needed if cached.values.shard_key(s) not in present]
            name, files = f"ingest-{cached.source.input.name}", first_file(cached)
            groups = in_groups(lacking[index], cached)
            tasks += [Task(name, (index, *g[0]), _ingest, (index, g), files) for g in groups]
        self.index(tuple(dict.fromkeys(file for task in tasks for file in task.reads)))
        self.observer.stage("ingest", total, total - sum(map(len, lacking.values())))
        for task, _ in self.execute(tasks):
            for _ in task.arguments[1]:
                self.observer.advance()
        drop_changed(job, lacking)

    def aggregate(self) -> list[Tile]:
        """Returns the first level's tiles that may lack land cover."""
        job, tasks = self.job, []
        for level, plan in enumerate(job.levels):
            records = [job.means_array(level, panel, STATUS) for panel in range(len(plan.panels))]
            present = concurrently(lambda array: array.location.files(), records)
            tasks += [
                self._task("aggregate", tile, aggregate_tile, level, place=(level,))
                for tile in polar_first(plan)
                if records[tile.panel].shard_key(tile[1:]) not in present[tile.panel]
            ]
        covered = set()
        total = sum(len(plan.tiling) for plan in job.levels)
        for task, (gaps, _) in self._run("aggregate", total, tasks):
            if not gaps:
                covered.add(task.arguments)
        return [tile for tile in job.levels[0].tiling if (0, tile) not in covered]

    def refuse_holes(self, suspects: list[Tile]) -> None:
        if not suspects:
            return
        tasks = [self._task("fill", tile, find_holes) for tile in suspects]
        holes = [found for _, found in self._run("fill", len(tasks), tasks) if found[0]]
        if holes:
            plan, (_, lon, lat) = self.job.levels[0], max(holes)
            share = sum(count for count, _, _ in holes) / sum(p.inner.size for p in plan.panels)
            raise InputError(
                f"{self.job.inputs['land_cover'][-1].source.label} does not cover the grid: "
                f"{100 * share:.3g} % of the cells have no class within {plan.radius / 1000:.4g} km"
                f", such as at {place_name(lon, lat)}. Set `nodata_is_sea = true` if its gaps are "
                "sea, stack another source below it, or raise the option `fill_radius`."
            )

    def sum_over_domain(self) -> dict[str, Floats]:
        totals: dict[str, Floats] = {}
        if self.job.scheme.histograms():
            tiles = histograms.histogram_tiling(self.job)
            tasks = [self._task("count", tile, histograms.count_tile) for tile in tiles]
            for _, part in self._run("count", len(tasks), tasks):
                derive.add_sums(totals, part)
        if type(self.job.scheme).sum_over_domain is not Scheme.sum_over_domain:
            tiles = derive.summed_tiling(self.job)
            tasks = [self._task("total", tile, derive.sum_over_tile) for tile in tiles]
            sums = {task.arguments: part for task, part in self._run("total", len(tasks), tasks)}
            for tile in sorted(sums):
                derive.add_sums(totals, sums[tile])
        return totals

    def derive(self, domain_sums: dict[str, Floats]) -> Counter[str]:
        job, counts = self.job, Counter[str]()
        records = job.work / "tiles"
        recorded = records.files()
        present = job.recipe.output.files(skip_empty=True) if recorded else set()
        arrays = tiled_arrays(job)
        written = [
            tile
            for tile in job.tiling
            if derive.record_name(tile) in recorded
            and all(
                f"{field}/{array.shard_key(derive.shard_of(job, array, tile))}" in present
                for field, array in arrays.items()
            )
        ]
        earlier = concurrently(read_record, [records / derive.record_name(t) for t in written])
        done = {tile: record for tile, record in zip(written, earlier, strict=True) if record}
        for record in done.values():
            counts.update(record)
        tasks = [
            self._task("derive", tile, derive.derive_tile, domain_sums)
            for tile in job.tiling
            if tile not in done
        ]
        for _, found in self._run("derive", len(job.tiling), tasks):
            counts.update(found)
        return counts

    def _task(
        self, stage: str, tile: Tile, function: Any, *first: Any, place: tuple[int, ...] = ()
    ) -> Task:
        name = f"{stage}-{PANEL_NAMES[tile.panel]}" if self.job.grid.is_yinyang else stage
        return Task(name, (*place, tile.row, tile.col), function, (*first, tile))

    def _run(self, stage: str, total: int, tasks: Sequence[Task]) -> Iterator[tuple[Task, Any]]:
        self.observer.stage(stage, total, total - len(tasks))
        for ended in self.execute(tasks):
            self.observer.advance()
            yield ended


def _open_cache(cached: CachedSource) -> set[str]:
    """The shards that are there. A half-written one is swept only when old: runs share caches."""
    present = cached.create()
    for name in filter(is_partial, present):
        path = Path(cached.values.location.url, name)
        with contextlib.suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                path.unlink()
    return present


def _index(job: Job, number: int) -> None:
    build_index(job.indexes[number])


def _ingest(job: Job, source: int, shards: list[Index]) -> None:
    for shard in shards:
        ingest_unchanged(job.sources[source], shard)
