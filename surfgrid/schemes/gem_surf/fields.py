"""GEM-Surf's fields and identities: those of GEM, and the town's."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.common import common_identities
from surfgrid.schemes.fields import Coordinate, Field, Identity
from surfgrid.schemes.gem import fields as gem_fields
from surfgrid.schemes.gem import identities as gem
from surfgrid.schemes.gem.parameters import LOCAL_ROUGHNESS_RANGE, RPN
from surfgrid.schemes.gem.roughness import THERMAL_RATIO
from surfgrid.schemes.gem_surf import parameters
from surfgrid.schemes.gem_surf.albedo import urban_albedo

LAYER_COORDINATE = Coordinate(
    "layer",
    "layer",
    np.arange(1, parameters.LAYERS + 1, dtype=np.int32),
    {"long_name": "layer of a roof, road or wall, from the outside", "units": "1"},
)

_fraction = partial(Field, units="1", valid_range=(0, 1), land_only=False, colours="magma_r")
_canopy = partial(Field, colours="magma_r")
_LOWEST, _HIGHEST = parameters.ROUGHNESS_LIMITS

URBAN_FIELDS = (
    _fraction(
        "natural_fraction",
        description="fraction of the cell that is not town, water included",
        rpn_name="NATF",
        colours="YlGn",
    ),
    _fraction("building_fraction", description="fraction of the cell under roofs", rpn_name="BLDF"),
    _fraction("paved_fraction", description="fraction of the cell that is paved", rpn_name="PAVF"),
    _canopy(
        "building_height",
        "m",
        "mean height of the buildings",
        parameters.HEIGHT_LIMITS,
        rpn_name="BLDH",
        water_value=parameters.HEIGHT_LIMITS[0],
    ),
    _canopy(
        "wall_to_plan_ratio",
        "1",
        "area of walls over that of roofs and pavement",
        parameters.WALL_RATIO_LIMITS,
        rpn_name="WHOR",
        water_value=parameters.WALL_RATIO_LIMITS[0],
    ),
    _canopy(
        "z0_town",
        "m",
        "roughness length of the town",
        parameters.ROUGHNESS_LIMITS,
        rpn_name="Z0TW",
        water_value=_LOWEST,
        scale="log",
    ),
    _canopy(
        "z0t_town",
        "m",
        "thermal roughness length of the town",
        (THERMAL_RATIO * _LOWEST, THERMAL_RATIO * _HIGHEST),
        rpn_name="ZTTW",
        water_value=THERMAL_RATIO * _LOWEST,
        scale="log",
    ),
    Field(
        "z0m_natural",
        "m",
        "roughness length for momentum of the land cover outside the town",
        LOCAL_ROUGHNESS_RANGE,
        rpn_name="Z0NA",
        water_value=0.001,
        scale="log",
        revision=2,
    ),
    gem_fields.albedo_field(
        "albedo_urban", description="albedo of the town's materials", dims=(), rpn_name="ALTW"
    ),
    gem_fields.albedo_field(
        "albedo_urban_bs", description="black-sky albedo of the town", rpn_name="ATBS"
    ),
    gem_fields.albedo_field(
        "albedo_urban_ws", description="white-sky albedo of the town", rpn_name="ATWS"
    ),
    *(
        Field(
            each.name,
            each.units,
            each.description,
            each.limits,
            ("layer",) * (each.layers > 1),
            rpn_name=each.rpn_name,
            water_value=each.limits[0],
            scale="log" if each.name.startswith("z0") else "linear",
        )
        for each in parameters.MATERIALS
    ),
)

_DESCRIPTIONS = {
    "veg": "cover of all vegetation on the natural land",
    "z0m": "roughness length for momentum, with orography and towns",
}
FIELDS = (
    *(
        replace(f, description=_DESCRIPTIONS.get(f.name, f.description))
        for f in gem_fields.SHARED_FIELDS
    ),
    *URBAN_FIELDS,
)


def _albedo_mix(sky: str) -> Identity:
    total = f"albedo_{sky}"
    ground, leaves, town = (f"albedo_{part}_{sky}" for part in ("ground", "veg", "urban"))

    def residual(f: Mapping[str, Floats]) -> Floats:
        land = np.where(f["land_fraction"] > 0, f["land_fraction"], np.nan)
        urban = (f["building_fraction"] + f["paved_fraction"]) / land
        natural = f[ground] + f["veg"] * (f[leaves] - f[ground])
        return natural + urban * (f[town] - natural) - f[total]

    return Identity(
        f"{total} mixes {ground}, {leaves} and {town} by their shares of the land",
        (
            *(total, ground, leaves, town, "veg"),
            *("building_fraction", "paved_fraction", "land_fraction"),
        ),
        residual,
    )


def _town_albedo(sky: str) -> Identity:
    total, town = f"albedo_{sky}", f"albedo_urban_{sky}"

    def residual(f: Mapping[str, Floats]) -> Floats:
        ends = f["albedo_urban"], f[total]
        low, high = np.minimum(*ends), np.maximum(*ends)
        return np.asarray(f[town] - np.clip(f[town], low, high))

    return Identity(
        f"{town} lies between {total} and albedo_urban", (town, total, "albedo_urban"), residual
    )


IDENTITIES = (
    *common_identities(RPN),
    *gem.COVER_IDENTITIES,
    Identity(
        "building_fraction + paved_fraction = the fraction of class 21",
        ("building_fraction", "paved_fraction", "class_fraction"),
        lambda f: (
            f["building_fraction"] + f["paved_fraction"] - f["class_fraction"][parameters.BUILT_UP]
        ),
    ),
    Identity(
        "natural_fraction + building_fraction + paved_fraction = 1",
        ("natural_fraction", "building_fraction", "paved_fraction"),
        lambda f: f["natural_fraction"] + f["building_fraction"] + f["paved_fraction"] - 1,
    ),
    Identity(
        "lai_grid is at most lai × land_fraction",
        ("lai_grid", "lai", "land_fraction"),
        lambda f: np.maximum(f["lai_grid"] - f["lai"] * f["land_fraction"], 0),
    ),
    _albedo_mix("bs"),
    _albedo_mix("ws"),
    Identity(
        "albedo_urban is the mean of the roofs', roads' and walls' albedos",
        ("albedo_urban", "albedo_roof", "albedo_road", "albedo_wall"),
        lambda f: f["albedo_urban"] - urban_albedo(f),
    ),
    _town_albedo("bs"),
    _town_albedo("ws"),
    *gem.EMISSIVITY_IDENTITIES,
    *gem.OROGRAPHY_IDENTITIES,
    *gem.THERMAL_IDENTITIES,
    Identity(
        "z0t_town = 0.2 z0_town",
        ("z0t_town", "z0_town"),
        lambda f: f["z0t_town"] / f["z0_town"] - THERMAL_RATIO,
    ),
    Identity(
        "z0_town is at most 0.32 building_height",
        ("z0_town", "building_height"),
        lambda f: np.maximum(
            f["z0_town"] - parameters.ROUGHNESS_PER_HEIGHT * f["building_height"], 0
        ),
    ),
)
