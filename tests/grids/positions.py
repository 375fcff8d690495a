"""How far a grid's centres lie from where another tool puts them."""

import numpy as np
import pyproj

_SPHERE = pyproj.Geod(a=6_371_000, b=6_371_000)


def metres_apart(ours, theirs):
    arrays = [np.asarray(a, dtype=float) for a in (*ours, *theirs)]
    assert len({a.shape for a in arrays}) == 1
    return np.max(_SPHERE.inv(*(a.ravel().tolist() for a in arrays))[2])


def grids_apart(one, other):
    """Compared on up to 30 rows and columns of each panel, the outermost among them."""
    assert one.shape == other.shape
    rows, cols = (np.linspace(0, size - 1, 30).astype(int) for size in one.shape[-2:])

    def sample(panel):
        return panel.frame.to_lonlat(panel.x.centres()[cols], panel.y_centres()[rows, None])

    pairs = zip(one.panels, other.panels, strict=True)
    return max(metres_apart(sample(a), sample(b)) for a, b in pairs)
