"""Statistics of the elevation within cells."""

import numpy as np

from surfgrid.arrays import Floats, Integers
from surfgrid.grids.frames import distance
from surfgrid.grids.lattice import Lattice, Window
from surfgrid.kernels.slopes import pixel_slopes, unpacked_heights
from surfgrid.kernels.sums import MOMENTS, Strips, add_moments, add_products, add_values, no_stretch
from surfgrid.pipeline.overlay import NEGLIGIBLE, Adder, Layout, Sums
from surfgrid.pipeline.pixels import SourceReader
from surfgrid.pipeline.reductions import finished_moments, merge_moments

CHANNELS = (
    "mean", "variance", "minimum", "maximum", "slope_xx", "slope_yy", "slope_xy", "pixel_size",
)  # fmt: skip
WIDEST_STRIDE = 32


class ReliefSums(Sums):
    """`CHANNELS`, and then what lies below sea level: its share, mean and mean square, and how
    the slopes would change if it were raised to 0 m."""

    def __init__(
        self,
        layout: Layout,
        reader: SourceReader,
        gaps_are_sea: bool,
        target: tuple[Lattice, Window],
    ) -> None:
        cells = target[1].size
        super().__init__(layout)
        self._moments = np.zeros((cells, len(MOMENTS)))
        self._reader, self._gaps_are_sea, self._target = reader, gaps_are_sea, target
        self._slopes, self._depths, self._slope_changes = np.zeros((3, cells, 3))

    def read(self, window: Window) -> Adder | None:
        stride, dx, dy = _pixel_distances(self.layout.lattice, window.rows)
        halo = int(stride.max())
        around, lowest = self._read_heights(window.grown(1, halo))
        if np.isnan(lowest):
            return None
        heights = around[1:-1, halo:-halo].ravel()

        def slopes_of(surface: Floats) -> tuple[Floats, Floats]:
            along_x, along_y = pixel_slopes(surface, halo, stride, dx, dy)
            return along_x.ravel(), along_y.ravel()

        slopes = slopes_of(around)

        def add(strips: Strips) -> None:
            add_moments(strips, heights, self._moments)
            add_products(strips, *slopes, self._slopes)

        if lowest >= 0:
            return Adder(add, heights)
        raised, depth = slopes_of(np.maximum(around, 0)), np.fmin(heights, 0)
        below = np.stack([np.where(depth < 0, np.float32(1), np.nan), depth, depth**2], axis=1)
        stretch, unused = no_stretch(below, np.nan), np.zeros(len(self._depths))

        def add_with_depths(strips: Strips) -> None:
            add(strips)
            add_values(strips, below, stretch, self._depths, unused)
            plain, flooded = np.zeros((2, strips.cell.size, 3))
            by_piece = strips._replace(cell=np.arange(strips.cell.size))
            add_products(by_piece, *slopes, plain)
            add_products(by_piece, *raised, flooded)
            np.add.at(self._slope_changes, strips.cell, flooded - plain)

        return Adder(add_with_depths, heights)

    def _read_heights(self, window: Window) -> tuple[Floats, float]:
        """Metres, with NaN in gaps and beyond the source; and the lowest."""
        cached = self._reader.cached
        packed, inside = self._reader.read_around(window)
        nodata = np.nan if cached.packing.nodata is None else float(cached.packing.nodata)
        return unpacked_heights(
            packed,
            (inside.rows.start, inside.rows.stop, inside.cols.start, inside.cols.stop),
            (float(cached.scale), float(cached.source.offset), nodata),
            0.0 if self._gaps_are_sea else np.nan,
        )

    def result(self) -> tuple[Floats, Floats]:
        weight, moments = finished_moments(self._moments)
        both = np.stack([self._slopes, self._slope_changes]) / weight[:, None]
        slopes, changes = _in_grid_axes(both, self.layout.lattice, *self._target)
        pixel_size = np.full((weight.size, 1), self.layout.lattice.spacing)
        return weight, np.hstack(
            [moments, slopes, pixel_size, self._depths / weight[:, None], changes]
        )

    def merge(self, first: Floats, second: Floats, share: Floats) -> Floats:
        merged = merge_moments(first, second, share)
        # The source that has most of a cell decides whether its relief is resolved.
        size = CHANNELS.index("pixel_size")
        merged[:, size] = np.where(share > 0.5, second[:, size], first[:, size])
        return merged


def with_sea_at_zero(coverage: Floats, statistics: Floats, sea: Floats) -> Floats:
    """`CHANNELS` for cells whose `sea` share counts as 0 m, whatever the source has there.

    The sea is taken to be the source's gaps first, and then its pixels below sea level. Gaps
    beyond that are voids on land, and depths beyond that are dry depressions.
    """
    relief, (below, depth, depth_squared) = statistics[:, :-6].copy(), statistics[:, -6:-3].T
    gaps = np.clip(1 - coverage, 0, sea)

    flooded = np.flatnonzero((below > 0) & (sea - gaps > NEGLIGIBLE))
    share = np.minimum((sea - gaps)[flooded] / (coverage * below)[flooded], 1)
    mean, variance = relief[flooded, :2].T
    raised = mean - share * depth[flooded]
    relief[flooded, 0] = raised
    relief[flooded, 1] = np.maximum(
        variance + mean**2 - share * depth_squared[flooded] - raised**2, 0
    )
    relief[flooded, 4:7] += share[:, None] * statistics[flooded, -3:]
    relief[flooded, 4:6] = np.maximum(relief[flooded, 4:6], 0)
    relief[flooded[share > 1 - 1e-6], 2] = 0
    relief[flooded, 3] = np.maximum(relief[flooded, 3], 0)

    coastal = (gaps > 10 * NEGLIGIBLE) & (coverage > 0)
    share = gaps[coastal] / (gaps + coverage)[coastal]
    relief[coastal] = with_flat_sea(relief[coastal], share)
    return relief


def with_flat_sea(relief: Floats, share: Floats) -> Floats:
    """`CHANNELS` of cells that are sea by `share`, and have this `relief` elsewhere."""
    flat = np.zeros_like(relief)
    flat[:, -1] = relief[:, -1]
    return merge_moments(relief, flat, share)


def _pixel_distances(lattice: Lattice, rows: slice) -> tuple[Integers, Floats, Floats]:
    """For each row: the stride to the neighbours in x, and the metres to those in x and in y.

    Towards the poles the stride grows, or the heights' rounding would pass for steep slopes.
    """
    count, metres = rows.stop - rows.start, lattice.frame.metres_per_unit
    dx, dy = np.full(count, lattice.x.step * metres), np.full(count, lattice.y.step * metres)
    if not lattice.is_spherical:
        return np.ones(count, np.int64), dx, dy
    shortest = min(dx[0], dy[0]) / 4
    dx *= np.cos(np.radians(lattice.y_centres(rows)))
    widest = min(WIDEST_STRIDE, lattice.x.size)
    stride = np.ceil(shortest / np.maximum(dx, 1e-9)).clip(1, widest).astype(np.int64)
    return stride, np.maximum(stride * dx, shortest), dy


def _in_grid_axes(slopes: Floats, source: Lattice, lattice: Lattice, window: Window) -> Floats:
    """Carry the slope tensors (..., cell, [xx, yy, xy]) from the source's axes to the grid's."""
    if source.frame == lattice.frame and source.is_spherical:
        return slopes
    x, y = lattice.x.centres(window.cols)[None, :], lattice.y_centres(window.rows)[:, None]
    if lattice.is_spherical:
        y = y.clip(-89.999, 89.999)
    step = 10 / lattice.frame.metres_per_unit
    here = lattice.frame.to_lonlat(x, y)
    u, v = source.frame.from_lonlat(*here)
    axes = []
    for there in (lattice.frame.to_lonlat(x + step, y), lattice.frame.to_lonlat(x, y + step)):
        du, dv = (b - a for a, b in zip((u, v), source.frame.from_lonlat(*there), strict=True))
        if source.is_spherical:
            du = ((du + 180) % 360 - 180) * np.cos(np.radians(v))
            length = np.hypot(du, dv)
        else:
            # A step across a cut in the map is no measure of its scale.
            length = distance(*here, *there) / source.frame.metres_per_unit
            length = np.where(np.hypot(du, dv) > 100 * length, np.hypot(du, dv), length)
        axes.append(((du / length).ravel(), (dv / length).ravel()))
    xx, yy, xy = np.moveaxis(slopes, -1, 0)
    return np.stack(
        [
            xx * a[0] * b[0] + yy * a[1] * b[1] + xy * (a[0] * b[1] + a[1] * b[0])
            for a, b in ((axes[0], axes[0]), (axes[1], axes[1]), axes)
        ],
        axis=-1,
    )
