"""Moving a frame's zero meridian, for formats that keep longitudes within a fixed range."""

import math

import numpy as np

from surfgrid.georef.frames import Spherical
from surfgrid.georef.rotation import from_matrix


def turned(frame: Spherical, degrees: float) -> Spherical:
    """The frame with the same pole in which every longitude is greater by `degrees`."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return from_matrix(np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ frame.matrix)
