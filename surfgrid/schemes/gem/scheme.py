"""The `gem` scheme: the paper's quantities, put together."""

from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar

import numpy as np
import pydantic

from surfgrid.arrays import Floats
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.common import (
    COMMON_FLAGS,
    COMMON_INPUTS,
    as_stored,
    derive_common,
    input_flags,
)
from surfgrid.schemes.coordinates import PERIOD_COORDINATES, class_coordinates
from surfgrid.schemes.cover import Cover, ratio
from surfgrid.schemes.fields import Coordinate, Field, Identity
from surfgrid.schemes.gem import albedo, inputs, orography, parameters, roughness, vegetation
from surfgrid.schemes.gem.drainage import STREAMS, drainage_density
from surfgrid.schemes.gem.emissivity import emissivities
from surfgrid.schemes.gem.fields import FIELDS
from surfgrid.schemes.gem.identities import IDENTITIES
from surfgrid.schemes.gem.leaf_area import leaf_area_indices
from surfgrid.schemes.gem.parameters import ICE, LAKE, RPN, SEA
from surfgrid.schemes.gem.phenology import GREENNESS, Phenology, monthly_series
from surfgrid.schemes.gem.soil import SOIL_MEANS, Soil
from surfgrid.schemes.needs import InputFacts, Level, Mean
from surfgrid.schemes.scheme import Options, Scheme
from surfgrid.schemes.tables import Table
from surfgrid.sources.source import Input

OWN_INPUTS = (
    inputs.NDVI,
    inputs.BRDF,
    inputs.ALBEDO,
    inputs.SAND,
    inputs.CLAY,
    inputs.SOIL_WETNESS,
    inputs.SEA_ICE,
    inputs.DRAINAGE_DENSITY,
)

SEA_ICE = Mean("sea_ice", ("sea_ice",), over="all")
MEANS = (
    GREENNESS,
    *albedo.ALBEDO_MEANS,
    *SOIL_MEANS,
    SEA_ICE,
    Mean("drainage_density", ("drainage_density",)),
)


class GemOptions(Options):
    coarsen: Annotated[int, pydantic.Field(ge=1, le=64, strict=True)] = 4
    """Aggregate on a grid this many times coarser than the model's; 1 turns that off."""
    z0_average: roughness.Average = "arithmetic"
    """How the classes' roughness lengths are averaged: arithmetic, log or drag."""
    class_table: Annotated[Table | None, parameters.CLASS_TABLE] = None
    """A CSV file to replace the parameters of the 26 classes."""
    soil_table: Annotated[Table | None, parameters.SOIL_TABLE] = None
    """A CSV file to replace the albedo and emissivity of the four extreme soils."""
    monthly_lai_table: Annotated[Table | None, parameters.MONTHLY_LAI_TABLE] = None
    """A CSV file to replace the monthly LAI that stands in for NDVI."""
    monthly_crop_table: Annotated[Table | None, parameters.MONTHLY_CROP_TABLE] = None
    """A CSV file to replace the monthly crop cover that stands in for NDVI."""


def glacier_fraction(cover: Cover) -> Floats:
    """ga = VF_2 / land. The land is summed, since 1 - water loses the digits of a sliver."""
    return ratio(cover[ICE], cover.total(cover.land))


class Gem(Scheme[GemOptions]):
    name = "gem"
    title = "Land surface of the GEM atmospheric model"
    options_type: ClassVar[type[Options]] = GemOptions
    classes = RPN
    inputs: ClassVar[tuple[Input, ...]] = (*COMMON_INPUTS, *OWN_INPUTS, inputs.RIVERS)
    fields: ClassVar[tuple[Field, ...]] = FIELDS
    identities: ClassVar[tuple[Identity, ...]] = IDENTITIES
    flags: ClassVar[tuple[str, ...]] = (
        *COMMON_FLAGS,
        *input_flags(*OWN_INPUTS),
        "albedo_limited",
        "soil_limited",
    )
    overview = ("dominant_class", "elevation", "lai", "veg", "albedo_ws", "z0m")

    def __init__(
        self, options: GemOptions, given: Mapping[str, InputFacts], spacing: float
    ) -> None:
        super().__init__(options, given, spacing)
        self.table = options.class_table or parameters.CLASS_TABLE.bundled
        self.soils = options.soil_table or parameters.SOIL_TABLE.bundled
        self.monthly_lai = monthly_series(
            options.monthly_lai_table or parameters.MONTHLY_LAI_TABLE.bundled
        )
        self.monthly_crops = monthly_series(
            options.monthly_crop_table or parameters.MONTHLY_CROP_TABLE.bundled
        )

    def levels(self) -> tuple[Level, ...]:
        return (Level(MEANS, self.options.coarsen, measures=(STREAMS,)),)

    def coordinates(self) -> tuple[Coordinate, ...]:
        return (*class_coordinates(RPN), *PERIOD_COORDINATES)

    def fallbacks(self) -> dict[str, str]:
        """A second choice has no line of its own: `albedo`, and `drainage_density`."""
        fallbacks = super().fallbacks()
        for first, second in (("brdf", "albedo"), ("rivers", "drainage_density")):
            last_resort = fallbacks.pop(second, None)
            if last_resort and first in fallbacks:
                fallbacks[first] = last_resort
        return fallbacks

    def derive(self, cells: Cells) -> Mapping[str, Floats]:
        fields = self.cover_and_orography(cells)
        cover = Cover(RPN, fields["class_fraction"])
        local = roughness.local_roughness(cover, self.table, self.options.z0_average)
        ice_free = [(cells.land_fraction * (1 - glacier_fraction(cover)), local)]
        return fields | self.blended_roughness(cells, cover, fields["small_scale_std"], ice_free)

    def cover_and_orography(self, cells: Cells) -> dict[str, Floats]:
        fields = derive_common(cells)
        cover = Cover(RPN, fields["class_fraction"])
        dominant = as_stored(cover.fractions).argmax(axis=0)
        launching_height = orography.launching_height(cells)
        return {
            **fields,
            "lake_fraction": cover[LAKE],
            "dominant_class": np.array(RPN.numbers, np.float64)[dominant],
            "elevation": cells.relief.filtered,
            "elevation_unfiltered": cells.relief.mean,
            "small_scale_std": orography.small_scale_std(cells),
            "launching_height": launching_height,
            **orography.slope_tensor(cells, launching_height),
        }

    def blended_roughness(
        self, cells: Cells, cover: Cover, sss: Floats, ice_free: Sequence[tuple[Floats, Floats]]
    ) -> dict[str, Floats]:
        """`ice_free` holds the share of the cell and the local length of each kind of such land."""
        land, glacier = cells.land_fraction, glacier_fraction(cover)
        no_sea_ice = cells.lacks("sea_ice")
        cells.flag("sea_ice_default", no_sea_ice & (land < 1))
        sea_ice = np.where(no_sea_ice, inputs.DEFAULT_SEA_ICE, cells.means["sea_ice"])

        ice, water = self.table.value(ICE, "z0m"), self.table.value(SEA, "z0m")
        surfaces: list[tuple[Floats, float | Floats]] = [
            *ice_free,
            (land * glacier + (1 - land) * sea_ice, ice),
            ((1 - land) * (1 - sea_ice), water),
        ]
        z0_topo, z_ref = roughness.orographic_roughness(sss), roughness.reference_height(sss)
        return {
            "z0m": roughness.momentum_roughness(surfaces, z0_topo, z_ref),
            "z0_topo": z0_topo,
            "z_ref": z_ref,
            "z0t_water": np.full_like(land, water),
            "z0t_sea_ice": np.full_like(land, ice),
        }

    def derive_land(self, cells: Cells) -> Mapping[str, Floats]:
        cover = Cover(RPN, cells.class_fraction)
        high = vegetation.high_cover(cover, self.table)
        local = roughness.local_roughness(cover, self.table, self.options.z0_average)
        fields, soil = self.natural_land(cells, cover, Phenology.of(cells), high, local)
        return fields | self._albedos(cells, cover, fields["veg"], soil, fields["glacier_fraction"])

    def natural_land(
        self, cells: Cells, cover: Cover, phenology: Phenology, high: Floats, local: Floats
    ) -> tuple[dict[str, Floats], Floats]:
        """Given veg_high and z0m_local: all land fields but albedos, and the soil's albedo."""
        table, soil = self.table, Soil.of(cells)
        crops = vegetation.crop_cover(cover, phenology, self.monthly_crops)
        low = vegetation.low_cover(cover, table, crops)
        veg = low + high
        fields = {
            "glacier_fraction": glacier_fraction(cover),
            "veg_high": high,
            "veg_low": low,
            "veg": veg,
            "veg_crops": crops,
            **leaf_area_indices(cover, phenology, table, self.monthly_lai),
            **emissivities(cover, table, veg, soil.bare("emissivity", self.soils)),
            "z0m_local": local,
            "z0t_land": roughness.THERMAL_RATIO * local,
            "z0t_glacier": np.full_like(local, roughness.THERMAL_RATIO * table.value(ICE, "z0m")),
            "sand": soil.sand,
            "clay": soil.clay,
            "drainage_density": drainage_density(cells),
            **vegetation.plant_parameters(cover, table),
            "runoff_b": np.ones_like(local),
        }
        return fields, soil.bare("albedo", self.soils)

    def _albedos(
        self, cells: Cells, cover: Cover, veg: Floats, soil: Floats, glacier: Floats
    ) -> dict[str, Floats]:
        fields = {}
        for sky in albedo.SKIES:
            leaves = albedo.leaf_albedo(cover, self.table, sky)
            tabulated = albedo.tabulated_albedo(veg, soil, leaves, glacier, self.table, sky)
            total = fields[f"albedo_{sky}"] = albedo.land_albedo(cells, sky, tabulated)
            fields[f"albedo_ground_{sky}"], fields[f"albedo_veg_{sky}"] = albedo.split_albedo(
                cells, total, veg, soil, leaves
            )
        return fields
