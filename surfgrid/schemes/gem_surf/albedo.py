"""The land's albedo, split into ground, vegetation and town."""

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.kernels.albedo import GROUND_LIMITS
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.cover import Cover, ratio
from surfgrid.schemes.gem import albedo
from surfgrid.schemes.gem.parameters import ICE, NATURAL, URBAN, VEGETATED
from surfgrid.schemes.tables import Table


def albedos(
    cells: Cells, cover: Cover, table: Table, veg: Floats, soil: Floats, urban: Floats
) -> dict[str, Floats]:
    """α = (1 - u) [(1 - veg) α_ground + veg α_veg] + u α_urban, with u the town's share of land.

    In a dense town the observed α may leave the natural part an impossible albedo. That is then
    held within the ground's limits, α is the resulting mix, and `albedo_limited` is raised.
    """
    natural_land = cover.total((ICE, *NATURAL))
    glacier = ratio(cover[ICE], natural_land)
    towns = np.flatnonzero(cover[URBAN] > 0)
    share = cover[URBAN][towns] / (cover[URBAN] + natural_land)[towns]
    fields = {}
    for sky in albedo.SKIES:
        leaves = albedo.leaf_albedo(cover, table, sky, VEGETATED)
        tabulated = albedo.tabulated_albedo(veg, soil, leaves, glacier, table, sky)
        usual = tabulated[:, towns]
        tabulated[:, towns] = usual + share * (urban[towns] - usual)
        natural = total = albedo.land_albedo(cells, sky, tabulated)
        if towns.size:
            observed, natural = total[:, towns], total.copy()
            solved = ratio(observed - share * urban[towns], 1 - share, usual)
            low, high = GROUND_LIMITS
            natural[:, towns] = held = solved.clip(
                np.minimum(observed, low), np.maximum(observed, high)
            )
            mix = held + share * (urban[towns] - held)
            differs = np.abs(mix - observed) > 1e-7
            total[:, towns] = np.where(differs, mix, observed)
            limited = np.zeros(soil.size, bool)
            limited[towns] = differs.any(axis=0)
            cells.flag("albedo_limited", limited)
        fields[f"albedo_{sky}"] = total
        fields[f"albedo_ground_{sky}"], fields[f"albedo_veg_{sky}"] = albedo.split_albedo(
            cells, natural, veg, soil, leaves
        )
    return fields
