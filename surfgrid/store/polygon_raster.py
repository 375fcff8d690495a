"""Land-cover polygons as fine pixels, so that they stack and mix like any other land cover."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Array
from surfgrid.errors import InputError
from surfgrid.georef.axis import Axis
from surfgrid.georef.frames import Spherical
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.grids.overlap import pieces as placing
from surfgrid.kernels.polygons import burn_polygons
from surfgrid.sources.source import Source
from surfgrid.store.feature_index import FeatureIndex, IndexReader

PIXELS_PER_CELL = 20
_ROUND_DEGREES_PER_METRE = 1e-5


@dataclass(frozen=True)
class PolygonRaster:
    """A `Raster` whose pixels have the code of the polygon at their centre."""

    index: FeatureIndex
    lattice: Lattice

    dtype = np.dtype(np.float32)
    nodata = None
    block_shape = (512, 512)

    def read(self, window: Window, step: int = 0, component: int = 0) -> Array | None:
        reader, box = IndexReader(self.index), placing.box_around(self.lattice, window, 0)
        if not (pages := reader.pages_near(box)):
            return None
        codes = np.full(window.shape, np.nan, np.float32)
        for page in reversed(pages):  # small polygons come first, and so lie on top
            features = reader.read(box, [page])
            placed, index = placing.place(features.shapes, self.lattice, window)
            burn_polygons(
                placed.first, placed.points, placed.shape_of_path, features.values["code"][index],
                placing.cell_box(window), codes,
            )  # fmt: skip
        return codes


def as_raster(index: FeatureIndex, spacing: float) -> Source:
    """Pixels are of a round size in the files' own coordinates, and count from their origin."""
    source = index.source
    frame = source.layers[0].frame
    if stray := [layer.vector.file for layer in source.layers if layer.frame != frame]:
        raise InputError(
            f"{source.label}: {stray[0]} has another coordinate system than the first file. "
            "Give it an [[inputs.land_cover]] of its own."
        )
    bounds = np.array([it.facts.bounds for it in source.layers if it.facts.bounds]).reshape(-1, 4)
    if not bounds.size or not np.isfinite(bounds).all():
        raise InputError(f"{source.label} holds no features. Check `path` and `layer`.")
    metres = source.spec.pixel_size or _round_below(spacing / PIXELS_PER_CELL)
    is_spherical = isinstance(frame, Spherical)
    step = metres * (_ROUND_DEGREES_PER_METRE if is_spherical else 1 / frame.metres_per_unit)
    axes = []
    for low, high, limit in zip(
        bounds.min(axis=0)[:2], bounds.max(axis=0)[2:], (180, 90), strict=True
    ):
        slack = 1e-5 * max(abs(low), abs(high))  # files round their bounds
        low, high = low - slack, high + slack
        if is_spherical and high - 2 * slack <= limit:
            low, high = max(low, -limit), min(high, limit)
        first = math.floor(low / step + 1e-6)
        axes.append(Axis(first * step, step, max(math.ceil(high / step - 1e-6) - first, 1)))
    fingerprint = hashlib.sha256(f"{source.fingerprint} {metres}".encode()).hexdigest()[:32]
    return Source(
        source.input,
        source.label,
        PolygonRaster(index, Lattice(frame, *axes)),
        fingerprint,
        nodata_is_sea=bool(source.spec.nodata_is_sea),
        legend=source.legend,
        credit=source.credit,
    )


def _round_below(metres: float) -> float:
    power = 10.0 ** math.floor(math.log10(metres) + 1e-9)
    return max(power * lead for lead in (1, 2, 5) if power * lead <= metres * (1 + 1e-6))
