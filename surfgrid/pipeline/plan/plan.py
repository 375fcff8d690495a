"""Everything that a task needs to know. Workers get it once; tasks then carry only indices."""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from surfgrid.georef.lattice import Lattice, Window
from surfgrid.grids.coarse import Coarsening
from surfgrid.grids.grid import Grid
from surfgrid.pipeline.aggregate import relief
from surfgrid.recipe import Recipe
from surfgrid.schemes.means import Level, Mean, Measure
from surfgrid.schemes.scheme import Scheme
from surfgrid.sources.subdomains import Subdomains
from surfgrid.sources.vectors.source import VectorSource
from surfgrid.storage import Location
from surfgrid.store.cache import CachedSource
from surfgrid.store.feature_index import FeatureIndex
from surfgrid.store.shards import ShardedArray

WORK = "_work"
CLASSES, RELIEF, STATUS = "class_fraction", "relief", "status"
MISSING, PRESENT, FILLED_IN_TIME, OPEN_SEA = range(4)
"""The status of a quantity in a cell."""

MEANS_CHUNK = 32


class Tile(NamedTuple):
    panel: int
    row: int
    col: int


@dataclass(frozen=True)
class Tiling:
    """Equal tiles over lattices of one shape."""

    lattice: Lattice
    panels: int
    shape: tuple[int, int]

    def __iter__(self) -> Iterator[Tile]:
        for panel in range(self.panels):
            for (row, col), _ in self.lattice.whole.blocks(self.shape):
                yield Tile(panel, row, col)

    def __len__(self) -> int:
        counts = (-(-n // side) for n, side in zip(self.lattice.shape, self.shape, strict=True))
        return self.panels * math.prod(counts)

    def window(self, tile: Tile) -> Window:
        (height, width), (_, j, i) = self.shape, tile
        extent = Window.of(j * height, (j + 1) * height, i * width, (i + 1) * width)
        return extent.intersection(self.lattice.whole)


@dataclass(frozen=True)
class LevelPlan:
    """One level of cell means: where they are taken, and how far a cell looks for a donor."""

    level: Level
    panels: tuple[Coarsening, ...]
    radius: float
    """Metres."""
    reach: tuple[int, int]
    """Rows and columns."""
    means: tuple[Mean, ...]
    """Those whose inputs the recipe has."""
    channels: Mapping[str, int]
    """Of each stored quantity, in the order of the status array's channels."""
    tile_shape: tuple[int, int]
    measures: tuple[Measure, ...] = ()

    @property
    def tiling(self) -> Tiling:
        return Tiling(self.panels[0].lattice, len(self.panels), self.tile_shape)


def channels_of(means: tuple[Mean, ...], classes: int, has_relief: bool) -> dict[str, int]:
    channels = {CLASSES: classes} | ({RELIEF: len(relief.CHANNELS)} if has_relief else {})
    for mean in means:
        size = math.prod(mean.shape)
        channels[f"mean_{mean.name}"] = classes * (size + 1) if mean.by_class else size
    return channels


@dataclass(frozen=True, repr=False)
class Job:
    recipe: Recipe
    scheme: Scheme[Any]
    inputs: Mapping[str, tuple[CachedSource, ...]]
    levels: tuple[LevelPlan, ...]
    tile_shape: tuple[int, int]
    fingerprint: str
    """Of all that the result's values depend on."""
    vectors: Mapping[str, tuple[FeatureIndex, ...]] = field(default_factory=dict)
    """Land-cover polygons are among the `inputs` too, as pixels."""
    subdomains: Mapping[str, tuple[Subdomains, ...]] = field(default_factory=dict)

    @property
    def grid(self) -> Grid:
        return self.recipe.grid

    @property
    def tiling(self) -> Tiling:
        return Tiling(self.grid.panels[0], len(self.grid.panels), self.tile_shape)

    @functools.cached_property
    def sources(self) -> tuple[CachedSource, ...]:
        return tuple(source for stack in self.inputs.values() for source in stack)

    @property
    def indexes(self) -> tuple[FeatureIndex, ...]:
        return tuple(index for stack in self.vectors.values() for index in stack)

    @property
    def unrastered(self) -> tuple[VectorSource | Subdomains, ...]:
        """The sources that are not among `sources`."""
        vectors = (it.source for it in self.indexes if it.source.input.kind != "classes")
        return (*vectors, *(source for stack in self.subdomains.values() for source in stack))

    @property
    def work(self) -> Location:
        """Where cell means and completion records lie until the run ends."""
        return self.recipe.output / WORK / self.fingerprint[:16]

    def means_array(self, level: int, panel: int, name: str) -> ShardedArray:
        plan = self.levels[level]
        channels = len(plan.channels) if name == STATUS else plan.channels[name]
        chunk = (min(side, MEANS_CHUNK) for side in plan.tile_shape)
        return ShardedArray(
            self.work / f"level{level}" / name / f"panel{panel}",
            ("y", "x", "channel"),
            (*plan.panels[panel].lattice.shape, channels),
            (*plan.tile_shape, channels),
            (*chunk, channels),
            *(("uint8", 255) if name == STATUS else ("float32", math.nan)),
        )
