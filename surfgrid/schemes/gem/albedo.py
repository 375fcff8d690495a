"""The land's albedo under each sky, and its split into ground and vegetation."""

from typing import Literal

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.kernels.albedo import disaggregate
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.cover import Cover, Members
from surfgrid.schemes.gem.parameters import ICE, LEAFY
from surfgrid.schemes.gem.sky_albedo import black_sky_albedo, white_sky_albedo
from surfgrid.schemes.means import Mean
from surfgrid.schemes.tables import Table
from surfgrid.seasons import PERIOD_DAYS

Sky = Literal["bs", "ws"]
SKIES: tuple[Sky, ...] = ("bs", "ws")

# Albedo is linear in the BRDF parameters, so they can be averaged first.
ALBEDO_MEANS = (
    Mean("brdf", ("brdf",), (3, PERIOD_DAYS.size)),
    Mean("albedo", ("albedo",), PERIOD_DAYS.shape),
)


def leaf_albedo(cover: Cover, table: Table, sky: Sky, members: Members = LEAFY) -> Floats:
    """Σ VF_k α_k / Σ VF_k from the class table; NaN in cells with none of these classes."""
    return cover.mean(table[f"albedo_{sky}"] / 100, members, np.nan)


def tabulated_albedo(
    veg: Floats, soil: Floats, leaves: Floats, glacier: Floats, table: Table, sky: Sky
) -> Floats:
    """α = (1 - ga) [(1 - veg) α_soil + veg α_leaves] + ga α_ice, for land with no observation."""
    contrast = np.where(np.isnan(leaves), 0.0, leaves - soil)
    albedo = veg * ((1 - glacier) * contrast)
    albedo += (1 - glacier) * soil + glacier * table.value(ICE, f"albedo_{sky}") / 100
    return albedo


def land_albedo(cells: Cells, sky: Sky, tabulated: Floats) -> Floats:
    """From the BRDF; failing that the `albedo` input; failing that `tabulated`, which it reuses."""
    no_brdf, no_albedo = cells.lacks("brdf"), cells.lacks("albedo")
    cells.flag("brdf_default", no_brdf)
    cells.flag("albedo_default", no_brdf & no_albedo)
    albedo = tabulated
    if (no_brdf & ~no_albedo).any():
        np.copyto(albedo, np.clip(cells.means["albedo"], 0, 1), where=~no_albedo)
    if not no_brdf.all():
        brdf = cells.means["brdf"]
        observed = (
            white_sky_albedo(brdf)
            if sky == "ws"
            else black_sky_albedo(brdf, cells.lat, PERIOD_DAYS)
        )
        np.copyto(albedo, observed, where=~no_brdf)
    return albedo


def split_albedo(
    cells: Cells, albedo: Floats, veg: Floats, soil: Floats, leaves: Floats
) -> tuple[Floats, Floats]:
    """α_ground and α_veg such that (1 - veg) α_ground + veg α_veg = α.

    Where veg > 0.1 the ground has the `soil`'s albedo, and elsewhere the vegetation has that of
    the `leaves`; the other follows. Limits that act raise `albedo_limited`.
    """
    ground, vegetation, limited = disaggregate(albedo, veg, np.ascontiguousarray(soil), leaves)
    cells.flag("albedo_limited", limited)
    return ground, vegetation
