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
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.seasons import DAYS_IN_YEAR
from surfgrid.sources.files.paths import find_files
from surfgrid.sources.presets import preset_keys, request_for
from surfgrid.sources.raster import mosaic, scaling
from surfgrid.sources.raster.assembly import assembled
from surfgrid.sources.raster.dimensions import Dimension
from surfgrid.sources.raster.layer import Layer
from surfgrid.sources.raster.mends import mended
from surfgrid.sources.raster.packing import Encoding
from surfgrid.sources.raster.readers.data_array import VALUES, DataArrayView
from surfgrid.sources.raster.readers.formats import naming
from surfgrid.sources.raster.survey import Entry, survey
from surfgrid.sources.source import Raster
from surfgrid.sources.spec import SourceSpec
from surfgrid.sources.time import timeline
from surfgrid.sources.time.dates import Moment

if TYPE_CHECKING:
    import xarray

_FIRST_GREGORIAN_YEAR = 1582
_KEYS = (
    *("dataset", "variable", "select", "scale", "offset", "nodata", "valid_range", "clip_min"),
    *("units", "crs", "dates", "use_quality", "mend", "storage_options"),
)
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
        names = list(getattr(source, "data_vars", ()))
        example = f", such as dataset[{names[0]!r}]," if names else ""
        raise InputError(
            f"The source is of type {type(source).__name__}. Give a DataArray{example} or a path."
        )
    spec = _spec(VALUES, {**keys, "variable": VALUES})
    preset = preset_keys(spec.dataset, None)
    with naming(VALUES):
        layer = Layer(DataArrayView(source), request_for(spec, preset))
    scale, offset = scaling.unpacking(layer.packings, spec, preset) or (1.0, 0.0)
    dims = tuple(dimension.name for dimension in layer.dimensions)
    raster = _ArrayRaster(layer, Encoding.common(layer.packings, layer.can_flag, unpacks=False))
    return Map(
        mended(raster, spec, preset, scale),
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
        _described(source.attrs, spec),
        preset.floor(spec),
    )


def _spec(path: object, keys: dict[str, Any]) -> SourceSpec:
    for key in keys:
        if key not in _KEYS:
            raise RecipeError(f"regrid has no key `{key}`: {suggestion(key, _KEYS)}")
    try:
        return SourceSpec.model_validate({**keys, "path": path})
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        raise RecipeError(f"`{problem['loc'][0]}` is wrong: {problem['msg']}.") from None


def _open_files(spec: SourceSpec) -> Map:
    preset = preset_keys(spec.dataset, None)
    request = request_for(spec, preset)
    files = find_files(spec.paths, Path.cwd(), spec.storage_options)
    entries, *others = mosaic.aligned_groups(survey(files, request, preset.tiling))
    first = entries[0]
    if others:
        raise InputError(
            f"{first.file} and {others[0][0].file.name} differ in pixel grid, so they are not "
            "tiles of one raster. Regrid one at a time."
        )
    lattice, extents = mosaic.lay_out(entries)
    if spec.dates or not _are_tiles(entries, extents):
        steps, moments, _ = timeline.series(entries, extents, spec.dates)
        coords = _time_coordinate(moments) if moments else {}
    else:
        steps = [list(range(first.planes))] * len(entries)
        with naming(first.file):
            coords = _coordinates([d for d in first.dimensions if d.size > 1 or d.name != "band"])
    raster, unpacking = assembled(entries, lattice, extents, steps, spec, preset, request)
    scale, offset = unpacking or (1.0, 0.0)
    return Map(
        mended(raster, spec, preset, scale),
        scale,
        offset,
        tuple(coords),
        tuple(len(coordinate[1]) for coordinate in coords.values()),
        coords,
        None if first.names == ("bands",) else first.names[0],
        _described(first.attrs, spec),
        preset.floor(spec),
    )


def _are_tiles(entries: Sequence[Entry], extents: Sequence[Window]) -> bool:
    """Whether the files hold the same steps, each for another area."""
    kinds = {
        tuple((d.name, *d.values.tolist()) for d in e.dimensions if d.size > 1) for e in entries
    }
    return len(kinds) == 1 and len(set(map(repr, extents))) == len(extents)


def _time_coordinate(moments: Sequence[Moment]) -> dict[str, Any]:
    """Dates if the steps have real ones, and else months or days of the year."""
    if all(m.year > _FIRST_GREGORIAN_YEAR and m.year_length == DAYS_IN_YEAR for m in moments):
        months = np.array([f"{m.year}-{m.month:02}" for m in moments], "datetime64[s]")
        hours = [24 * (m.day - 1) + (12 if m.centred else m.hour) if m.day else 0 for m in moments]
        return {"time": ("time", months + np.rint(3600 * np.array(hours)).astype("timedelta64[s]"))}
    if any(moment.day for moment in moments):
        return {"dayofyear": ("dayofyear", np.array([moment.ordinal for moment in moments]))}
    return {"month": ("month", np.array([moment.month for moment in moments]))}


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
        if (
            times[0].calendar in ("standard", "proleptic_gregorian")
            and times[0].year > _FIRST_GREGORIAN_YEAR
        ):
            times = [np.datetime64(time.isoformat()) for time in times]
        coords[dimension.name] = (dimension.name, np.array(times))
    return coords


def _described(attrs: dict[Any, Any], spec: SourceSpec) -> dict[str, Any]:
    """The source's attributes. Its units describe its own scaling, which a key may replace."""
    kept = _descriptive(attrs)
    if spec.scale:
        kept.pop("units", None)
    return kept | ({"units": spec.units} if spec.units else {})


def _descriptive(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {name: attrs[name] for name in _DESCRIPTIVE if name in attrs}
