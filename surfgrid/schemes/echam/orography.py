"""The shape of subgrid orography, as ECHAM's drag scheme takes it (Lott and Miller 1997)."""

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.common import is_resolved
from surfgrid.schemes.cover import ratio


def orography_shape(cells: Cells) -> dict[str, Floats]:
    """From the principal axes of the tensor of mean slope products, and the extreme heights.

    With K = (h_xx + h_yy)/2, L = (h_xx - h_yy)/2, M = h_xy and R = √(L² + M²): the slope is
    √(K + R), the anisotropy √((K - R)/(K + R)), and the orientation ½ atan2(M, L). Where the
    relief is not resolved these are 0, and peak and valley are the mean.
    """
    relief, resolved = cells.relief, is_resolved(cells)
    xx, yy, xy = (
        np.where(resolved, product, 0.0)
        for product in (relief.slope_xx, relief.slope_yy, relief.slope_xy)
    )
    mean, difference = (xx + yy) / 2, (xx - yy) / 2
    spread = np.hypot(difference, xy)
    steepest, gentlest = np.maximum(mean + spread, 0), np.maximum(mean - spread, 0)
    return {
        "slope": np.sqrt(steepest),
        "anisotropy": np.sqrt(ratio(gentlest, steepest)),
        "orientation": np.degrees(np.arctan2(xy, difference)) / 2,
        "peak_height": np.where(resolved, np.maximum(relief.maximum, relief.mean), relief.mean),
        "valley_height": np.where(resolved, np.minimum(relief.minimum, relief.mean), relief.mean),
    }
