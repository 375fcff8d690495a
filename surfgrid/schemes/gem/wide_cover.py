"""What a cell's ice-free land is made of, taken from wider cells than the model's.

The model's own cells say where sea, lakes and glaciers are. The wider ones say what grows on the
rest, which keeps the shortest scales out of the surface fluxes.
"""

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.cover import ratio, total
from surfgrid.schemes.gem.parameters import ICE_FREE, RPN

WIDE_COVER = "wide_cover"
_ICE_FREE = slice(RPN.index(ICE_FREE[0]), None)


def wide_cover(cells: Cells) -> Floats:
    """The class fractions of the wider cells; a cell's own where they have no ice-free land."""
    wide = cells.means[WIDE_COVER]
    return np.where(total(wide[_ICE_FREE]) > 0, wide, cells.class_fraction)


def with_make_up(own: Floats, wide: Floats) -> tuple[Floats, Floats]:
    """The `own` class fractions, with their ice-free land shared out as in the `wide` ones.

    Also the factor that turns a share of the wider cell into one of the cell itself.
    """
    factor = ratio(total(own[_ICE_FREE]), total(wide[_ICE_FREE]))
    fractions = own.copy()
    np.multiply(wide[_ICE_FREE], factor, out=fractions[_ICE_FREE])
    return fractions, factor
