"""Any raster or DataArray with all of its dimensions, for `surfgrid.regrid`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pydantic

from surfgrid.arrays import Array
from surfgrid.errors import InputError, RecipeError, suggestion
from surfgrid.grids.lattice import Lattice, Window
from surfgrid.sources import mosaic, scaling
from surfgrid.sources.dimensions import Dimension
from surfgrid.sources.files import find_files
from surfgrid.sources.layer import Layer
from surfgrid.sources.packing import Encoding
from surfgrid.sources.presets import preset_keys, request_for
from surfgrid.sources.readers.data_array import VALUES, DataArrayView
from surfgrid.sources.readers.formats import naming
from surfgrid.sources.source import Raster
from surfgrid.sources.spec import SourceSpec
from surfgrid.sources.survey import survey

if TYPE_CHECKING:
    import xarray

_DESCRIPTIVE = ("units", "long_name", "standard_name", "flag_values", "flag_meanings")


@dataclass(frozen=True)
class Map:
    """Steps run through `dims`, the last fastest. A value is packed × `scale` + `offset`."""

    raster: Raster
    scale: float
    offset: float
    dims: tuple[str, ...]
    sizes: tuple[int, ...]
    coords: dict[str, Any]
    """Coordinates along `dims`, in any form that xarray takes."""
    name: str | None
    attrs: dict[str, Any]
    clip_min: float | None = None


@dataclass(frozen=True)
class _ArrayRaster:
    layer: Layer
    encoding: Encoding

    @property
    def lattice(self) -> Lattice:
        return self.layer.placement.lattice

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return self.encoding.dtype

    @property
    def nodata(self) -> int | None:
        return self.encoding.nodata

    @property
    def block_shape(self) -> tuple[int, int]:
        return self.layer.block_shape

    def read(self, window: Window, step: int = 0, component: int = 0) -> Array:
        return self.layer.read(window, step, component, self.encoding, owned=False)


def open_map(source: "xarray.DataArray | str | os.PathLike[str]", **keys: Any) -> Map:
    """Open a DataArray, a file or a set of tiles. `keys` are those of an `[inputs.x]` table."""
    if isinstance(source, str | os.PathLike | list | tuple):
        return _open_files(_spec(source, keys))
    if not hasattr(source, "variable") or not hasattr(source, "coords"):
        raise InputError(
            f"A {type(source).__name__} cannot be regridded. Give a DataArray or a path."
        )
    spec = _spec(VALUES, {**keys, "variable": VALUES})
    preset = preset_keys(spec.dataset, None)
    with naming(VALUES):
        layer = Layer(DataArrayView(source), request_for(spec, preset))
    scale, offset = scaling.unpacking(layer.packings, spec, preset) or (1.0, 0.0)
    dims = tuple(dimension.name for dimension in layer.dimensions)
    return Map(
        _ArrayRaster(layer, Encoding.common(layer.packings, layer.can_flag, unpacks=False)),
        scale,
        offset,
        dims,
        tuple(dimension.size for dimension in layer.dimensions),
        {
            str(name): coordinate
            for name, coordinate in source.coords.variables.items()
            if coordinate.dims and set(coordinate.dims) <= set(dims)
        },
        None if source.name is None else str(source.name),
        _descriptive(source.attrs),
        spec.clip_min,
    )


def _spec(path: object, keys: dict[str, Any]) -> SourceSpec:
    try:
        return SourceSpec.model_validate({**keys, "path": path})
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        if key not in SourceSpec.model_fields:
            known = suggestion(key, SourceSpec.model_fields)
            raise RecipeError(f"There is no key `{key}`: {known}") from None
        raise RecipeError(f"`{key}` is wrong: {problem['msg']}.") from None


def _open_files(spec: SourceSpec) -> Map:
    preset = preset_keys(spec.dataset, None)
    request = request_for(spec, preset)
    files = find_files(spec.paths, Path.cwd(), spec.storage_options)
    entries, *others = mosaic.aligned_groups(survey(files, request, preset.tiling))
    first = entries[0]
    lattice, extents = mosaic.lay_out(entries)
    kinds = {
        tuple((d.name, *d.values.tolist()) for d in e.dimensions if d.size > 1) for e in entries
    }
    if others or len(kinds) > 1 or len(set(map(repr, extents))) < len(extents):
        raise InputError(
            f"{first.file} and the other files are not tiles of one raster. Regrid one at a time."
        )
    pieces = mosaic.pieces_of(lattice, extents, [list(range(first.planes))] * len(entries))
    packings = list({packing for entry in entries for packing in entry.packings})
    unpacking = scaling.unpacking(packings, spec, preset)
    has_gaps = mosaic.may_have_gaps(entries, lattice)
    encoding = Encoding.common(packings, has_gaps, unpacks=unpacking is None)
    scale, offset = unpacking or (1.0, 0.0)
    kept = [d for d in first.dimensions if d.size > 1 or d.name != "band"]
    with naming(first.file):
        coords = _coordinates(kept)
    return Map(
        mosaic.assemble(entries, lattice, pieces, encoding, request),
        scale,
        offset,
        tuple(dimension.name for dimension in kept),
        tuple(dimension.size for dimension in kept),
        coords,
        None if first.names == ("bands",) else first.names[0],
        _descriptive(first.attrs),
        preset.clip_min if spec.clip_min is None else spec.clip_min,
    )


def _coordinates(dimensions: Sequence[Dimension]) -> dict[str, Any]:
    coords: dict[str, Any] = {}
    for dimension in dimensions:
        if not dimension.has_time_units:
            coords[dimension.name] = (
                dimension.name,
                dimension.values,
                _descriptive(dimension.attrs),
            )
            continue
        times = dimension.times()
        if times[0].calendar in ("standard", "proleptic_gregorian") and times[0].year > 1582:
            times = [np.datetime64(time.isoformat()) for time in times]
        coords[dimension.name] = (dimension.name, np.array(times))
    return coords


def _descriptive(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {name: attrs[name] for name in _DESCRIPTIVE if name in attrs}
