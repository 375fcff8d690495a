"""The tiles of a GeoTIFF that hold one value, as at sea, known without decompressing them.

Within a file, tiles with the same compressed bytes have the same pixels. So each pattern of bytes
is decoded once.
"""

import itertools
from typing import Any

import numpy as np

from surfgrid.arrays import Array
from surfgrid.grids.lattice import Window
from surfgrid.storage import Location

_LEAST_PIXELS = 128**2
_LEAST_COMPRESSION = 40
_MOST_PATTERNS = 64


def has_large_tiles(dataset: Any) -> bool:
    height, width = dataset.block_shapes[0]
    is_compressed = dataset.driver == "GTiff" and dataset.compression is not None
    return bool(is_compressed and height * width >= _LEAST_PIXELS)


class TileReader:
    def __init__(self, dataset: Any, file: Location) -> None:
        self._dataset, self._file = dataset, file
        self._shape: tuple[int, int] = dataset.block_shapes[0]
        self._dtype = np.dtype(dataset.dtypes[0])
        self._patterns: dict[tuple[int, bytes], np.generic] = {}

    def read(self, band: int, window: Window) -> Array:
        """As rasterio reads it. GDAL is left each group of rows that has other tiles."""
        values, others = np.empty(window.shape, self._dtype), []
        for index, tile in window.blocks(self._shape):
            part = tile.intersection(window)
            if (value := self._only_value(band, index, tile)) is None:
                others.append((index[0], part))
            else:
                values[part.within(window)] = value
        # Consecutive rows of tiles keep the same distance from their rank.
        ranks = {row: row - k for k, row in enumerate(dict.fromkeys(row for row, _ in others))}
        for _, group in itertools.groupby(others, lambda other: ranks[other[0]]):
            rows, cols = zip(*(part for _, part in group), strict=True)
            west, east = min(span.start for span in cols), max(span.stop for span in cols)
            box = Window.of(rows[0].start, rows[-1].stop, west, east)
            self._dataset.read(band, window=_bounds(box), out=values[box.within(window)])
        return values

    def _only_value(self, band: int, index: tuple[int, int], tile: Window) -> np.generic | None:
        def tag(name: str) -> int:
            item = f"BLOCK_{name}_{index[1]}_{index[0]}"
            return int(self._dataset.get_tag_item(item, "TIFF", bidx=band) or 0)

        if not 0 < (size := tag("SIZE")) < tile.size * self._dtype.itemsize / _LEAST_COMPRESSION:
            return None
        start = tag("OFFSET")
        key = band, self._file.read(start, start + size)
        is_inside = tile.rows.stop <= self._dataset.height and tile.cols.stop <= self._dataset.width
        if key not in self._patterns and is_inside and len(key[1]) == size:
            pixels = self._dataset.read(band, window=_bounds(tile))
            bits = pixels.view(f"u{pixels.itemsize}")  # so that NaN equals NaN
            if bits.min() == bits.max() and len(self._patterns) < _MOST_PATTERNS:
                self._patterns[key] = pixels[0, 0]
        return self._patterns.get(key)


def _bounds(window: Window) -> tuple[tuple[int, int], ...]:
    return tuple((span.start, span.stop) for span in window)
