import traceback
from typing import Any, Literal

import pytest
from pydantic import BaseModel

from surfgrid.errors import RecipeError
from surfgrid.validation import validated


class Input(BaseModel):
    path: str | list[str]
    scale: float = 1
    units: Literal["%", "fraction"] = "%"
    storage_options: dict[str, Any] = {}


class Recipe(BaseModel):
    inputs: dict[str, Input | list[Input]] = {}
    storage_options: dict[str, int] = {}
    resume: bool = False


def test_keys_in_any_case_but_free_tables_keep_theirs():
    table = {"INPUTS": {"NDVI": [{"Path": "a", "Storage_Options": {"ACL": True}}]}, "Resume": True}
    assert validated(Recipe, table, "r.toml").inputs == {
        "ndvi": [Input(path="a", storage_options={"ACL": True})]
    }


@pytest.mark.parametrize(
    ("ndvi", "message"),
    [
        ({"path": "a", "scal": 1}, "unknown key 'inputs.ndvi.scal'; did you mean 'scale'?"),
        ({"path": "a", "scale": True}, "'inputs.ndvi.scale' is true. Write a number."),
        ({"path": "a", "PATH": "b"}, "the key 'path' is given twice. Keep one."),
        ({}, "the key 'inputs.ndvi.path' is missing. Add it."),
        ([{"path": "a"}, {}], "the key 'inputs.ndvi[2].path' is missing. Add it."),
        ([{}], "the key 'inputs.ndvi.path' is missing. Add it."),
        ("a.tif", "'inputs.ndvi' is 'a.tif', but it should be a table."),
        (
            [{"path": "a", "units": "pc"}],
            "'inputs.ndvi.units' is 'pc', but it should be '%' or 'fraction'.",
        ),
    ],
)
def test_messages(ndvi, message):
    with pytest.raises(RecipeError) as caught:
        validated(Recipe, {"inputs": {"ndvi": ndvi}}, "r.toml")
    assert str(caught.value) == f"r.toml: {message}"


@pytest.mark.parametrize(
    "table",
    [
        {"storage_options": "hunter2"},
        {"storage_options": {"key": "hunter2"}},
        {"inputs": {"ndvi": {"storage_options": {"key": "hunter2"}}}},
        {"inputs": {"ndvi": "s3://me:hunter2@bucket/a"}},
    ],
)
def test_secrets_are_never_echoed(table):
    with pytest.raises(RecipeError) as caught:
        validated(Recipe, table, "r.toml")
    assert caught.value.__context__ is None
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))
