"""What the GEM scheme reads, besides land cover, elevation, NDVI and soil."""

from surfgrid.sources.source import Attribute, FeatureType, Input

DEFAULT_SEA_ICE = 0.0
DEFAULT_LAKE_DEPTH = 10.0
DEFAULT_DRAINAGE_DENSITY = 0.001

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
