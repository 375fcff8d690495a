"""Land classes made consistent with the town: they sum to 1, with VF_21 = building + paved."""

import numpy as np

from surfgrid.arrays import Floats, Mask
from surfgrid.schemes.cover import total
from surfgrid.schemes.gem.parameters import RPN
from surfgrid.schemes.gem.wide_cover import ICE_FREE_ROWS
from surfgrid.schemes.gem_surf.parameters import BUILT_UP

GARDENS = (13, 25)
"""Built-up land that is neither roof nor pavement is half short grass and half mixed wood."""


def consistent_fractions(cover: Floats, outside: Floats, urban: Floats, is_town: Mask) -> Floats:
    """In a town, the land cover `outside` roofs and pavement, its built-up part as gardens.

    Elsewhere VF_k = VF_G(k) (1 - urban) / (1 - VF_G(21)), or gardens if VF_G(21) = 1.
    """
    return _beside_town(np.where(is_town, outside, cover), urban, is_town, 1 - urban)


def consistent_make_up(cover: Floats, outside: Floats, urban: Floats, is_town: Mask) -> Floats:
    """Likewise for the ice-free land alone: water and ice are 0, and take none of the built-up."""
    fractions = np.where(is_town, outside, cover)
    fractions[: ICE_FREE_ROWS.start] = 0
    rest = np.maximum(total(cover[ICE_FREE_ROWS]) - urban, 0)
    return _beside_town(fractions, urban, is_town, rest)


def _beside_town(fractions: Floats, urban: Floats, is_town: Mask, rest: Floats) -> Floats:
    gardens = np.where(is_town, np.maximum(fractions[BUILT_UP], 0), 0)
    fractions[BUILT_UP] = 0
    gardens[total(fractions) + gardens <= 0] = 1
    for number in GARDENS:
        fractions[RPN.index(number)] += gardens / len(GARDENS)
    fractions *= rest / total(fractions)
    fractions[BUILT_UP] = urban
    return fractions
