"""Vegetation cover, and the parameters of roots and stomata."""

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.cover import Cover, Members, ratio
from surfgrid.schemes.gem.parameters import (
    CROPS,
    DESERT,
    HIGH,
    ICE_FREE,
    LOW,
    NATURAL,
    PLANT_RANGES,
    RPN,
    VEGETATED,
)
from surfgrid.schemes.gem.phenology import Phenology
from surfgrid.schemes.tables import Table

FULLEST_CROP_COVER = 0.9


def crop_cover(cover: Cover, phenology: Phenology, monthly: Floats) -> Floats:
    """veg_crops = min(0.9, √g), as (period, cell).

    With no greenness it is the `monthly` cover, averaged over the cell's crop classes; a cell
    with no crops takes that of class 15.
    """
    crops = np.sqrt(phenology.greenness)
    np.minimum(crops, FULLEST_CROP_COVER, out=crops)
    if phenology.tabulated.any():
        total = cover.total(CROPS)
        shares = np.zeros_like(cover.fractions)
        for number in CROPS:
            shares[RPN.index(number)] = ratio(cover[number], total, float(number == CROPS[0]))
        phenology.put_tabulated_sum(Cover(RPN, shares), monthly, CROPS, crops)
    return crops


def high_cover(
    cover: Cover, table: Table, uniform: float | None, among: Members = ICE_FREE
) -> Floats:
    """veg_high = Σ VF_k veg_k over classes 4-9, 25 and 26, divided by Σ VF_k over `among`.

    A `uniform` cover stands for the table's veg_k in all those classes.
    """
    covered = cover.sum(table["veg"], HIGH) if uniform is None else uniform * cover.total(HIGH)
    return ratio(covered, cover.total(among))


def low_cover(cover: Cover, table: Table, crops: Floats) -> Floats:
    """veg_low = (Σ VF_k veg_k over 10-14 and 22-24 + veg_crops Σ VF_k over 15-20) / natural land.

    Natural land is Σ VF_k over 4-20 and 22-26.
    """
    natural = cover.total(NATURAL)
    low = crops * ratio(cover.total(CROPS), natural)
    low += ratio(cover.sum(table["veg"], LOW), natural)
    return low


def plant_parameters(cover: Cover, table: Table) -> dict[str, Floats]:
    """d_rz, R_smin, γ_v and R_gl: means over the vegetated classes, else the desert's values."""
    return {
        name: cover.mean(table[name], VEGETATED, table.value(DESERT, name)) for name in PLANT_RANGES
    }
