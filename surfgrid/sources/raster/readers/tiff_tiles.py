"""A local, tiled GeoTIFF, read without decoding the same tile over and over.

Tiles with the same compressed bytes have the same pixels, so a uniform one, as at sea, is decoded
once for the whole file. A tile that a window's edge cuts is kept for the window beside it.
"""

import io
import itertools
from typing import Any

import numpy as np

from surfgrid.arrays import Array
from surfgrid.georef.lattice import Window

_LEAST_SIDE = 128
_LEAST_COMPRESSION = 40
_MOST_PATTERNS = 64
_KEPT_BYTES = 2 * 2**20


def has_large_tiles(dataset: Any) -> bool:
    is_compressed = dataset.driver == "GTiff" and dataset.compression is not None
    return bool(is_compressed and min(dataset.block_shapes[0]) >= _LEAST_SIDE)


class TileReader:
    def __init__(self, dataset: Any, path: str) -> None:
        self._dataset, self._file = dataset, io.FileIO(path)
        self._whole = Window.of(0, dataset.height, 0, dataset.width)
        self._shape: tuple[int, int] = dataset.block_shapes[0]
        self._dtype = np.dtype(dataset.dtypes[0])
        self._tile_bytes = self._shape[0] * self._shape[1] * self._dtype.itemsize
        self._patterns: dict[tuple[int, bytes], np.generic] = {}
        self._cut: dict[tuple[int, int, int], Array] = {}

    def read(self, band: int, window: Window) -> Array:
        """As rasterio reads it."""
        values, others = np.empty(window.shape, self._dtype), []
        for index, tile in window.blocks(self._shape):
            part = tile.intersection(window)
            if (value := self._only_value(band, index, tile)) is not None:
                values[part.within(window)].fill(value)
            elif (pixels := self._if_cut(band, index, tile, part)) is not None:
                values[part.within(window)] = pixels[part.within(tile)]
            else:
                others.append((index[0], part))
        # One call for each group of consecutive rows, which keep one distance from their rank.
        groups = {row: row - k for k, row in enumerate(dict.fromkeys(row for row, _ in others))}
        for _, group in itertools.groupby(others, lambda other: groups[other[0]]):
            rows, cols = zip(*(part for _, part in group), strict=True)
            west, east = min(span.start for span in cols), max(span.stop for span in cols)
            box = Window.of(rows[0].start, rows[-1].stop, west, east)
            self._dataset.read(band, window=_bounds(box), out=values[box.within(window)])
        return values

    def close(self) -> None:
        self._file.close()

    def _only_value(self, band: int, index: tuple[int, int], tile: Window) -> np.generic | None:
        def tag(name: str) -> int:
            item = f"BLOCK_{name}_{index[1]}_{index[0]}"
            return int(self._dataset.get_tag_item(item, "TIFF", bidx=band) or 0)

        if not 0 < (size := tag("SIZE")) < self._tile_bytes / _LEAST_COMPRESSION:
            return None
        self._file.seek(tag("OFFSET"))
        key = band, self._file.read(size)
        if key not in self._patterns and tile.intersection(self._whole) == tile:
            pixels = self._dataset.read(band, window=_bounds(tile))
            bits = pixels.view(f"u{pixels.itemsize}")  # so that NaN equals NaN
            if bits.min() == bits.max() and len(self._patterns) < _MOST_PATTERNS:
                self._patterns[key] = pixels[0, 0]
        return self._patterns.get(key)

    def _if_cut(
        self, band: int, index: tuple[int, int], tile: Window, part: Window
    ) -> Array | None:
        """A tile of which some rows are left over. GDAL's own cache is soon full of others."""
        tile, key = tile.intersection(self._whole), (band, *index)
        if part.rows == tile.rows or self._tile_bytes > _KEPT_BYTES:
            return None
        if (pixels := self._cut.pop(key, None)) is None:
            pixels = self._cut[key] = self._dataset.read(band, window=_bounds(tile))
            if len(self._cut) * self._tile_bytes > _KEPT_BYTES:
                del self._cut[next(iter(self._cut))]
        return pixels


def _bounds(window: Window) -> tuple[tuple[int, int], ...]:
    return tuple((span.start, span.stop) for span in window)
