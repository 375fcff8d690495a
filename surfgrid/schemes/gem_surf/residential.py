"""Built-up land that has no footprints, described by its population as in UrbanX."""

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.grids.overlap.shapes import Shapes, metres_per_degree
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.cover import ratio
from surfgrid.schemes.gem_surf.parameters import BUILT_UP
from surfgrid.schemes.means import Mean, Measure, Site
from surfgrid.schemes.tables import Table

BUILDING, PAVED, VOLUME, DENSE = range(4)
"""Per unit of built-up land: roofs, pavement, their height × roofs, and the dense class's share."""

WIDEST_DISTRICT = 5000.0
"""Metres. The built-up land of a wider polygon is reckoned cell by cell."""

_MOST_CROWDING = 20
_DENSE_FROM = 40
_HEIGHT_STEPS, _HEIGHTS = (3, 10, 21, 46), np.array([9.5, 7, 9.5, 14.5, 18.5])


def residential_land(density: Floats, built_up: Floats) -> Floats:
    """From people per km² of a district, and the share of it that is built up.

    D = density / share, but twice the density if that would pass 20 times it. With D rounded to
    thousands, up to 99 (0 counts as 3): BLDF = 0.11 ln D - 0.58 and PAVF = 0.0532 ln D - 0.34.
    """
    crowding = np.where(built_up * _MOST_CROWDING < 1, 2, ratio(np.ones_like(built_up), built_up))
    thousands = np.minimum(np.floor(density * crowding / 1000 + 0.5), 99)
    thousands = np.where(thousands > 0, thousands, 3)
    logarithm = np.log(1000 * thousands)
    building, paved = 0.11 * logarithm - 0.58, 0.0532 * logarithm - 0.34
    height = _HEIGHTS[np.searchsorted(_HEIGHT_STEPS, thousands, side="right")]
    return np.stack([building, paved, building * height, thousands >= _DENSE_FROM])


def census_land(site: Site) -> Floats:
    """The built-up share of each cell that polygons describe; then that × `residential_land`."""
    sources = site.features("population")
    shapes = Shapes.joined([each.shapes for each in sources])
    if not len(shapes):
        return np.zeros((5, site.size))
    people = np.concatenate([each.values["population"] for each in sources])
    areas = np.bincount(shapes.shape_of_path, shapes.ring_areas()).astype(np.float64)

    pieces = site.pieces(shapes)
    pairs, group = np.unique(pieces.cell * len(shapes) + pieces.shape, return_inverse=True)
    cell, district = divmod(pairs, len(shapes))
    here = np.nan_to_num(site.cover_under(pieces, group, pairs.size)[BUILT_UP])

    boxes, throughout = shapes.boxes, np.full(len(shapes), np.nan)
    widths = ((boxes[:, 2:] - boxes[:, :2]) * metres_per_degree(boxes[:, 1])).max(axis=1)
    small = np.unique(district[(here > 0) & (widths[district] <= WIDEST_DISTRICT)])
    built_up = site.cover_within(shapes.take(small))[BUILT_UP]
    throughout[small] = ratio(built_up, areas[small])

    share = np.where(np.isnan(throughout[district]), here, throughout[district])
    land = residential_land(1e6 * ratio(people, areas)[district], share)
    weight = here * np.bincount(group, pieces.share, pairs.size)
    return np.array([np.bincount(cell, weight * each, site.size) for each in (1.0, *land)])


CENSUS = Measure("census", ("population",), 5, census_land, land_cover_margin=WIDEST_DISTRICT)
DENSITY = Mean("population", ("population",))


def residential_mix(cells: Cells, table: Table) -> tuple[Floats, Floats]:
    """A cell's mean `residential_land`, and the share of its built-up land with known people.

    Polygons come before a raster. What neither describes has the table's residential class.
    """
    building, paved, height = (
        table.value("residential", column)
        for column in ("building_fraction", "paved_fraction", "height")
    )
    built_up = cells.class_fraction[BUILT_UP]
    mix = np.repeat([[building], [paved], [building * height], [0.0]], built_up.size, axis=1)
    known = ~cells.lacks(DENSITY.name)
    mix[:, known] = residential_land(cells.means[DENSITY.name][known], built_up[known])
    if cells.lacks(CENSUS.name).all():
        return mix, known.astype(float)
    census = np.nan_to_num(cells.means[CENSUS.name])
    counted = np.minimum(ratio(census[0], built_up), 1)
    mix += counted * (ratio(census[1:], census[0]) - mix)
    return mix, np.where(known, 1, counted)
