"""A cell's town, from all that is known of it, and the land classes made consistent with it."""

import functools
from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.kernels.class_sums import class_sum
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.cover import ratio
from surfgrid.schemes.gem.parameters import RPN, URBAN
from surfgrid.schemes.gem_surf import footprints, parameters, residential
from surfgrid.schemes.gem_surf.parameters import FIRST_ROAD, URBAN_CLASSES, Material
from surfgrid.schemes.gem_surf.subdomains import CHANNELS, GIVEN
from surfgrid.schemes.tables import Table

GARDENS = (13, 25)
"""Built-up land that is neither roof nor pavement is half short grass and half mixed wood."""

_BUILT_UP = RPN.index(URBAN)
_DRAG = 0.5 * 1.2 / 0.4**2
_NEGLIGIBLE = 1e-6


def total(rows: Floats) -> Floats:
    """The sum over the first axis, in an order that does not follow the shape."""
    return class_sum(np.ascontiguousarray(rows), np.arange(len(rows)), np.ones(len(rows)))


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
    given: Floats | None
    """The channels of sub-domains, if any cell has some."""

    @property
    def urban(self) -> Floats:
        return np.minimum(self.building + self.paved, 1)

    @functools.cached_property
    def built(self) -> tuple[Integers, Floats, Floats]:
        """The cells with roofs or pavement that no sub-domain gave, and those two for them."""
        cells = np.flatnonzero(total(self.roofs) + total(self.pavement) > 0)
        return cells, self.roofs.take(cells, axis=1), self.pavement.take(cells, axis=1)

    def given_or(self, name: str, own: Floats) -> Floats:
        """(level, cell). A cell that a sub-domain covers in part mixes the two."""
        if self.given is None:
            return own
        values = self.given[CHANNELS[name]]
        weight, shared = np.ones(self.building.size), self.built[0]
        weight[shared] = self.given[0, shared]
        return np.where(np.isnan(values), own, own + weight * (values - own))


def survey(
    cells: Cells, table: Table, threshold: float, trusts_footprints: bool
) -> tuple[Town, Floats]:
    """The town, and class fractions that sum to 1 with VF_21 = building + paved.

    Built-up land cover becomes residential land only beyond the extent of the footprints. With
    `trusts_footprints` it needs a known population there too.
    """
    cover, size = cells.class_fraction, cells.lat.size
    roofs, pavement = np.zeros((2, len(URBAN_CLASSES), size))
    volume, walls, guessed, surveyed = np.zeros((4, size))
    outside = cover
    if not cells.lacks(footprints.NAME).all():
        measured = np.nan_to_num(cells.means[footprints.NAME])
        roofs[:FIRST_ROAD] = measured[:FIRST_ROAD]
        pavement[FIRST_ROAD:] = measured[FIRST_ROAD : footprints.AREAS.stop]
        volume, walls, guessed, surveyed = measured[footprints.VOLUME : footprints.SURVEYED + 1]
        surveyed = np.where(total(roofs) > 0, 1, surveyed)
        outside = cover - measured[footprints.COVERED]
        outside[outside < _NEGLIGIBLE * cover] = 0
        outside = np.where(total(outside) > 0, outside, cover)
    free = np.maximum(1 - total(roofs) - total(pavement), 0)
    outside = outside * (free / total(outside))

    mix, known = residential.residential_mix(cells, table)
    estimated = outside[_BUILT_UP] * (1 - surveyed) * (known if trusts_footprints else 1)
    for kind, share in enumerate((1 - mix[residential.DENSE], mix[residential.DENSE])):
        roofs[kind] += estimated * share * mix[residential.BUILDING]
        pavement[kind] += estimated * share * mix[residential.PAVED]
    volume = volume + estimated * mix[residential.VOLUME]
    walls = walls + 2 * estimated * mix[residential.VOLUME] / table.value("residential", "width")
    building, paved = total(roofs), total(pavement)
    outside[_BUILT_UP] -= estimated * (mix[residential.BUILDING] + mix[residential.PAVED])

    given, own = None, np.ones(size)
    if (cells.means[GIVEN.name][0] > 0).any():
        given = cells.means[GIVEN.name]
        own = 1 - np.nan_to_num(given[0])
        building, paved = (
            own * mine + (1 - own) * np.nan_to_num(given[CHANNELS[name]][0])
            for mine, name in ((building, "building_fraction"), (paved, "paved_fraction"))
        )
        theirs = np.nan_to_num(given[CHANNELS["class_fraction"]]).clip(0)
        theirs[_BUILT_UP] = 0
        # With no classes of its own, a sub-domain's town is taken from the built-up land first.
        rest = cover.copy()
        rest[_BUILT_UP] = np.maximum(cover[_BUILT_UP] - building - paved, 0)
        outside = own * outside + (1 - own) * np.where(total(theirs) > 0, theirs, rest)
        roofs, pavement = own * roofs, own * pavement
    excess = np.maximum(building + paved, 1)
    town = Town(
        roofs, pavement, building / excess, paved / excess, own * volume, own * walls, given
    )

    is_town = town.urban > threshold
    cells.flag("buildings_default", own * estimated > 0)
    cells.flag("building_height_default", own * guessed > 0)
    cells.flag("built_up_redistributed", ~is_town & (cover[_BUILT_UP] > 0))
    return town, consistent_fractions(cover, outside, town.urban, is_town)


def consistent_fractions(cover: Floats, outside: Floats, urban: Floats, is_town: Mask) -> Floats:
    """In a town, the land cover `outside` roofs and pavement, its built-up part as gardens.

    Elsewhere VF_k = VF_G(k) (1 - urban) / (1 - VF_G(21)), or gardens if VF_G(21) = 1.
    """
    fractions = np.where(is_town, outside, cover)
    gardens = np.where(is_town, np.maximum(fractions[_BUILT_UP], 0), 0)
    fractions[_BUILT_UP] = 0
    gardens[total(fractions) + gardens <= 0] = 1
    for number in GARDENS:
        fractions[RPN.index(number)] += gardens / len(GARDENS)
    fractions *= (1 - urban) / total(fractions)
    fractions[_BUILT_UP] = urban
    return fractions


def canopy_roughness(height: Floats, building: Floats, wall_ratio: Floats) -> Floats:
    """Z0TW = H (1 - δ) exp(-[3.75 (1 - δ) WHOR/2]^-½), with δ = 1 + 4.43^-BLDF (BLDF - 1).

    This is the form of Macdonald et al. (1998) that UrbanX uses.
    """
    exposed = 4.43**-building * (1 - building)
    with np.errstate(divide="ignore"):
        return np.asarray(height * exposed * np.exp(-1 / np.sqrt(_DRAG * exposed * wall_ratio / 2)))


def canopy(cells: Cells, town: Town, table: Table) -> dict[str, Floats]:
    """BLDH, WHOR and Z0TW, within GEM's limits. WHOR is the wall area over the urban area."""
    roofs = total(town.roofs)
    usual, width = (table.value("residential", column) for column in ("height", "width"))
    height = town.given_or("building_height", ratio(town.volume, roofs, usual)[None])[0]
    walls = town.walls + 2 * height * np.maximum(town.building - roofs, 0) / width
    wall_ratio = town.given_or("wall_to_plan_ratio", ratio(walls, town.urban)[None])[0]
    z0 = canopy_roughness(height, town.building, wall_ratio)
    if (town.building > 0.9).any() or (town.paved > 0.9).any():
        for share, part in ((town.building, "z0_roof"), (town.paved, "z0_road")):
            floor = material(town, table, parameters.MATERIAL_NAMED[part])[0]
            z0 = np.where(share > 0.9, np.maximum(z0, floor), z0)
    z0 = town.given_or("z0_town", z0[None])[0]

    held = np.clip(height, *parameters.HEIGHT_LIMITS)
    limited = {
        "building_height": held,
        "wall_to_plan_ratio": np.clip(wall_ratio, *parameters.WALL_RATIO_LIMITS),
        "z0_town": np.clip(z0, parameters.ROUGHNESS_LIMITS[0], 0.32 * held),
    }
    for before, after in zip((height, wall_ratio, z0), limited.values(), strict=True):
        cells.flag(
            "urban_limited", (town.building > 0) & (np.abs(before - after) > _NEGLIGIBLE * after)
        )
    return limited


def material(town: Town, table: Table, wanted: Material) -> Floats:
    """(layer, cell): the classes' mean by area. A cell with no such surface is residential."""
    by_layer = [table[column] for column in wanted.columns]
    is_flux = wanted.surface == "cell"
    usual = [[0.0 if is_flux else by_class[0]] for by_class in by_layer]
    values = np.repeat(np.clip(usual, *wanted.limits), town.building.size, axis=1)
    cells, roofs, pavement = town.built
    if cells.size:
        areas = {"road": pavement, "cell": roofs + pavement}.get(wanted.surface, roofs)
        rows = np.flatnonzero(~np.isnan(by_layer[0]))
        weight = np.ones(cells.size) if is_flux else class_sum(areas, rows, np.ones(len(areas)))
        for layer, by_class in zip(values, by_layer, strict=True):
            mean = ratio(class_sum(areas, rows, by_class), weight, by_class[0])
            layer[cells] = mean.clip(*wanted.limits)
    return values if town.given is None else town.given_or(wanted.name, values).clip(*wanted.limits)
