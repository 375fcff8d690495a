"""The surface albedo α_E, from a satellite's clear-sky albedo and a model's fluxes."""

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.cover import ratio
from surfgrid.seasons import MONTH_LENGTHS
from surfgrid.sources.source import Input

CLOUDED_ALBEDO = 0.20
RAIN_FOREST_ALBEDO = 0.12
SNOWBOUND_ALBEDO = 0.17

_NO_FLUXES = "the albedo input"


def _flux(name: str, description: str) -> Input:
    return Input(
        name,
        f"a model's clear-sky shortwave flux, {description}",
        "W m-2",
        time="months",
        # Packed model output undershoots 0 in polar night.
        valid_range=(-1, 1500),
        fallback=_NO_FLUXES,
    )


FLUX_INPUTS = (
    Input(
        "toa_albedo",
        "observed clear-sky albedo at the top of the atmosphere",
        time="months",
        valid_range=(0, 1),
        fallback=_NO_FLUXES,
    ),
    _flux("toa_down", "downward at the top of the atmosphere"),
    _flux("toa_up", "upward at the top of the atmosphere"),
    _flux("surface_down", "downward at the surface"),
    _flux("surface_up", "upward at the surface"),
)
SNOW_COVER = Input(
    "snow_cover",
    "fraction under snow, which keeps a month's fluxes out of the albedo",
    time="months",
    valid_range=(0, 1),
    fallback="no month is rejected for snow",
)


def satellite_albedo(cells: Cells, rain_forest: Floats, snow_threshold: float) -> Floats:
    """α_E = (α_0 S↓ - S_a↑) / S_s↓ with S_a↑ = S↑ - S_s↑ (Eq. 1-4); NaN where a flux is lacking.

    Fluxes are summed over the snow-free months. With no sunlight in those, α_E is 0.17. Above 0.20
    in a cell that is mostly `rain_forest`, cloud has been taken for ground, and α_E is 0.12.
    """
    observed = ~np.any([cells.lacks(item.name) for item in FLUX_INPUTS], axis=0)
    cells.flag("fluxes_default", ~observed)
    cells.flag("snow_cover_default", observed & cells.lacks("snow_cover"))

    means = cells.means
    reflected, incident = np.zeros((2, observed.size))
    for month, length in enumerate(MONTH_LENGTHS):
        days = np.where(means["snow_cover"][month] > snow_threshold, 0, length)
        atmosphere = means["toa_up"][month] - means["surface_up"][month]
        reflected += days * (means["toa_albedo"][month] * means["toa_down"][month] - atmosphere)
        incident += days * means["surface_down"][month]
    albedo = ratio(reflected, incident, SNOWBOUND_ALBEDO)

    clouded = observed & (rain_forest > 0.5) & (albedo > CLOUDED_ALBEDO)
    albedo[clouded] = RAIN_FOREST_ALBEDO
    cells.flag("albedo_snowbound", observed & (incident <= 0))
    cells.flag("albedo_clouded", clouded)
    cells.flag("albedo_limited", observed & ((albedo < 0) | (albedo > 1)))
    return np.where(observed, np.clip(albedo, 0, 1), np.nan)
