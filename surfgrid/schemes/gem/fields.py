"""The GEM scheme's fields. Water values are those of GEM's own tables, where it has one."""

from functools import partial

from surfgrid.schemes.common import HEIGHT_RANGE, common_fields
from surfgrid.schemes.fields import Field
from surfgrid.schemes.gem.inputs import LAKE_DEPTH
from surfgrid.schemes.gem.parameters import LOCAL_ROUGHNESS_RANGE, PLANT_RANGES
from surfgrid.schemes.gem.roughness import LEAST_HIGH_ROUGHNESS
from surfgrid.schemes.physics.form_drag import REFERENCE_HEIGHT_RANGE, Z0_TOPO
from surfgrid.schemes.physics.orography import LARGEST_SMALL_SCALE_STD
from surfgrid.schemes.physics.phenology import LAI_RANGE
from surfgrid.schemes.physics.soil import EMISSIVITY_RANGE

SEASONAL = ("period",)

_anywhere = partial(Field, land_only=False)
_relief = partial(_anywhere, colours="magma_r")
_slope = partial(_relief, units="1", valid_range=(0, 100), scale="log")
_cover = partial(Field, units="1", valid_range=(0, 1), dims=SEASONAL, colours="YlGn")
_leaf_area = partial(_cover, units="m2 m-2", valid_range=LAI_RANGE)
albedo_field = partial(_cover, water_value=0.13, colours="cividis")
_emissivity = partial(
    Field, units="1", valid_range=EMISSIVITY_RANGE, water_value=0.99, colours="plasma"
)
_roughness = partial(Field, units="m", scale="log", colours="viridis")
_thermal = partial(_roughness, valid_range=(1e-6, 10))
_texture = partial(Field, units="%", valid_range=(0, 100), colours="YlOrBr")


LAND_COVER_FIELDS = (
    Field(
        "glacier_fraction",
        "1",
        "fraction of the land under glaciers",
        (0, 1),
        rpn_name="GA",
        colours="Blues",
    ),
    _anywhere(
        "lake_fraction",
        "1",
        "fraction of the cell in lakes",
        (0, 1),
        rpn_name="LAKF",
        colours="Blues",
    ),
    _anywhere(
        "lake_depth",
        "m",
        "mean depth of the lakes; 0 where there is none",
        LAKE_DEPTH.valid_range,
        rpn_name="DEEP",
        colours="Blues",
        needs_input="lake_depth",
        revision=2,
    ),
    _anywhere(
        "dominant_class", "1", "most common land class", (1, 26), rpn_name="VG", scale="classes"
    ),
)

OROGRAPHY_FIELDS = (
    _anywhere(
        "elevation_unfiltered",
        "m",
        "mean elevation before the filter",
        HEIGHT_RANGE,
        rpn_name="MENF",
        colours="terrain",
    ),
    _relief(
        "small_scale_std",
        "m",
        "standard deviation of relief below 5 km",
        (0, LARGEST_SMALL_SCALE_STD),
        rpn_name="SSS",
    ),
    _relief(
        "launching_height", "m", "launching height of gravity waves", (0, 14000), rpn_name="LH"
    ),
    _slope("slope_xx", description="mean squared subgrid slope along x", rpn_name="Y7"),
    _slope("slope_yy", description="mean squared subgrid slope along y", rpn_name="Y8"),
    _anywhere(
        "slope_xy",
        "1",
        "mean product of the subgrid slopes along x and y",
        (-100, 100),
        rpn_name="Y9",
        colours="RdBu_r",
        scale="diverging",
    ),
    Field(
        "mean_slope",
        "1",
        "tangent of the land's mean slope angle, up to 45°",
        (0, 1),
        rpn_name="SLOP",
        colours="magma_r",
        revision=2,
    ),
)

VEGETATION_FIELDS = (
    _cover("veg_high", description="cover of high vegetation", dims=(), rpn_name="VEGH"),
    _cover("veg_low", description="cover of low vegetation", rpn_name="VEGL"),
    _cover("veg", description="cover of all vegetation", rpn_name="K1"),
    _cover("veg_crops", description="cover of vegetation within cropland", rpn_name="VEGC"),
    _leaf_area("lai", description="leaf area index of the vegetated land", rpn_name="J4"),
    _leaf_area("lai_high", description="leaf area index of high vegetation", rpn_name="LAIH"),
    _leaf_area(
        "lai_grid",
        description="leaf area index of the whole cell",
        standard_name="leaf_area_index",
        rpn_name="LAIG",
    ),
)

RADIATION_FIELDS = (
    albedo_field(
        "albedo_bs", description="daily mean black-sky albedo of the land", rpn_name="ALBS"
    ),
    albedo_field("albedo_ws", description="white-sky albedo of the land", rpn_name="AL"),
    albedo_field(
        "albedo_ground_bs", description="black-sky albedo of bare ground", rpn_name="AGBS"
    ),
    albedo_field(
        "albedo_ground_ws", description="white-sky albedo of bare ground", rpn_name="ALGR"
    ),
    albedo_field("albedo_veg_bs", description="black-sky albedo of vegetation", rpn_name="AVBS"),
    albedo_field("albedo_veg_ws", description="white-sky albedo of vegetation", rpn_name="AX"),
    _emissivity(
        "emissivity",
        description="emissivity of the natural land",
        dims=SEASONAL,
        standard_name="surface_longwave_emissivity",
        rpn_name="EMIB",
    ),
    _emissivity("emissivity_veg", description="emissivity of vegetation", rpn_name="EMVG"),
    _emissivity("emissivity_ground", description="emissivity of bare ground", rpn_name="EMGR"),
    _emissivity(
        "emissivity_ground_seasonal",
        description="emissivity of bare ground, following its wetness",
        dims=SEASONAL,
        rpn_name="EMGS",
        needs_input="soil_moisture",
        revision=2,
    ),
)

ROUGHNESS_FIELDS = (
    _roughness(
        "z0m",
        description="roughness length for momentum, with orography",
        valid_range=(1e-5, 1500),
        land_only=False,
        standard_name="surface_roughness_length_for_momentum_in_air",
        rpn_name="Z0",
    ),
    _roughness(
        "z0m_local",
        description="roughness length for momentum of the land cover alone",
        valid_range=LOCAL_ROUGHNESS_RANGE,
        rpn_name="ZVG2",
        water_value=0.001,
    ),
    _roughness(
        "z0m_high",
        description="roughness length for momentum of high vegetation alone",
        valid_range=LOCAL_ROUGHNESS_RANGE,
        rpn_name="Z0VH",
        water_value=LEAST_HIGH_ROUGHNESS,
        revision=2,
    ),
    Z0_TOPO,
    _relief(
        "z_ref",
        "m",
        "height at which roughness is blended",
        REFERENCE_HEIGHT_RANGE,
        rpn_name="ZREF",
    ),
    _thermal(
        "z0t_land",
        description="thermal roughness length of land",
        rpn_name="ZVGT",
        water_value=2e-4,
    ),
    _thermal(
        "z0t_glacier",
        description="thermal roughness length of glaciers",
        rpn_name="ZTGL",
        water_value=3e-4,
    ),
    _thermal(
        "z0t_water",
        description="thermal roughness length of water",
        land_only=False,
        rpn_name="ZTWA",
    ),
    _thermal(
        "z0t_sea_ice",
        description="thermal roughness length of sea ice",
        land_only=False,
        rpn_name="ZTSI",
    ),
)

SOIL_AND_PLANT_FIELDS = (
    _texture("sand", description="sand in the soil", rpn_name="J1"),
    _texture("clay", description="clay in the soil", rpn_name="J2"),
    Field(
        "soil_wetness",
        "1",
        "wetness of the top soil: 0 at the wilting point, 1 at saturation",
        (0, 1),
        SEASONAL,
        rpn_name="SWI",
        water_value=1,
        colours="YlGnBu",
        needs_input="soil_moisture",
        revision=2,
    ),
    Field("drainage_density", "m-1", "drainage density", (0, 1), rpn_name="DRND", colours="Blues"),
    Field(
        "root_depth",
        "m",
        "depth of the root zone",
        PLANT_RANGES["root_depth"],
        standard_name="root_depth",
        rpn_name="D2",
        water_value=1,
    ),
    Field(
        "rs_min",
        "s m-1",
        "minimum stomatal resistance",
        PLANT_RANGES["rs_min"],
        rpn_name="RS",
        water_value=500,
    ),
    Field(
        "gamma_v",
        "hPa-1",
        "response of the stomata to dry air",
        PLANT_RANGES["gamma_v"],
        rpn_name="GG",
    ),
    Field(
        "r_gl",
        "W m-2",
        "light limit in the stomatal resistance",
        PLANT_RANGES["r_gl"],
        rpn_name="RG",
        water_value=100,
    ),
    Field(
        "runoff_b", "1", "form parameter of subgrid runoff", (1, 1), rpn_name="RUNB", water_value=1
    ),
)

Z0T_TOWN = _thermal(
    "z0t_town",
    description="thermal roughness length of towns",
    rpn_name="ZTTW",
    water_value=0.02,
    revision=2,
)

SHARED_FIELDS = (
    *common_fields("mean elevation after the 2Δx filter", classes_rpn_name="VF"),
    *LAND_COVER_FIELDS,
    *OROGRAPHY_FIELDS,
    *VEGETATION_FIELDS,
    *RADIATION_FIELDS,
    *ROUGHNESS_FIELDS,
    *SOIL_AND_PLANT_FIELDS,
)
"""Those that `gem-surf` has too."""

FIELDS = (*SHARED_FIELDS, Z0T_TOWN)
