"""Files whose fields are already on cells of the model grid."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.errors import InputError
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.grids.grid import Grid
from surfgrid.grids.lattice_panel import as_lattice
from surfgrid.sources.files.fingerprints import file_facts, fingerprint
from surfgrid.sources.files.paths import File, find_files, label_of
from surfgrid.sources.opening import naming_input
from surfgrid.sources.raster.handles import borrow, close_files
from surfgrid.sources.raster.layer import Layer
from surfgrid.sources.raster.packing import Encoding
from surfgrid.sources.raster.readers.container import Container
from surfgrid.sources.raster.readers.formats import OpenFile, naming
from surfgrid.sources.request import Request
from surfgrid.sources.source import GivenField, Input
from surfgrid.sources.spec import SourceSpec

MISALIGNMENT = 0.03
"""Cells. RPN files hold positions in single precision, which at 200 m is a hundredth of one."""
_KEYS = {"path", "crs", "nodata", "credit", "storage_options"}
_OLD_LEVEL_ZERO = 1200

Plane = tuple[Request, int]


@dataclass(frozen=True)
class Subdomain:
    file: File
    panel: int
    window: Window
    """Its place in the grid, which it may overhang."""
    planes: tuple[Plane | None, ...]
    """Where each channel is in the file, if it is."""


@dataclass(frozen=True)
class Subdomains:
    input: Input
    label: str
    parts: tuple[Subdomain, ...]
    fingerprint: str
    credit: str

    def read(self, part: Subdomain, window: Window) -> Floats:
        """(channel, y, x) on a window of the grid within `part`; NaN for what it lacks."""
        values = np.full((len(part.planes), *window.shape), np.nan)
        fields = [field for field in self.input.fields for _ in range(field.levels)]
        for out, field, plane in zip(values, fields, part.planes, strict=True):
            if plane is None:
                continue
            with borrow(part.file, plane[0]) as layer:
                encoding = Encoding(np.dtype(np.float32), None, True)
                out[:] = layer.read(window.within(part.window), plane[1], 0, encoding)
                low, high = field.valid_range
                if (odd := out[(out < low - 1e-4) | (out > high + 1e-4)]).size:
                    raise InputError(
                        f"{field.names[0]} holds {odd[0]:g}, outside [{low:g}, {high:g}]. "
                        "Correct it, or set `nodata` if that is a fill value."
                    )
        return values


def open_subdomains(input: Input, spec: SourceSpec, base: Path, grid: Grid) -> Subdomains:
    with naming_input(input):
        if unused := spec.model_fields_set - _KEYS:
            raise InputError(f"`{min(unused)}` does not apply to sub-domains. Remove it.")
        files = find_files(spec.paths, base, spec.storage_options)
        parts = tuple(_subdomain(input, spec, file, grid) for file in files)
    digest = fingerprint("subdomains", files=file_facts(files), crs=spec.crs, nodata=spec.fills)
    return Subdomains(input, label_of(input.name, files), parts, digest, spec.credit or "")


def _subdomain(input: Input, spec: SourceSpec, file: File, grid: Grid) -> Subdomain:
    close_files(file.location.url)
    with naming(file), contextlib.closing(OpenFile(file)) as opened, opened.lock:
        opened.container.check_complete()
        lattices: set[Lattice] = set()
        planes = [p for f in input.fields for p in _planes(opened.container, f, spec, lattices)]
        if len(lattices) > 1:
            raise InputError("its fields lie on different grids. Give a file for each sub-domain.")
        return Subdomain(file, *_place(lattices.pop(), grid), tuple(planes))


def _planes(
    container: Container, field: GivenField, spec: SourceSpec, lattices: set[Lattice]
) -> Iterator[Plane | None]:
    """A field's levels lie along a dimension, or in variables such as HCRF1, HCRF2 and HCRF3."""
    maps = {name.lower(): name for name in container.maps()}

    def layer_of(suffix: str) -> tuple[Request, Layer] | None:
        for name in field.names:
            if found := maps.get(f"{name}{suffix}".lower()):
                request = Request((found,), nodata=spec.fills, crs=spec.crs)
                layer = Layer(container, request)
                lattices.add(layer.placement.lattice)
                return request, layer
        return None

    if (whole := layer_of("")) is None:
        if field.required:
            raise InputError(f"it has no field {field.names[0]}. Check `path`.")
        for level in range(field.levels):
            yield (single[0], 0) if (single := layer_of(str(level + 1))) else None
        return
    request, layer = whole
    long = [dimension for dimension in layer.dimensions if dimension.size > 1]
    if layer.planes != field.levels or len(long) > 1:
        raise InputError(
            f"{field.names[0]} has {layer.planes} maps, not {field.levels}. "
            "Give one for each level, at one date."
        )
    levels = (
        long[0].values if long and long[0].values.dtype.kind in "iuf" else np.arange(layer.planes)
    )
    if (levels > 1000).all() and (levels < _OLD_LEVEL_ZERO).all():
        levels = _OLD_LEVEL_ZERO - levels
    yield from ((request, plane) for plane in np.argsort(levels).tolist())


def _place(lattice: Lattice, grid: Grid) -> tuple[int, Window]:
    rows, cols = (
        np.unique(np.linspace(0, size - 1, 9).round().astype(int)) for size in lattice.shape
    )
    lon, lat = lattice.frame.to_lonlat(
        lattice.x.centres()[cols][None, :], lattice.y_centres()[rows][:, None]
    )
    offsets = []
    for number, panel in enumerate(grid.panels):
        row, col = as_lattice(panel, "The input urbanx").position(lon, lat)
        shifts = np.stack([row - 0.5 - rows[:, None], col - 0.5 - cols[None, :]]).reshape(2, -1)
        corner = np.round(shifts[:, 0])
        off = shifts - corner[:, None]
        if np.abs(off).max() <= MISALIGNMENT:
            (j, i), (height, width) = corner, lattice.shape
            return number, Window.of(j, j + height, i, i + width)
        north, east = off[:, np.abs(off).max(axis=0).argmax()].round(3) + 0.0
        offset = f"{east:.3g} cells in x and {north:.3g} in y"
        offset += f" ({np.hypot(east, north) * panel.spacing:.4g} m)"
        if np.ptp(off, axis=1).max() > MISALIGNMENT:
            offset = f"up to {offset}, and differ in size or direction"
        offsets.append(offset)
    raise InputError(
        f"it is not aligned with the grid: its cells are offset by {offsets[0]}. "
        "Make the sub-domain on the grid's own points."
    )
