"""Points on the sphere, carried from one frame into another."""

import math

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.kernels.jit import kernel

_MIXER = np.uint64(0x9E3779B97F4A7C15)


@kernel
def _sines_and_cosines(degrees: Floats) -> Floats:
    """(point, [sine, cosine]). The points of a lattice share few angles, so these are kept."""
    slot_bits = min(int(math.log2(degrees.size + 1)) // 2 + 5, 14)
    found, kept = np.empty((degrees.size, 2)), np.full((1 << slot_bits, 3), np.nan)
    bits = degrees.view(np.uint64)
    for k in range(degrees.size):
        slot = bits[k] * _MIXER >> np.uint64(64 - slot_bits)
        if kept[slot, 0] != degrees[k]:
            angle = math.radians(degrees[k])
            kept[slot, 0], kept[slot, 1], kept[slot, 2] = degrees[k], np.sin(angle), np.cos(angle)
        found[k, 0], found[k, 1] = kept[slot, 1], kept[slot, 2]
    return found


@kernel
def turned_vectors(matrix: Floats, lon: Floats, lat: Floats) -> Floats:
    """`matrix` times the unit vector of each point, as ([x, y, z], point)."""
    along, up = _sines_and_cosines(lon), _sines_and_cosines(lat)
    vectors = np.empty((3, lon.size))
    for axis in range(3):
        a, b, c = matrix[axis]
        for k in range(lon.size):
            x, y = up[k, 1] * along[k, 1], up[k, 1] * along[k, 0]
            vectors[axis, k] = a * x + b * y + c * up[k, 0]
    return vectors
