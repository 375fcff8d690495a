"""An RPN standard file, as GEM and SPS read it."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from surfgrid.arrays import Array
from surfgrid.errors import RecipeError
from surfgrid.products.export.fst_grid import describe_grid
from surfgrid.products.export.fst_process import Record, write_records
from surfgrid.products.export.selection import Plane, Selection
from surfgrid.schemes.fields import Field
from surfgrid.text import read_table

MOST_CELLS = 33_554_400
"""librmn's MAX_RECORD_LENGTH, in 32-bit words."""
MOST_BYTES = 8_000_000_000
"""librmn counts a file's words in a signed 32-bit integer, which ends at 8.6 GB."""

_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "": lambda values: values,
    "ln": lambda values: np.log(values, dtype=np.float64).astype(np.float32),
}


class Variable(NamedTuple):
    """One way to write a field. `levels` repeat a field that has none of its own."""

    nomvar: str
    function: str = ""
    levels: tuple[int, ...] = ()


def variables_of(field: Field) -> list[Variable]:
    listed = _listed_variables().get(field.name, [Variable("")])
    return [each._replace(nomvar=each.nomvar or field.rpn_name) for each in listed]


def write(selection: Selection, paths: Sequence[Path]) -> None:
    """Both panels go into the one file."""
    (path,), grid = paths, selection.result.grid
    try:
        if grid.size > MOST_CELLS:
            raise ValueError(f"a record holds {MOST_CELLS:,} cells, and the grid has {grid.size:,}")
        descriptors, grid_keys = describe_grid(grid)
        _check_names(selection.fields)
    except ValueError as error:
        raise RecipeError(
            f"{path.name} cannot be an RPN standard file: {error}. Export to .nc instead."
        ) from None
    planes = [plane for field in selection.fields for plane in selection.planes(field)]
    count = sum(len(_levels(selection, p, v)) for p in planes for v in variables_of(p.field))
    if (size := 4 * grid.size * count) > MOST_BYTES:
        raise RecipeError(
            f"{path.name} would take {size / 1e9:.1f} GB, and an RPN standard file ends at "
            f"{MOST_BYTES / 1e9:.0f} GB. Give a --date or fewer --fields, or export to .nc."
        )
    selection.observer.stage("export", len(planes), 0)
    fields = (_records(selection, plane, grid_keys) for plane in planes)
    write_records(path, chain(descriptors, chain.from_iterable(fields)))


def _check_names(fields: Sequence[Field]) -> None:
    names = [(variable.nomvar, field) for field in fields for variable in variables_of(field)]
    owners = dict(names)
    for nomvar, field in names:
        if not 0 < len(nomvar) <= 4 or owners[nomvar] is not field:
            raise ValueError(f"'{field.name}' has no RPN name of its own, of 1 to 4 characters")


def _records(selection: Selection, plane: Plane, grid_keys: Mapping[str, Any]) -> Iterator[Record]:
    panels = enumerate(selection.result.grid.panels)
    values = np.concatenate([selection.read(plane, n, panel.whole) for n, panel in panels])
    if values.dtype.kind == "f":
        values[np.isnan(values)] = plane.field.water_value
    period = selection.position(plane).get(selection.season or "", 0)
    keys = {**grid_keys, "typvar": "C", "etiket": "SURFGRID", "ip3": period}
    for variable in variables_of(plane.field):
        stored = _FUNCTIONS[variable.function](values)
        for level in _levels(selection, plane, variable):
            yield Record(keys | {"nomvar": variable.nomvar}, stored, level, selection.moment(plane))
    selection.observer.advance()


def _levels(selection: Selection, plane: Plane, variable: Variable) -> Sequence[int | None]:
    """The map's own class, patch or layer, or else the levels on which it is repeated."""
    own = [label for dim, label in selection.position(plane).items() if dim != selection.season]
    assert len(own) <= 1, "a record has one level"
    return own or variable.levels or [None]


@functools.cache
def _listed_variables() -> dict[str, list[Variable]]:
    listed: dict[str, list[Variable]] = {}
    for row in read_table(Path(__file__).with_name("fst_records.csv"), ("field", "nomvar")):
        levels = tuple(map(int, row["levels"].split()))
        listed.setdefault(row["field"], []).append(Variable(row["nomvar"], row["function"], levels))
    return listed
