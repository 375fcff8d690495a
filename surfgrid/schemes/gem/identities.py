"""Relations between the GEM scheme's stored fields, true for any tables."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.common import common_identities
from surfgrid.schemes.cover import Members
from surfgrid.schemes.fields import Identity
from surfgrid.schemes.gem import roughness
from surfgrid.schemes.gem.parameters import HIGH, ICE, LAKE, LEAFY, RPN
from surfgrid.schemes.physics import form_drag
from surfgrid.schemes.physics.form_drag import FormDrag, Method
from surfgrid.schemes.physics.orography import LEAST_LAUNCHING_HEIGHT
from surfgrid.schemes.revision import Settings

Stored = Mapping[str, Floats]


def _area(f: Stored, members: Members) -> Floats:
    return np.asarray(f["class_fraction"][[RPN.index(k) for k in members]].sum(axis=0))


def _mix(total: str, ground: str, vegetation: str) -> Identity:
    return Identity(
        f"{total} = (1 - veg) {ground} + veg {vegetation}",
        (total, ground, vegetation, "veg"),
        lambda f: f[ground] + f["veg"] * (f[vegetation] - f[ground]) - f[total],
    )


def _dominance(f: Stored) -> Floats:
    first_largest = np.array(RPN.numbers)[f["class_fraction"].argmax(axis=0)]
    return np.asarray(f["dominant_class"] - first_largest)


def _excess_correlation(f: Stored) -> Floats:
    xx, yy = np.abs(f["slope_xx"]), np.abs(f["slope_yy"])
    return np.asarray(np.maximum(np.abs(f["slope_xy"]) - np.sqrt(xx * yy), 0) / (xx + yy + 1e-12))


def _roughness_blend(method: Method, f: Stored) -> Floats:
    """The share of sea ice is not stored, so open cells count only if it is as rough as water."""
    land, ice, water = f["land_fraction"], f["z0t_sea_ice"], f["z0t_water"]
    glacier = np.where(land > 0, f["glacier_fraction"], 0.0)
    local = np.where(land > 0, f["z0m_local"], water)
    relief = FormDrag(method, f["small_scale_std"], f["z_ref"], f["z0_topo"])
    surfaces = [
        (land * (1 - glacier), relief.on_land(local)),
        (land * glacier, relief.on_land(ice)),
        (1 - land, relief.on_water(water)),
    ]
    expected = np.exp(roughness.log_sum(surfaces))
    return np.where((ice == water) | (land == 1), f["z0m"] / expected - 1, np.nan)


def _orographic_length(method: Method, f: Stored) -> Floats:
    expected = form_drag.orographic_roughness(f["small_scale_std"], method)
    return (f["z0_topo"] + 1) / (expected + 1) - 1


def _roughness_identities(method: Method) -> tuple[Identity, ...]:
    def is_chosen(settings: Settings) -> bool:
        return bool(settings.options["orographic_roughness"] == method)

    return (
        Identity(
            f'z0_topo follows from small_scale_std, by the method "{method}"',
            ("z0_topo", "small_scale_std"),
            partial(_orographic_length, method),
            holds_with=is_chosen,
        ),
        Identity(
            f'z0m blends the local and orographic lengths, by the method "{method}"',
            (
                *("z0m", "z0m_local", "z0_topo", "z_ref", "z0t_water", "z0t_sea_ice"),
                *("small_scale_std", "land_fraction", "glacier_fraction"),
            ),
            partial(_roughness_blend, method),
            holds_with=is_chosen,
        ),
    )


COVER_IDENTITIES = (
    Identity(
        "glacier_fraction × land_fraction = the fraction of class 2",
        ("glacier_fraction", "land_fraction", "class_fraction"),
        lambda f: f["glacier_fraction"] * f["land_fraction"] - _area(f, [ICE]),
    ),
    Identity(
        "lake_fraction = the fraction of class 3",
        ("lake_fraction", "class_fraction"),
        lambda f: f["lake_fraction"] - _area(f, [LAKE]),
    ),
    Identity(
        "lake_depth is above 0 only where there is a lake",
        ("lake_depth", "lake_fraction"),
        lambda f: f["lake_depth"] * (f["lake_fraction"] == 0),
    ),
    Identity(
        "dominant_class is the first class with the largest fraction",
        ("dominant_class", "class_fraction"),
        _dominance,
    ),
    Identity(
        "veg = veg_low + veg_high",
        ("veg", "veg_low", "veg_high"),
        lambda f: f["veg"] - f["veg_low"] - f["veg_high"],
    ),
    Identity(
        "sand + clay is at most 100 %",
        ("sand", "clay"),
        lambda f: np.maximum(f["sand"] + f["clay"] - 100, 0),
        tolerance=1e-4,
    ),
)

LEAF_AREA_IDENTITIES = (
    Identity(
        "lai_grid = lai × the fraction of classes 4-23, 25 and 26",
        ("lai_grid", "lai", "class_fraction"),
        lambda f: f["lai_grid"] - f["lai"] * _area(f, LEAFY),
    ),
    Identity(
        "the leaves of high vegetation are part of lai_grid",
        ("lai_grid", "lai_high", "class_fraction"),
        lambda f: np.maximum(f["lai_high"] * _area(f, HIGH) - f["lai_grid"], 0),
    ),
)

ALBEDO_IDENTITIES = (
    _mix("albedo_bs", "albedo_ground_bs", "albedo_veg_bs"),
    _mix("albedo_ws", "albedo_ground_ws", "albedo_veg_ws"),
)

EMISSIVITY_IDENTITIES = (
    replace(
        _mix("emissivity", "emissivity_ground", "emissivity_veg"),
        holds_with=lambda settings: "soil_moisture" not in settings.inputs,
    ),
    _mix("emissivity", "emissivity_ground_seasonal", "emissivity_veg"),
    Identity(
        "emissivity_ground is the mean of emissivity_ground_seasonal",
        ("emissivity_ground", "emissivity_ground_seasonal"),
        lambda f: f["emissivity_ground"] - f["emissivity_ground_seasonal"].mean(axis=0),
    ),
)

OROGRAPHY_IDENTITIES = (
    Identity(
        "slope_xy² is at most slope_xx × slope_yy",
        ("slope_xx", "slope_yy", "slope_xy"),
        _excess_correlation,
    ),
    Identity(
        "the slopes are 0 unless launching_height is above 3 m",
        ("slope_xx", "slope_yy", "launching_height"),
        lambda f: (
            (f["slope_xx"] + f["slope_yy"]) * (f["launching_height"] <= LEAST_LAUNCHING_HEIGHT)
        ),
        tolerance=1e-12,
    ),
)

ROUGHNESS_IDENTITIES = (
    Identity(
        "z_ref follows from small_scale_std",
        ("z_ref", "small_scale_std"),
        lambda f: f["z_ref"] / form_drag.reference_height(f["small_scale_std"]) - 1,
    ),
    *(each for method in get_args(Method) for each in _roughness_identities(method)),
)

THERMAL_IDENTITIES = (
    Identity(
        "z0t_land = 0.2 z0m_local",
        ("z0t_land", "z0m_local"),
        lambda f: f["z0t_land"] / f["z0m_local"] - roughness.THERMAL_RATIO,
    ),
    Identity(
        "z0t_glacier = 0.2 z0t_sea_ice",
        ("z0t_glacier", "z0t_sea_ice"),
        lambda f: f["z0t_glacier"] / f["z0t_sea_ice"] - roughness.THERMAL_RATIO,
    ),
)

IDENTITIES = (
    *common_identities(RPN),
    *COVER_IDENTITIES,
    *LEAF_AREA_IDENTITIES,
    *ALBEDO_IDENTITIES,
    *EMISSIVITY_IDENTITIES,
    *OROGRAPHY_IDENTITIES,
    *ROUGHNESS_IDENTITIES,
    *THERMAL_IDENTITIES,
)
