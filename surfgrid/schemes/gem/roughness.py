"""Roughness lengths of the land cover, and their mean over a cell, in metres."""

from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.cover import Cover, Members, ratio
from surfgrid.schemes.gem.parameters import HIGH, ICE, ICE_FREE, URBAN
from surfgrid.schemes.physics.blending import drag, roughness_of_drag
from surfgrid.schemes.tables import Table

Average = Literal["arithmetic", "log", "drag"]

THERMAL_RATIO = 0.2
"""z0T / z0m over land and glaciers, as in GEM."""
LEAST_HIGH_ROUGHNESS = 0.1
"""GEM's floor for the roughness length of high vegetation."""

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


def high_vegetation_roughness(cover: Cover, table: Table, average: Average) -> Floats:
    """Z0VH: the same mean over classes 4-9, 25 and 26; 0.1 m in cells with none of them."""
    mean = local_roughness(cover, table, average, HIGH)
    return np.where(cover.total(HIGH) > 0, mean, LEAST_HIGH_ROUGHNESS)


def log_sum(surfaces: Iterable[tuple[Floats, Floats]]) -> Floats:
    """Σ share × ln z0, over the (share of the cell, roughness length) of each surface.

    Over all of a cell's surfaces, that is ln z0m.
    """
    return np.asarray(sum(share * np.log(length) for share, length in surfaces))
