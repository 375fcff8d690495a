"""What GEM and SPS would miss in an RPN standard file, or misread without a word."""

from collections.abc import Iterable, Iterator

import numpy as np

from surfgrid.products.export.fst_conversions import TEB_LEAST_SHARE, Maps, of_ice_free_land
from surfgrid.products.export.fst_variables import missing_fields, variables_of
from surfgrid.products.export.selection import Selection

_LAND_RECORDS = (
    *("ME", "MF", "MG", "GA", "VF", "ZP", "AL", "LH", "Y7", "Y8", "Y9", "J1", "J2"),
    *("ZVG2", "DRND", "SLOP", "Z0VH", "EMIB"),
)
"""What ISBA and SVS read, always or by an option."""
_LAKE_RECORDS = ("DEEP", "LACS")
_TOWN = ("building_fraction", "paved_fraction")
_NOTABLE_LOSS = 0.01  # of the town's area


def warn_of_misreadings(selection: Selection, maps: Maps) -> None:
    observer, chosen = selection.observer, {field.name for field in selection.fields}
    if selection.season and not selection.date:
        observer.warn(
            "With no --date, the model will take January from this file, whatever the day of its "
            "run. Give --date, or have it read the seasonal fields as its climatology."
        )
    if chosen.intersection(_TOWN) and not selection.teb:
        observer.warn("Towns are written as shares of the cell. For a run with TEB, add --teb.")
    if selection.teb and chosen.issuperset(_TOWN) and (lost := _ignored_town(maps)) > _NOTABLE_LOSS:
        observer.warn(
            f"TEB will ignore {lost:.0%} of the town, in cells with next to no roofs or no "
            "pavement. Give both `buildings` and `roads`, or use larger cells."
        )
    _name_what_is_lacking(selection)


def _name_what_is_lacking(selection: Selection) -> None:
    store, observer = selection.result.location.name, selection.observer
    if lacking := dict(_lacking(selection, _LAND_RECORDS)):
        fields = dict.fromkeys(name for names in lacking.values() for name in names)
        observer.warn(
            f"The file has no {_listed(lacking)}, since {store} has no {_listed(fields)}. "
            "For a model that reads them, run its recipe again with --overwrite and every field."
        )
    if lacking := dict(_lacking(selection, _LAKE_RECORDS)):
        observer.note(
            f"The file has no {_listed(lacking)}. Only the lake model reads them, and they need "
            "a result with every field and the input `lake_depth`."
        )


def _lacking(selection: Selection, nomvars: tuple[str, ...]) -> Iterator[tuple[str, list[str]]]:
    """Each record that cannot be made, and the fields that it needs. --fields narrows the list."""
    result = selection.result
    is_whole = len(selection.fields) == len(result.fields)
    for field in result.scheme.fields if is_whole else selection.fields:
        for variable in variables_of(field, selection):
            if variable.nomvar in nomvars and (names := missing_fields(field, variable, result)):
                yield variable.nomvar, names


def _ignored_town(maps: Maps) -> float:
    roofs, pavement = map(maps.of, _TOWN)
    is_ignored = of_ice_free_land(np.minimum(roofs, pavement), maps) <= TEB_LEAST_SHARE
    areas = np.concatenate([it.areas(it.whole) for it in maps.selection.result.grid.panels])
    town = (roofs + pavement) * areas
    return float(town[is_ignored].sum() / town.sum()) if town.any() else 0.0


def _listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} or {last}" if others else last
