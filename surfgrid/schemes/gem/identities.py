"""Relations between the GEM scheme's stored fields, true for any options and tables."""

from collections.abc import Mapping

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.common import common_identities
from surfgrid.schemes.cover import Members
from surfgrid.schemes.fields import Identity
from surfgrid.schemes.gem import roughness
from surfgrid.schemes.gem.orography import LEAST_LAUNCHING_HEIGHT
from surfgrid.schemes.gem.parameters import HIGH, ICE, LAKE, LEAFY, RPN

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


def _roughness_blend(f: Stored) -> Floats:
    """The share of sea ice is not stored, so open cells count only if it is as rough as water."""
    land, ice, water = f["land_fraction"], f["z0t_sea_ice"], f["z0t_water"]
    glacier = np.where(land > 0, f["glacier_fraction"], 0.0)
    local = np.where(land > 0, f["z0m_local"], water)
    surfaces = [(land * (1 - glacier), local), (land * glacier, ice), (1 - land, water)]
    expected = roughness.momentum_roughness(surfaces, f["z0_topo"], f["z_ref"])
    return np.where((ice == water) | (land == 1), f["z0m"] / expected - 1, np.nan)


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

EMISSIVITY_IDENTITY = _mix("emissivity", "emissivity_ground", "emissivity_veg")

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
        lambda f: f["z_ref"] / roughness.reference_height(f["small_scale_std"]) - 1,
    ),
    Identity(
        "z0_topo follows from small_scale_std",
        ("z0_topo", "small_scale_std"),
        lambda f: (
            (f["z0_topo"] + 1) / (roughness.orographic_roughness(f["small_scale_std"]) + 1) - 1
        ),
    ),
    Identity(
        "z0m is the blend of the local and orographic lengths",
        (
            *("z0m", "z0m_local", "z0_topo", "z_ref", "z0t_water", "z0t_sea_ice"),
            *("land_fraction", "glacier_fraction"),
        ),
        _roughness_blend,
    ),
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
    EMISSIVITY_IDENTITY,
    *OROGRAPHY_IDENTITIES,
    *ROUGHNESS_IDENTITIES,
    *THERMAL_IDENTITIES,
)
