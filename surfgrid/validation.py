"""Users' tables checked against pydantic models, with errors of one line."""

import types
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from surfgrid.errors import RecipeError, suggestion
from surfgrid.storage import without_secrets

Model = TypeVar("Model", bound=BaseModel)
Keys = tuple[str | int, ...]

_SEQUENCES = (list, tuple, set, frozenset)
_EXPECTED = {
    "model_type": "be a table",
    "dict_type": "be a table",
    "tuple_type": "be a list",
    "list_type": "be a list",
    "string_type": "be text in quotes",
    "path_type": "be a path in quotes",
    "int_type": "be a whole number",
    "int_parsing": "be a whole number",
    "int_from_float": "be a whole number",
    "float_type": "be a number",
    "float_parsing": "be a number",
    "bool_type": "be true or false",
    "bool_parsing": "be true or false",
}


def validated(model: type[Model], table: Any, where: str, context: Any = None) -> Model:
    """`table` as a `model`, or a RecipeError that begins with `where` and names the key.

    Keys may be in any letter case, also in nested models; free tables such as storage_options
    keep theirs. A validator's ValueError should be a whole sentence that ends with the fix.
    """
    table = _normalised(model, table, where, ())
    try:
        return model.model_validate(table, context=context)
    except ValidationError as error:
        problem = _problem(error.errors(), table)
    # Raised out here, since pydantic's own error quotes the whole table with its secrets.
    raise RecipeError(without_secrets(f"{where}: {problem}"))


def lower_keys(table: Mapping[Any, Any], where: str) -> dict[str, Any]:
    """The table with its keys in lower case."""
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        name = str(key).strip().lower()
        if name in lowered:
            raise RecipeError(f"{where}: the key '{name}' is given twice. Keep one.")
        lowered[name] = value
    return lowered


def _alternatives(annotation: Any) -> Iterator[Any]:
    """The types that an annotation allows for a value, or for the items of a list."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif origin in (Union, types.UnionType, *_SEQUENCES):
        for argument in get_args(annotation):
            yield from _alternatives(argument)
    else:
        yield annotation


def _model_in(annotation: Any) -> type[BaseModel] | None:
    for kind in _alternatives(annotation):
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            return kind
    return None


def _normalised(annotation: Any, value: Any, where: str, keys: Keys) -> Any:
    allowed = list(_alternatives(annotation))
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, bool) and bool not in allowed and (int in allowed or float in allowed):
        raise RecipeError(f"{where}: {_name(keys)} is {str(value).lower()}. Write a number.")
    if type(value) in (list, tuple):
        places = [(*keys, i) if len(value) > 1 else keys for i in range(len(value))]
        return type(value)(
            _normalised(annotation, item, where, place)
            for item, place in zip(value, places, strict=True)
        )
    if not isinstance(value, Mapping):
        return value
    if model := _model_in(annotation):
        return _normalised_fields(model, value, where, keys)
    for kind in allowed:
        if get_origin(kind) in (dict, Mapping):
            item = get_args(kind)[1]
            named = lower_keys(value, where) if _model_in(item) else value
            return {key: _normalised(item, v, where, (*keys, key)) for key, v in named.items()}
    return value


def _normalised_fields(
    model: type[BaseModel], table: Mapping[Any, Any], where: str, keys: Keys
) -> dict[str, Any]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    spelling = {name.lower(): name for name in fields}
    result = {}
    for key, value in lower_keys(table, where).items():
        if key in spelling:
            name = spelling[key]
            result[name] = _normalised(fields[name].annotation, value, where, (*keys, name))
        elif model.model_config.get("extra") == "allow":
            result[key] = value
        else:
            fix = suggestion(key, fields) if fields else "remove it."
            raise RecipeError(f"{where}: unknown key {_name((*keys, key))}; {fix}")
    return result


def _name(keys: Keys) -> str:
    parts = (f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
    return repr("".join(parts).lstrip(".")[:100])


def _written_keys(location: Keys, table: Any) -> Keys:
    """An error's location as the user wrote it, without the steps that pydantic adds."""
    keys: Keys = ()
    for step in location:
        if isinstance(table, Mapping) and step in table:
            keys, table = (*keys, step), table[step]
        elif isinstance(table, list | tuple) and isinstance(step, int) and step < len(table):
            keys, table = (*keys, step) if len(table) > 1 else keys, table[step]
    return keys


def _problem(errors: list[ErrorDetails], table: Any) -> str:
    # A union reports once for each alternative: the one that got furthest is the one meant.
    first = _written_keys(errors[0]["loc"], table)
    rivals = [e for e in errors if first and _written_keys(e["loc"], table)[: len(first)] == first]
    error = max(
        rivals or errors[:1],
        key=lambda e: (len(_written_keys(e["loc"], table)), not e["type"].endswith("_type")),
    )
    keys, kind = _written_keys(error["loc"], table), error["type"]
    subject = _name(keys) if keys else "this"
    if kind == "missing" and isinstance(error["loc"][-1], str):
        return f"the key {_name((*keys, error['loc'][-1]))} is missing. Add it."
    if kind in ("value_error", "assertion_error"):
        sentence = str(error.get("ctx", {}).get("error", error["msg"]))
        return f"{subject}: {sentence}" if keys else sentence
    if kind == "missing":
        return f"{subject} has too few items. Add the rest."
    rule = f"it should {_EXPECTED[kind]}" if kind in _EXPECTED else _reworded(error["msg"])
    value = error["input"]
    if "storage_options" in error["loc"] or not isinstance(value, str | int | float):
        return f"{subject} is wrong: {rule}."
    shown = without_secrets(value) if isinstance(value, str) else value
    return f"{subject} is {shown!r:.60}, but {rule}."


def _reworded(message: str) -> str:
    _, should, rule = message.partition(" should ")
    return f"it should {rule.replace(' after validation', '')}" if should else message
