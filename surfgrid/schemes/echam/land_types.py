"""The parameters of Olson's land types, built from 13 simple surface types."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.physics.blending import drag, roughness_of_drag
from surfgrid.schemes.physics.phenology import LAI_RANGE
from surfgrid.schemes.tables import Table, TableFormat
from surfgrid.sources.legends.legend import load_classes

OLSON = load_classes("olson1983")

ANTARCTICA, ICE, BUILT_UP = 17, 70, 102

SIMPLE_TYPES = range(1, 14)
DESERT, RAIN_FOREST, BARE_SOIL = 1, 8, 13

ROUGHNESS_RANGE = (1e-5, 10.0)


def _objection(row: Mapping[str, float]) -> str | None:
    total = sum(row[f"f{j}"] for j in SIMPLE_TYPES)
    if abs(total - 100) > 1e-6:
        return f"f1 to f13 sum to {total:g}. Make them sum to 100."
    if row[f"f{DESERT}"] + row[f"f{BARE_SOIL}"] > 100 - 1e-6 and np.isnan(row["albedo_veg"]):
        return "it is all bare, and so has no vegetation albedo. Give a share to one of f2 to f12."
    return None


LAND_TYPE_TABLE = TableFormat(
    Path(__file__).with_name("land_types.csv"),
    "class",
    {
        **{f"f{j}": (0, 100) for j in SIMPLE_TYPES},
        "z0_veg": ROUGHNESS_RANGE,
        "albedo_veg": (0, 1),
        "forest_ratio": (0, 1),
        "veg_ratio_growing": (0, 1),
        "veg_ratio_dormant": (0, 1),
        "lai_growing": LAI_RANGE,
        "lai_dormant": LAI_RANGE,
    },
    _objection,
)
SIMPLE_TYPE_TABLE = TableFormat(
    Path(__file__).with_name("simple_types.csv"), "type", {"albedo": (0, 1), "z0": ROUGHNESS_RANGE}
)


def proportion(land_types: Table, simple_type: int) -> Floats:
    """f_ij: the share of one simple type in each class."""
    return land_types.by_class(f"f{simple_type}", OLSON.numbers) / 100


def vegetation_albedo(land_types: Table, simple_types: Table) -> Floats:
    """α_vi = Σ_j f_ij α_sj / (1 - f_ib) for each class (Eq. 6), unless it is prescribed."""
    green = [j for j in SIMPLE_TYPES if j not in (DESERT, BARE_SOIL)]
    total = sum(proportion(land_types, j) * simple_types.value(j, "albedo") for j in green)
    with np.errstate(invalid="ignore"):
        computed = np.divide(total, sum(proportion(land_types, j) for j in green))
    return _unless_prescribed(computed, land_types, "albedo_veg")


def vegetation_roughness(land_types: Table, simple_types: Table) -> Floats:
    """z_0vi (m) for each class, from the mean drag at 100 m (Eq. 8), unless it is prescribed."""
    drags = [proportion(land_types, j) * drag(simple_types.value(j, "z0")) for j in SIMPLE_TYPES]
    return _unless_prescribed(roughness_of_drag(np.sum(drags, axis=0)), land_types, "z0_veg")


def _unless_prescribed(computed: Floats, land_types: Table, column: str) -> Floats:
    prescribed = land_types.by_class(column, OLSON.numbers)
    return np.where(np.isnan(prescribed), computed, prescribed)
