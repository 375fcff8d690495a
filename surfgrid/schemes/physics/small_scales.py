"""Small-scale relief: the hills and valleys under 5 km wide, which exert form drag.

It is measured as the heights less their running mean, so a smooth slope has none. What a DEM's
pixels are too coarse to show is restored from the usual spectrum of terrain. The three numbers
of that spectrum were fitted to SRTM of Vermont (3″) and the Himalaya (30″), averaged into ever
coarser pixels.
"""

import numpy as np

from surfgrid.arrays import Floats

SEPARATION_SCALE = 5000.0
"""Metres. Wider relief launches gravity waves, and narrower relief acts as roughness."""

_GROWTH_BELOW, _GROWTH_ABOVE = 1.6, 2 / 3
_LOST_PER_PIXEL = 1.2


def relief_growth(scale: Floats) -> Floats:
    """The variance of the relief under `scale` (m), over that under 5 km.

    It is (scale / 5 km)^1.6 up to 5 km, where hillsides are smooth, and grows with the power 2/3
    beyond, where one valley is much like the next.
    """
    ratio = scale / SEPARATION_SCALE
    return np.where(ratio < 1, ratio**_GROWTH_BELOW, ratio**_GROWTH_ABOVE)


def small_scale_variance(measured: Floats, box: Floats, pixel: Floats, spacing: Floats) -> Floats:
    """The variance (m²) of the relief under 5 km and under the cell's width, `spacing`.

    `measured` is the variance about a running mean over `box`, in pixels of `pixel`, all in metres.
    Such pixels average away the share 1.2 pixel / box of it.
    """
    wanted = np.minimum(spacing, SEPARATION_SCALE)
    seen = 1 - _LOST_PER_PIXEL * pixel / box
    return np.asarray(measured / seen * relief_growth(wanted) / relief_growth(box))
