"""Polygons and lines as plain arrays of longitude and latitude, and true distances along them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from surfgrid.arrays import Floats, Integers

LONGEST_EDGE = 250.0
"""Metres. Longer edges are divided, so that each is straight on any map."""


_SEMI_MAJOR_AXIS = 6_378_137.0


_ECCENTRICITY_SQUARED = 0.00669437999014


def metres_per_degree(lat: Floats) -> Floats:
    """Of longitude and of latitude on the WGS 84 ellipsoid, along a new last axis."""
    angle = np.radians(lat)
    stretch = 1 - _ECCENTRICITY_SQUARED * np.sin(angle) ** 2
    across = np.radians(_SEMI_MAJOR_AXIS) / np.sqrt(stretch)
    return np.stack([across * np.cos(angle), across * (1 - _ECCENTRICITY_SQUARED) / stretch], -1)


def displacements(ends: Floats) -> Floats:
    """Metres east and north along short segments (n, end, [lon, lat])."""
    return (ends[:, 1] - ends[:, 0]) * metres_per_degree((ends[:, 0, 1] + ends[:, 1, 1]) / 2)


def bounds_of(counts: Integers) -> Integers:
    """Where each of consecutive groups of these sizes begins, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def members_of(starts: Integers, counts: Integers) -> Integers:
    """The ranges that begin at `starts`, end to end."""
    bounds = bounds_of(counts)
    return np.repeat(starts - bounds[:-1], counts) + np.arange(bounds[-1])


@dataclass(frozen=True)
class Shapes:
    """Shape `s` has the paths from `paths[s]` to `paths[s + 1]`, and path `k` the `points`
    from `first[k]` to `first[k + 1]`. A polygon's paths are closed, with its inside on the left.
    """

    paths: Integers
    first: Integers
    points: Floats
    """(point, [x, y])"""

    @classmethod
    def of_rings(cls, corners: Floats) -> "Shapes":
        """One polygon for each row of (polygon, corner, [x, y])."""
        count, size = corners.shape[:2]
        points = np.concatenate([corners, corners[:, :1]], axis=1).reshape(-1, 2)
        return cls(np.arange(count + 1), (size + 1) * np.arange(count + 1), points)

    @classmethod
    def joined(cls, parts: Sequence["Shapes"]) -> "Shapes":
        none = np.zeros(0, np.int64)
        return cls(
            bounds_of(np.concatenate([none, *(np.diff(part.paths) for part in parts)])),
            bounds_of(np.concatenate([none, *(np.diff(part.first) for part in parts)])),
            np.concatenate([np.zeros((0, 2)), *(part.points for part in parts)]),
        )

    def __len__(self) -> int:
        return self.paths.size - 1

    def take(self, index: Integers) -> "Shapes":
        counts = np.diff(self.paths)[index]
        paths = members_of(self.paths[index], counts)
        sizes = np.diff(self.first)[paths]
        points = self.points.take(members_of(self.first[paths], sizes), axis=0)
        return Shapes(bounds_of(counts), bounds_of(sizes), points)

    @property
    def shape_of_path(self) -> Integers:
        return np.repeat(np.arange(len(self)), np.diff(self.paths))

    @property
    def boxes(self) -> Floats:
        """(shape, [west, south, east, north])"""
        starts = self.first[self.paths[:-1]]
        return np.hstack([end.reduceat(self.points, starts) for end in (np.minimum, np.maximum)])

    def segments(self) -> tuple[Floats, Integers]:
        """The ends (segment, end, [x, y]) of all edges, and the path of each."""
        counts = np.diff(self.first) - 1
        starts = members_of(self.first[:-1], counts)
        ends = self.points.take(starts[:, None] + np.arange(2), axis=0)
        return ends, np.repeat(np.arange(counts.size), counts)

    def ring_areas(self) -> Floats:
        """True areas in m², negative for holes. Rings must not surround a pole."""
        ends, ring = self.segments()
        scale = metres_per_degree((ends[:, 0, 1] + ends[:, 1, 1]) / 2)
        east = (ends[:, 0, 0] + ends[:, 1, 0]) / 2 - self.points[self.first[ring], 0]
        swept = east * scale[:, 0] * (ends[:, 1, 1] - ends[:, 0, 1]) * scale[:, 1]
        return np.asarray(np.bincount(ring, swept, self.first.size - 1), np.float64)


class Pieces(NamedTuple):
    """Polygons cut into quadrilaterals that do not overlap, each within one cell."""

    cell: Integers
    shape: Integers
    """The polygon that it is part of."""
    share: Floats
    """Of its cell's area."""
    corners: Floats
    """(piece, corner, [x, y]), in the frame of the cells."""


def overlaps(boxes: Floats, box: Floats) -> Any:
    """Which of the boxes meet one, whatever their turn of longitude."""
    west, south, east, north = boxes.T
    meets = (west - box[0]) % 360 <= box[2] - box[0]
    meets |= (box[0] - west) % 360 <= east - west
    return meets & (south <= box[3]) & (north >= box[1])
