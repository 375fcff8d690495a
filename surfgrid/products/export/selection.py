"""What an export holds: some fields of a result, through the year or on one date."""

import datetime
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from surfgrid.arrays import Array
from surfgrid.errors import RecipeError
from surfgrid.georef.lattice import Window
from surfgrid.observer import Observer
from surfgrid.schemes.fields import Field
from surfgrid.seasons import DAYS_IN_YEAR, day_of_year
from surfgrid.store.result import Result

NOMINAL_YEAR = 2001
"""Formats that need a year for a climatology get this one, which has 365 days."""

_LONGEST_SOUND_GAP = 62  # days: a monthly series that lacks one month


@dataclass(frozen=True)
class Plane:
    """One map of a field. `index` counts along the dimensions that the export keeps."""

    field: Field
    index: tuple[int, ...]


def parse_date(text: str) -> datetime.date:
    """YYYY-MM-DD, or MM-DD in the nominal year."""
    if match := re.fullmatch(r"(?:(\d{4})-)?(\d\d)-(\d\d)", text.strip()):
        month, day = int(match[2]), int(match[3])
        nominal = NOMINAL_YEAR - 1 if (month, day) == (2, 29) else NOMINAL_YEAR
        try:
            return datetime.date(int(match[1] or nominal), month, day)
        except ValueError as error:
            raise RecipeError(f"--date {text}: {error}. Write YYYY-MM-DD or MM-DD.") from None
    raise RecipeError(f"--date '{text}' is no date. Write YYYY-MM-DD or MM-DD, such as 07-15.")


def chosen_fields(result: Result, names: str | Sequence[str] | None) -> tuple[Field, ...]:
    """The fields that `names` list, each a name or several with commas; all for None."""
    if names is None:
        return tuple(result.fields.values())
    listed = (names if isinstance(names, str) else ",".join(names)).replace(",", " ").split()
    if not listed:
        raise RecipeError("--fields names no field. List some, or leave it out to get them all.")
    return tuple(map(result.field, dict.fromkeys(listed)))


@dataclass(frozen=True)
class Selection:
    """With a `date`, the seasonal dimension is interpolated away."""

    result: Result
    fields: tuple[Field, ...]
    date: datetime.date | None
    observer: Observer
    teb: bool = False
    """Towns as the town model TEB weighs them."""

    @cached_property
    def season(self) -> str | None:
        """The dimension that runs through the year, if a chosen field has it."""
        days = self.result.metadata.get("day_of_year")
        dim = days["dimension_names"][0] if days else None
        return dim if any(dim in field.dims for field in self.fields) else None

    @cached_property
    def labels(self) -> dict[str, Array]:
        """The index of each dimension that the export keeps."""
        dims = dict.fromkeys(dim for field in self.fields for dim in self.dims(field))
        return {dim: self.result.labels(dim) for dim in dims}

    @cached_property
    def days(self) -> Array:
        return self.result.labels("day_of_year")

    def dims(self, field: Field) -> tuple[str, ...]:
        return tuple(dim for dim in field.dims if not (self.date and dim == self.season))

    def moment(self, plane: Plane) -> datetime.datetime | None:
        """When a map is valid; None if all year."""
        if self.season not in plane.field.dims:
            return None
        if self.date:
            return datetime.datetime.combine(self.date, datetime.time(12))
        day = float(self.days[plane.index[plane.field.dims.index(self.season)]])
        return datetime.datetime(NOMINAL_YEAR, 1, 1) + datetime.timedelta(day - 0.5)

    def position(self, plane: Plane) -> dict[str, Any]:
        """A map's label along each of its dimensions."""
        pairs = zip(self.dims(plane.field), plane.index, strict=True)
        return {dim: self.labels[dim][at].item() for dim, at in pairs}

    def planes(self, field: Field) -> Iterator[Plane]:
        for index in np.ndindex(*(self.labels[dim].size for dim in self.dims(field))):
            yield Plane(field, index)

    def attrs(self, name: str) -> Mapping[str, Any]:
        """What the store says of an array, less its ties to other arrays."""
        stored = self.result.metadata[name]["attributes"]
        ties = ("coordinates", "grid_mapping", "_FillValue")
        return {key: value for key, value in stored.items() if key not in ties}

    def read(self, plane: Plane, panel: int, window: Window) -> Array:
        field, index = plane.field, plane.index
        if not (self.date and self.season in field.dims):
            return self.result.read(field.name, panel, window, index)
        axis = field.dims.index(self.season)

        def at(period: int) -> Array:
            return self.result.read(
                field.name, panel, window, (*index[:axis], period, *index[axis:])
            )

        before, after, weight = self._neighbours
        if weight == 0 or field.scale in ("classes", "flags"):
            return at(before if weight <= 0.5 else after)
        start = at(before).astype(np.float64)
        blend: Array = start + weight * (at(after) - start)
        return blend.astype(np.float32)

    @cached_property
    def _neighbours(self) -> tuple[int, int, float]:
        """The periods on either side of the date, round the year, and the later one's weight."""
        assert self.date is not None
        since = (day_of_year(self.date.month, self.date.day) - self.days) % DAYS_IN_YEAR
        before, after = int(since.argmin()), int(since.argmax())
        gap = float(since[before] + DAYS_IN_YEAR - since[after])
        if since[before] and gap > _LONGEST_SOUND_GAP:
            self.observer.warn(
                f"{self.date:%m-%d} falls in a gap of {gap:.0f} days between the result's periods, "
                "so its values are a rough guess."
            )
        return before, after, float(since[before]) / gap
