"""The arrays and attributes of a result, in format 1, and how a tile is written to them."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surfgrid.arrays import Array, Integers
from surfgrid.georef.crs import grid_mapping_attrs
from surfgrid.grids.grid import Grid
from surfgrid.grids.tiles import Tile, Tiling
from surfgrid.kernels.copies import scatter
from surfgrid.schemes.fields import Coordinate, Field
from surfgrid.schemes.revision import SCIENCE_REVISION
from surfgrid.storage import Location, concurrently
from surfgrid.store.records import read_record, write_json
from surfgrid.store.shards import Index, ShardedArray
from surfgrid.version import __version__

RESULT_FORMAT = 1
COMPRESSOR = "zstd"
WORK = "_work"

TRUE_COORDINATES = {
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
}


def values_per_cell(fields: Sequence[Field], labels: Sequence[Coordinate]) -> int:
    sizes = {label.dim: len(label.values) for label in labels}
    return sum(math.prod(sizes[dim] for dim in field.dims) for field in fields)


@dataclass(frozen=True, repr=False)
class ResultLayout:
    """A result that is to be made. A shard is one tile of an array, and a chunk one map of it."""

    location: Location
    grid: Grid
    tiling: Tiling
    fields: tuple[Field, ...]
    labels: tuple[Coordinate, ...]
    flags: tuple[str, ...]
    provenance: Mapping[str, Any]
    """The attributes that say what it is made from."""
    fingerprints: Mapping[int, str]
    """Of all that its values depend on, by each revision of the science."""

    @property
    def work(self) -> Location:
        """Where cell means and completion records lie until the run ends."""
        return self.location / WORK / self.fingerprints[SCIENCE_REVISION][:16]

    @property
    def attrs(self) -> dict[str, Any]:
        """The group's attributes while the run is under way."""
        return {
            "Conventions": "CF-1.11",
            "source": f"surfgrid {__version__}",
            "surfgrid_format": RESULT_FORMAT,
            "surfgrid_version": __version__,
            "science_revision": SCIENCE_REVISION,
            "complete": False,
            "fingerprint": self.fingerprints[SCIENCE_REVISION],
            "grid": self.grid.to_dict(),
            **self.provenance,
        }

    @functools.cached_property
    def arrays(self) -> dict[str, ShardedArray]:
        """The fields, `lat` and `lon`."""
        sizes = {label.dim: len(label.values) for label in self.labels}
        tile = self.grid.along_dims(1, *self.tiling.shape)

        def array(name: str, dims: tuple[str, ...], dtype: str, fill: float) -> ShardedArray:
            lead = tuple(sizes[dim] for dim in dims)
            return ShardedArray(
                self.location / name,
                (*dims, *self.grid.dims),
                shape=(*lead, *self.grid.shape),
                shard_shape=(*lead, *tile),
                chunk_shape=(*(1,) * len(lead), *tile),
                dtype=dtype,
                fill=fill,
                compressor=COMPRESSOR,
            )

        arrays = {f.name: array(f.name, f.dims, "float32", math.nan) for f in self.fields}
        arrays["quality"] = array("quality", (), "uint32" if len(self.flags) <= 32 else "uint64", 0)
        return arrays | {name: array(name, (), "float64", math.nan) for name in TRUE_COORDINATES}

    def steps_of(self, name: str) -> Index:
        """The sizes of an array's dimensions before the grid's."""
        return self.arrays[name].shape[: -len(self.grid.dims)]

    def places_of(self, tile: Tile, cells: Integers) -> Integers:
        """Where some of a tile's cells lie in its chunks, which may overhang the grid."""
        at = divmod(cells, self.tiling.window(tile).shape[1])
        return np.ravel_multi_index(at, self.tiling.shape).astype(np.uint32)

    def write(self, tile: Tile, name: str, values: Array, places: Integers | None = None) -> None:
        """One array's shard, from (*steps, cell). With `places`, other cells are NaN."""
        shape = self.grid.along_dims(1, *self.tiling.window(tile).shape)

        def chunks() -> Iterator[tuple[Index, Array]]:
            if places is not None:
                canvas = np.full(self.tiling.shape, np.nan, np.float32)
            for step in np.ndindex(self.steps_of(name)) if values.size else ():
                if places is None:
                    yield step, values[step].reshape(shape)
                else:
                    scatter(values[step], places, canvas.ravel())
                    yield step, canvas

        self.arrays[name].write_shard(self._shard(tile, name), chunks())

    def finish_tile(self, tile: Tile, counts: Mapping[str, int]) -> None:
        write_json(self.work / "tiles" / _record_name(tile), counts)

    def finished_tiles(self) -> dict[Tile, dict[str, int]]:
        """The counts of those that have their record and all their shards."""
        records = self.work / "tiles"
        recorded = records.files()
        present = self.location.files(skip_empty=True) if recorded else set()
        written = [
            tile
            for tile in self.tiling
            if _record_name(tile) in recorded
            and all(
                f"{name}/{array.shard_key(self._shard(tile, name))}" in present
                for name, array in self.arrays.items()
            )
        ]
        found = concurrently(read_record, [records / _record_name(tile) for tile in written])
        return {tile: counts for tile, counts in zip(written, found, strict=True) if counts}

    def _shard(self, tile: Tile, name: str) -> Index:
        return (0,) * len(self.steps_of(name)) + self.grid.along_dims(*tile)

    def label_arrays(self) -> dict[str, tuple[ShardedArray, Array, dict[str, Any]]]:
        """The one-dimensional coordinates, each with its values and attributes."""
        used = {dim for field in self.fields for dim in field.dims}
        own = self.grid.coordinates().items()
        labels = [label for label in self.labels if label.dim in used]
        arrays = {}
        for label in labels + [Coordinate(dim, dim, *content) for dim, content in own]:
            values = np.asarray(label.values)
            size, fill = values.shape, math.nan if values.dtype.kind == "f" else 0
            location = self.location / label.name
            array = ShardedArray(location, (label.dim,), size, size, size, values.dtype.name, fill)
            arrays[label.name] = array, values, _plain(dict(label.attrs))
        return arrays

    def array_metadata(self) -> dict[str, dict[str, Any]]:
        """The zarr.json of every array."""
        labels, panels = self.label_arrays(), self.grid.panel_names
        metadata = {name: array.metadata(attrs) for name, (array, _, attrs) in labels.items()}
        declared = {field.name: field.attrs() for field in self.fields}
        declared["quality"] |= {
            "flag_masks": [1 << bit for bit in range(len(self.flags))],
            "flag_meanings": " ".join(self.flags),
        }
        mapping = {} if panels else {"grid_mapping": "crs"}
        for name, array in self.arrays.items():
            if name in TRUE_COORDINATES:
                metadata[name] = array.metadata(TRUE_COORDINATES[name])
                continue
            beside = [
                key
                for key, (label, _, _) in labels.items()
                if key != label.dims[0] and label.dims[0] in array.dims
            ]
            ties = {**mapping, "coordinates": " ".join(["lat", "lon", *beside, *mapping.values()])}
            metadata[name] = array.metadata(declared[name] | ties)
        if panels:
            kind = "yin-yang grid" if self.grid.is_yinyang else "grid"
            metadata["panel"] = _unchunked(
                (len(panels),), "string", "", {"long_name": f"panel of the {kind}"}
            ) | {
                "codecs": [{"name": "vlen-utf8", "configuration": {}}],
                "dimension_names": ["panel"],
            }
        else:
            metadata["crs"] = _unchunked(
                (), "int32", 0, grid_mapping_attrs(self.grid.panels[0].frame)
            )
        return metadata

    def unchunked_content(self) -> dict[str, bytes]:
        """The stored bytes of arrays that have no shards, by key."""
        panels = self.grid.panel_names
        names = b"".join(len(name).to_bytes(4, "little") + name.encode() for name in panels)
        return {"panel/c/0": len(panels).to_bytes(4, "little") + names} if panels else {}


def _record_name(tile: Tile) -> str:
    return "{}-{}-{}.json".format(*tile)


def _unchunked(shape: tuple[int, ...], dtype: str, fill: Any, attrs: Any) -> dict[str, Any]:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": dtype,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(shape)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": fill,
        "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}],
        "attributes": _plain(attrs),
        "dimension_names": [],
    }


def _plain(value: Any) -> Any:
    """In JSON's types."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
