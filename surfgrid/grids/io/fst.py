"""The Z and U grids of RPN standard files."""

from pathlib import Path
from typing import Any

import numpy as np

from surfgrid.arrays import Array, Floats
from surfgrid.errors import suggestion
from surfgrid.georef.frames import GEOGRAPHIC, Frame
from surfgrid.georef.lattice import Lattice
from surfgrid.georef.placement import from_centres
from surfgrid.georef.rotation import decode_angles, from_gem_angles
from surfgrid.georef.spacing import Rounding
from surfgrid.grids.grid import Grid
from surfgrid.grids.io.errors import reading
from surfgrid.grids.io.librmn import standard_file
from surfgrid.grids.limits import checked_grid

Record = dict[str, Any]
Tags = tuple[int, ...]

_X, _Y, _YINYANG = ">>", "^^", "^>"
_FILE_HEADER, _PANEL_HEADER = 5, 10  # numbers in a yin-yang descriptor


def read_fst_grid(path: Path, variable: str | None = None) -> Grid:
    """The grid of the file's fields, or of `variable` where they lie on several."""
    with reading(path), standard_file(path) as (rmn, unit):
        records = [rmn.fstprm(key) for key in rmn.fstinl(unit)]
        for record in records:
            record["nomvar"] = record["nomvar"].strip()
        grids = {
            _panels(rmn, _descriptors(records, tags)): name
            for tags, name in _tags_in_use(records, variable).items()
        }
        if len(grids) > 1:
            examples = ", ".join(map(repr, list(grids.values())[:6]))
            raise ValueError(f"it holds several grids. Set 'variable' to one of {examples}.")
        return checked_grid(path.name, *next(iter(grids)))


def _keys(record: Record, prefix: str, count: int = 3) -> Tags:
    return tuple(record[f"{prefix}{n + 1}"] for n in range(count))


def _tags_in_use(records: list[Record], variable: str | None) -> dict[Tags, str]:
    """The tags that tie fields to their descriptors, each with a field that uses them."""
    fields = [r for r in records if r["nomvar"] not in (_X, _Y, _YINYANG, "!!")]
    if variable is not None:
        names = {r["nomvar"] for r in fields}
        if variable.upper() not in names:
            raise ValueError(f"it has no variable '{variable}'; {suggestion(variable, names)}")
        fields = [r for r in fields if r["nomvar"] == variable.upper()]
    tags = {_keys(r, "ig"): r["nomvar"] for r in reversed(fields) if r["grtyp"] in ("Z", "U")}
    if not fields:
        tags = {_keys(r, "ip"): r["nomvar"] for r in records if r["nomvar"] in (_X, _YINYANG)}
    if not tags:
        types = ", ".join(sorted({r["grtyp"] for r in fields})) or "none"
        raise ValueError(f"it has no Z or U grid (found: {types}). Describe the grid in [grid].")
    return tags


def _descriptors(records: list[Record], tags: Tags) -> dict[str, Record]:
    found = {r["nomvar"]: r for r in reversed(records) if _keys(r, "ip") == tags}
    if _YINYANG not in found and not (_X in found and _Y in found):
        raise ValueError(
            f"the grid records ({_X} and {_Y}, or {_YINYANG}) with tags {tags} are missing. "
            "Copy them into the file."
        )
    return found


def _panels(rmn: Any, descriptors: dict[str, Record]) -> tuple[Lattice, ...]:
    def values(name: str) -> Floats:
        return np.ravel(rmn.fstluk(descriptors[name]["key"])["d"])

    if _YINYANG in descriptors:
        return _yinyang(values(_YINYANG))
    reference, codes = descriptors[_X]["grtyp"], _keys(descriptors[_X], "ig", 4)
    x, y = values(_X), values(_Y)
    if reference == "E":
        return (_lattice(from_gem_angles(decode_angles(codes)), x, y),)
    if reference == "L":
        south, west, dlat, dlon = rmn.cigaxg("L", *codes)
        return (_lattice(GEOGRAPHIC, west + dlon * x, south + dlat * y),)
    raise ValueError(
        f"its Z grid rests on a grid of type {reference}; only E and L are supported. "
        'Describe it with type = "projected".'
    )


def _yinyang(numbers: Floats) -> tuple[Lattice, ...]:
    """The two panels, as GEM's yyencode.F90 lays them out."""
    body = numbers[_FILE_HEADER:]
    halves = np.array_split(body, 2)
    if body.size < 2 * _PANEL_HEADER or any(
        half.size != _PANEL_HEADER + half[0] + half[1] or half[0] != body[0] for half in halves
    ):
        raise ValueError(f"the record {_YINYANG} is not two equal panels. Check the file.")
    return tuple(
        _lattice(
            from_gem_angles(half[6:_PANEL_HEADER].tolist()),
            half[_PANEL_HEADER : _PANEL_HEADER + int(half[0])],
            half[_PANEL_HEADER + int(half[0]) :],
            (_YINYANG, _YINYANG),
        )
        for half in halves
    )


def _lattice(frame: Frame, x: Array, y: Array, names: tuple[str, str] = (_X, _Y)) -> Lattice:
    return from_centres(frame, x, y, names, Rounding.CELLS).lattice
