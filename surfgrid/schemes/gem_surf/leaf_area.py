"""Leaf area from Biome-BGC's types, downscaled by greenness and then by the class fractions."""

import functools

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.cover import Cover, Members, ratio
from surfgrid.schemes.gem.parameters import HIGH, LEAFY, RPN
from surfgrid.schemes.gem.phenology import Phenology
from surfgrid.schemes.gem_surf.inputs import LAI_ECOTYPES
from surfgrid.schemes.gem_surf.parameters import FOLDER
from surfgrid.schemes.means import Mean, Pixels
from surfgrid.seasons import PERIOD_DAYS
from surfgrid.text import read_table

TYPES = LAI_ECOTYPES.components


def yearly_extremes(lai: Pixels) -> Floats:
    """LAI_min(k) and LAI_max(k) on the climatology's own pixels."""
    years = lai.values.reshape(*lai.values.shape[:2], len(TYPES), -1)
    return np.stack([years.min(axis=-1), years.max(axis=-1)], axis=-1).reshape(*years.shape[:2], -1)


EXTREMES = Mean("lai_ecotypes", ("lai_ecotypes",), (len(TYPES), 2), yearly_extremes)
CLIMATOLOGY = Mean("lai_ecotypes", ("lai_ecotypes",), (len(TYPES), PERIOD_DAYS.size))
"""With no NDVI to downscale by, the types keep their own seasons."""


@functools.cache
def _shares() -> dict[str, Floats]:
    """For each type, the share of each class that it stands for."""
    shares: dict[str, Floats] = {}
    for row in read_table(FOLDER / "ecotypes.csv", ("class", "type", "share")):
        by_class = shares.setdefault(row["type"], np.zeros(len(RPN.numbers)))
        by_class[RPN.index(row.integer("class"))] = row.number("share")
    return shares


def downscaled_leaf_area(
    cells: Cells, cover: Cover, phenology: Phenology, tabulated: dict[str, Floats]
) -> dict[str, Floats]:
    """LAI = Σ VF(k) LAI(k) / Σ VF(k) over the types, with LAI(k) = LAI_min + g (LAI_max - LAI_min).

    Cells with none of the types, or no data, keep the `tabulated` values.
    """
    lacking = cells.lacks(EXTREMES.name)
    stored = cells.means[EXTREMES.name]
    is_range = stored.shape[1] == 2
    lacking = lacking | (phenology.tabulated & is_range)
    if lacking.all():
        cells.flag("lai_ecotypes_default", lacking)
        return tabulated
    by_type = {
        name: year[0] + phenology.greenness * (year[1] - year[0]) if is_range else year
        for name, year in zip(TYPES, stored, strict=True)
    }
    by_type["grass"] = np.maximum(by_type["c3g"], by_type["c4g"])

    def sums(members: Members) -> tuple[Floats, Floats]:
        leaves, area = np.zeros_like(by_type["grass"]), np.zeros(lacking.size)
        for name, shares in _shares().items():
            if any(shares[RPN.index(number)] for number in members):
                fraction = cover.sum(shares, members)
                leaves += fraction * by_type[name]
                area += fraction
        return leaves, area

    (leaves, area), (high_leaves, high_area) = sums(LEAFY), sums(HIGH)
    typeless, high_typeless = lacking | (area <= 0), lacking | (high_area <= 0)
    cells.flag(
        "lai_ecotypes_default",
        lacking | (typeless & (cover.total(LEAFY) > 0)) | (high_typeless & (cover.total(HIGH) > 0)),
    )
    return {
        "lai": np.where(typeless, tabulated["lai"], ratio(leaves, area)),
        "lai_high": np.where(high_typeless, tabulated["lai_high"], ratio(high_leaves, high_area)),
        "lai_grid": np.where(typeless, tabulated["lai_grid"], leaves),
    }
