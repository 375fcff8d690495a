"""The urban parameters, GEM's limits on them, and the formats of their tables."""

import functools
from pathlib import Path
from typing import NamedTuple

from surfgrid.schemes.gem.parameters import RPN, URBAN
from surfgrid.schemes.tables import TableFormat
from surfgrid.text import read_table

FOLDER = Path(__file__).parent

BUILT_UP = RPN.index(URBAN)
"""The row of class 21 among the class fractions."""

LAYERS = 3
HEIGHT_LIMITS = (4.0, 30.0)
WALL_RATIO_LIMITS = (0.009, 5.0)
ROUGHNESS_PER_HEIGHT = 0.32
ROUGHNESS_LIMITS = (0.1, ROUGHNESS_PER_HEIGHT * HEIGHT_LIMITS[1])

URBAN_CLASSES = (
    *("residential", "dense_residential", "building", "industrial", "hospital", "government"),
    *("stadium", "road", "railway", "surroundings"),
)
FIRST_ROAD = URBAN_CLASSES.index("road")


class Material(NamedTuple):
    """A parameter that is a class's constant. `limits` are those of GEM's initown.F90."""

    name: str
    rpn_name: str
    units: str
    description: str
    limits: tuple[float, float]
    surface: str
    """What it is averaged over: the roofs, the walls, the roads, or the whole cell."""
    layers: int = 1

    @property
    def columns(self) -> tuple[str, ...]:
        if self.layers == 1:
            return (self.name,)
        return tuple(f"{self.name}_{layer + 1}" for layer in range(self.layers))


_SURFACES = {"roof": "RF", "road": "RD", "wall": "WL"}
_LEAST_CAPACITY = {"roof": 1e3, "road": 1e6, "wall": 2e5}

MATERIALS = (
    *(
        Material(
            f"{name}_{part}", prefix + code, units, f"{words} of {part}s", limits, part, layers
        )
        for part, code in _SURFACES.items()
        for name, prefix, units, words, limits, layers in (
            ("z0", "Z0", "m", "roughness length", (0.02, 2.0), 1),
            ("albedo", "AL", "1", "albedo", (0.0, 1.0), 1),
            ("emissivity", "EM", "1", "emissivity", (0.0, 1.0), 1),
            ("heat_capacity", "HC", "J m-3 K-1", "heat capacity", (_LEAST_CAPACITY[part], 4e6), 3),
            ("conductivity", "TC", "W m-1 K-1", "thermal conductivity", (0.05, 50.0), 3),
            ("thickness", "DP", "m", "thickness of the layers", (0.01, 50.0), 3),
        )
        if (name, part) != ("z0", "wall")
    ),
    *(
        Material(
            f"{heat}_heat_{by}", prefix + code, "W m-2", f"{heat} heat from {by}", (0, 1e3), "cell"
        )
        for by, code in (("traffic", "TR"), ("industry", "IN"))
        for heat, prefix in (("sensible", "QH"), ("latent", "QE"))
    ),
)

MATERIAL_NAMED = {each.name: each for each in MATERIALS}

URBAN_TABLE = TableFormat(
    FOLDER / "urban_classes.csv",
    "class",
    {
        "building_fraction": (0, 1),
        "paved_fraction": (0, 1),
        "height": (1, 1000),
        "width": (1, 1000),
        **{column: (0, each.limits[1]) for each in MATERIALS for column in each.columns},
    },
    lambda row: (
        "building_fraction and paved_fraction sum to over 1. Lower one."
        if row["building_fraction"] + row["paved_fraction"] > 1
        else None
    ),
)
ROAD_TABLE = TableFormat(FOLDER / "road_widths.csv", "type", {"width": (0, 200)})


@functools.cache
def classes_of_types(input_name: str) -> dict[str, float]:
    """The position in `URBAN_CLASSES` of each type of building or road that has its own."""
    rows = read_table(FOLDER / "types.csv", ("input", "class", "types"))
    return {
        word: URBAN_CLASSES.index(row["class"])
        for row in rows
        if row["input"] == input_name
        for word in row["types"].split()
    }
