"""Broadband longwave emissivity of the natural land surface."""

from surfgrid.arrays import Floats
from surfgrid.schemes.cover import Cover
from surfgrid.schemes.gem.parameters import VEGETATED
from surfgrid.schemes.tables import Table


def emissivities(cover: Cover, table: Table, veg: Floats, ground: Floats) -> dict[str, Floats]:
    """ε = veg ε_veg + (1 - veg) ε_ground.

    ε_veg is the mean over the vegetated classes, or ε_ground in cells with none.
    """
    vegetation = cover.mean(table["emissivity"], VEGETATED, ground)
    mix = veg * (vegetation - ground)
    mix += ground
    return {"emissivity": mix, "emissivity_veg": vegetation, "emissivity_ground": ground}
