"""Surveyed files put together as one raster, with one type and one marker for no data."""

from collections.abc import Sequence

import numpy as np

from surfgrid.georef.lattice import Lattice, Window
from surfgrid.sources.presets import PresetKeys
from surfgrid.sources.raster import scaling
from surfgrid.sources.raster.mosaic import Mosaic, pieces_of
from surfgrid.sources.raster.packing import Encoding
from surfgrid.sources.raster.survey import Entry
from surfgrid.sources.request import Request
from surfgrid.sources.spec import SourceSpec


def assembled(
    entries: Sequence[Entry],
    lattice: Lattice,
    extents: Sequence[Window],
    steps: Sequence[list[int]],
    spec: SourceSpec,
    preset: PresetKeys,
    request: Request,
) -> tuple[Mosaic, tuple[float, float] | None]:
    """The raster, and its scale and offset; None if it applies each file's own as it reads."""
    packings = list(dict.fromkeys(packing for entry in entries for packing in entry.packings))
    unpacking = scaling.unpacking(packings, spec, preset)
    has_gaps = any(entry.can_flag or entry.lattice.shape != lattice.shape for entry in entries)
    files = [entry.file for entry in entries]
    rows, cols = entries[0].block_shape
    raster = Mosaic(
        lattice,
        (min(rows, lattice.y.size), min(cols, lattice.x.size)),
        Encoding.common(packings, has_gaps, unpacks=unpacking is None),
        request,
        frozenset(packings),
        tuple(file.location.url for file in files),
        np.array([(file.size, file.version) for file in files]),
        next((dict(file.location.options) for file in files if file.location.options), {}),
        pieces_of(lattice, extents, steps),
        entries[0].layer,
    )
    return raster, unpacking
