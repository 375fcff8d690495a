"""The arrays and attributes of a result, in format 1."""

import math
from typing import Any

import numpy as np

from surfgrid.arrays import Array
from surfgrid.georef.crs import axis_attrs, grid_mapping_attrs
from surfgrid.grids.grid import PANEL_NAMES
from surfgrid.pipeline.plan.plan import Job
from surfgrid.schemes.fields import Coordinate
from surfgrid.store.shards import ShardedArray
from surfgrid.version import __version__

RESULT_FORMAT = 1
COMPRESSOR = "zstd"

TRUE_COORDINATES = {
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
}


def tiled_arrays(job: Job) -> dict[str, ShardedArray]:
    """The fields, `lat` and `lon`. A shard is one tile, and a chunk is one map of it."""
    sizes = {label.dim: len(label.values) for label in job.scheme.coordinates()}
    grid, flags = job.grid, job.scheme.quality_flags
    tile = (1, *job.tile_shape) if grid.is_yinyang else job.tile_shape

    def array(name: str, dims: tuple[str, ...], dtype: str, fill: float) -> ShardedArray:
        lead = tuple(sizes[dim] for dim in dims)
        return ShardedArray(
            job.recipe.output / name,
            (*dims, *grid.dims),
            shape=(*lead, *grid.shape),
            shard_shape=(*lead, *tile),
            chunk_shape=(*(1,) * len(lead), *tile),
            dtype=dtype,
            fill=fill,
            compressor=COMPRESSOR,
        )

    arrays = {f.name: array(f.name, f.dims, "float32", math.nan) for f in job.recipe.fields}
    arrays["quality"] = array("quality", (), "uint32" if len(flags) <= 32 else "uint64", 0)
    return arrays | {name: array(name, (), "float64", math.nan) for name in TRUE_COORDINATES}


def label_arrays(job: Job) -> dict[str, tuple[ShardedArray, Array, dict[str, Any]]]:
    """The one-dimensional coordinates, each with its values and attributes."""
    panel, used = job.grid.panels[0], {dim for field in job.recipe.fields for dim in field.dims}
    x_attrs, y_attrs = axis_attrs(panel.frame)
    labels = [label for label in job.scheme.coordinates() if label.dim in used] + [
        Coordinate("y", "y", panel.y_centres(), y_attrs),
        Coordinate("x", "x", panel.x.centres(), x_attrs),
    ]
    arrays = {}
    for label in labels:
        values = np.asarray(label.values)
        size, fill = values.shape, math.nan if values.dtype.kind == "f" else 0
        location = job.recipe.output / label.name
        array = ShardedArray(location, (label.dim,), size, size, size, values.dtype.name, fill)
        arrays[label.name] = array, values, _plain(dict(label.attrs))
    return arrays


def array_metadata(job: Job) -> dict[str, dict[str, Any]]:
    """The zarr.json of every array."""
    labels = label_arrays(job)
    metadata = {name: array.metadata(attrs) for name, (array, _, attrs) in labels.items()}
    declared = {field.name: field.attrs() for field in job.recipe.fields}
    declared["quality"] |= {
        "flag_masks": [1 << bit for bit in range(len(job.scheme.quality_flags))],
        "flag_meanings": " ".join(job.scheme.quality_flags),
    }
    mapping = {} if job.grid.is_yinyang else {"grid_mapping": "crs"}
    for name, array in tiled_arrays(job).items():
        if name in TRUE_COORDINATES:
            metadata[name] = array.metadata(TRUE_COORDINATES[name])
            continue
        beside = [
            key
            for key, (label, _, _) in labels.items()
            if key != label.dims[0] and label.dims[0] in array.dims
        ]
        coordinates = " ".join(["lat", "lon", *beside, *mapping.values()])
        metadata[name] = array.metadata({**declared[name], **mapping, "coordinates": coordinates})
    if job.grid.is_yinyang:
        metadata["panel"] = _panel_names()
    else:
        metadata["crs"] = _unchunked((), "int32", 0, grid_mapping_attrs(job.grid.panels[0].frame))
    return metadata


def unchunked_content(job: Job) -> dict[str, bytes]:
    """The stored bytes of arrays that have no shards, by key."""
    if not job.grid.is_yinyang:
        return {}
    names = b"".join(len(name).to_bytes(4, "little") + name.encode() for name in PANEL_NAMES)
    return {"panel/c/0": len(PANEL_NAMES).to_bytes(4, "little") + names}


def _panel_names() -> dict[str, Any]:
    metadata = _unchunked((2,), "string", "", {"long_name": "panel of the yin-yang grid"})
    codecs = [{"name": "vlen-utf8", "configuration": {}}]
    return metadata | {"codecs": codecs, "dimension_names": ["panel"]}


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


def result_attrs(job: Job) -> dict[str, Any]:
    """The group's attributes while the run is under way."""
    sources: list[Any] = [*(cached.source for cached in job.sources), *job.unrastered]
    return {
        "Conventions": "CF-1.11",
        "title": job.scheme.title,
        "source": f"surfgrid {__version__}",
        "surfgrid_format": RESULT_FORMAT,
        "surfgrid_version": __version__,
        "science_revision": job.scheme.settings.revision,
        "complete": False,
        "scheme": job.scheme.name,
        "options": job.scheme.settings.options,
        "fingerprint": job.fingerprint,
        "recipe": job.recipe.public,
        "grid": job.grid.to_dict(),
        "inputs": [
            {
                "name": source.input.name,
                "source": source.label,
                "fingerprint": source.fingerprint,
                "credit": source.credit,
            }
            | ({"mends": list(mends)} if (mends := getattr(source, "mends", ())) else {})
            for source in sources
        ],
        "fallbacks": job.scheme.fallbacks(),
        "fill_radius_km": round(job.levels[0].radius / 1000, 3),
    }


def _plain(value: Any) -> Any:
    """In JSON's types."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
