"""Which step of a series each plane of each file is."""

from collections.abc import Sequence
from typing import NamedTuple

from surfgrid.errors import InputError
from surfgrid.georef.lattice import Window
from surfgrid.sources.raster.dimensions import Dimension
from surfgrid.sources.raster.readers.formats import naming
from surfgrid.sources.raster.survey import Entry
from surfgrid.sources.time.dates import (
    Moment,
    are_months_assumed,
    dates_advice,
    dates_in,
    moments_along,
    stated_moments,
    year_in,
)


class Timeline(NamedTuple):
    steps: list[list[int]]
    """For each file, the step of each of its planes."""
    moments: list[Moment]
    """For each step; none for a single map."""
    warnings: tuple[str, ...] = ()


def single_map(entries: Sequence[Entry], extents: Sequence[Window]) -> Timeline:
    """The timeline of an input that takes one map."""
    for entry in entries:
        if long := _long_dimensions(entry):
            raise InputError(
                f"{entry.file} has {long[0].size} steps along '{long[0].name}', but this input "
                f"takes one map. Pick one with {_selecting(long[0])}."
            )
    if twins := _twins(entries, extents, [[0]] * len(entries)):
        raise InputError(
            f"{twins} cover the same area, but this input takes one map. Narrow `path`."
        )
    return Timeline([[0]] * len(entries), [])


def as_stored(entries: Sequence[Entry], extents: Sequence[Window]) -> Timeline | None:
    """The files' own planes, if all hold the same ones, each for another area."""
    if len(set(map(labels_of, entries))) > 1 or len(set(map(_corners, extents))) < len(extents):
        return None
    return Timeline([list(range(entries[0].planes))] * len(entries), [])


def series(
    entries: Sequence[Entry], extents: Sequence[Window], dates: str | tuple[str, ...] | None
) -> Timeline:
    """The timeline of an input that may change through the year."""
    for entry in entries:
        if len(long := _long_dimensions(entry)) > 1:
            other = min(long, key=lambda dimension: dimension.is_time)
            raise InputError(
                f"{entry.file} has the dimension '{other.name}' besides time. "
                f"Pick one of its steps with {_selecting(other)}."
            )
    warnings: list[str] = []
    pattern = dates if isinstance(dates, str) and "%" in dates else None
    if dates is None or pattern:
        found = _found_moments(entries, pattern, warnings)
    else:
        found = _stated_moments(entries, extents, dates)
    if not any(found):
        if (twins := _twins(entries, extents, [[0]] * len(entries))) or pattern:
            raise InputError(
                f"no date was found for {twins or entries[0].file}. "
                "Set `dates`, or name the files like ndvi_2016-01-17.tif."
            )
        return Timeline([[0]] * len(entries), [])
    if undated := [entry for entry, own in zip(entries, found, strict=True) if not own]:
        raise InputError(
            f"{undated[0].file} has no date, unlike the other files. Narrow `path`, or set `dates`."
        )
    moments = sorted({moment for own in found for moment in own})
    number = {moment: step for step, moment in enumerate(moments)}
    steps = [[number[moment] for moment in own] for own in found]
    if twins := _twins(entries, extents, steps):
        raise InputError(f"{twins} have the same area and date. Narrow `path`, or set `dates`.")
    return Timeline(steps, moments, tuple(warnings[:1]))


def labels_of(entry: Entry) -> tuple[object, ...]:
    """What tells a file's planes apart."""
    return tuple((it.name, *it.values.tolist()) for it in _long_dimensions(entry))


def _long_dimensions(entry: Entry) -> list[Dimension]:
    return [dimension for dimension in entry.dimensions if dimension.size > 1]


def _selecting(dimension: Dimension) -> str:
    label = dimension.labels()[0]
    return f"`select = {{ {dimension.name} = {label if label.isdigit() else repr(label)} }}`"


def _corners(extent: Window) -> tuple[int, ...]:
    return extent.rows.start, extent.cols.start, *extent.shape


def _twins(entries: Sequence[Entry], extents: Sequence[Window], steps: list[list[int]]) -> str:
    """The names of two planes with the same extent and step, if there are any."""
    seen: dict[tuple[int, ...], Entry] = {}
    for entry, extent, own in zip(entries, extents, steps, strict=True):
        for step in own:
            if other := seen.get(key := (step, *_corners(extent))):
                same = other is entry
                return (
                    f"two steps of {entry.file}" if same else f"{other.file} and {entry.file.name}"
                )
            seen[key] = entry
    return ""


def _found_moments(
    entries: Sequence[Entry], pattern: str | None, warnings: list[str]
) -> list[list[Moment]]:
    named = dates_in([entry.file.name for entry in entries], pattern)
    if not any(named):
        named = dates_in([entry.file.location.parent.name for entry in entries], pattern)
        if len(set(named)) == 1:
            named = [None] * len(entries)
    found = []
    for entry, by_name in zip(entries, named, strict=True):
        with naming(entry.file):
            found.append(_own_moments(entry, by_name, pattern, warnings))
    # Files cut from one template often keep its time stamp.
    if all(named) and len({tuple(own) for own in found}) == 1 == len(found[0]) < len(set(named)):
        return [[moment] for moment in named if moment]
    return found


def _own_moments(
    entry: Entry, by_name: Moment | None, pattern: str | None, warnings: list[str]
) -> list[Moment]:
    if entry.planes == 1:
        timed = [d for d in entry.dimensions if d.is_time and not (pattern and by_name)]
        bands = [d for d in entry.dimensions if d.name == "band"]
        candidates = [
            *(moments_along(d)[0] for d in timed),
            by_name,
            *(moments_along(d, pattern)[0] for d in bands),
        ]
        return [moment for moment in candidates if moment][:1]
    (dimension,) = _long_dimensions(entry)
    moments = [moment for moment in moments_along(dimension, pattern) if moment]
    if len(moments) < dimension.size:
        raise InputError(
            f"its {dimension.size} steps along '{dimension.name}' have no dates. "
            f"{dates_advice(dimension.size)}; or pick one with {_selecting(dimension)}."
        )
    if are_months_assumed(dimension, moments):
        warnings.append(
            f"the 12 steps along '{dimension.name}' are taken as January to December. "
            'Set `dates = "months"` to confirm it.'
        )
    year = by_name.year if by_name else year_in(entry.file.name)
    return [moment._replace(year=moment.year or year) for moment in moments]


def _stated_moments(
    entries: Sequence[Entry], extents: Sequence[Window], dates: str | tuple[str, ...]
) -> list[list[Moment]]:
    """The dates count through the planes of each tile's files, in their order."""
    tiles: dict[tuple[int, ...], list[int]] = {}
    for number, extent in enumerate(extents):
        tiles.setdefault(_corners(extent), []).append(number)
    found: list[list[Moment]] = [[] for _ in entries]
    for numbers in tiles.values():
        moments = iter(stated_moments(dates, sum(entries[n].planes for n in numbers)))
        for number in numbers:
            found[number] = [next(moments) for _ in range(entries[number].planes)]
    return found
