"""From filled means on their own lattice to the batches of model cells that a scheme receives."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.kernels.neighbours import interpolate
from surfgrid.pipeline.aggregate.relief import CHANNELS, OF_LAND, with_flat_sea
from surfgrid.pipeline.derive.fill import FROM_NEIGHBOUR, IN_TIME, Filled, StoredMeans
from surfgrid.pipeline.plan import plan as jobs
from surfgrid.pipeline.plan.plan import Job
from surfgrid.schemes.cells import Cells, Relief
from surfgrid.schemes.means import Mean, Measure
from surfgrid.schemes.smoothing import without_two_delta_waves
from surfgrid.sources.legends.legend import LandClasses


class _OnDemand(Mapping[str, Floats]):
    """Means that are interpolated when first used: most formulas for water need none."""

    def __init__(self, makers: Mapping[str, Callable[[], Floats]]) -> None:
        self._makers = {name: functools.cache(maker) for name, maker in makers.items()}

    def __getitem__(self, name: str) -> Floats:
        return self._makers[name]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)


def land_fraction_of(fractions: Floats, classes: LandClasses) -> Floats:
    """From (class, cell); exactly 0 with no land class and exactly 1 with no water."""
    land, water = np.zeros((2, fractions.shape[1]))
    for fraction, is_land in zip(fractions, classes.is_land, strict=True):
        total = land if is_land else water
        total += fraction
    share: Floats = land / (land + water)
    return share


class LevelMeans:
    """One level's quantities round a window of the model grid, ready to be interpolated."""

    def __init__(self, job: Job, level: int, panel: int, window: Window) -> None:
        self.job, self.plan = job, job.levels[level]
        coarsening = self.plan.panels[panel]
        self.lattice, self._used = coarsening.lattice, coarsening.around(window)
        self.window = self._used.grown(1, 1).intersection(self.lattice.whole)  # for the filter
        rows, cols = coarsening.positions(window)
        self.rows, self.cols = rows - self.window.rows.start, cols - self.window.cols.start
        self._stored = StoredMeans(job, level, panel, self.window)

        self.classes = self._stored.filled(jobs.CLASSES, "land_cover")
        classes = job.scheme.classes
        land = land_fraction_of(self.classes.table.T, classes)
        self.importance = {
            "all": np.ones(self.window.shape),
            "land": np.append(land, 0.0)[self.classes.entry],
            "lake": np.nan_to_num(self.classes.dense(classes.index(classes.lake))),
        }
        """What each cell weighs in the interpolation of a mean, by what that mean is over."""
        self.relief = self._relief() if jobs.RELIEF in self.plan.channels else None
        self.means = {
            mean.name: self._stored.filled(
                f"mean_{mean.name}", mean.input, self.importance[mean.over] > 0
            )
            for mean in self.plan.means
        }
        self.measures = {
            each.name: self._stored.filled(f"measure_{each.name}", each.inputs[0])
            for each in self.plan.measures
        }

    @functools.cached_property
    def derived(self) -> dict[str, tuple[tuple[int, ...], Filled]]:
        """What the level's own `derive` makes of its own cells, with the shape of a value."""
        assert self.plan.level.derive is not None
        used = np.zeros(self.window.shape, bool)
        used[self._used.within(self.window)] = True
        j, i = np.nonzero(used & (self.classes.entry >= 0))
        place = {name: part[j, i] for name, part in place_of(self.lattice, self.window).items()}
        batch = Batch(self, j.astype(float), i.astype(float), place)
        results = self.plan.level.derive(batch.cells(np.sqrt(place["area"]), {}, {}))
        derived = {}
        for name, values in results.items():
            table = np.ascontiguousarray(values.reshape(-1, j.size).T, np.float32)
            entry = np.full(self.window.shape, -1)
            entry[j, i] = np.where(np.isnan(table[:, 0]), -1, np.arange(j.size))
            derived[name] = values.shape[:-1], Filled(table, entry, self.classes.marks)
        return derived

    def _relief(self) -> Filled:
        """`CHANNELS`, and then the filtered mean."""
        relief = self._stored.filled(jobs.RELIEF, "elevation")
        # A neighbour's relief stands in for the cell's land alone. Its sea is still at 0 m.
        classes = self.job.scheme.classes
        sea = self.classes.dense(classes.index(classes.sea))
        coastal = (relief.marks & FROM_NEIGHBOUR > 0) & (sea > 0)
        rows = relief.entry[coastal]
        relief.table[rows] = with_flat_sea(relief.table[rows].astype(np.float64), sea[coastal])
        height = relief.dense(0)
        first, last = self.window.rows.start, self.window.rows.stop - 1
        smooth = without_two_delta_waves(
            height,
            self.lattice.y.centres(self.window.rows),
            self._beyond_pole(first, -90),
            self._beyond_pole(last, 90),
        )
        table = np.column_stack([relief.table, smooth[relief.entry >= 0].astype(np.float32)])
        return Filled(table, relief.entry, relief.marks)

    def _beyond_pole(self, row: int, pole: float) -> float:
        """The zonal mean of a row that touches the pole on a global grid; else NaN."""
        coarsening = self.plan.panels[self._stored.panel]
        edges = self.lattice.y_edges(slice(row, row + 1))
        if not coarsening.fine.is_periodic or abs(edges - pole).min() > 1e-6:
            return np.nan
        ring = self._stored.reader(jobs.RELIEF).read(
            Window(slice(row, row + 1), coarsening.inner.cols)
        )
        known = np.zeros(0) if ring is None else ring[0, ~np.isnan(ring[0, :, 0]), 0]
        return float(known.mean(dtype=np.float64)) if known.size else np.nan


class Batch:
    """Points at which one level is interpolated, and the quality flags that this raises."""

    def __init__(
        self, level: LevelMeans, rows: Floats, cols: Floats, place: Mapping[str, Floats]
    ) -> None:
        self._level, self._rows, self._cols, self._place = level, rows, cols, place
        self.flags: dict[str, Mask] = {}

    def cells(
        self,
        spacing: Floats,
        other_means: Mapping[str, Callable[[], Floats]],
        domain_sums: Mapping[str, Floats],
    ) -> Cells:
        fractions = self._fractions()
        land = land_fraction_of(fractions, self._level.job.scheme.classes)
        return Cells(
            **self._place,
            spacing=spacing,
            class_fraction=fractions,
            land_fraction=land,
            relief=self._relief(land > 0),
            means=_OnDemand({**other_means, **self.means()}),
            domain_sums=domain_sums,
            flags=self.flags,
        )

    def means(self) -> dict[str, Callable[[], Floats]]:
        level = self._level.plan.level
        means = {m.name: functools.partial(self._mean, m) for m in level.means}
        means |= {m.name: functools.partial(self._measure, m) for m in level.measures}
        return {**means, **({level.cover: self._fractions} if level.cover else {})}

    def _fractions(self) -> Floats:
        return self._interpolate(self._level.classes, "all", "land_cover")

    def _measure(self, measure: Measure) -> Floats:
        if measure.name not in self._level.measures:
            return np.broadcast_to(np.nan, (measure.channels, self._rows.size))
        return self._interpolate(self._level.measures[measure.name], "all", None)

    def derived(self) -> dict[str, Callable[[], Floats]]:
        def values(shape: tuple[int, ...], filled: Filled) -> Floats:
            return self._interpolate(filled, "all", None).reshape(*shape, -1)

        return {name: functools.partial(values, *it) for name, it in self._level.derived.items()}

    def _mean(self, mean: Mean) -> Floats:
        classes = (len(self._level.job.scheme.classes.numbers),) * mean.by_class
        shape = (*classes, *mean.shape, self._rows.size)
        if mean.name not in self._level.means:
            return np.broadcast_to(np.nan, shape)
        values = self._interpolate(self._level.means[mean.name], mean.over, mean.input)
        if mean.by_class:
            values = values.reshape(*classes, -1, self._rows.size)
            with np.errstate(invalid="ignore"):
                values = values[:, 1:] / values[:, :1]
        return values.reshape(shape)

    def _relief(self, has_land: Mask) -> Relief:
        names = (*CHANNELS, "filtered")
        if self._level.relief is None:
            values = np.full((len(names), self._rows.size), np.nan)
        else:
            values = self._interpolate(self._level.relief, "all", "elevation")
            if self._level.plan.level.coarsen > 1:
                over_land = self._interpolate(self._level.relief, "land", None)
                values[OF_LAND] = np.nan_to_num(over_land[OF_LAND])
        unknown = np.isnan(values[0])
        values[:, unknown] = 0
        self._raise("elevation_default", unknown & has_land)
        return Relief(**dict(zip(names, values, strict=True)))

    def _interpolate(self, filled: Filled, over: str, input_name: str | None) -> Floats:
        values, marks = interpolate(
            filled.table, filled.entry, self._level.importance[over], filled.marks,
            self._rows, self._cols,
        )  # fmt: skip
        if input_name:
            self._raise(f"{input_name}_filled_in_time", marks & IN_TIME > 0)
            self._raise(f"{input_name}_from_neighbour", marks & FROM_NEIGHBOUR > 0)
        return values

    def _raise(self, flag: str, where: Mask) -> None:
        if flag in self._level.job.scheme.flags:
            self.flags[flag] = self.flags.get(flag, False) | where


def place_of(lattice: Lattice, window: Window) -> dict[str, Any]:
    lon, lat = lattice.centres(window)
    return {"lon": lon, "lat": lat, "area": lattice.areas(window)}


class TileCells:
    """The cells of one window of the model grid."""

    def __init__(
        self, job: Job, panel: int, window: Window, domain_sums: Mapping[str, Floats]
    ) -> None:
        self.window, self._domain_sums = window, domain_sums
        self.place = place_of(job.grid.panels[panel], window)
        self._levels = [LevelMeans(job, k, panel, window) for k in range(len(job.levels))]

    def batch(self, index: Integers) -> Cells:
        """The cells with these flat indices."""
        j, i = divmod(index, self.window.shape[1])
        place = {name: part.ravel()[index] for name, part in self.place.items()}
        first, *others = (Batch(lv, lv.rows[j], lv.cols[i], place) for lv in self._levels)
        means: dict[str, Callable[[], Floats]] = {}
        for level, batch in zip(self._levels, (first, *others), strict=True):
            batch.flags = first.flags
            means |= batch.derived() if level.plan.level.derive else batch.means()
        spacing = np.sqrt(place["area"]) * self._levels[0].plan.level.coarsen
        return first.cells(spacing, means, self._domain_sums)
