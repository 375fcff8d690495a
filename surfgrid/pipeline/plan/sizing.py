"""How large tiles and margins are, and how far a cell looks for a donor."""

import math
from collections.abc import Mapping
from typing import Any

from surfgrid.errors import RecipeError
from surfgrid.georef.lattice import Lattice
from surfgrid.grids.coarse import Coarsening
from surfgrid.grids.grid import Grid
from surfgrid.pipeline.plan.plan import MEANS_CHUNK, LevelPlan, channels_of
from surfgrid.schemes.means import Level, Measure
from surfgrid.schemes.scheme import Scheme
from surfgrid.store.cache import CachedSource

Inputs = Mapping[str, tuple[CachedSource, ...]]
FILL_CELLS = 8
FILL_METRES = 300_000.0
MOST_FILL_CELLS = 100
FILLED_UP_TO = 80.0
"""The latitude beyond which the search for a donor falls short of its radius, east and west."""
_LARGEST_TILE = 256
_TILE_BYTES = 250 * 2**20
_TILE_PIXELS = 6000
"""The side of an aggregated tile in its finest source's pixels: seconds of work at most."""


def _steps(level: Level, grid: Grid) -> tuple[float, float, float]:
    """Metres along y, along x, and their geometric mean."""
    panel = grid.panels[0]
    dy, dx = (a.step * level.coarsen * panel.frame.metres_per_unit for a in (panel.y, panel.x))
    return dy, dx, math.sqrt(dx * dy)


def fill_radius_of(level: Level, scheme: Scheme[Any], grid: Grid) -> float:
    """Metres. Levels whose means meet in the formulas share the radius of the coarsest."""
    spacing = max(_steps(each, grid)[2] for each in scheme.levels() if each.derive is None)
    radius = max(min(FILL_CELLS * spacing, FILL_METRES), 1.5 * spacing)
    if (kilometres := scheme.options.fill_radius) is not None:
        radius = 1000 * kilometres
        if radius > MOST_FILL_CELLS * spacing:
            raise RecipeError(
                f"fill_radius is {kilometres:g} km, over {MOST_FILL_CELLS} cells of this grid. "
                f"Give at most {MOST_FILL_CELLS * spacing / 1000:.4g}."
            )
    # One that derives its own fields needs just enough to find a donor wherever the others do.
    return radius + 1.5 * _steps(level, grid)[2] if level.derive else radius


def plan_level(
    level: Level,
    scheme: Scheme[Any],
    grid: Grid,
    inputs: Inputs,
    tile: int | None,
    measures: tuple[Measure, ...],
    radius: float,
) -> LevelPlan:
    panel, (dy, dx, spacing) = grid.panels[0], _steps(level, grid)
    narrowing = 1.0
    if panel.is_spherical:  # the radius spans more columns away from the equator
        beyond = (radius + 2 * dy) / panel.frame.metres_per_unit
        latitude = min(max(-panel.y.start, panel.y.stop) + beyond, FILLED_UP_TO)
        narrowing = 1 / math.cos(math.radians(latitude))
    reach = int(radius / dy + 1e-6), int(narrowing * radius / dx + 1e-6)
    margin = 1 + (level.coarsen > 1)  # for the filter, and for interpolation
    panels = tuple(
        Coarsening.of(each, level.coarsen, (reach[0] + margin, reach[1] + margin))
        for each in grid.panels
    )
    means = tuple(m for m in level.means if m.inputs[0] in inputs and m.input in inputs)
    has_relief = level.relief and "elevation" in inputs
    channels = channels_of(means, len(scheme.classes.numbers), has_relief)
    channels |= {f"measure_{measure.name}": measure.channels for measure in measures}

    cells = len(panels) * panels[0].lattice.whole.size
    side = min(
        side_within_memory(16 * sum(channels.values())),
        *(_side_within_work(it.lattice, spacing, cells) for s in inputs.values() for it in s),
    )
    side = max(int(side), 1) if tile is None else min(max(tile, 8), max(int(2 * side), 1))
    height, width = (_in_whole_chunks(even_side(n, side)) for n in panels[0].lattice.shape)
    return LevelPlan(level, panels, radius, reach, means, channels, (height, width), measures)


def _side_within_work(source: Lattice, spacing: float, cells: int) -> float:
    """A fine source that covers little of the grid must not shatter all of it."""
    most_tiles = 16 * source.whole.size / _TILE_PIXELS**2
    return max(_TILE_PIXELS * source.spacing / spacing, math.sqrt(cells / most_tiles))


def side_within_memory(bytes_per_cell: int) -> int:
    return max(min(math.isqrt(_TILE_BYTES // bytes_per_cell), _LARGEST_TILE), 1)


def even_side(size: int, side: int) -> int:
    """At most `side`, and leaving no sliver of a tile at the far edge."""
    return -(-size // -(-size // side))


def _in_whole_chunks(side: int) -> int:
    return side if side <= MEANS_CHUNK else -(-side // MEANS_CHUNK) * MEANS_CHUNK
