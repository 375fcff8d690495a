"""The ECHAM scheme's fields and their identities. Water values are the report's for lakes."""

from functools import partial

import numpy as np

from surfgrid.schemes.common import HEIGHT_RANGE, common_fields, common_identities
from surfgrid.schemes.echam.land_types import OLSON, ROUGHNESS_RANGE
from surfgrid.schemes.fields import Field, Identity
from surfgrid.schemes.physics.form_drag import Z0_TOPO
from surfgrid.schemes.physics.phenology import LAI_RANGE

_ratio = partial(Field, units="1", valid_range=(0, 1), colours="YlGn")
_leaf_area = partial(_ratio, units="m2 m-2", valid_range=LAI_RANGE)
_albedo = partial(_ratio, water_value=0.07, colours="cividis")
_roughness = partial(Field, units="m", water_value=0.0002, scale="log")
_relief = partial(Field, land_only=False, colours="magma_r")
_height = partial(_relief, units="m", valid_range=HEIGHT_RANGE, colours="terrain")

FIELDS = (
    *common_fields(),
    _albedo("albedo", description="snow-free background albedo", rpn_name="AL"),
    _albedo("albedo_veg", description="albedo of the vegetation", rpn_name="AX"),
    _albedo("albedo_ground", description="albedo where there is no vegetation", rpn_name="ALGR"),
    _roughness(
        "z0",
        description="roughness length of vegetation, towns and orography",
        valid_range=(1e-5, 1500),
        standard_name="surface_roughness_length",
        rpn_name="Z0",
    ),
    _roughness(
        "z0_veg",
        description="roughness length of the vegetation",
        valid_range=ROUGHNESS_RANGE,
        rpn_name="ZVG2",
    ),
    Field(
        "z0_urban",
        "m",
        "roughness length of towns",
        (0, 1),
        rpn_name="ZURB",
        colours="Reds",
        scale="log",
    ),
    Z0_TOPO,
    _ratio("forest_ratio", description="cover of trees", rpn_name="FORE"),
    _ratio("veg_ratio", description="annual mean cover of live plants", rpn_name="K1"),
    _ratio("veg_ratio_growing", description="cover of live plants in growth", rpn_name="K1G"),
    _ratio("veg_ratio_dormant", description="cover of live plants in dormancy", rpn_name="K1D"),
    _leaf_area("lai", description="annual mean leaf area index", rpn_name="J4"),
    _leaf_area("lai_growing", description="leaf area index in growth", rpn_name="J4G"),
    _leaf_area("lai_dormant", description="leaf area index in dormancy", rpn_name="J4D"),
    _relief("slope", "1", "RMS subgrid slope in its steepest direction", (0, 100), rpn_name="OSIG"),
    _relief(
        "anisotropy",
        "1",
        "gentlest over steepest RMS subgrid slope: 0 for ridges, 1 for round hills",
        (0, 1),
        rpn_name="OGAM",
        colours="viridis",
    ),
    _relief(
        "orientation",
        "degree",
        "direction of the steepest subgrid slope, anticlockwise from the grid's x axis",
        (-90, 90),
        rpn_name="OTHE",
        colours="twilight",
    ),
    _height("peak_height", description="highest elevation in the cell", rpn_name="OPIC"),
    _height("valley_height", description="lowest elevation in the cell", rpn_name="OVAL"),
)


def _annual_mean(name: str) -> Identity:
    growing, dormant = f"{name}_growing", f"{name}_dormant"
    return Identity(
        f"{name} is the mean of {growing} and {dormant}",
        (name, growing, dormant),
        lambda f: f[name] - (f[growing] + f[dormant]) / 2,
    )


IDENTITIES = (
    *common_identities(OLSON),
    _annual_mean("veg_ratio"),
    _annual_mean("lai"),
    Identity(
        "albedo = veg_ratio albedo_veg + (1 - veg_ratio) albedo_ground",
        ("albedo", "albedo_veg", "albedo_ground", "veg_ratio"),
        lambda f: (
            f["veg_ratio"] * f["albedo_veg"]
            + (1 - f["veg_ratio"]) * f["albedo_ground"]
            - f["albedo"]
        ),
    ),
    Identity(
        "z0² = z0_veg² + z0_urban² + z0_topo²",
        ("z0", "z0_veg", "z0_urban", "z0_topo"),
        lambda f: (f["z0_veg"] ** 2 + f["z0_urban"] ** 2 + f["z0_topo"] ** 2) / f["z0"] ** 2 - 1,
    ),
    Identity(
        "elevation lies between valley_height and peak_height",
        ("elevation", "valley_height", "peak_height"),
        lambda f: f["elevation"] - np.clip(f["elevation"], f["valley_height"], f["peak_height"]),
    ),
)
