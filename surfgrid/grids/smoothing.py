"""GenPhysX's 2Δx filter, which removes the shortest wave that a grid can hold."""

import numpy as np

from surfgrid.arrays import Floats


def without_two_delta_waves(
    height: Floats, y_centres: Floats, beyond_first_row: float, beyond_last_row: float
) -> Floats:
    """h'(i) = ½ h(i) + ½ [a h(i−1) + (1 − a) h(i+1)], along x and then along y.

    a = (y(i+1) − y(i)) / (y(i+1) − y(i−1)), which is ½ on an even axis. A missing neighbour (NaN)
    is replaced by the cell itself, which gives a limited area's edge the weights (¾, ¼). Beyond a
    pole, the neighbour is the zonal mean of the row beside it.
    """
    padded = np.pad(height, ((0, 0), (1, 1)), constant_values=np.nan)
    along_x = _blend(padded[:, :-2], height, padded[:, 2:], np.array(0.5))
    gaps = np.diff(y_centres)
    a = np.full(y_centres.size, 0.5)
    a[1:-1] = np.round(gaps[1:] / (gaps[1:] + gaps[:-1]), 9)
    padded = np.pad(along_x, ((1, 1), (0, 0)))
    padded[0], padded[-1] = beyond_first_row, beyond_last_row
    return _blend(padded[:-2], along_x, padded[2:], a[:, None])


def _blend(before: Floats, here: Floats, after: Floats, a: Floats) -> Floats:
    return here + 0.5 * (a * np.nan_to_num(before - here) + (1 - a) * np.nan_to_num(after - here))
