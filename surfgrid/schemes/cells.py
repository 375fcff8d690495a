"""What a scheme's formulas receive: a flat batch of cells, always on the last axis."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from surfgrid.arrays import Floats, Mask


@dataclass(frozen=True)
class Relief:
    """Statistics of the elevation within cells, in metres, with the sea at 0 m. Never NaN."""

    mean: Floats
    filtered: Floats
    """The mean after the 2Δx filter, on the grid that was aggregated on."""
    variance: Floats
    minimum: Floats
    maximum: Floats
    slope_xx: Floats
    """Mean of (∂h/∂x)², along the model grid's own axes. The next two likewise."""
    slope_yy: Floats
    slope_xy: Floats
    pixel_size: Floats
    """Of the elevation source, at this latitude; 0 where none was used."""
    small_scale_variance: Floats
    """Of the land's relief at scales under 5 km and under the cell's width."""
    slope_angle: Floats
    """The land's mean, in radians. Like the last, 0 unless the level asks for `land_relief`."""


@dataclass(frozen=True)
class Cells:
    """Cell means after the neighbour fill and interpolation, as float64."""

    lat: Floats
    lon: Floats
    area: Floats
    spacing: Floats
    """Δ: the square root of the cell area on the grid that was aggregated on, in metres."""
    class_fraction: Floats
    """(land_class, cell), summing to 1."""
    land_fraction: Floats
    relief: Relief
    means: Mapping[str, Floats]
    """(*shape, cell) for each declared mean; NaN where there is no data, or no such input."""
    domain_sums: Mapping[str, Floats] = field(default_factory=dict)
    flags: dict[str, Mask] = field(default_factory=dict)
    """The quality flags that the formulas have raised."""

    def flag(self, name: str, where: Mask) -> None:
        self.flags[name] = self.flags.get(name, np.zeros(self.lat.shape, bool)) | where

    def lacks(self, name: str) -> Mask:
        """The cells where a mean has no value."""
        values = self.means[name]
        return np.asarray(np.isnan(values[(0,) * (values.ndim - 1)]))

    def mean_or_default(self, name: str, default: float | Floats) -> Floats:
        """A mean, with `default` and the flag `<name>_default` where it has no value."""
        missing = self.lacks(name)
        self.flag(f"{name}_default", missing)
        return np.where(missing, default, self.means[name])
