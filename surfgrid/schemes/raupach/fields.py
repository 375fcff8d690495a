"""The Raupach scheme's fields. All but the two ratios are of the whole cell, water included."""

from functools import partial

import numpy as np

from surfgrid.kernels.raupach import LARGEST_CANOPY_AREA
from surfgrid.schemes.common import common_fields, common_identities
from surfgrid.schemes.fields import Field, Identity
from surfgrid.schemes.raupach.parameters import HAS_CANOPY, IGBP, TALLEST

_seasonal = partial(Field, dims=("period",), land_only=False)

FIELDS = (
    *common_fields(),
    _seasonal(
        "canopy_area_index",
        "m2 m-2",
        "one-sided area of leaves, stems and dead matter",
        (0, LARGEST_CANOPY_AREA),
        rpn_name="CAI",
        colours="YlGn",
    ),
    _seasonal(
        "stem_area_index",
        "m2 m-2",
        "one-sided area of stems and dead matter",
        (0, LARGEST_CANOPY_AREA),
        rpn_name="SAI",
        revision=2,
        colours="YlOrBr",
    ),
    _seasonal(
        "z0",
        "m",
        "roughness length for momentum of the land cover",
        (1e-6, TALLEST),
        standard_name="surface_roughness_length_for_momentum_in_air",
        rpn_name="Z0",
        scale="log",
    ),
    _seasonal("d0", "m", "zero-plane displacement height", (0, TALLEST), rpn_name="D0"),
    _seasonal(
        "z0_over_height",
        "1",
        "roughness length over height, of the cell's canopies",
        (0, 1),
        rpn_name="Z0RH",
        revision=2,
        scale="log",
    ),
    _seasonal(
        "d0_over_height",
        "1",
        "displacement height over height, of the cell's canopies",
        (0, 1),
        rpn_name="D0RH",
        revision=2,
    ),
)

IDENTITIES = (
    *common_identities(IGBP),
    Identity(
        "canopy_area_index is 0 where no class has a canopy",
        ("canopy_area_index", "class_fraction"),
        lambda f: np.where(f["class_fraction"][HAS_CANOPY].any(axis=0), 0, f["canopy_area_index"]),
    ),
    Identity(
        "stem_area_index is at most canopy_area_index",
        ("stem_area_index", "canopy_area_index"),
        lambda f: np.maximum(f["stem_area_index"] - f["canopy_area_index"], 0),
    ),
    Identity(
        "the wind profile starts within the canopy: z0_over_height + d0_over_height is at most 1",
        ("z0_over_height", "d0_over_height"),
        lambda f: np.maximum(f["z0_over_height"] + f["d0_over_height"] - 1, 0),
    ),
)
