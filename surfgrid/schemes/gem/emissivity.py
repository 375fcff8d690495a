"""Broadband longwave emissivity of the natural land surface."""

from surfgrid.arrays import Floats
from surfgrid.schemes.cover import Cover, total
from surfgrid.schemes.gem.parameters import VEGETATED
from surfgrid.schemes.tables import Table


def emissivities(cover: Cover, table: Table, veg: Floats, ground: Floats) -> dict[str, Floats]:
    """ε = veg ε_veg + (1 - veg) ε_ground.

    ε_veg is the mean over the vegetated classes, or the year's ε_ground in cells with none.
    `ground` is (period, cell) if it follows the soil moisture.
    """
    is_seasonal = ground.ndim > 1
    annual = total(ground) / len(ground) if is_seasonal else ground
    vegetation = cover.mean(table["emissivity"], VEGETATED, annual)
    mix = veg * (vegetation - ground)
    mix += ground
    fields = {"emissivity": mix, "emissivity_veg": vegetation, "emissivity_ground": annual}
    return fields | ({"emissivity_ground_seasonal": ground} if is_seasonal else {})
