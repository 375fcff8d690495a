"""Roughness lengths, in metres. z_ref and z0_topo follow GenPhysX."""

from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.blending import drag, roughness_of_drag
from surfgrid.schemes.common import as_stored
from surfgrid.schemes.cover import Cover, Members, ratio
from surfgrid.schemes.gem.parameters import ICE, ICE_FREE, URBAN
from surfgrid.schemes.tables import Table

Average = Literal["arithmetic", "log", "drag"]

VON_KARMAN = 0.4
FORM_DRAG_COEFFICIENT = 0.4
REFERENCE_HEIGHT_RANGE = (10.0, 1500.0)
THERMAL_RATIO = 0.2
"""z0T / z0m over land and glaciers, as in GEM."""

_AVERAGED: dict[Average, tuple[Callable[[Any], Floats], Callable[[Floats], Floats]]] = {
    "arithmetic": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "drag": (drag, roughness_of_drag),
}


def local_roughness(
    cover: Cover,
    table: Table,
    average: Average,
    members: Members = ICE_FREE,
    town: Floats | None = None,
) -> Floats:
    """z0m_local: the classes' mean of z0, of ln z0 or of drag at 100 m; ice's if there are none.

    `town` is each cell's own length for class 21, in place of the table's.
    """
    averaged, inverse = _AVERAGED[average]
    values, ice = averaged(table["z0m"]), averaged(table.value(ICE, "z0m"))
    if town is None:
        return inverse(cover.mean(values, members, ice))
    natural = cover.sum(values, [number for number in members if number != URBAN])
    return inverse(ratio(natural + cover[URBAN] * averaged(town), cover.total(members), ice))


def reference_height(sss: Floats) -> Floats:
    """z_ref = H SSS, within [10, 1500] m."""
    return as_stored(np.clip(_height_factor(sss) * sss, *REFERENCE_HEIGHT_RANGE))


def orographic_roughness(sss: Floats) -> Floats:
    """z0_topo = 0.1 SSS up to SSS = 20 m, then 1 + z_ref exp(-κ/√(C_d σ/2)), σ = H² SSS/5000.

    It drops from 2 m to about 1 m at SSS = 20 m, as GenPhysX's does.
    """
    slope = _height_factor(sss) ** 2 * sss / 5000
    form_drag = 0.5 * FORM_DRAG_COEFFICIENT * slope / VON_KARMAN**2
    return np.where(sss <= 20, 0.1 * sss, 1 + roughness_of_drag(form_drag, reference_height(sss)))


def _height_factor(sss: Floats) -> Floats:
    """H falls from 1.5 at SSS = 20 m to 1 at 700 m."""
    return np.maximum(1.5 - 0.5 * (sss - 20) / 680, 1.0)


def with_orography(local: float | Floats, z0_topo: Floats, z_ref: Floats) -> Floats:
    """z0 such that 1/ln²(z_ref/z0) = 1/ln²(z_ref/z0_topo) + 1/ln²(z_ref/local).

    Where z_ref is at its floor of 10 m the land is flat, and z0 is the local length.
    """
    with np.errstate(divide="ignore"):
        blend = roughness_of_drag(drag(z0_topo, z_ref) + drag(local, z_ref), z_ref)
    return np.where(z_ref > REFERENCE_HEIGHT_RANGE[0], blend, local)


def momentum_roughness(
    surfaces: Iterable[tuple[Floats, float | Floats]], z0_topo: Floats, z_ref: Floats
) -> Floats:
    """ln z0m = Σ share × ln z0, over the (share of the cell, local length) of each surface."""
    logarithm = np.zeros_like(z_ref)
    for share, local in surfaces:
        logarithm += share * np.log(with_orography(local, z0_topo, z_ref))
    return np.exp(logarithm)
