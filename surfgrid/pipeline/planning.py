"""From a recipe to a job. All is validated here, and no pixel is read."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pydantic

from surfgrid.arrays import Floats, Mask
from surfgrid.errors import InputError, RecipeError
from surfgrid.grids.axis import Axis
from surfgrid.grids.coarse import Coarsening
from surfgrid.grids.grid import Grid
from surfgrid.grids.lattice import Lattice
from surfgrid.grids.reach import blocks_in_reach
from surfgrid.pipeline.cache import CachedSource, days_of
from surfgrid.pipeline.job import MEANS_CHUNK, Job, LevelPlan, channels_of
from surfgrid.pipeline.relief import WIDEST_STRIDE
from surfgrid.pipeline.shards import Index
from surfgrid.pipeline.vectors.cover_raster import as_raster
from surfgrid.pipeline.vectors.index import FeatureIndex
from surfgrid.pipeline.vectors.telling import planning_warnings
from surfgrid.recipe import Recipe
from surfgrid.schemes.needs import InputFacts, Level, Measure
from surfgrid.schemes.scheme import Scheme
from surfgrid.sources.opening import open_sources
from surfgrid.sources.sea_mask import default_sea_mask
from surfgrid.sources.source import Source
from surfgrid.sources.subdomains import Subdomains, open_subdomains
from surfgrid.sources.vectors.files import names_vectors
from surfgrid.sources.vectors.source import open_vectors

Inputs = Mapping[str, tuple[CachedSource, ...]]

FILL_CELLS = 8
FILL_METRES = 300_000.0
MOST_FILL_CELLS = 100
FILLED_UP_TO = 80.0
"""The latitude beyond which the search for a donor falls short of its radius, east and west."""
MOST_TILES = 5_000_000

_LARGEST_TILE = 256
_TILE_BYTES = 250 * 2**20
_TILE_PIXELS = 6000
"""The side of an aggregated tile in its finest source's pixels: seconds of work at most."""


def plan_job(recipe: Recipe, tile: int | None = None) -> Job:
    if tile is not None and (not isinstance(tile, int | np.integer) or tile < 1):
        raise RecipeError(f"The tile size is {tile!r}. Give a whole number of cells, at least 1.")
    tile = None if tile is None else int(tile)
    (inputs, vectors, subdomains), grid = _open_inputs(recipe), recipe.grid
    _refuse_uncovered(grid, inputs["land_cover"])
    given = {
        name: InputFacts(inputs[name][0].lattice.spacing, inputs[name][0].days)
        if name in inputs
        else InputFacts(0.0, ())
        for name in recipe.inputs
    }
    scheme = recipe.scheme(recipe.options, given, grid.spacing)
    side = tile or _side_within_memory(4 * values_per_cell(recipe, scheme))
    height, width = (min(side, n) if tile else _even_side(n, side) for n in grid.shape[-2:])
    levels: list[LevelPlan] = []
    for level in scheme.levels():
        measures = tuple(m for m in level.measures if {*m.inputs} & {*vectors, *subdomains})
        radius = _fill_radius(level, scheme, grid, levels)
        levels.append(_plan_level(level, scheme, grid, inputs, tile, measures, radius))
    job = Job(
        recipe=recipe,
        scheme=scheme,
        inputs=inputs,
        levels=tuple(levels),
        tile_shape=(height, width),
        fingerprint="",
        vectors=vectors,
        subdomains=subdomains,
    )
    job = replace(job, fingerprint=_fingerprint(job))
    if len(job.tiling) > MOST_TILES:
        raise RecipeError(
            f"That makes {len(job.tiling):,} tiles, and the limit is {MOST_TILES:,}. "
            "Give a larger --tile."
        )
    return job


def values_per_cell(recipe: Recipe, scheme: Scheme[Any]) -> int:
    sizes = {label.dim: len(label.values) for label in scheme.coordinates()}
    return sum(math.prod(sizes[dim] for dim in field.dims) for field in recipe.fields)


def shards_needed(job: Job, source: CachedSource) -> list[Index]:
    """The shards of a source that the grid and its margins reach."""
    shape = source.values.shard_shape
    halo = 2 + (WIDEST_STRIDE if source.source.input.name == "elevation" else 0)
    if source.source.input.name == "land_cover":
        metres = max((m.land_cover_margin for lv in job.levels for m in lv.measures), default=0)
        halo += math.ceil(2 * metres / source.lattice.spacing)  # pixels may be narrow
    lattices = [coarsening.lattice for level in job.levels for coarsening in level.panels]
    if source.source.input.name == "sea_mask":  # it is read under whole boxes of land cover
        covers = job.inputs["land_cover"]
        lattices += [box for cover in covers if (box := _box_in_reach(lattices, cover))]
    needed = _reached(lattices, source.lattice, (shape[0], shape[1]), halo)
    if source.source.input.name == "elevation":
        needed = _with_corners(needed, source.lattice.is_periodic)
    return [tuple(shard) for shard in np.argwhere(needed).tolist()]


def _reached(lattices: list[Lattice], source: Lattice, shape: tuple[int, int], halo: int) -> Mask:
    return np.asarray(np.any([blocks_in_reach(it, source, shape, halo) for it in lattices], axis=0))


def _box_in_reach(lattices: list[Lattice], cached: CachedSource) -> Lattice | None:
    """The smallest lattice round the chunks of a source that the `lattices` reach."""
    source, shape = cached.lattice, cached.block_shape
    reached = np.nonzero(_reached(lattices, source, shape, 0))
    if not reached[0].size:
        return None
    y, x = (
        Axis(axis.start + axis.step * side * at.min(), axis.step * side, int(np.ptp(at)) + 1)
        for axis, side, at in zip((source.y, source.x), shape, reached, strict=True)
    )
    return Lattice(source.frame, x, y)


def _with_corners(needed: Mask, is_periodic: bool) -> Mask:
    """Complete each L of three shards: a box of pixels and its halo may reach into the fourth."""
    padded = np.pad(needed, ((1, 1), (0, int(not is_periodic))))
    completed = padded.copy()
    for rows in (-1, 1):
        for cols in (-1, 1):
            beside = np.roll(padded, cols, 1)
            completed |= beside & np.roll(padded, rows, 0) & np.roll(beside, rows, 0)
    return completed[1:-1, : needed.shape[1]]


def coverage(grid: Grid, stack: tuple[CachedSource, ...]) -> tuple[Mask, Floats, Floats]:
    """Whether sampled cells, the outermost among them, lie within a stack's extent; and where."""
    rows, cols = (np.unique(np.linspace(0, n - 1, 300).astype(int)) for n in grid.shape[-2:])
    lon, lat = np.concatenate(
        [
            panel.frame.to_lonlat(
                panel.x.centres()[cols][None, :], panel.y_centres()[rows][:, None]
            )
            for panel in grid.panels
        ],
        axis=1,
    ).reshape(2, -1)
    with np.errstate(invalid="ignore"):
        return np.any([cached.lattice.contains(lon, lat) for cached in stack], axis=0), lon, lat


def warnings_of(job: Job) -> list[str]:
    found = [warning for cached in job.sources for warning in cached.source.warnings]
    for stack in job.inputs.values():
        if not coverage(job.grid, stack)[0].any():
            found.append(f"{stack[0].source.label} lies outside the grid. Check its `crs`.")
    return found + planning_warnings(job)


def place_name(lon: float, lat: float) -> str:
    lon = (lon + 180) % 360 - 180
    return f"{abs(lat):.2f}°{'NS'[lat < 0]} {abs(lon):.2f}°{'EW'[lon < 0]}"


def _open_inputs(
    recipe: Recipe,
) -> tuple[Inputs, dict[str, tuple[FeatureIndex, ...]], dict[str, tuple[Subdomains, ...]]]:
    inputs, base, classes = {}, recipe.base, recipe.scheme.classes
    vectors: dict[str, tuple[FeatureIndex, ...]] = {}
    subdomains: dict[str, tuple[Subdomains, ...]] = {}
    for wanted in recipe.scheme.inputs:
        sources: list[Source] = []
        for spec in recipe.inputs.get(wanted.name, ()):
            if wanted.kind == "subdomains":
                given = open_subdomains(wanted, spec, base, recipe.grid)
                subdomains[wanted.name] = (*subdomains.get(wanted.name, ()), given)
            elif wanted.kind == "features" or (wanted.features and names_vectors(spec, base)):
                index = FeatureIndex(open_vectors(wanted, spec, base, classes), recipe.cache)
                vectors[wanted.name] = (*vectors.get(wanted.name, ()), index)
                if wanted.kind == "classes":
                    sources.append(as_raster(index, recipe.grid.spacing))
            else:
                sources += open_sources(wanted, spec, base, classes)
        if sources:
            days = days_of(sources[0])
            inputs[wanted.name] = tuple(CachedSource(s, days, recipe.cache) for s in sources)
    legends = (cached.source.legend for cached in inputs["land_cover"])
    if any(legend is not None and legend.water.any() for legend in legends):
        # Last in the stack, it also answers wherever the user's own mask does not reach.
        default = CachedSource(default_sea_mask(), (), recipe.cache)
        inputs["sea_mask"] = (*inputs.get("sea_mask", ()), default)
    return inputs, vectors, subdomains


def _refuse_uncovered(grid: Grid, land_cover: tuple[CachedSource, ...]) -> None:
    inside, lon, lat = coverage(grid, land_cover)
    if not inside.all():
        one = np.flatnonzero(~inside)[np.count_nonzero(~inside) // 2]
        share, place = np.mean(~inside), place_name(float(lon[one]), float(lat[one]))
        raise InputError(
            f"{land_cover[-1].source.label} does not cover the grid: {100 * share:.3g} % "
            f"of the cells lie outside it, such as at {place}. "
            "Shrink the grid, or stack a wider source below it with [[inputs.land_cover]]."
        )


def _steps(level: Level, grid: Grid) -> tuple[float, float, float]:
    """Metres along y, along x, and their geometric mean."""
    panel = grid.panels[0]
    dy, dx = (a.step * level.coarsen * panel.frame.metres_per_unit for a in (panel.y, panel.x))
    return dy, dx, math.sqrt(dx * dy)


def _fill_radius(level: Level, scheme: Scheme[Any], grid: Grid, earlier: list[LevelPlan]) -> float:
    spacing = _steps(level, grid)[2]
    if earlier:  # just enough to find a donor wherever the first level does
        return earlier[0].radius + 1.5 * spacing
    radius = max(min(FILL_CELLS * spacing, FILL_METRES), 1.5 * spacing)
    if (kilometres := scheme.options.fill_radius) is not None:
        radius = 1000 * kilometres
        if radius > MOST_FILL_CELLS * spacing:
            raise RecipeError(
                f"fill_radius is {kilometres:g} km, over {MOST_FILL_CELLS} cells of this grid. "
                f"Give at most {MOST_FILL_CELLS * spacing / 1000:.4g}."
            )
    return radius


def _plan_level(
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
    channels = channels_of(means, len(scheme.classes.numbers), "elevation" in inputs)
    channels |= {f"measure_{measure.name}": measure.channels for measure in measures}

    cells = len(panels) * panels[0].lattice.whole.size
    side = min(
        _side_within_memory(16 * sum(channels.values())),
        *(_side_within_work(it.lattice, spacing, cells) for s in inputs.values() for it in s),
    )
    side = max(int(side), 1) if tile is None else min(max(tile, 8), max(int(2 * side), 1))
    height, width = (_in_whole_chunks(_even_side(n, side)) for n in panels[0].lattice.shape)
    return LevelPlan(level, panels, radius, reach, means, channels, (height, width), measures)


def _side_within_work(source: Lattice, spacing: float, cells: int) -> float:
    """A fine source that covers little of the grid must not shatter all of it."""
    most_tiles = 16 * source.whole.size / _TILE_PIXELS**2
    return max(_TILE_PIXELS * source.spacing / spacing, math.sqrt(cells / most_tiles))


def _side_within_memory(bytes_per_cell: int) -> int:
    return max(min(math.isqrt(_TILE_BYTES // bytes_per_cell), _LARGEST_TILE), 1)


def _even_side(size: int, side: int) -> int:
    """At most `side`, and leaving no sliver of a tile at the far edge."""
    return -(-size // -(-size // side))


def _in_whole_chunks(side: int) -> int:
    return side if side <= MEANS_CHUNK else -(-side // MEANS_CHUNK) * MEANS_CHUNK


def _fingerprint(job: Job) -> str:
    recipe = job.recipe
    sources: list[tuple[Any, ...]] = [
        (name, source.fingerprint, source.nodata_is_sea, source.clip_min)
        + ((legend.codes, legend.shares, legend.water) if (legend := source.legend) else ())
        for name, stack in job.inputs.items()
        for source in (cached.source for cached in stack)
    ]
    sources += [(source.input.name, source.fingerprint) for source in job.unrastered]
    grid = [panel.to_dict() for panel in recipe.grid.panels]
    # "All" stays the same recipe when a later release adds a field.
    fields = recipe.fields != recipe.scheme.fields and [field.name for field in recipe.fields]
    parts = recipe.scheme.name, recipe.options, grid, fields, sources
    return hashlib.sha256(json.dumps(parts, default=_content, sort_keys=True).encode()).hexdigest()


def _content(value: Any) -> Any:
    """What an option or a table holds, in JSON's types. A file counts by its content."""
    if isinstance(value, pydantic.BaseModel):
        # Defaults are left out, so that an option added by a later release changes nothing.
        declared = type(value).model_fields
        return {name: item for name, item in value if _differs(item, declared[name].default)}
    if isinstance(value, Path):
        return hashlib.sha256(value.read_bytes()).hexdigest()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else vars(value)


def _differs(value: Any, default: Any) -> bool:
    return type(value) is not type(default) or bool(value != default)
