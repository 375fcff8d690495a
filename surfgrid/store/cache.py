"""The ingest cache: each source as a Zarr group on its own lattice, south-up.

`values` holds the pixels, (y, x) or (y, x, channel) with a pixel's whole year in one chunk.
`filled` tells where a seasonal source's gaps were bridged. A shard of `values` is written last,
so that it is also the record of its own completion.
"""

import contextlib
import functools
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from surfgrid.georef.lattice import Lattice, Window
from surfgrid.kernels.climatology import NO_DATA
from surfgrid.seasons import MONTH_DAYS, PERIOD_DAYS
from surfgrid.sources.files.fingerprints import fingerprint
from surfgrid.sources.source import Source
from surfgrid.storage import Location, is_partial
from surfgrid.store.records import group_metadata, read_json, write_json
from surfgrid.store.shards import Index, ShardedArray
from surfgrid.version import __version__

CACHE_FORMAT = 1
STATIC_CHUNK = 512
SEASONAL_CHUNK = 128
NO_CODE = 2**16 - 1
_PACKED_NODATA = -(2**15)
_SHARD_PIXELS = 2048**2
_INGEST_BYTES = 512 * 2**20
_ABANDONED_SECONDS = 3600


@dataclass(frozen=True)
class Packing:
    """A stored number is `gain` times the source's packed one."""

    dtype: str
    nodata: int | None
    gain: float = 1.0


def clips_in_place(source: Source) -> bool:
    """Whether `clip_min`, if there is one, is a value that the packed type can hold."""
    raster = source.raster
    if source.clip_min is None or raster.dtype.kind == "f":
        return True
    floor = float((source.clip_min - source.offset) / source.scale)
    limits = np.iinfo(raster.dtype.name)
    return floor.is_integer() and floor != raster.nodata and limits.min <= floor <= limits.max


def days_of(first: Source) -> tuple[float, ...]:
    """The time axis that an input is stored on, given its first source."""
    time = first.input.time
    if time == "own":
        return tuple(slot.day for slot in first.slots) or (183.0,)
    days = {"periods": PERIOD_DAYS, "months": MONTH_DAYS}.get(time)
    return () if days is None else tuple(days.tolist())


@dataclass(frozen=True)
class CachedSource:
    source: Source
    days: tuple[float, ...]
    cache: Location

    @property
    def lattice(self) -> Lattice:
        return self.source.raster.lattice

    @property
    def is_climatology(self) -> bool:
        return bool(self.days or self.source.input.components) or (
            self.source.input.time == "annual" and len(self.source.slots) > 1
        )

    @property
    def channels(self) -> int:
        return max(len(self.source.input.components), 1) * max(len(self.days), 1)

    @functools.cached_property
    def location(self) -> Location:
        source = self.source
        key = fingerprint(
            "cache",
            format=CACHE_FORMAT,
            source=source.fingerprint,
            mends=source.mends or None,
            time=source.input.time,
            valid_range=source.input.valid_range,
            days=self.days,
            packing=(self.packing.dtype, self.packing.nodata, self.packing.gain),
            shapes=(self._shard, self.block_shape),
        )
        return self.cache / f"{source.input.name}-{key[:16]}.zarr"

    @functools.cached_property
    def packing(self) -> Packing:
        source, raster = self.source, self.source.raster
        is_integer = raster.dtype.kind in "iu"
        if source.input.kind == "classes":
            if raster.dtype == np.uint8:
                return Packing("uint8", raster.nodata)
            return Packing("uint16", NO_CODE)
        if is_integer and not self.is_climatology:
            if clips_in_place(source) and all(len(slot.steps) == 1 for slot in source.slots):
                return Packing(raster.dtype.name, raster.nodata)
        elif is_integer and self.days:
            # Spare bits hold the fractions that averaging and interpolation bring.
            bounds = (abs((end - source.offset) / source.scale) for end in source.input.valid_range)
            room = 32_000 / max(*bounds, 1)
            if room >= 2:
                return Packing("int16", _PACKED_NODATA, 2.0 ** math.floor(math.log2(room)))
        return Packing("float32", None)

    @property
    def scale(self) -> float:
        return self.source.scale / self.packing.gain

    @property
    def block_shape(self) -> tuple[int, int]:
        side = SEASONAL_CHUNK if self.is_climatology else STATIC_CHUNK
        return min(side, self.lattice.y.size), min(side, self.lattice.x.size)

    @property
    def _bytes_per_pixel(self) -> int:
        """While it is ingested: its values, its times of year or else the compressed values, and
        temporaries."""
        stored = self.channels * np.dtype(self.packing.dtype).itemsize
        return stored + max(4 * len(self.source.slots), stored) + 24

    @property
    def ingest_bytes(self) -> int:
        return math.prod(self._shard) * self._bytes_per_pixel

    @functools.cached_property
    def _shard(self) -> tuple[int, int]:
        """Square, unless that would decode the files' own blocks over and over.

        Strips ask for wide shards. A series in tiles asks for tall ones: its tiles count from the
        north and shards from the south, so each shard decodes a row of tiles too many.
        """
        (height, width), raster = self.block_shape, self.source.raster
        pixels = min(_SHARD_PIXELS, _INGEST_BYTES // self._bytes_per_pixel)
        chunks = max(pixels // (height * width), 1)
        across = 2 ** int(math.log2(chunks) / 2)
        if self.is_climatology and raster.block_shape[0] > height:
            across = min(across, STATIC_CHUNK // SEASONAL_CHUNK)
        if raster.block_shape[1] > across * width:
            strips = -(-raster.block_shape[1] // width)
            across = -(-strips // -(-strips // chunks))
        across = min(across, -(-self.lattice.x.size // width))
        down = min(2 ** int(math.log2(chunks // across)), -(-self.lattice.y.size // height))
        return down * height, across * width

    @functools.cached_property
    def values(self) -> ShardedArray:
        packing = self.packing
        fill = math.nan if packing.dtype == "float32" else packing.nodata or 0
        channel = (self.channels,) if self.is_climatology else ()
        return self._array("values", packing.dtype, fill, channel)

    @functools.cached_property
    def filled(self) -> ShardedArray:
        return self._array("filled", "uint8", NO_DATA, ())

    def _array(self, name: str, dtype: str, fill: float, channel: Index) -> ShardedArray:
        shapes = (self.lattice.shape, self._shard, self.block_shape)
        shape, shard, chunk = ((*shape, *channel) for shape in shapes)
        dims = ("y", "x", "channel")[: len(shape)]
        return ShardedArray(self.location / name, dims, shape, shard, chunk, dtype, fill)

    def shard_window(self, shard: Index) -> Window:
        (height, width), (j, i) = self._shard, shard[:2]
        extent = Window.of(j * height, (j + 1) * height, i * width, (i + 1) * width)
        return extent.intersection(self.lattice.whole)

    def open(self) -> set[str]:
        """Create the group unless it is there, and return the keys of the shards that are."""
        if read_json(self.location / "zarr.json") is None:
            self._create()
            return set()
        present = self.values.location.files()
        # Runs share caches, so a half-written shard is swept only when it is old.
        for name in filter(is_partial, present):
            path = Path(self.values.location.url, name)
            with contextlib.suppress(OSError):
                if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                    path.unlink()
        return present

    def _create(self) -> None:
        attrs: dict[str, Any] = {"units": self.source.input.units}
        if (self.scale, self.source.offset) != (1, 0):
            attrs |= {"scale_factor": self.scale, "add_offset": self.source.offset}
        if self.packing.nodata is not None:
            attrs["_FillValue"] = int(self.packing.nodata)
        arrays = {"values": self.values.metadata(attrs)}
        if self.is_climatology:
            flags = {"flag_values": [0, 1], "flag_meanings": "complete filled_in_time"}
            arrays["filled"] = self.filled.metadata({**flags, "_FillValue": NO_DATA})
        for name, axis in (("y", self.lattice.y), ("x", self.lattice.x)):
            size = (axis.size,)
            array = ShardedArray(self.location / name, (name,), size, size, size, "float64", np.nan)
            array.write_shard((0,), [((0,), axis.centres())])
            arrays[name] = array.metadata({})
        for name, metadata in arrays.items():
            write_json(self.location / name / "zarr.json", metadata)
        description = {
            "surfgrid_cache_format": CACHE_FORMAT,
            "surfgrid_version": __version__,
            "source": self.source.label,
            "fingerprint": self.source.fingerprint,
            "lattice": self.lattice.to_dict(),
            "components": list(self.source.input.components),
            "days": list(self.days),
        }
        if self.source.mends:
            description["mends"] = list(self.source.mends)
        write_json(self.location / "zarr.json", group_metadata(description, arrays))


Rasters = Mapping[str, tuple[CachedSource, ...]]
"""The stack of sources of each input, the uppermost first."""
