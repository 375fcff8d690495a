"""The `leaf3` scheme: patches, and their vegetation month by month."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

import numpy as np
import pydantic

from surfgrid.arrays import Floats, Integers
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.common import COMMON_FLAGS, COMMON_INPUTS, derive_common, input_flags
from surfgrid.schemes.coordinates import MONTH_COORDINATES, class_coordinates
from surfgrid.schemes.fields import Coordinate
from surfgrid.schemes.gem import inputs as gem_inputs
from surfgrid.schemes.gem.parameters import MONTHLY_LAI_TABLE, RPN
from surfgrid.schemes.gem.phenology import monthly_series
from surfgrid.schemes.leaf3.canopy import canopy, ndvi_for_leaf_area
from surfgrid.schemes.leaf3.fields import FIELDS, IDENTITIES
from surfgrid.schemes.leaf3.parameters import CLASS_TABLE, LEAF3, LEAST_TAI, RPN_CLASSES
from surfgrid.schemes.leaf3.patches import LAND_CLASSES, divide_into_patches
from surfgrid.schemes.needs import InputFacts, Level, Mean, finer_first, fits_in_cells
from surfgrid.schemes.scheme import Options, Scheme
from surfgrid.schemes.tables import Table
from surfgrid.seasons import MONTH_DAYS

NDVI = replace(
    gem_inputs.NDVI,
    time="months",
    fallback="the NDVI that gives GEM's monthly LAI, by class and hemisphere",
)


class Leaf3Options(Options):
    patches: Annotated[int, pydantic.Field(ge=1, le=LAND_CLASSES.size, strict=True)] = 4
    """How many patches of land each cell has, besides its patch of water."""
    class_table: Annotated[Table | None, CLASS_TABLE] = None
    """A CSV file to replace the constants of the 21 classes."""


def tabulated_ndvi(table: Table) -> Floats:
    """The NDVI (hemisphere, class, month) at which each class has GEM's monthly LAI."""
    leaf_area = monthly_series(MONTHLY_LAI_TABLE.bundled, MONTH_DAYS)
    series = []
    for number in LEAF3.numbers:
        like = RPN.index(int(RPN_CLASSES.bundled.value(number, "rpn_class")))
        constants = {name: np.array(table.value(number, name)) for name in table.columns}
        series.append(ndvi_for_leaf_area(leaf_area[:, like], constants))
    return np.stack(series, axis=1)


class Leaf3(Scheme[Leaf3Options]):
    name = "leaf3"
    title = "Vegetation patches of the LEAF-3 land model (Walko and Tremback 2005)"
    options_type = Leaf3Options
    classes = LEAF3
    inputs = (*COMMON_INPUTS, NDVI)
    fields = FIELDS
    identities = IDENTITIES
    flags = (*COMMON_FLAGS, *input_flags(NDVI), "ndvi_of_other_classes")
    overview = ("elevation", "patch_class", "ndvi", "lai_green", "veg_fraction", "z0_veg")

    def __init__(
        self, options: Leaf3Options, given: Mapping[str, InputFacts], spacing: float
    ) -> None:
        super().__init__(options, given, spacing)
        self.table = options.class_table or CLASS_TABLE.bundled
        self.tabulated_ndvi = tabulated_ndvi(self.table)
        self.ndvi_shows_classes = "ndvi" in given and fits_in_cells(given["ndvi"], spacing)

    def levels(self) -> tuple[Level, ...]:
        means = [Mean("ndvi", ("ndvi",), (12,))]
        if self.ndvi_shows_classes:
            inputs = finer_first(self.given, "ndvi", "land_cover")
            means.append(Mean("class_ndvi", inputs, (12,), by_class=True))
        return (Level(tuple(means)),)

    def coordinates(self) -> tuple[Coordinate, ...]:
        patches = np.arange(self.options.patches + 1, dtype=np.int32)
        attrs = {"long_name": "patch: 0 is water, then land by falling area", "units": "1"}
        patch = Coordinate("patch", "patch", patches, attrs)
        return (*class_coordinates(LEAF3), *MONTH_COORDINATES, patch)

    def derive(self, cells: Cells) -> Mapping[str, Floats]:
        classes, fractions = divide_into_patches(cells, self.options.patches)
        return {
            **derive_common(cells),
            "patch_class": classes.astype(np.float64),
            "patch_fraction": fractions,
        }

    def derive_land(self, cells: Cells) -> Mapping[str, Floats]:
        classes, _ = divide_into_patches(cells, self.options.patches)
        constants = {name: self.table[name][classes] for name in self.table.columns}
        ndvi = self._patch_ndvi(cells, classes, constants["tai_max"])
        return {"ndvi": ndvi, **canopy(ndvi, constants), **constants}

    def _patch_ndvi(self, cells: Cells, classes: Integers, tai_max: Floats) -> Floats:
        """(month, patch, cell): its own class's, else the cell's, else the tabulated one."""
        ndvi = np.full((12, *classes.shape), np.nan)
        if self.ndvi_shows_classes:
            own = cells.means["class_ndvi"][classes, :, np.arange(cells.lat.size)]
            ndvi[:] = own.transpose(2, 0, 1)
        is_land = LEAF3.is_land[classes]
        lacking = np.isnan(ndvi[0]) & is_land
        matters, no_ndvi = (lacking & (tai_max >= LEAST_TAI)).any(axis=0), cells.lacks("ndvi")
        cells.flag("ndvi_of_other_classes", matters & ~no_ndvi)
        cells.flag("ndvi_default", lacking.any(axis=0) & no_ndvi)

        patch, cell = np.nonzero(lacking)
        southern = (cells.lat[cell] < 0).astype(int)
        tabulated = self.tabulated_ndvi[southern, classes[patch, cell]].T
        ndvi[:, patch, cell] = np.where(no_ndvi[cell], tabulated, cells.means["ndvi"][:, cell])
        return np.where(is_land, ndvi.clip(-1, 1), 0.0)
