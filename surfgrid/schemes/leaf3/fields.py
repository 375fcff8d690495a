"""The LEAF-3 scheme's fields and their identities."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.common import common_fields, common_identities
from surfgrid.schemes.fields import Field, Identity
from surfgrid.schemes.leaf3.canopy import FPAR_MAX, canopy
from surfgrid.schemes.leaf3.parameters import CONSTANT_RANGES, LEAF3, LEAST_TAI, SR_MIN
from surfgrid.schemes.revision import Settings

_patch = partial(Field, dims=("patch",), land_only=False)
_monthly = partial(Field, dims=("month", "patch"), colours="YlGn")


def _constant(name: str, units: str, description: str, rpn_name: str, water: float = 0) -> Field:
    limits = CONSTANT_RANGES[name]
    return Field(name, units, description, limits, ("patch",), rpn_name=rpn_name, water_value=water)


CANOPY_FIELDS = (
    _monthly(
        "simple_ratio", "1", "near-infrared over visible reflectance", (0, 100), rpn_name="SR"
    ),
    _monthly("fpar", "1", "absorbed share of photosynthetic light", (0, FPAR_MAX), rpn_name="FPAR"),
    _monthly("lai_green", "m2 m-2", "green leaf area index", (0, 15), rpn_name="GLAI"),
    _monthly(
        "lai_dead",
        "m2 m-2",
        "dead leaf area index",
        (0, 15),
        rpn_name="DLAI",
        revision=2,
        colours="YlOrBr",
    ),
    _monthly(
        "tai", "m2 m-2", "area index of leaves, dead matter and stems", (0, 15), rpn_name="TAI"
    ),
    _monthly(
        "green_fraction",
        "1",
        "share of the total area index that is green",
        (0, 1),
        rpn_name="FGRN",
        revision=2,
    ),
    _monthly("veg_fraction", "1", "cover of the patch by vegetation", (0, 1), rpn_name="VEGF"),
    _monthly(
        "albedo_veg", "1", "albedo of the vegetation", (0, 1), rpn_name="ALVG", colours="cividis"
    ),
    _monthly(
        "z0_veg",
        "m",
        "roughness length of the vegetation",
        (0, 20),
        rpn_name="Z0VG",
        water_value=0.001,
        colours="viridis",
        scale="log",
    ),
)

FIELDS = (
    *common_fields(),
    _patch("patch_class", "1", "class of the patch", (0, 20), rpn_name="PCLS", scale="classes"),
    _patch("patch_fraction", "1", "fraction of the cell in the patch", (0, 1), rpn_name="PFRA"),
    _monthly("ndvi", "1", "normalised difference vegetation index", (-1, 1), rpn_name="NDVI"),
    *CANOPY_FIELDS,
    _constant("albedo_green", "1", "albedo of green vegetation", "ALGN"),
    _constant("albedo_brown", "1", "albedo of brown vegetation", "ALBR"),
    _constant("emissivity", "1", "emissivity of the vegetation", "EMVG", water=0.99),
    Field(
        "sr_min",
        "1",
        "simple ratio with no green leaves",
        (0, 100),
        ("patch",),
        rpn_name="SRMN",
        revision=2,
    ),
    _constant("sr_max", "1", "simple ratio at full cover", "SRMX"),
    _constant("tai_max", "m2 m-2", "largest total area index", "TAIX"),
    _constant("sai", "m2 m-2", "stem area index", "SAI"),
    _constant("clump", "1", "clumping factor", "CLMP"),
    _constant("veg_frac_max", "1", "largest cover by vegetation", "VEGX"),
    _constant("veg_height", "m", "height of the vegetation", "HVEG"),
    _constant("root_depth", "m", "depth of the root zone", "ROOT"),
    _constant("dead_frac", "1", "share of lost green leaves that stays as dead matter", "DEAD"),
    _constant("rs_min", "s m-1", "minimum stomatal resistance", "RSMN"),
)


def _has_tabulated_limits(settings: Settings) -> bool:
    return bool(settings.options["sr_limits"] == "table")


def _follows_from_ndvi(name: str, tabulated: bool) -> Identity:
    """With `tabulated` limits SR_min is a constant, so results that lack the field are checked."""

    def residual(f: Mapping[str, Floats]) -> Floats:
        expected = canopy(f["ndvi"], {**f, "sr_min": np.array(SR_MIN)} if tabulated else f)[name]
        return (f[name] - expected) / (1 + expected)

    limits = () if tabulated else ("sr_min",)
    return Identity(
        f"{name} follows from {', '.join(('ndvi', *limits))} and the class constants",
        (name, "ndvi", *limits, *CONSTANT_RANGES),
        residual,
        tolerance=1e-4,
        holds_with=lambda settings: _has_tabulated_limits(settings) == tabulated,
    )


IDENTITIES = (
    *common_identities(LEAF3),
    Identity(
        "the patch fractions sum to 1",
        ("patch_fraction",),
        lambda f: f["patch_fraction"].sum(axis=0) - 1,
    ),
    Identity(
        "patch 0 is all the water",
        ("patch_fraction", "land_fraction"),
        lambda f: f["patch_fraction"][0] + f["land_fraction"] - 1,
    ),
    Identity(
        "no land patch is larger than the one before it",
        ("patch_fraction",),
        lambda f: np.diff(f["patch_fraction"][1:], axis=0).max(axis=0, initial=0),
    ),
    *(
        _follows_from_ndvi(field.name, tabulated)
        for tabulated in (True, False)
        for field in CANOPY_FIELDS
    ),
    Identity(
        f"sr_min is {SR_MIN} in every patch with vegetation",
        ("sr_min", "tai_max"),
        lambda f: f["sr_min"] - SR_MIN * (f["tai_max"] >= LEAST_TAI),
        holds_with=_has_tabulated_limits,
    ),
)
