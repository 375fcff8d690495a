"""A cell's town, from footprints, then residential land, with sub-domains laid over both."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from surfgrid.arrays import Floats, Integers
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.cover import total
from surfgrid.schemes.gem_surf import footprints, residential
from surfgrid.schemes.gem_surf.parameters import BUILT_UP, FIRST_ROAD, URBAN_CLASSES
from surfgrid.schemes.gem_surf.subdomains import CHANNELS, GIVEN
from surfgrid.schemes.tables import Table

_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Town:
    """All per unit area of the cell."""

    roofs: Floats
    """(urban class, cell)"""
    pavement: Floats
    building: Floats
    paved: Floats
    volume: Floats
    walls: Floats
    outside: Floats
    """(land class, cell): the land cover that lies outside roofs and pavement."""
    given: Floats | None = None
    """The channels of sub-domains, if any cell has some."""

    @property
    def urban(self) -> Floats:
        return np.minimum(self.building + self.paved, 1)

    @functools.cached_property
    def built(self) -> tuple[Integers, Floats, Floats]:
        """The cells with roofs or pavement that no sub-domain gave, and those two for them."""
        cells = np.flatnonzero(total(self.roofs) + total(self.pavement) > 0)
        return cells, self.roofs.take(cells, axis=1), self.pavement.take(cells, axis=1)

    def scaled(self, factor: Floats) -> "Town":
        """The same kind of town on `factor` times the area. Sub-domains are never scaled."""
        amounts = (self.roofs, self.pavement, self.building, self.paved, self.volume, self.walls)
        roofs, pavement, building, paved, volume, walls = (factor * each for each in amounts)
        return Town(roofs, pavement, building, paved, volume, walls, factor * self.outside)

    def given_or(self, name: str, own: Floats) -> Floats:
        """(level, cell). A cell that a sub-domain covers in part mixes the two."""
        if self.given is None:
            return own
        values = self.given[CHANNELS[name]]
        weight, shared = np.ones(self.building.size), self.built[0]
        weight[shared] = self.given[0, shared]
        return np.where(np.isnan(values), own, own + weight * (values - own))


def survey(cells: Cells, table: Table, trusts_footprints: bool) -> Town:
    """Built-up land cover becomes residential land only beyond the extent of the footprints.

    With `trusts_footprints` it needs a known population there too.
    """
    town, surveyed, guessed = _of_footprints(cells)
    mix, known = residential.residential_mix(cells, table)
    homes = town.outside[BUILT_UP] * (1 - surveyed) * (known if trusts_footprints else 1)
    town = _with_residential_land(town, homes, mix, table.value("residential", "width"))

    own = 1 - np.nan_to_num(cells.means[GIVEN.name][0])
    if (own < 1).any():
        town = _with_subdomains(town, own, cells)
    cells.flag("buildings_default", own * homes > 0)
    cells.flag("building_height_default", own * guessed > 0)
    excess = np.maximum(town.building + town.paved, 1)
    return replace(town, building=town.building / excess, paved=town.paved / excess)


def _of_footprints(cells: Cells) -> tuple[Town, Floats, Floats]:
    """Also the share of the cell within their extent, and that under roofs of no stated height."""
    outside = cover = cells.class_fraction
    roofs, pavement = np.zeros((2, len(URBAN_CLASSES), cells.lat.size))
    volume, walls, guessed, surveyed, landmarks = np.zeros((5, cells.lat.size))
    if not cells.lacks(footprints.NAME).all():
        measured = np.nan_to_num(cells.means[footprints.NAME])
        roofs[:FIRST_ROAD] = measured[:FIRST_ROAD]
        pavement[FIRST_ROAD:] = measured[FIRST_ROAD : footprints.AREAS.stop]
        volume, walls, guessed, surveyed = measured[footprints.VOLUME : footprints.SURVEYED + 1]
        landmarks = measured[footprints.LANDMARKS]
        outside = cover - measured[footprints.COVERED]
        outside[outside < _NEGLIGIBLE * cover] = 0
        outside = np.where(total(outside) > 0, outside, cover)
    building, paved = total(roofs), total(pavement)
    outside = outside * (np.maximum(1 - building - paved, 0) / total(outside))
    town = Town(roofs, pavement, building, paved, volume, walls, outside)
    return town, np.where(landmarks < (1 - _NEGLIGIBLE) * building, 1, surveyed), guessed


def _with_residential_land(town: Town, homes: Floats, mix: Floats, width: float) -> Town:
    """`homes` is its share of the cell. Rows of houses have 2 × volume / `width` of walls."""
    roofs, pavement, outside = town.roofs, town.pavement, town.outside
    for kind, share in enumerate((1 - mix[residential.DENSE], mix[residential.DENSE])):
        roofs[kind] += homes * share * mix[residential.BUILDING]
        pavement[kind] += homes * share * mix[residential.PAVED]
    outside[BUILT_UP] -= homes * (mix[residential.BUILDING] + mix[residential.PAVED])
    added = homes * mix[residential.VOLUME]
    volume, walls = town.volume + added, town.walls + 2 * added / width
    return Town(roofs, pavement, total(roofs), total(pavement), volume, walls, outside)


def _with_subdomains(town: Town, own: Floats, cells: Cells) -> Town:
    """`own` is the share of the cell that they do not cover."""
    given = cells.means[GIVEN.name]
    building, paved = (
        own * mine + (1 - own) * np.nan_to_num(given[CHANNELS[name]][0])
        for mine, name in ((town.building, "building_fraction"), (town.paved, "paved_fraction"))
    )
    theirs = np.nan_to_num(given[CHANNELS["class_fraction"]]).clip(0)
    theirs[BUILT_UP] = 0
    # With no classes of its own, a sub-domain's town is taken from the built-up land first.
    rest = cells.class_fraction.copy()
    rest[BUILT_UP] = np.maximum(rest[BUILT_UP] - building - paved, 0)
    outside = own * town.outside + (1 - own) * np.where(total(theirs) > 0, theirs, rest)
    roofs, pavement, volume, walls = (
        own * mine for mine in (town.roofs, town.pavement, town.volume, town.walls)
    )
    return Town(roofs, pavement, building, paved, volume, walls, outside, given)
