"""Roughness lengths that combine through their drag at a blending height (Mason 1988)."""

import numpy as np

from surfgrid.arrays import Floats

VON_KARMAN = 0.4
BLENDING_HEIGHT = 100.0
"""Metres (Claussen et al. 1994, Eq. 8)."""


def drag(z0: float | Floats, height: float | Floats = BLENDING_HEIGHT) -> Floats:
    """1 / ln²(height / z0): the neutral drag coefficient over κ², for 0 < z0 < height."""
    return np.asarray(1 / np.log(height / z0) ** 2)


def roughness_of_drag(value: Floats, height: float | Floats = BLENDING_HEIGHT) -> Floats:
    """The inverse of `drag`, in metres. No drag gives 0."""
    with np.errstate(divide="ignore"):
        return np.asarray(height * np.exp(-1 / np.sqrt(value)))
