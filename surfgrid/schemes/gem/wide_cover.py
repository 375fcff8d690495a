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
ICE_FREE_ROWS = slice(RPN.index(ICE_FREE[0]), None)


def wide_cover(cells: Cells) -> Floats:
    """The class fractions of the wider cells; a cell's own where they have no ice-free land."""
    wide = cells.means[WIDE_COVER]
    return np.where(total(wide[ICE_FREE_ROWS]) > 0, wide, cells.class_fraction)


def with_make_up(own: Floats, wide: Floats) -> tuple[Floats, Floats]:
    """The `own` class fractions, with their ice-free land shared out as in the `wide` ones.

    Also the factor that turns a share of the wider cell into one of the cell itself.
    """
    factor = ratio(total(own[ICE_FREE_ROWS]), total(wide[ICE_FREE_ROWS]))
    fractions = own.copy()
    np.multiply(wide[ICE_FREE_ROWS], factor, out=fractions[ICE_FREE_ROWS])
    return fractions, factor
