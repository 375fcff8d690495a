"""A scheme's measures on one tile, taken a bounded number of features at a time."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.georef.frames import GEOGRAPHIC, Frame
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.grids.overlap import pieces as placing
from surfgrid.grids.overlap.outlines import Outlines
from surfgrid.grids.overlap.plane import PixelPlane
from surfgrid.grids.overlap.shapes import Pieces, Shapes, metres_per_degree, overlaps
from surfgrid.kernels.polygons import share_out_segments
from surfgrid.pipeline.aggregate.overlay import Trace
from surfgrid.pipeline.plan.plan import Job, LevelPlan
from surfgrid.schemes.means import Measure
from surfgrid.sources.vectors.features import Features
from surfgrid.store.feature_index import IndexReader

_MOST_POINTS = 150_000
_SMALLEST_SITE = 4000.0
"""Metres. A smaller window would need much the same pages."""

CoverUnder = Callable[[Trace, int], Floats]
"""The class shares (group, class) under so many groups of rings."""


def measure_tile(
    job: Job, plan: LevelPlan, panel: int, window: Window, measure: Measure, cover: CoverUnder
) -> Floats:
    """(y, x, channel)"""
    lattice = plan.panels[panel].lattice
    readers = {name: list(map(IndexReader, job.vectors.get(name, ()))) for name in measure.inputs}

    def parts(part: Window) -> Iterator[tuple[Window, Floats]]:
        box = placing.box_around(lattice, part, measure.margin)
        points = sum(reader.points_near(box) for stack in readers.values() for reader in stack)
        if points <= _MOST_POINTS or max(part.shape) <= max(_SMALLEST_SITE / lattice.spacing, 1):
            yield part, box
            return
        for half in _halves(part):
            yield from parts(half)

    values = np.empty((*window.shape, measure.channels), np.float32)
    for part, box in parts(window):
        site = WindowSite(job, plan, panel, part, box, readers, cover)
        values[part.within(window)] = measure.take(site).T.reshape(*part.shape, -1)
    return values


def _halves(window: Window) -> tuple[Window, Window]:
    (rows, cols), (height, width) = window, window.shape
    if height > width:
        middle = rows.start + height // 2
        return Window(slice(rows.start, middle), cols), Window(slice(middle, rows.stop), cols)
    middle = cols.start + width // 2
    return Window(rows, slice(cols.start, middle)), Window(rows, slice(middle, cols.stop))


class WindowSite:
    """The `Site` of a window of one level's lattice."""

    def __init__(
        self,
        job: Job,
        plan: LevelPlan,
        panel: int,
        window: Window,
        box: Floats,
        readers: dict[str, list[IndexReader]],
        cover: CoverUnder,
    ) -> None:
        self._job, self._panel, self._coarsening = job, panel, plan.panels[panel]
        self._window, self._box, self._readers, self._cover = window, box, readers, cover
        self._lattice: Lattice = self._coarsening.lattice
        self.size = window.size

    def features(self, name: str) -> list[Features]:
        return [
            replace(reader.read(self._box), is_partial=reader.index.source.is_partial)
            for reader in self._readers[name]
        ]

    def stated_areas(self, cells: Integers) -> Floats:
        return (
            np.asarray(self._lattice.areas(self._window).ravel()[cells])
            if cells.size
            else np.zeros(0)
        )

    def true_areas(self, cells: Integers) -> Floats:
        lon, lat = self._corners(cells)
        scale = metres_per_degree((lat[0] + lat[1] + lat[2] + lat[3]) / 4)
        east, north = (lon[2:] - lon[:2] + 180) % 360 - 180, lat[2:] - lat[:2]
        crossed = np.abs(east[0] * north[1] - east[1] * north[0])
        return np.asarray(crossed * scale[:, 0] * scale[:, 1] / 2)

    def _corners(self, cells: Integers) -> tuple[Floats, Floats]:
        j, i = divmod(cells, self._window.shape[1])
        x, y = self._lattice.x.edges(self._window.cols), self._lattice.y_edges(self._window.rows)
        return self._lattice.frame.to_lonlat(
            x[np.stack([i, i + 1, i + 1, i])], y[np.stack([j, j, j + 1, j + 1])]
        )

    def within_extent(self, name: str) -> Mask:
        surveys = (reader for reader in self._readers[name] if not reader.index.source.is_partial)
        listed = (box for reader in surveys for box in reader.contents["extents"])
        extents = np.array([box for box in listed if box]).reshape(-1, 4)
        within = np.zeros(self.size, bool)
        west, south, east, north = self._box
        holds = (west - extents[:, 0]) % 360 + east - west < extents[:, 2] - extents[:, 0]
        if (holds & (extents[:, 1] < south) & (extents[:, 3] > north)).any():
            return ~within
        if len(extents := extents[overlaps(extents, self._box)]):
            lon, lat = self._lattice.centres(self._window)
            points = np.stack([lon, lat, lon, lat]).reshape(4, -1).T
            for extent in extents:
                within |= overlaps(points, extent)
        return within

    def pieces(self, shapes: Shapes) -> Pieces:
        return placing.uppermost_pieces(shapes, self._lattice, self._window)

    def spread(self, ends: Floats, amounts: Floats) -> Floats:
        count = len(ends)
        segments = Shapes(np.arange(count + 1), 2 * np.arange(count + 1), ends.reshape(-1, 2))
        placed, index = placing.place(segments, self._lattice, self._window)
        box = placing.cell_box(self._window)
        return share_out_segments(placed.points.reshape(-1, 2, 2), amounts[index], box).ravel()

    def cover_under(self, pieces: Pieces, group: Integers, groups: int) -> Floats:
        rings = Shapes.of_rings(pieces.corners)
        x, y = placing.in_frame(self._lattice, rings.points)
        return self._cover_of_rings(self._lattice.frame, rings.first, x, y, group, groups)

    def cover_within(self, shapes: Shapes) -> Floats:
        ring, (lon, lat) = np.arange(shapes.first.size - 1), shapes.points.T
        shares = self._cover_of_rings(GEOGRAPHIC, shapes.first, lon, lat, ring, ring.size)
        areas = np.nan_to_num(shares) * shapes.ring_areas()
        return np.array([np.bincount(shapes.shape_of_path, row, len(shapes)) for row in areas])

    def _cover_of_rings(
        self, frame: Frame, first: Integers, x: Floats, y: Floats, group: Integers, groups: int
    ) -> Floats:
        if not group.size:
            return np.full((len(self._job.scheme.classes.numbers), groups), np.nan)

        @functools.cache
        def trace(plane: PixelPlane) -> Outlines:
            return placing.outlines_in(plane, first, *plane.project(frame, x, y), group)

        return self._cover(trace, groups).T

    def mean_of_subdomains(self, name: str, convert: Callable[[Floats], Floats]) -> Floats | None:
        factor, (south, west) = self._coarsening.factor, self._coarsening.lead
        rows, cols = self._window
        fine = Window.of(
            rows.start * factor - south, rows.stop * factor - south,
            cols.start * factor - west, cols.stop * factor - west,
        )  # fmt: skip
        sums = counts = None
        taken = np.zeros(fine.shape, bool)
        for source in self._job.subdomains[name]:
            for part in source.parts:
                if part.panel != self._panel or not (shared := part.window.intersection(fine)).size:
                    continue
                values = convert(source.read(part, shared))
                inside = shared.within(fine)
                fresh = ~np.isnan(values[0]) & ~taken[inside]
                taken[inside] |= fresh
                j, i = np.nonzero(fresh)
                j, i = (j + inside.rows.start) // factor, (i + inside.cols.start) // factor
                if sums is None or counts is None:
                    sums, counts = np.zeros((2, len(values), self.size))
                for total, count, channel in zip(sums, counts, values[:, fresh], strict=True):
                    cell = j * self._window.shape[1] + i
                    total += np.bincount(cell, np.nan_to_num(channel), self.size)
                    count += np.bincount(cell, ~np.isnan(channel), self.size)
        if sums is None or counts is None:
            return None
        with np.errstate(invalid="ignore"):
            return np.vstack([counts[:1] / factor**2, sums / counts])
