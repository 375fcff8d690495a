"""What is to be run: an export, a day, and the parts of SPS that are switched on."""

import datetime
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from standard_files import Map, read_maps

import surfgrid
from surfgrid.grids.grid import Grid
from surfgrid.text import Row, read_table

STEP_SECONDS = 600
HOURS = 24
STEPS = HOURS * 3600 // STEP_SECONDS


class SpsError(Exception):
    """Why the run cannot start, or did not end."""


class SurfaceRecord(NamedTuple):
    """A row of surface_records.csv, whose header explains it."""

    nomvar: str
    levels: int
    read: str
    echo: str
    tile: int | None
    cells: str
    limits: tuple[float, float]
    rounding: float


@dataclass(frozen=True)
class Experiment:
    export: Path
    start: datetime.datetime
    models: frozenset[str]
    """`isba` or `svs`, and perhaps `teb` and `lake`."""
    own_vegetation: bool = False
    """Let SPS keep the LAI and cover that it computes from VF."""

    @cached_property
    def grid(self) -> Grid:
        return surfgrid.load_grid(self.export)

    @cached_property
    def maps(self) -> list[Map]:
        return read_maps(self.export)

    @cached_property
    def records(self) -> list[SurfaceRecord]:
        records = map(_surface_record, self.rows("surface_records.csv"))
        return [it for it in records if not (self.own_vegetation and it.read == "vegetation")]

    def rows(self, table: str) -> list[Row]:
        rows = read_table(Path(__file__).with_name(table), ("nomvar", "model", "levels"))
        return [row for row in rows if row["model"] in {"all", *self.models}]

    def is_monthly(self, record: SurfaceRecord) -> bool:
        """Whether SPS is to take the record from the export as from a climatology."""
        has_months = {it.nomvar for it in self.maps if it.month}
        has_date = "AL" not in has_months
        return record.read == "month" or (record.nomvar in has_months and not has_date)

    def missing_records(self) -> list[str]:
        present = {(it.nomvar, it.level) for it in self.maps}
        return [
            record.nomvar
            for record in self.records
            if any((record.nomvar, level) not in present for level in levels_of(record.levels))
        ]


def levels_of(count: int) -> range:
    """A field with no levels lies at level 0."""
    return range(1, count + 1) if count else range(1)


def _surface_record(row: Row) -> SurfaceRecord:
    echo, _, tile = row["echo"].partition(":")
    return SurfaceRecord(
        row["nomvar"],
        row.integer("levels"),
        row["read"],
        echo,
        int(tile) if tile else None,
        row["cells"],
        (float(row["low"] or -math.inf), float(row["high"] or math.inf)),
        float(row["rounding"] or 0),
    )
