"""The aggregate stage: from cached pixels to the cell means of one tile."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from surfgrid.arrays import Array, Floats, Integers, Mask
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.grids.overlap.outlines import Tracer
from surfgrid.kernels.climatology import FILLED, NO_DATA
from surfgrid.kernels.copies import known_as_float32
from surfgrid.pipeline.aggregate.land_cover import LandCover
from surfgrid.pipeline.aggregate.land_relief import Box
from surfgrid.pipeline.aggregate.measures import measure_tile
from surfgrid.pipeline.aggregate.overlay import (
    NEGLIGIBLE,
    Layout,
    Stack,
    Sums,
    Trace,
    is_coarser,
    overlay,
)
from surfgrid.pipeline.aggregate.pixels import SourceReader, sample_stack
from surfgrid.pipeline.aggregate.reductions import ClassSums, MeanByClassSums, MeanSums
from surfgrid.pipeline.aggregate.relief import CHANNELS, ReliefSums, pixel_sizes, with_sea_at_zero
from surfgrid.pipeline.plan import plan as jobs
from surfgrid.pipeline.plan.plan import Job, Tile
from surfgrid.schemes.means import ClassPixels, Mean, Pixels
from surfgrid.store.shards import Index


def aggregate_tile(job: Job, level: int, tile: Tile) -> tuple[int, dict[str, int]]:
    """Store the tile's means. Returns its cells with no land cover, and pixels decoded by input."""
    plan = job.levels[level]
    lattice, window = plan.panels[tile.panel].lattice, plan.tiling.window(tile)
    inputs = TileInputs(job, plan.means)
    status = np.zeros((window.size, len(plan.channels)), np.uint8)

    def store(name: str, values: Floats, state: Integers) -> None:
        status[:, list(plan.channels).index(name)] = state
        array = job.means_array(level, tile.panel, name)
        known = (state != jobs.MISSING).reshape(window.shape)
        chunks = _known_chunks(values.reshape(*window.shape, -1), known, array.chunk_shape)
        array.write_shard((tile.row, tile.col), chunks)

    outlines = Tracer(lattice, window)
    ((covered, by_mix),) = overlay([inputs.class_stack()], lattice, window, outlines)
    fractions = inputs.land_cover.class_shares(by_mix)
    store(jobs.CLASSES, fractions, np.where(covered > 0, jobs.PRESENT, jobs.MISSING))

    classes, has_cover = job.scheme.classes, covered > 0
    sea = np.where(has_cover, fractions[:, classes.index(classes.sea)], 0.0)
    open_sea = sea > 1 - NEGLIGIBLE
    stacks = {f"mean_{mean.name}": inputs.mean_stack(mean) for mean in plan.means}
    seasonal = {mean.input for mean in plan.means if inputs.has_dates(mean.input)}
    stacks |= {f"filled_{name}": inputs.filled_stack(name) for name in sorted(seasonal)}
    if jobs.RELIEF in plan.channels:
        stacks[jobs.RELIEF] = inputs.relief_stack(~open_sea, plan.level.land_relief)
    results = dict(
        zip(stacks, overlay(list(stacks.values()), lattice, window, outlines), strict=True)
    )

    if jobs.RELIEF in results:
        covered, statistics = results[jobs.RELIEF]
        water = np.where(has_cover, fractions[:, ~classes.is_land].sum(axis=1), 0.0)
        relief = with_sea_at_zero(covered, statistics, sea, water)
        relief[open_sea] = 0
        # Flat as it is, the sea counts as resolved where the finest source would resolve land.
        sizes = [pixel_sizes(it.lattice, lattice, window) for it in job.inputs["elevation"]]
        relief[open_sea, CHANNELS.index("pixel_size")] = np.min(sizes, axis=0)[open_sea]
        store(jobs.RELIEF, relief, np.where(open_sea, jobs.OPEN_SEA, covered > 0))
    for mean in plan.means:
        covered, values = results[f"mean_{mean.name}"]
        state = np.where(covered > 0, jobs.PRESENT, jobs.MISSING)
        if mean.input in seasonal:
            dated, filled = results[f"filled_{mean.input}"]
            state[(dated > 0) & (filled[:, 0] > 0) & (covered > 0)] = jobs.FILLED_IN_TIME
        store(f"mean_{mean.name}", values, state)
    for measure in plan.measures:
        cover = functools.partial(inputs.cover_under, lattice)
        values = measure_tile(job, plan, tile.panel, window, measure, cover)
        store(f"measure_{measure.name}", values, np.full(window.size, jobs.PRESENT))
    record = job.means_array(level, tile.panel, jobs.STATUS)
    record.write_shard((tile.row, tile.col), record.chunks_of(status.reshape(*window.shape, -1)))
    return int(np.count_nonzero(status[:, 0] == jobs.MISSING)), inputs.pixels_decoded()


def _known_chunks(values: Floats, known: Mask, shape: Index) -> Iterator[tuple[Index, Array]]:
    """The chunks of `values` (y, x, channel) that have a `known` cell, with NaN in the others."""
    chunk, values = np.empty(shape, np.float32), np.ascontiguousarray(values, np.float64)
    for j, i in np.ndindex(-(-known.shape[0] // shape[0]), -(-known.shape[1] // shape[1])):
        if known_as_float32(values, known, j * shape[0], i * shape[1], chunk):
            yield (j, i), chunk


class TileInputs:
    """The job's inputs, opened for one task, as stacks to overlay."""

    def __init__(self, job: Job, means: tuple[Mean, ...]) -> None:
        # Only what is read beside another source, or with a halo, is ever read twice.
        revisited = {"elevation", "sea_mask", *(name for m in means for name in m.inputs[1:])}
        if any(mean.by_class for mean in means):
            revisited.add("land_cover")
        self.readers = {
            name: [SourceReader(source, name in revisited or len(stack) > 1) for source in stack]
            for name, stack in job.inputs.items()
        }
        self.land_cover = LandCover(
            job.scheme.classes, self.readers["land_cover"], self.readers.get("sea_mask", [])
        )
        self._window: Window | None = None
        self._blocks: dict[tuple[str, int | Lattice], Any] = {}

    def has_dates(self, name: str) -> bool:
        return any(reader.cached.is_climatology for reader in self.readers[name])

    def pixels_decoded(self) -> dict[str, int]:
        return {
            name: sum(r.values.chunks_decoded * math.prod(r.cached.block_shape) for r in readers)
            for name, readers in self.readers.items()
        }

    def _layout(self, name: str, rank: int, target: Lattice | None = None) -> Layout:
        """Continuous pixels that are larger than the `target`'s cells are interpolated."""
        reader = self.readers[name][rank]
        cached, source = reader.cached, reader.cached.source
        interpolate = (
            target is not None
            and source.input.kind == "continuous"
            and is_coarser(cached.lattice, target)
        )
        occupied = None if source.nodata_is_sea else reader.occupied
        return Layout(cached.lattice, cached.block_shape, interpolate, occupied)

    def class_stack(self) -> Stack:
        def sums(rank: int, lattice: Lattice, window: Window) -> Sums:
            def read(pixels: Window) -> Integers | None:
                found = self.land_cover.read(rank, pixels)
                return found.mix if found else None

            layout, cover = self._layout("land_cover", rank), self.land_cover
            return ClassSums(layout, window.size, read, cover.columns, cover.blends)

        return Stack(len(self.readers["land_cover"]), sums, sums)

    def cover_under(self, lattice: Lattice, trace: Trace, groups: int) -> Floats:
        """Class shares (group, class) under groups of rings; NaN where there is no land cover."""
        ((covered, by_mix),) = overlay(
            [self.class_stack()], lattice, Window.of(0, 1, 0, groups), trace
        )
        return np.where(covered[:, None] > 0, self.land_cover.class_shares(by_mix), np.nan)

    def relief_stack(self, wanted: Array, of_land: bool) -> Stack:
        readers = self.readers["elevation"]

        def sums(rank: int, lattice: Lattice, window: Window) -> Sums:
            gaps_are_sea = readers[rank].cached.source.nodata_is_sea and rank == len(readers) - 1
            layout = self._layout("elevation", rank, lattice)
            box = Box(layout.lattice, lattice.spacing) if of_land else None
            return ReliefSums(layout, readers[rank], gaps_are_sea, (lattice, window), box)

        return Stack(len(readers), sums, self._presence("elevation"), wanted)

    def filled_stack(self, name: str) -> Stack:
        """Above 0 in the cells that have a pixel whose gaps in time were bridged."""

        def read(rank: int, window: Window) -> Pixels | None:
            state = self._filled(name, rank, window)
            # Complete pixels matter only in hiding a lower source's.
            is_last = rank == len(self.readers[name]) - 1
            return None if state and is_last and FILLED not in state.packed else state

        def sums(rank: int, lattice: Lattice, window: Window) -> Sums:
            layout = self._layout(name, rank, lattice)
            return MeanSums(layout, window.size, 1, functools.partial(read, rank))

        return Stack(len(self.readers[name]), sums)

    def mean_stack(self, mean: Mean) -> Stack:
        name, channels = mean.inputs[0], math.prod(mean.shape)

        def sums(rank: int, lattice: Lattice, window: Window) -> Sums:
            layout = self._layout(name, rank, lattice)
            read = functools.partial(self._quantity, mean, rank)
            if not mean.by_class:
                return MeanSums(layout, window.size, channels, read)

            def read_with_mix(pixels: Window) -> tuple[Floats, Integers] | None:
                if (quantity := read(pixels)) is None:
                    return None
                return quantity.values, self._block("land_cover", layout.lattice, pixels).mix

            cover = self.land_cover
            shape = window.size, cover.plain_mixes, channels
            return MeanByClassSums(layout, shape, read_with_mix, cover.class_shares, cover.blends)

        return Stack(len(self.readers[name]), sums, self._presence(name))

    def _presence(self, name: str) -> Callable[[int, Lattice, Window], Sums]:
        if name == "land_cover":
            return self.class_stack().sums

        def sums(rank: int, lattice: Lattice, window: Window) -> Sums:
            read = functools.partial(self._filled, name, rank)
            return MeanSums(self._layout(name, rank), window.size, 1, read)

        return sums

    def _plain(self, name: str, rank: int, window: Window) -> Pixels | None:
        reader = self.readers[name][rank]
        packed = reader.read(window)
        return None if packed is None else reader.pixels(packed)

    def _filled(self, name: str, rank: int, window: Window) -> Pixels | None:
        reader = self.readers[name][rank]
        if not reader.cached.is_climatology:  # an undated map is complete wherever it is valid
            plain = self._plain(name, rank, window)
            return plain and Pixels(0 * plain.values)
        state = reader.filled.read(window)
        return None if state is None else Pixels(state, nodata=NO_DATA)

    def _quantity(self, mean: Mean, rank: int, window: Window) -> Pixels | None:
        """A mean's per-pixel quantity on a window of its first input."""
        first, *others = mean.inputs
        blocks = [self._block(first, rank, window)]
        if blocks[0] is None:
            return None
        blocks += [self._block(name, self.readers[first][rank].lattice, window) for name in others]
        if mean.per_pixel is not None:
            found = mean.per_pixel(*blocks)
            return found if isinstance(found, Pixels) else Pixels(found)
        return next((block for block in blocks if isinstance(block, Pixels)), None)

    def _block(self, name: str, of: int | Lattice, window: Window) -> Any:
        """Pixels of one source by its rank, or of the whole stack sampled on a lattice.

        Means take their turns at each window, so the latest window's blocks are kept.
        """
        if window != self._window:
            self._window, self._blocks = window, {}
        if (name, of) not in self._blocks:
            block: Pixels | ClassPixels | None
            if name == "land_cover":
                cover = self.land_cover
                block = cover.read(of, window) if isinstance(of, int) else cover.sample(of, window)
            elif isinstance(of, int):
                block = self._plain(name, of, window)
            else:
                block = sample_stack(self.readers.get(name, []), of, window)
            self._blocks[name, of] = block
        return self._blocks[name, of]
