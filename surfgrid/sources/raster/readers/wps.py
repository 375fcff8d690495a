"""A WPS geog folder: an `index` file and headerless tiles of integers."""

import math
import re
import tempfile
from pathlib import Path
from typing import Any, cast

import numpy as np

from surfgrid.arrays import Array
from surfgrid.errors import InputError
from surfgrid.georef.axis import Axis
from surfgrid.georef.crs import frame_of
from surfgrid.georef.frames import GEOGRAPHIC, Frame
from surfgrid.georef.lattice import Window
from surfgrid.georef.placement import Georeference, from_steps
from surfgrid.georef.variable import Key
from surfgrid.sources.files.paths import File
from surfgrid.sources.raster.readers.container import Container, Variable
from surfgrid.text import read_text

# From geogrid's module_map_utils, which also takes the Earth for a sphere of 6370 km.
_PROJECTIONS = {
    "lambert": "+proj=lcc +lat_1={truelat1} +lat_2={truelat2} +lon_0={stdlon} +R=6370000",
    "polar": "+proj=stere +lat_0={pole} +lat_ts={truelat1} +lon_0={stdlon} +R=6370000",
    "polar_wgs84": "+proj=stere +lat_0={pole} +lat_ts={truelat1} +lon_0={stdlon} +datum=WGS84",
    "mercator": "+proj=merc +lat_ts={truelat1} +lon_0={known_lon} +R=6370000",
    "albers_nad83": "+proj=aea +lat_1={truelat1} +lat_2={truelat2} +lon_0={stdlon} +datum=NAD83",
}
_TILE_NAME = re.compile(r"(\d{5,6})-(\d{5,6})\.(\d{5,6})-(\d{5,6})")


class WpsFolder(Container):
    """One variable over (level, y, x), where y and x count as in the tiles' names."""

    def __init__(self, folder: File) -> None:
        self._location = folder.location
        self._index = _read_index(folder)
        self._tile_shape = (int(self._number("tile_y")), int(self._number("tile_x")))
        self._halo = int(self._number("tile_bdr", 0))
        self._wordsize = int(self._number("wordsize"))
        self._is_signed = self._word("signed", "no") in ("yes", "true", ".true.")
        last = self._number("tile_z_end" if "tile_z_end" in self._index else "tile_z", 1)
        self._levels = int(last - self._number("tile_z_start", 1)) + 1
        if self._wordsize not in (1, 2, 3, 4) or min(*self._tile_shape, self._levels) < 1:
            raise InputError("its index gives an impossible wordsize or tile size. Correct it.")
        if self._word("type", "continuous") == "categorical" and self._levels > 1:
            raise InputError(
                f"it holds fractions of {self._levels} classes, which are not read. "
                "Use a set with one class for each pixel."
            )
        self._tiles = self._list_tiles()
        self._extent = self._span()
        shape = (self._levels, *self._extent.shape)
        size = 4 if self._wordsize == 3 else self._wordsize
        self._dtype = np.dtype(f"{'i' if self._is_signed else 'u'}{size}")
        touched = {at for at, _ in self._extent.blocks(self._tile_shape)}
        self._has_gaps = not touched <= self._tiles.keys()
        dims, chunks = ("level", "y", "x"), (1, *self._tile_shape)
        self.variables = {
            folder.name: Variable(
                folder.name,
                dims,
                shape,
                self._dtype,
                self._attrs(),
                self._get,
                chunks,
                self._has_gaps,
            )
        }

    def _word(self, key: str, default: str | None = None) -> str:
        value = self._index.get(key, default)
        if value is None:
            raise InputError(f"its index has no '{key}'. Add it.")
        return value.lower()

    def _number(self, key: str, default: float | None = None) -> float:
        text = self._word(key, None if default is None else str(default))
        try:
            return float(text.replace("d", "e"))
        except ValueError:
            raise InputError(f"'{key}' in its index is '{text}'. Write a number.") from None

    def _attrs(self) -> dict[str, Any]:
        attrs: dict[str, Any] = {
            "scale_factor": self._number("scale_factor", 1),
            "units": self._word("units", ""),
            "long_name": self._index.get("description", ""),
        }
        if "missing_value" in self._index:
            attrs["missing_value"] = self._number("missing_value")
        if "mminlu" in self._index or self._number("category_max", 0) in (24, 28):
            attrs["MMINLU"] = self._word("mminlu", "usgs").upper()
        return attrs

    def _list_tiles(self) -> dict[tuple[int, int], str]:
        height, width = self._tile_shape
        tiles = {}
        for name in self._location.children():
            if match := _TILE_NAME.fullmatch(name):
                west, east, south, north = map(int, match.groups())
                sized = (north - south + 1, east - west + 1) == self._tile_shape
                if not sized or (west - 1) % width or (south - 1) % height:
                    raise InputError(
                        f"the tile {name} does not fit tile_x and tile_y in its index."
                    )
                tiles[(south - 1) // height, (west - 1) // width] = name
        if not tiles:
            raise InputError("it holds a WPS index but no tiles. Unpack the whole archive there.")
        return tiles

    def _span(self) -> Window:
        """The rows and columns that have tiles, less any padding past the poles."""
        (height, width), (down, across) = self._tile_shape, zip(*self._tiles, strict=True)
        span = Window.of(
            min(down) * height,
            (max(down) + 1) * height,
            min(across) * width,
            (max(across) + 1) * width,
        )
        if self._word("projection") != "regular_ll":
            return span
        poles = [
            (pole - self._number("known_lat")) / self._number("dy") + self._number("known_y", 1) - 1
            for pole in (-90, 90)
        ]
        south, north = math.ceil(min(poles) - 0.1), math.floor(max(poles) + 0.1) + 1
        around = span.cols.start + round(360 / abs(self._number("dx")))
        return span.intersection(Window.of(south, north, 0, around))

    @property
    def _stored_shape(self) -> tuple[int, int, int]:
        height, width = self._tile_shape
        return height + 2 * self._halo, width + 2 * self._halo, self._wordsize

    def check_complete(self) -> None:
        expected = self._levels * math.prod(self._stored_shape)
        for name in self._tiles.values() if self._location.is_local else ():
            if (size := Path(self._location.url, name).stat().st_size) != expected:
                raise InputError(
                    f"the tile {name} has {size:,} bytes where its index implies {expected:,}. "
                    "It may be truncated: unpack the archive again."
                )

    def _get(self, key: Key) -> Array:
        level, rows, cols = cast(tuple[int, slice, slice], key)
        south, west = self._extent.rows.start, self._extent.cols.start
        window = Window.of(
            rows.start + south, rows.stop + south, cols.start + west, cols.stop + west
        )
        values, absent = np.zeros(window.shape, self._dtype), np.ones(window.shape, bool)
        for at, tile in window.blocks(self._tile_shape):
            if at in self._tiles:
                part = tile.intersection(window)
                values[part.within(window)] = self._read(self._tiles[at], level, part.within(tile))
                absent[part.within(window)] = False
        return np.ma.MaskedArray(values, absent) if self._has_gaps else values

    def _read(self, name: str, level: int, window: Window) -> Array:
        height, width, wordsize = self._stored_shape
        rows, cols = (slice(span.start + self._halo, span.stop + self._halo) for span in window)
        is_reversed = self._word("row_order", "bottom_top") == "top_bottom"
        first = level * height + (height - rows.stop if is_reversed else rows.start)
        row_bytes, count = width * wordsize, window.shape[0]
        content = (self._location / name).read(first * row_bytes, (first + count) * row_bytes)
        octets = np.frombuffer(content, np.uint8).reshape(count, width, wordsize)[:, cols]
        if self._word("endian", "big") == "little":
            octets = octets[..., ::-1]
        padded = np.zeros((*window.shape, self._dtype.itemsize), np.uint8)
        padded[..., :wordsize] = octets
        values: Array = padded.view(self._dtype.newbyteorder(">"))[..., 0]
        values = values >> 8 if wordsize == 3 else values  # the shift carries the sign along
        return values[::-1] if is_reversed else values

    def _frame(self) -> Frame:
        projection = self._word("projection")
        if projection == "regular_ll":
            return GEOGRAPHIC
        if projection not in _PROJECTIONS:
            raise InputError(f"its projection '{projection}' is unknown. Set `crs`.")
        latitude = self._number("truelat1")
        return frame_of(
            _PROJECTIONS[projection].format(
                truelat1=latitude,
                truelat2=self._number("truelat2", latitude),
                stdlon=self._number("stdlon", 0 if projection == "mercator" else None),
                known_lon=self._number("known_lon"),
                pole=math.copysign(90, latitude),
            )
        )

    def georeference(self, variable: Variable, crs: str | None) -> Georeference:
        frame = frame_of(crs) if crs else self._frame()
        known = frame.from_lonlat(*(np.array(self._number(f"known_{c}")) for c in ("lon", "lat")))
        axes = []
        for name, at, span in zip("xy", known, reversed(self._extent), strict=True):
            step, centre = self._number(f"d{name}"), float(at)
            if frame == GEOGRAPHIC:
                step, centre = _unrounded(step, centre)
            first = centre + (span.start + 1 - self._number(f"known_{name}", 1)) * step
            axes.append(Axis.centred(first, step, span.stop - span.start))
        return Georeference("y", "x", from_steps(frame, axes[0], axes[1]))


def _unrounded(step: float, centre: float) -> tuple[float, float]:
    """Indexes print 1/120 as 0.00833333, and the first centre as -89.99583."""
    exact = 1 / round(1 / step) if abs(step) < 1 else step
    step = exact if math.isclose(exact, step, rel_tol=1e-5) else step
    on_half_step = round(2 * centre / step) * step / 2
    return step, on_half_step if abs(on_half_step - centre) < 1e-5 else centre


def _read_index(folder: File) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(folder.location.url if folder.location.is_local else scratch, "index")
        if not folder.location.is_local:
            path.write_bytes((folder.location / "index").read())
        text = read_text(path)
    pairs = re.findall(r"""#.*|(\w+)[ \t]*=[ \t]*("[^"\n]*"|'[^'\n]*'|[^;#\n]*)""", text)
    return {key.lower(): value.strip().strip("\"'") for key, value in pairs if key}
