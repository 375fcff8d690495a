"""From a recipe to a job. All is validated here, and no pixel is read."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from surfgrid.arrays import Floats, Mask
from surfgrid.errors import InputError, RecipeError
from surfgrid.grids.grid import Grid
from surfgrid.pipeline.notices import mend_notices
from surfgrid.pipeline.plan.fingerprint import job_fingerprint
from surfgrid.pipeline.plan.plan import Job, LevelPlan
from surfgrid.pipeline.plan.sizing import (
    Inputs,
    even_side,
    fill_radius_of,
    plan_level,
    side_within_memory,
)
from surfgrid.pipeline.plan.warnings import planning_warnings
from surfgrid.recipe import Recipe
from surfgrid.schemes.means import InputFacts
from surfgrid.schemes.scheme import Scheme
from surfgrid.sources.opening import open_sources
from surfgrid.sources.sea_mask import default_sea_mask
from surfgrid.sources.source import Source
from surfgrid.sources.subdomains import Subdomains, open_subdomains
from surfgrid.sources.vectors.files import names_vectors
from surfgrid.sources.vectors.source import open_vectors
from surfgrid.store.cache import CachedSource, days_of
from surfgrid.store.feature_index import FeatureIndex
from surfgrid.store.polygon_raster import as_raster

MOST_TILES = 5_000_000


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
    side = tile or side_within_memory(4 * values_per_cell(recipe, scheme))
    height, width = (min(side, n) if tile else even_side(n, side) for n in grid.shape[-2:])
    levels: list[LevelPlan] = []
    for level in scheme.levels():
        measures = tuple(m for m in level.measures if {*m.inputs} & {*vectors, *subdomains})
        radius = fill_radius_of(level, scheme, grid)
        levels.append(plan_level(level, scheme, grid, inputs, tile, measures, radius))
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
    job = replace(job, fingerprint=job_fingerprint(job))
    if len(job.tiling) > MOST_TILES:
        raise RecipeError(
            f"That makes {len(job.tiling):,} tiles, and the limit is {MOST_TILES:,}. "
            "Give a larger --tile."
        )
    return job


def values_per_cell(recipe: Recipe, scheme: Scheme[Any]) -> int:
    sizes = {label.dim: len(label.values) for label in scheme.coordinates()}
    return sum(math.prod(sizes[dim] for dim in field.dims) for field in recipe.fields)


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
    return [*found, *mend_notices(job), *planning_warnings(job)]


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
    if any(legend is not None and legend.has_water for legend in legends):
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
