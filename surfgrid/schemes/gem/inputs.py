"""What the GEM scheme reads, besides land cover and elevation."""

from surfgrid.sources.source import Attribute, FeatureType, Input

DEFAULT_SAND = 43.0
DEFAULT_CLAY = 19.0
DEFAULT_SOIL_WETNESS = 0.5
DEFAULT_SEA_ICE = 0.0
DEFAULT_LAKE_DEPTH = 10.0
DEFAULT_DRAINAGE_DENSITY = 0.001

NDVI = Input(
    "ndvi",
    "normalised difference vegetation index",
    time="periods",
    valid_range=(-1, 1),
    fallback="GEM's monthly LAI and crop cover, by class and hemisphere",
)
BRDF = Input(
    "brdf",
    "snow-free shortwave BRDF parameters (RossThick, LiSparse-R)",
    time="periods",
    components=("iso", "vol", "geo"),
    valid_range=(-0.5, 4),
    fallback="the albedo input, for both skies",
)
ALBEDO = Input(
    "albedo",
    "snow-free shortwave albedo, used where there is no BRDF",
    time="periods",
    valid_range=(0, 1),
    fallback="albedo mixed from the tables for vegetation, soil and ice",
)
SAND = Input("sand", "sand in the soil", "%", valid_range=(0, 100), fallback=f"{DEFAULT_SAND:g} %")
CLAY = Input("clay", "clay in the soil", "%", valid_range=(0, 100), fallback=f"{DEFAULT_CLAY:g} %")
SOIL_WETNESS = Input(
    "soil_wetness",
    "wetness index of the top soil: 0 at the wilting point, 1 at saturation",
    time="annual",
    # Soil does dry past wilting and flood past saturation; the mean is limited to [0, 1] later.
    valid_range=(-2, 2),
    fallback=f"{DEFAULT_SOIL_WETNESS:g}",
)
SOIL_MOISTURE = Input(
    "soil_moisture",
    "volume of water per volume of the top soil, through the year",
    "m3/m3",
    time="periods",
    valid_range=(0, 1),
    fallback="the soil_wetness input",
)
LAKE_DEPTH = Input(
    "lake_depth",
    "depth of lakes; 0 or no data on dry land",
    "m",
    # Some maps include the sea floor, which is left out later.
    valid_range=(0, 11_500),
    fallback=f"{DEFAULT_LAKE_DEPTH:g} m",
)
SEA_ICE = Input(
    "sea_ice",
    "fraction of the water that is covered by ice",
    time="annual",
    valid_range=(0, 1),
    fallback="no ice",
)
RIVERS = Input(
    "rivers",
    "river lines, and lakes as their shores",
    kind="features",
    fallback="the drainage_density input",
    features=FeatureType(
        ("line", "polygon"),
        (Attribute("type", "text", ("waterway", "fclass"), "type"),),
        ("rivers", "river", "waterways", "streams"),
        "waterway",
    ),
)
DRAINAGE_DENSITY = Input(
    "drainage_density",
    "length of streams per unit area",
    "m-1",
    # Real values are 1e-4 to 1e-2. A map in km/km² passes this limit, and so is refused.
    valid_range=(0, 0.1),
    fallback=f"{DEFAULT_DRAINAGE_DENSITY:g} m⁻¹",
)
