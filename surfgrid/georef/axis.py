"""One ascending axis of cells or pixels."""

from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Floats

WHOLE = slice(None)


@dataclass(frozen=True)
class Axis:
    """`size` cells of width `step`, the first of which has its lower edge at `start`.

    An uneven axis, such as Gaussian latitudes, also lists its edges and centres. Positions are
    computed from the index in the whole axis, so that they do not depend on the span asked for.
    """

    start: float
    step: float
    size: int
    uneven_edges: tuple[float, ...] = ()
    uneven_centres: tuple[float, ...] = ()

    @classmethod
    def centred(cls, first_centre: float, step: float, size: int) -> "Axis":
        return cls(first_centre - step / 2, step, size)

    @classmethod
    def uneven(cls, edges: Floats, centres: Floats) -> "Axis":
        step = float(edges[-1] - edges[0]) / len(centres)
        return cls(
            float(edges[0]), step, len(centres), tuple(edges.tolist()), tuple(centres.tolist())
        )

    @property
    def stop(self) -> float:
        return self.start + self.step * self.size

    def edges(self, span: slice = WHOLE) -> Floats:
        first, last, _ = span.indices(self.size)
        if self.uneven_edges:
            return np.array(self.uneven_edges[first : last + 1])
        return self.start + self.step * np.arange(first, last + 1, dtype=np.float64)

    def centres(self, span: slice = WHOLE) -> Floats:
        if self.uneven_centres:
            return np.array(self.uneven_centres[span])
        return self.start + self.step * (np.arange(*span.indices(self.size)) + 0.5)

    def position(self, coordinate: Floats) -> Floats:
        """The coordinate in cells from the lower edge: cell `i` spans `i` to `i + 1`."""
        even = (coordinate - self.start) / self.step
        if not self.uneven_edges:
            return even
        inside = np.interp(coordinate, self.uneven_edges, np.arange(self.size + 1.0))
        return np.where((even < 0) | (even > self.size), even, inside)
