"""Pixels of a cached source: by window, or sampled at the centres of another lattice."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from surfgrid.arrays import Array, Integers, Mask
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.kernels.climatology import NO_DATA
from surfgrid.schemes.means import Pixels
from surfgrid.store.cache import CachedSource
from surfgrid.store.shards import DamagedShardError, Index, ShardReader

Restore = Callable[[CachedSource, Index, DamagedShardError], None]
"""Puts a shard that has gone from the cache back, or raises."""


class SourceReader:
    """Reads a cached source for the span of one task."""

    def __init__(self, cached: CachedSource, restore: Restore, keep_chunks: bool = True) -> None:
        self.cached = cached
        self.lattice = cached.lattice
        mend = functools.partial(restore, cached)
        self.values = ShardReader(cached.values, mend, keep_chunks)
        self.filled = ShardReader(cached.filled, mend, keep_chunks=False)
        # With no mark for gaps, the chunks that were left out are real zeros.
        self._marks_gaps = cached.packing.nodata is not None or cached.packing.dtype == "float32"

    def read(self, window: Window) -> Array | None:
        """Packed values; None if none is valid."""
        packed = self.values.read(window)
        if packed is None and not self._marks_gaps:
            return np.zeros(window.shape, self.values.array.dtype)
        return packed

    def occupied(self, rows: Integers, cols: Integers) -> Mask:
        """Whether each of these blocks has a valid pixel."""
        return self.values.stores(rows, cols) if self._marks_gaps else np.ones(rows.size, bool)

    def read_around(self, window: Window) -> tuple[Array, Window]:
        """Packed values of a window that may overhang, wrapped if the source is periodic.

        Also the part of it that the source reaches.
        """
        array, whole, turn = self.values.array, self.lattice.whole, self.lattice.x.size
        values = np.full(window.shape, array.fill, array.dtype)
        for shift in (-turn, 0, turn) if self.lattice.is_periodic else (0,):
            moved = Window(window.rows, slice(window.cols.start + shift, window.cols.stop + shift))
            shared = moved.intersection(whole)
            self.values.read_into(shared, values[shared.within(moved)])
        reached = whole.grown(0, turn * self.lattice.is_periodic)
        return values, window.intersection(reached).within(window)

    def pixels(self, packed: Array) -> Pixels:
        cached = self.cached
        packed = packed.reshape(*packed.shape[:2], -1)
        return Pixels(packed, cached.scale, cached.source.offset, cached.packing.nodata)

    def read_pixels(self, window: Window) -> Pixels | None:
        packed = self.read(window)
        return None if packed is None else self.pixels(packed)

    def read_filled(self, window: Window) -> Pixels | None:
        """Of each valid pixel, whether gaps in its year were bridged. An undated map has none."""
        if not self.cached.is_climatology:
            plain = self.read_pixels(window)
            return plain and Pixels(0 * plain.values)
        state = self.filled.read(window)
        return None if state is None else Pixels(state, nodata=NO_DATA)

    def sample(
        self, lattice: Lattice, window: Window, where: Mask | None = None
    ) -> tuple[Array, Mask]:
        """The packed value under each centre of `window`, and whether the source reaches it.

        `where` names the centres that matter, which saves projecting the others.
        """
        array = self.values.array
        if lattice == self.lattice and (packed := self.read(window)) is not None:
            return packed, np.ones(window.shape, bool)
        found = np.full((*window.shape, *array.shape[2:]), array.fill, array.dtype)
        if lattice.frame == self.lattice.frame:
            rows, cols = self._indices(
                *self.lattice.position_in_frame(*lattice.frame_centres(window))
            )
            for across, r in _stretches(rows[:, 0], array.chunk_shape[0]):
                for along, c in _stretches(cols[0], array.chunk_shape[1]):
                    box = Window.of(r.min(), r.max() + 1, c.min(), c.max() + 1)
                    if (packed := self.read(box)) is not None:
                        found[across, along] = packed.take(c - c.min(), 1).take(r - r.min(), 0)
            reached = np.ones(window.shape, bool)
            reached[rows[:, 0] < 0] = reached[:, cols[0] < 0] = False
            return found, reached

        j, i = np.nonzero(np.ones(window.shape, bool) if where is None else where)
        x, y = lattice.x.centres(window.cols)[i], lattice.y_centres(window.rows)[j]
        with np.errstate(invalid="ignore"):
            rows, cols = self._indices(*self.lattice.position(*lattice.frame.to_lonlat(x, y)))
        reached = np.zeros(window.shape, bool)
        reached[j, i] = inside = (rows >= 0) & (cols >= 0)
        found[reached] = self.values.take(rows[inside], cols[inside])
        return found, reached

    def uniform_value(self, lattice: Lattice, window: Window) -> int | None:
        """The one valid code under all the centres of `window`, if that is quick to tell."""
        if lattice.frame != self.lattice.frame:
            return None
        rows, cols = self._indices(*self.lattice.position_in_frame(*lattice.frame_centres(window)))
        box = Window.of(rows.min(), rows.max() + 1, cols.min(), cols.max() + 1)
        if min(box.rows.start, box.cols.start) < 0 or box.size > window.size:
            return None
        codes = self.read(box)
        if codes is None or not codes.min() == codes.max() != self.cached.packing.nodata:
            return None
        return int(codes.flat[0])

    def _indices(self, row: Array, col: Array) -> tuple[Integers, Integers]:
        """The pixel under each position, or -1. A point on an edge goes north or east."""
        rows, cols = (
            np.where((at >= 0) & (at <= size), np.minimum(at + 1e-6, size - 1), -1).astype(np.int64)
            for at, size in zip((row, col), self.lattice.shape, strict=True)
        )
        return rows, cols


def sample_stack(
    readers: Sequence[SourceReader], lattice: Lattice, window: Window
) -> Pixels | None:
    """A continuous input at the centres of `window`: the first source wins where it has data."""
    merged = None
    for reader in readers:
        packed, reached = reader.sample(lattice, window)
        if not reached.any():
            continue
        pixels = reader.pixels(packed)
        if not reached.all() and pixels.nodata is None:
            pixels = Pixels(np.where(reached[..., None], pixels.values, np.float32(np.nan)))
        if merged is not None:
            pixels = Pixels(np.where(np.isnan(merged.values), pixels.values, merged.values))
        merged = pixels
    return merged


def _stretches(indices: Integers, chunk: int) -> Iterator[tuple[slice, Integers]]:
    """Consecutive indices that lie in one chunk, with their place among all."""
    chunks = indices // chunk
    bounds = [0, *(np.flatnonzero(np.diff(chunks)) + 1).tolist(), indices.size]
    for start, stop in itertools.pairwise(bounds):
        if indices[start] >= 0:
            yield slice(start, stop), indices[start:stop]
