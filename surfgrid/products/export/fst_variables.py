"""The variables of an RPN standard file that each stored field becomes."""

import functools
from pathlib import Path
from typing import NamedTuple

from surfgrid.products.export.fst_conversions import CONVERSIONS
from surfgrid.products.export.selection import Selection
from surfgrid.schemes.fields import Field
from surfgrid.store.result import Result
from surfgrid.text import read_table


class Variable(NamedTuple):
    """One way to write a field. `levels` repeat a field that has none of its own."""

    nomvar: str
    function: str = ""
    levels: tuple[int, ...] = ()
    when: str = ""


_TWO_WORDS = [Variable("", "low_word"), Variable("QUA2", "high_word")]


def is_for_gem(result: Result) -> bool:
    """Whether its scheme has GEM's land classes, without which the model cannot use it."""
    return any(field.rpn_name == "VF" for field in result.scheme.fields)


def variables_of(field: Field, selection: Selection) -> list[Variable]:
    """Whether or not the store has what they are made of."""
    result = selection.result
    applies = {"": True, "gem": is_for_gem(result), "teb": selection.teb}
    listed = [each for each in listed_variables().get(field.name, []) if applies[each.when]]
    if field.name in result.fields and result.array(field.name).dtype == "uint64":
        listed = _TWO_WORDS
    return [it._replace(nomvar=it.nomvar or field.rpn_name) for it in listed or [Variable("")]]


def missing_fields(field: Field, variable: Variable, result: Result) -> list[str]:
    needs = (field.name, *CONVERSIONS[variable.function].needs)
    return [name for name in needs if name not in result.fields]


@functools.cache
def listed_variables() -> dict[str, list[Variable]]:
    listed: dict[str, list[Variable]] = {}
    for row in read_table(Path(__file__).with_name("fst_records.csv"), ("field", "nomvar")):
        levels = tuple(map(int, row["levels"].split()))
        variable = Variable(row["nomvar"], row["function"], levels, row["when"])
        listed.setdefault(row["field"], []).append(variable)
    return listed
