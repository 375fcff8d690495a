"""Leaf area index, in m² of leaves per m²."""

from surfgrid.arrays import Floats
from surfgrid.schemes.cover import Cover, Members
from surfgrid.schemes.gem.parameters import HIGH, LEAFY
from surfgrid.schemes.gem.phenology import Phenology
from surfgrid.schemes.tables import Table


def leaf_area_sum(
    cover: Cover, members: Members, phenology: Phenology, table: Table, monthly: Floats
) -> Floats:
    """Σ VF_k LAI_k as (period, cell), with LAI_k = LAI_min + g (LAI_max - LAI_min).

    With no greenness g, LAI_k is the `monthly` one.
    """
    total = phenology.greenness * cover.sum(table["lai_max"] - table["lai_min"], members)
    total += cover.sum(table["lai_min"], members)
    phenology.put_tabulated_sum(cover, monthly, members, total)
    return total


def leaf_area_indices(
    cover: Cover, phenology: Phenology, table: Table, monthly: Floats
) -> dict[str, Floats]:
    """Over the cell's vegetation (`lai`), its high vegetation (`lai_high`) and all of it."""

    def mean(total: Floats, members: Members) -> Floats:
        area = cover.total(members)
        area[area <= 0] = 1.0
        return total / area

    grid = leaf_area_sum(cover, LEAFY, phenology, table, monthly)
    high = leaf_area_sum(cover, HIGH, phenology, table, monthly)
    return {"lai": mean(grid, LEAFY), "lai_high": mean(high, HIGH), "lai_grid": grid}
