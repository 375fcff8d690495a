"""How large tiles are, and how far a cell with no data looks for a neighbour."""

import math
from collections.abc import Sequence
from typing import Any

from surfgrid.errors import RecipeError
from surfgrid.georef.lattice import Lattice
from surfgrid.grids.panel import Panel
from surfgrid.grids.tiles import Tiling, evened
from surfgrid.schemes.means import Level
from surfgrid.schemes.scheme import Scheme

FILL_CELLS = 8
FILL_METRES = 300_000.0
MOST_FILL_CELLS = 100
MEANS_CHUNK = 32
_LARGEST_TILE = 256
_TILE_BYTES = 250 * 2**20
_TILE_PIXELS = 6000
"""The side of an aggregated tile in its finest source's pixels: seconds of work at most."""


def fill_radius_of(level: Level, scheme: Scheme[Any]) -> float:
    """Metres. Levels whose means meet in the formulas share the radius of the coarsest."""
    spacing = scheme.spacing * max(each.coarsen for each in scheme.levels() if each.derive is None)
    radius = max(min(FILL_CELLS * spacing, FILL_METRES), 1.5 * spacing)
    if (kilometres := scheme.options.fill_radius) is not None:
        radius = 1000 * kilometres
        if radius > MOST_FILL_CELLS * spacing:
            raise RecipeError(
                f"fill_radius is {kilometres:g} km, over {MOST_FILL_CELLS} cells of this grid. "
                f"Give at most {MOST_FILL_CELLS * spacing / 1000:.4g}."
            )
    # One that derives its own fields needs just enough to find a neighbour wherever the others do.
    return radius + 1.5 * scheme.spacing * level.coarsen if level.derive else radius


def tiling_of_means(
    panels: Sequence[Panel], channels: int, sources: Sequence[Lattice], wanted: int | None
) -> Tiling:
    """Tiles of whole chunks, within a worker's memory, and near any `wanted` side."""
    panel, cells = panels[0], len(panels) * panels[0].whole.size
    side = min(
        side_within_memory(16 * channels),
        *(_side_within_work(source, panel.spacing, cells) for source in sources),
    )
    side = max(int(side), 1) if wanted is None else min(max(wanted, 8), max(int(2 * side), 1))
    sides = zip(
        evened(panel.tile_shape(side), panel.whole), panel.tile_shape(MEANS_CHUNK), strict=True
    )
    height, width = (n if n <= chunk else -(-n // chunk) * chunk for n, chunk in sides)
    return Tiling(panel.whole, len(panels), (height, width))


def _side_within_work(source: Lattice, spacing: float, cells: int) -> float:
    """A fine source that covers little of the grid must not shatter all of it."""
    most_tiles = 16 * source.whole.size / _TILE_PIXELS**2
    return max(_TILE_PIXELS * source.spacing / spacing, math.sqrt(cells / most_tiles))


def side_within_memory(bytes_per_cell: int) -> int:
    return max(min(math.isqrt(_TILE_BYTES // bytes_per_cell), _LARGEST_TILE), 1)
