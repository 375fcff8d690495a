"""Files that are known only by their name and size: GLCC's raw images and SRTM's tiles."""

import re
from pathlib import Path

import numpy as np

from surfgrid.arrays import Array
from surfgrid.errors import InputError
from surfgrid.georef.axis import Axis
from surfgrid.georef.frames import GEOGRAPHIC
from surfgrid.georef.placement import Georeference, from_steps
from surfgrid.georef.variable import Key
from surfgrid.sources.files.paths import File
from surfgrid.sources.raster.readers.container import Container, Variable

GLCC_SHAPE = (21600, 43200)
_HGT_SIZES = (2 * 1201 * 1201, 2 * 3601 * 3601, 2 * 3601 * 1801)


def is_glcc(file: File, start: bytes) -> bool:
    """Whether this is an .img with neither ERDAS's header inside it nor ENVI's beside it."""
    return file.suffix == ".img" and not (start.startswith(b"EHFA_HEADER_TAG") or has_header(file))


def has_header(file: File) -> bool:
    path = Path(file.location.url)
    return any(path.with_suffix(end).exists() for end in (".hdr", ".HDR", f"{file.suffix}.hdr"))


def check_hgt(name: str, size: int) -> None:
    if not re.match(r"[NS]\d\d[EW]\d{3}", name, re.IGNORECASE):
        raise InputError("its position is not in its name. Name it like N45W074.hgt.")
    if size not in _HGT_SIZES:
        raise InputError(
            f"it has {size:,} bytes, but an SRTM tile has {_HGT_SIZES[0]:,} or "
            f"{_HGT_SIZES[1]:,}. It may be truncated: download it again."
        )


class GlccImage(Container):
    """One byte for each 30″ pixel of the globe, from the north-west."""

    def __init__(self, file: File) -> None:
        expected = GLCC_SHAPE[0] * GLCC_SHAPE[1]
        if file.size != expected:
            raise InputError(
                f"it has no header and {file.size:,} bytes, where GLCC's lon/lat image has "
                f"{expected:,}. It is truncated or in Goode's projection: get the *ll.img file."
            )
        self._path = file.location.url
        self.variables = {
            "classes": Variable("classes", ("y", "x"), GLCC_SHAPE, np.dtype("u1"), {}, self._get)
        }

    def _get(self, key: Key) -> Array:
        # Mapped anew each time, so that pages already read do not count against the process.
        return np.array(np.memmap(self._path, np.uint8, "r", shape=GLCC_SHAPE)[key])

    def georeference(self, variable: Variable, crs: str | None) -> Georeference:
        rows, cols = GLCC_SHAPE
        x, y = Axis(-180, 360 / cols, cols), Axis(90, -180 / rows, rows)
        return Georeference("y", "x", from_steps(GEOGRAPHIC, x, y))
