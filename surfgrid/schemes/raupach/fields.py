"""The Raupach scheme's fields. They are of the whole cell, water included."""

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
        "z0",
        "m",
        "roughness length for momentum of the land cover",
        (1e-6, TALLEST),
        standard_name="surface_roughness_length_for_momentum_in_air",
        rpn_name="Z0",
        scale="log",
    ),
    _seasonal("d0", "m", "zero-plane displacement height", (0, TALLEST), rpn_name="D0"),
)

IDENTITIES = (
    *common_identities(IGBP),
    Identity(
        "canopy_area_index is 0 where no class has a canopy",
        ("canopy_area_index", "class_fraction"),
        lambda f: np.where(f["class_fraction"][HAS_CANOPY].any(axis=0), 0, f["canopy_area_index"]),
    ),
)
