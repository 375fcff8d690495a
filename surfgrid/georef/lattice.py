"""A rectangle of cells in one frame: a panel of a model grid, or the pixels of a source."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from surfgrid.arrays import Floats, Mask
from surfgrid.georef.axis import WHOLE, Axis
from surfgrid.georef.frames import EARTH_RADIUS, Frame, Projected, Spherical


class Window(NamedTuple):
    """Rows and columns of a lattice. It indexes an array whose first axes are (y, x)."""

    rows: slice
    cols: slice

    @classmethod
    def of(cls, row_start: int, row_stop: int, col_start: int, col_stop: int) -> "Window":
        return cls(slice(int(row_start), int(row_stop)), slice(int(col_start), int(col_stop)))

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.rows.stop - self.rows.start, 0), max(self.cols.stop - self.cols.start, 0)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def grown(self, rows: int, cols: int) -> "Window":
        y, x = self
        return Window.of(y.start - rows, y.stop + rows, x.start - cols, x.stop + cols)

    def intersection(self, other: "Window") -> "Window":
        (y, x), (rows, cols) = self, other
        return Window(
            slice(max(y.start, rows.start), min(y.stop, rows.stop)),
            slice(max(x.start, cols.start), min(x.stop, cols.stop)),
        )

    def within(self, outer: "Window") -> "Window":
        """The same cells, counted from the corner of `outer`."""
        (y, x), row, col = self, outer.rows.start, outer.cols.start
        return Window(slice(y.start - row, y.stop - row), slice(x.start - col, x.stop - col))

    def blocks(self, shape: tuple[int, int]) -> Iterator[tuple[tuple[int, int], "Window"]]:
        """Index and whole extent of each block that this window touches, row by row."""
        height, width = shape
        if not self.size:
            return
        for j in range(self.rows.start // height, -(-self.rows.stop // height)):
            for i in range(self.cols.start // width, -(-self.cols.stop // width)):
                yield (j, i), Window.of(j * height, (j + 1) * height, i * width, (i + 1) * width)


@dataclass(frozen=True)
class Lattice:
    """Rows run south to north and columns west to east, in the frame's own coordinates."""

    frame: Frame
    x: Axis
    y: Axis

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.size, self.x.size

    @property
    def whole(self) -> Window:
        return Window.of(0, self.y.size, 0, self.x.size)

    @property
    def is_spherical(self) -> bool:
        return isinstance(self.frame, Spherical)

    @property
    def is_periodic(self) -> bool:
        """Whether the columns close round the sphere."""
        return self.is_spherical and abs(self.x.stop - self.x.start - 360) < 1e-6 * self.x.step

    @property
    def spacing(self) -> float:
        """The nominal cell size in metres: on the frame's equator, or at true scale."""
        return math.sqrt(self.x.step * self.y.step) * self.frame.metres_per_unit

    def y_edges(self, rows: slice = WHOLE) -> Floats:
        """Row edges. A row centred on a pole ends there."""
        return self._up_to_poles(self.y.edges(rows))

    def y_centres(self, rows: slice = WHOLE) -> Floats:
        return self._up_to_poles(self.y.centres(rows))

    def centres(self, window: Window | None = None) -> tuple[Floats, Floats]:
        """True longitude and latitude of the cell centres, each (y, x)."""
        return self.frame.to_lonlat(*self.frame_centres(window or self.whole))

    def corners(self, window: Window | None = None) -> tuple[Floats, Floats]:
        """True longitude and latitude of the cell corners, each (y + 1, x + 1)."""
        rows, cols = window or self.whole
        return self.frame.to_lonlat(self.x.edges(cols)[None, :], self.y_edges(rows)[:, None])

    def areas(self, window: Window | None = None) -> Floats:
        """Cell areas in m²: on the 6371 km sphere, or on a projection's own ellipsoid."""
        rows, cols = window or self.whole
        width, edges = np.diff(self.x.edges(cols))[None, :], self.y_edges(rows)[:, None]
        if isinstance(self.frame, Projected):
            scale = self.frame.areal_scale(
                self.x.centres(cols)[None, :], self.y.centres(rows)[:, None]
            )
            return width * np.diff(edges, axis=0) * self.frame.metres_per_unit**2 / scale
        return EARTH_RADIUS**2 * np.radians(width) * np.diff(np.sin(np.radians(edges)), axis=0)

    def position(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Row and column of points, in cells from the south-west corner."""
        return self.position_in_frame(*self.frame.from_lonlat(lon, lat))

    def position_in_frame(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if self.is_spherical:
            west = (self.x.start + self.x.stop) / 2 - 180
            x = x - 360 * np.floor((x - west) / 360)
        return self.y.position(y), self.x.position(x)

    def frame_centres(self, window: Window) -> tuple[Floats, Floats]:
        """The cell centres in the frame's own coordinates, as (1, x) and (y, 1)."""
        return self.x.centres(window.cols)[None, :], self.y_centres(window.rows)[:, None]

    def locate(self, frame: Frame, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The `position` of points of any frame. In its own frame, x and y keep their shapes."""
        return (
            self.position_in_frame(x, y)
            if frame == self.frame
            else self.position(*frame.to_lonlat(x, y))
        )

    def contains(self, lon: Floats, lat: Floats) -> Mask:
        return self.holds(*self.position(lon, lat))

    def holds(self, row: Floats, col: Floats) -> Mask:
        slack = 1e-6
        return (
            (row >= -slack)
            & (row <= self.y.size + slack)
            & (col >= -slack)
            & (col <= self.x.size + slack)
        )

    def to_dict(self) -> dict[str, Any]:
        """A description in JSON's types, from which `from_dict` rebuilds the lattice exactly."""
        return {
            name: {
                key: list(v) if isinstance(v, tuple) else v for key, v in part.items() if v != ()
            }
            for name, part in asdict(self).items()
        }

    @classmethod
    def from_dict(cls, description: dict[str, Any]) -> "Lattice":
        parts: list[dict[str, Any]] = [
            {key: tuple(v) if isinstance(v, list) else v for key, v in description[name].items()}
            for name in ("frame", "x", "y")
        ]
        frame, x, y = parts
        kind: Any = Projected if "crs" in frame else Spherical
        return cls(kind(**frame), Axis(**x), Axis(**y))

    def _up_to_poles(self, y: Floats) -> Floats:
        return np.clip(y, -90, 90) if self.is_spherical else y
