"""The land's albedo, split into ground, vegetation and town."""

from collections.abc import Mapping

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.kernels.albedo import GROUND_LIMITS
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.cover import Cover, ratio
from surfgrid.schemes.gem import albedo
from surfgrid.schemes.gem.parameters import ICE, NATURAL, URBAN, VEGETATED
from surfgrid.schemes.tables import Table

_ROUNDING = 1e-7


def urban_albedo(fields: Mapping[str, Floats]) -> Floats:
    """α_urb = (α_road + α_wall + α_roof) / 3"""
    return (fields["albedo_road"] + fields["albedo_wall"] + fields["albedo_roof"]) / 3


def natural_and_town(observed: Floats, share: Floats, town: Floats) -> tuple[Floats, Floats]:
    """α_natural and α_urb such that (1 - u) α_natural + u α_urb = α, for a `share` u > 0.

    α_natural is solved for. A dense town can leave it an impossible value: it is then held within
    the ground's limits, and α_urb is solved for instead, which moves that towards α.
    """
    low, high = GROUND_LIMITS
    solved = ratio(observed - share * town, 1 - share, observed)
    natural = solved.clip(np.minimum(observed, low), np.maximum(observed, high))
    fits = np.abs(natural + share * (town - natural) - observed) <= _ROUNDING
    return natural, np.where(fits, town, observed + (1 - share) / share * (observed - natural))


def albedos(
    cells: Cells, cover: Cover, table: Table, veg: Floats, soil: Floats, urban: Floats
) -> dict[str, Floats]:
    """α = (1 - u) [(1 - veg) α_ground + veg α_veg] + u α_urb, with u the town's share of land.

    α_urb is `urban`, that of the materials, wherever α allows; else `albedo_limited` is raised.
    """
    natural_land = cover.total((ICE, *NATURAL))
    glacier = ratio(cover[ICE], natural_land)
    towns = np.flatnonzero(cover[URBAN] > 0)
    share = cover[URBAN][towns] / (cover[URBAN] + natural_land)[towns]
    fields: dict[str, Floats] = {}
    for sky in albedo.SKIES:
        leaves = albedo.leaf_albedo(cover, table, sky, VEGETATED)
        tabulated = albedo.tabulated_albedo(veg, soil, leaves, glacier, table, sky)
        tabulated[:, towns] += share * (urban[towns] - tabulated[:, towns])
        total = albedo.land_albedo(cells, sky, tabulated)
        natural, town = total, np.broadcast_to(urban, total.shape)
        if towns.size:
            natural, town = natural.copy(), town.copy()
            natural[:, towns], town[:, towns] = natural_and_town(
                total[:, towns], share, urban[towns]
            )
            cells.flag("albedo_limited", (town != urban).any(axis=0))
        ground, vegetation = albedo.split_albedo(cells, natural, veg, soil, leaves)
        fields |= {
            f"albedo_{sky}": total,
            f"albedo_ground_{sky}": ground,
            f"albedo_veg_{sky}": vegetation,
            f"albedo_urban_{sky}": town,
        }
    return fields
