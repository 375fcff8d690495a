"""Soil texture, and the albedo and emissivity of bare ground."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.kernels.albedo import GROUND_LIMITS
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.means import Mean, Pixels
from surfgrid.schemes.tables import Table, TableFormat
from surfgrid.seasons import PERIOD_DAYS
from surfgrid.sources.source import Input

DEFAULT_SAND = 43.0
DEFAULT_CLAY = 19.0
DEFAULT_SOIL_WETNESS = 0.5

SAND = Input("sand", "sand in the soil", "%", valid_range=(0, 100), fallback=f"{DEFAULT_SAND:g} %")
CLAY = Input("clay", "clay in the soil", "%", valid_range=(0, 100), fallback=f"{DEFAULT_CLAY:g} %")
SOIL_WETNESS = Input(
    "soil_wetness",
    "wetness index of the top soil: 0 at the wilting point, 1 at saturation",
    time="annual",
    # Soil does dry past wilting and flood past saturation; the mean is limited to [0, 1] later.
    valid_range=(-2, 2),
    fallback=f"{DEFAULT_SOIL_WETNESS:g}",
)
SOIL_MOISTURE = Input(
    "soil_moisture",
    "volume of water per volume of the top soil, through the year",
    "m3/m3",
    time="periods",
    valid_range=(0, 1),
    fallback="the soil_wetness input",
)

EMISSIVITY_RANGE = (0.5, 1.0)
SOIL_TABLE = TableFormat(
    Path(__file__).with_name("soils.csv"),
    "soil",
    {"albedo": GROUND_LIMITS, "emissivity": EMISSIVITY_RANGE},
)


def where_there_is_soil(own: Pixels, other: Pixels | None) -> Floats:
    """Sand or clay, without the pixels where both are 0: maps mark water, ice and rock so."""
    if other is None or not (is_zero := own.values == 0).any():
        return own.values
    return np.where(is_zero & (other.values == 0), np.float32(np.nan), own.values)


SOIL_MEANS = (
    Mean("sand", ("sand", "clay"), per_pixel=where_there_is_soil),
    Mean("clay", ("clay", "sand"), per_pixel=where_there_is_soil),
    Mean("soil_wetness", ("soil_wetness",)),
)
SOIL_MOISTURE_MEAN = Mean("soil_moisture", ("soil_moisture",), PERIOD_DAYS.shape)


def soil_wetness_index(moisture: Floats, sand: Floats, clay: Floats) -> Floats:
    """SWI = (w - w_wilt)/(w_sat - w_wilt) within [0, 1], for `moisture` w in m³/m³.

    w_wilt = 0.0371342 √clay and w_sat = 0.494305 - 0.00108 sand, with the texture in per cent and
    clay at least 1, as in GEM's ISBA (inisoili.F90).
    """
    wilting, saturation = 37.1342e-3 * np.sqrt(np.maximum(clay, 1)), 0.494305 - 1.08e-3 * sand
    return np.asarray(np.clip((moisture - wilting) / (saturation - wilting), 0, 1))


@dataclass(frozen=True)
class Soil:
    """Sand and clay in per cent, and the soil wetness index SWI in [0, 1]."""

    sand: Floats
    clay: Floats
    wetness: Floats
    """(period, cell) if it follows the soil moisture, else (cell,)."""

    @classmethod
    def of(cls, cells: Cells, has_moisture: bool = False) -> "Soil":
        """With defaults for what is missing. Sand and clay together never pass 100 %."""
        sand, clay = (np.clip(cells.means[name], 0, 100) for name in ("sand", "clay"))
        no_soil = sand + clay == 0
        no_sand, no_clay = np.isnan(sand) | no_soil, np.isnan(clay) | no_soil
        cells.flag("sand_default", no_sand)
        cells.flag("clay_default", no_clay)
        sand = np.where(no_sand, np.fmin(DEFAULT_SAND, 100 - clay), sand)
        clay = np.where(no_clay, np.minimum(DEFAULT_CLAY, 100 - sand), clay)

        excess = np.maximum((sand + clay) / 100, 1.0)
        cells.flag("soil_limited", excess > 1.0001)
        sand, clay = sand / excess, clay / excess

        unknown = cells.lacks("soil_wetness")
        wetness = np.where(unknown, DEFAULT_SOIL_WETNESS, cells.means["soil_wetness"].clip(0, 1))
        if has_moisture:
            unmeasured = cells.lacks(SOIL_MOISTURE_MEAN.name)
            cells.flag("soil_moisture_default", unmeasured)
            seasonal = soil_wetness_index(cells.means[SOIL_MOISTURE_MEAN.name], sand, clay)
            wetness, unknown = np.where(unmeasured, wetness, seasonal), unknown & unmeasured
        cells.flag("soil_wetness_default", unknown)
        return cls(sand, clay, wetness)

    def bare(self, quantity: str, table: Table) -> Floats:
        """The "albedo" or "emissivity" of bare ground, bilinear between four extreme soils.

        x = A [(1 - SWI) x_drysand + SWI x_wetsand] + (1 - A) [(1 - SWI) x_dryclay + SWI x_wetclay],
        with A = sand / (sand + clay).
        """

        def at_this_wetness(texture: str) -> Floats:
            dry, wet = (table.value(f"{state}_{texture}", quantity) for state in ("dry", "wet"))
            return dry + self.wetness * (wet - dry)

        sandiness = self.sand / (self.sand + self.clay)
        return sandiness * at_this_wetness("sand") + (1 - sandiness) * at_this_wetness("clay")
