"""The mixes of classes that a legend's bands give at each latitude."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from surfgrid.arrays import Floats, Integers
from surfgrid.errors import InputError
from surfgrid.georef.frames import GEOGRAPHIC
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.kernels.latitudes import between_knots, look_up_by_zone
from surfgrid.kernels.sums import Blends

BLEND_STEPS = 64
_KNOT_METRES = 10_000


class Profile(NamedTuple):
    """A code's mixes from south to north, and the latitudes between them."""

    mixes: tuple[int, ...]
    edges: tuple[float, ...]
    blend: float


class Zones:
    """Stretches of latitude so narrow that each code has one mix throughout.

    Across an edge a code passes through steps, each a blend of the mixes on either side. Blends
    are numbered after the `count` plain mixes. Cells keep no sums of their own for them, so that
    a smooth edge costs no memory.
    """

    def __init__(self, profiles: Mapping[int, Profile], count: int) -> None:
        parts = np.arange(1, BLEND_STEPS) / BLEND_STEPS
        offsets = (np.arange(BLEND_STEPS) + 0.5) / BLEND_STEPS - 0.5
        pairs: list[tuple[int, int]] = []
        ladders = {}
        for mix, (mixes, edges, blend) in profiles.items():
            steps = [mixes[0]]
            for pair in pairwise(mixes):
                first = count + len(pairs) * parts.size
                steps += [*range(first, first + parts.size), pair[1]]
                pairs.append(pair)
            ladders[mix] = np.add.outer(edges, blend * offsets).ravel(), np.array(steps)

        if count + len(pairs) * parts.size > 2**16:
            raise InputError(
                "The land-cover legends have too many bands of latitude together. Merge some."
            )
        south, north = np.repeat(np.array(pairs, np.uint16).reshape(-1, 2), parts.size, axis=0).T
        self.blends = Blends(count, south.copy(), north.copy(), np.tile(parts, len(pairs)))
        inner = np.unique(np.concatenate([limits for limits, _ in ladders.values()]))
        self._limits = np.concatenate([[-np.inf], inner, [np.inf]])
        plain = np.arange(256, dtype=np.uint16)
        self._table = np.tile(plain, (inner.size + 1, 1))
        for mix, (limits, ladder) in ladders.items():
            self._table[:, mix] = ladder[limits.searchsorted(self._limits[:-1], "right")]
        self._has_bands = np.isin(plain, list(profiles))
        self._is_plain = (self._table == plain).all(axis=1)

    def with_blends(self, shares: Floats) -> Floats:
        """The class shares of the plain mixes, and then those of the blends."""
        _, south, north, part = self.blends
        blended = (1 - part[:, None]) * shares[south] + part[:, None] * shares[north]
        return np.concatenate([shares, blended])

    def placed(self, mix: Integers, lattice: Lattice, window: Window) -> Integers:
        """The mixes of a window's pixels, each at the latitude of its centre."""
        if not self._has_bands[mix.min() : int(mix.max()) + 1].any():
            return mix
        knots = knot_latitudes(lattice, window)
        if np.isfinite(knots).all():
            ends = knots.min() - 1e-9, knots.max() + 1e-9
            first, last = self._limits.searchsorted(ends, "right") - 1
            if self._is_plain[first : last + 1].all():
                return mix
        return look_up_by_zone(mix, latitudes(lattice, window, knots), self._limits, self._table)


def knot_latitudes(lattice: Lattice, window: Window) -> Floats:
    """True latitudes of some of the centres, between which those of a window lie.

    Projecting each pixel would take longer than all else. The knots count from the lattice's
    corner, which makes a pixel's latitude the same in any window.
    """
    if lattice.frame == GEOGRAPHIC:
        return lattice.y_centres(window.rows)[:, None].copy()
    with np.errstate(invalid="ignore"):
        if (stride := _stride(lattice)) == 1:
            return np.ascontiguousarray(lattice.centres(window)[1])
        y, x = (
            axis.start + axis.step * (0.5 + stride * np.arange(*_knots(span, stride)))
            for axis, span in zip((lattice.y, lattice.x), window, strict=True)
        )
        return np.ascontiguousarray(lattice.frame.to_lonlat(x[None, :], y[:, None])[1])


def latitudes(lattice: Lattice, window: Window, knots: Floats) -> Floats:
    """Of all the centres: (y, x), or (y, 1) where rows follow parallels."""
    found, stride = knots, _stride(lattice)
    if stride > 1:
        found = np.empty(window.shape)
        between_knots(knots, stride, window.rows.start % stride, window.cols.start % stride, found)
    if not np.isfinite(knots).all():  # beside the rim of a map
        j, i = np.nonzero(~np.isfinite(found))
        x, y = lattice.x.centres(window.cols)[i], lattice.y_centres(window.rows)[j]
        with np.errstate(invalid="ignore"):
            exact = lattice.frame.to_lonlat(x, y)[1]
        # A centre that is off the map has no latitude. Any will do, if it is always the same.
        found[j, i] = np.where(np.isfinite(exact), exact, 0)
    return found


def _stride(lattice: Lattice) -> int:
    """Pixels from knot to knot."""
    if lattice.frame == GEOGRAPHIC or lattice.y.uneven_edges:
        return 1
    return max(int(_KNOT_METRES / lattice.spacing), 1)


def _knots(span: slice, stride: int) -> tuple[int, int]:
    return span.start // stride, (span.stop - 1) // stride + 2
