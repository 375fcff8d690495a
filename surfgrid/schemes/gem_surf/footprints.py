"""Buildings and roads, measured exactly. Where they overlap, buildings lie on top."""

from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.errors import import_extra
from surfgrid.grids.overlap.shapes import (
    LONGEST_EDGE,
    Pieces,
    Shapes,
    bounds_of,
    displacements,
    metres_per_degree,
)
from surfgrid.kernels.walls import CONTACT, exposed_walls
from surfgrid.schemes.gem.parameters import RPN
from surfgrid.schemes.gem_surf.inputs import WIDEST_ROAD
from surfgrid.schemes.gem_surf.parameters import FIRST_ROAD, URBAN_CLASSES, classes_of_types
from surfgrid.schemes.means import Measure, Site
from surfgrid.schemes.tables import Table
from surfgrid.sources.vectors.features import Features

NAME = "footprints"
LOWEST_BUILDING = 4.5

# The channels, each per unit area of the cell.
AREAS = slice(0, len(URBAN_CLASSES))
VOLUME, WALLS, GUESSED, SURVEYED, LANDMARKS = range(AREAS.stop, AREAS.stop + 5)
"""The last is the roofs from datasets that leave out a town's ordinary houses."""
COVERED = slice(LANDMARKS + 1, LANDMARKS + 1 + len(RPN.numbers))
"""The land classes that lie under buildings and roads."""

_LEAST_AREA = 0.1
"""m², of a cell's roofs or of its pavement."""
_UNPAVED = ("unpaved", "gravel", "fine_gravel", "compacted", "dirt", "earth", "ground", "grass")
_UNDERGROUND = ("yes", "t", "true", "1", "tunnel", "underground")


@dataclass(frozen=True)
class Footprints:
    classes: Table
    road_widths: Table
    storey_height: float

    @property
    def measure(self) -> Measure:
        margin = LONGEST_EDGE + WIDEST_ROAD
        return Measure(NAME, ("buildings", "roads"), COVERED.stop, self.take, margin)

    def take(self, site: Site) -> Floats:
        values = np.zeros((COVERED.stop, site.size))
        values[SURVEYED] = site.within_extent("buildings")
        buildings = [self._buildings(each) for each in site.features("buildings")]
        roads = [self._roads(each) for each in site.features("roads")]
        shapes = Shapes.joined([shapes for shapes, _ in (*buildings, *roads)])
        if not len(shapes):
            return values
        facts = np.concatenate([own for _, own in (*buildings, *roads)], axis=1)
        kind, height, guessed, is_partial = facts

        pieces = _without_slivers(site, site.pieces(shapes), kind >= FIRST_ROAD)
        cells, group = np.unique(pieces.cell, return_inverse=True)
        places = kind.astype(np.int64)[pieces.shape] * cells.size + group
        by_class = np.bincount(places, pieces.share, AREAS.stop * cells.size)
        values[AREAS, cells] = by_class.reshape(AREAS.stop, -1)
        for channel, weight in ((VOLUME, height), (GUESSED, guessed), (LANDMARKS, is_partial)):
            values[channel, cells] = np.bincount(group, pieces.share * weight[pieces.shape])
        under = np.nan_to_num(site.cover_under(pieces, group, cells.size))
        values[COVERED, cells] = under * np.bincount(group, pieces.share)

        footprints = Shapes.joined([shapes for shapes, _ in buildings])
        if len(footprints):
            walls = open_walls(footprints, height[: len(footprints)])
            areas = site.spread(walls[:, :4].reshape(-1, 2, 2), walls[:, 4].copy())
            values[WALLS, cells] = areas[cells] / site.true_areas(cells)
        return values

    def _buildings(self, features: Features) -> tuple[Shapes, Floats]:
        """Tallest first, with (class, height, whether that is only the class's, `is_partial`)."""
        kind = features.look_up(
            "type", classes_of_types("buildings"), URBAN_CLASSES.index("building")
        )
        stated = features.values["height"]
        stated = np.where(np.isnan(stated), self.storey_height * features.values["storeys"], stated)
        guessed = np.isnan(stated)
        usual = self.classes["height"][kind.astype(np.int64)]
        height = np.where(guessed, usual, np.maximum(stated, LOWEST_BUILDING))
        absent = features.is_among("type", ("no",)) | features.is_among("location", _UNDERGROUND)
        order = np.argsort(-height, kind="stable")
        order = order[~absent[order]]
        facts = np.stack([kind, height, guessed, np.full(kind.size, features.is_partial)])
        return features.shapes.take(order), facts[:, order]

    def _roads(self, features: Features) -> tuple[Shapes, Floats]:
        kind = features.look_up("type", classes_of_types("roads"), FIRST_ROAD)
        widths = dict(zip(self.road_widths.keys, self.road_widths["width"], strict=True))
        usual, stated = features.look_up("type", widths, widths["other"]), features.values["width"]
        paved = (usual > 0) & ~features.is_among("surface", _UNPAVED)
        paved &= ~features.is_among("tunnel", _UNDERGROUND)
        areas = np.flatnonzero(paved & features.is_polygon)
        lines = np.flatnonzero(paved & ~features.is_polygon)
        width = np.where(np.isnan(stated), usual, stated)[lines]
        strips, line = widened(features.shapes.take(lines), width)
        kind = kind[np.concatenate([areas, lines[line]])]
        order = np.argsort(kind, kind="stable")
        shapes = Shapes.joined([features.shapes.take(areas), strips]).take(order)
        return shapes, np.vstack([kind[order], np.zeros((3, order.size))])


def _without_slivers(site: Site, pieces: Pieces, is_road: Mask) -> Pieces:
    """A wall along a cell's edge must not put a town in the next cell by rounding."""
    parts, group = np.unique(2 * pieces.cell + is_road[pieces.shape], return_inverse=True)
    areas = np.bincount(group, pieces.share, parts.size) * site.true_areas(parts // 2)
    kept = (areas >= _LEAST_AREA)[group]
    return Pieces(pieces.cell[kept], pieces.shape[kept], pieces.share[kept], pieces.corners[kept])


def widened(lines: Shapes, widths: Floats) -> tuple[Shapes, Integers]:
    """Quadrilaterals that cover lines to their true widths, and the line of each.

    Ends are square, and bends of up to 90° are mitred, so a lone road has length × width.
    """
    ends, path = lines.segments()
    along = displacements(ends)
    length = np.hypot(*along.T)
    ends, path, along = (
        ends[length > 0],
        path[length > 0],
        (along.T[:, length > 0] / length[length > 0]).T,
    )
    line = lines.shape_of_path[path]
    left = along[:, ::-1] * [-1, 1]
    reach = widths[line, None, None] / 2 / metres_per_degree(ends[..., 1])
    offsets = left[:, None] * reach
    strips = np.concatenate([ends - offsets, (ends + offsets)[:, ::-1]], axis=1)

    # The wedge on the outside of each bend, a loop's closing one included.
    bounds = np.flatnonzero(np.diff(path, prepend=-1, append=-1))
    following = np.arange(1, path.size + 1)
    following[bounds[1:] - 1] = bounds[:-1]
    following = following.clip(max=max(path.size - 1, 0))
    sine = along[:, 0] * along[following, 1] - along[:, 1] * along[following, 0]
    bends = np.flatnonzero((ends[:, 1] == ends[following, 0]).all(axis=1) & (np.abs(sine) > 1e-6))
    before, after = (-np.sign(sine[bends, None]) * left[k] for k in (bends, following[bends]))
    middle = before + after
    norm = np.hypot(*middle.T)[:, None]
    tip = middle / norm * np.minimum(2 / norm, np.sqrt(2))
    wedges = np.stack([np.zeros_like(tip), before, tip, after], axis=1) * reach[bends, 1:]
    corners = np.concatenate([strips, ends[bends, 1:] + wedges])
    return Shapes.of_rings(corners), np.concatenate([line, line[bends]])


def open_walls(footprints: Shapes, heights: Floats) -> Floats:
    """(lon, lat, lon, lat, m²) of the walls. A shared wall counts only above the lower roof."""
    shapely = import_extra("shapely", "vector", "A vector file")
    boxes = footprints.boxes
    scales = metres_per_degree((boxes[:, 1] + boxes[:, 3]) / 2)
    grown = shapely.box(*(boxes[:, :2] - CONTACT / scales).T, *(boxes[:, 2:] + CONTACT / scales).T)
    own, other = shapely.STRtree(grown).query(grown)
    neighbours = (
        bounds_of(np.bincount(own[own != other], minlength=len(boxes))),
        other[own != other],
    )
    rings = footprints.first, footprints.points, footprints.paths
    return exposed_walls(*rings, heights, scales, neighbours)
