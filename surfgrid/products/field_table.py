"""The schemes' declarations, as data and as the page docs/fields.md."""

from collections.abc import Iterable, Sequence
from typing import Any

from surfgrid.products.flags import flag_meaning
from surfgrid.schemes import SCHEME_NAMES, scheme_named

_PREAMBLE = """\
# Fields

<!-- Written by scripts/write_field_docs.py from the schemes' declarations. -->

`surfgrid fields SCHEME` prints these tables, and `--json` gives them to scripts.

Every field lies over `([panel], y, x)`, after the dimensions under "over". Fields are float32,
apart from `quality`, which has one bit for each flag. It is a uint32, or a uint64 if the recipe has
an input whose flags lie past the 32nd. A field of "land" cells is NaN exactly where `land_fraction`
is 0; the others have no NaN. "RPN" is the name in an RPN standard file.
[`surfgrid check`](inspecting.md#check) verifies each range and each identity.
"""


def describe_scheme(name: str) -> dict[str, Any]:
    """Its fields, flags and identities, in JSON's types."""
    scheme = scheme_named(name)
    return {
        "scheme": scheme.name,
        "title": scheme.title,
        "fields": [
            {
                "name": field.name,
                "dims": list(field.dims),
                "units": field.units,
                "valid_range": list(field.valid_range),
                "land_only": field.land_only,
                "rpn_name": field.rpn_name,
                "standard_name": field.standard_name,
                "description": field.description,
                "needs_input": field.needs_input or None,
            }
            for field in scheme.fields
        ],
        "flags": [
            {"name": flag, "mask": 1 << bit, "meaning": flag_meaning(flag, scheme)}
            for bit, flag in enumerate(scheme.flags)
        ],
        "identities": [
            {"statement": each.statement, "fields": list(each.fields), "tolerance": each.tolerance}
            for each in scheme.identities
        ],
    }


def scheme_tables(name: str) -> list[tuple[str, Sequence[str], list[Sequence[str]]]]:
    """Title, headings and rows of the tables of fields, flags and identities."""
    scheme = describe_scheme(name)
    fields: list[Sequence[str]] = [
        (
            field["name"],
            ", ".join(field["dims"]),
            field["units"],
            "{:.10g} to {:.10g}".format(*field["valid_range"]),
            "land" if field["land_only"] else "all",
            field["rpn_name"],
            field["description"]
            + (f" (only with the input {field['needs_input']})" if field["needs_input"] else ""),
        )
        for field in scheme["fields"]
    ]
    return [
        (
            scheme["title"],
            ("field", "over", "units", "range", "cells", "RPN", "description"),
            fields,
        ),
        (
            "Flags of quality",
            ("flag", "mask", "meaning"),
            [(flag["name"], str(flag["mask"]), flag["meaning"]) for flag in scheme["flags"]],
        ),
        (
            "Identities",
            ("identity", "tolerance"),
            [(each["statement"], f"{each['tolerance']:g}") for each in scheme["identities"]],
        ),
    ]


def fields_page() -> str:
    """The text of docs/fields.md."""
    contents = ", ".join(f"[{name}](#{name})" for name in SCHEME_NAMES)
    parts = [_PREAMBLE, f"Schemes: {contents}.\n"]
    for name in SCHEME_NAMES:
        parts.append(f"## {name}\n")
        for title, headings, rows in scheme_tables(name):
            if headings[0] != "identity":
                rows = [(f"`{row[0]}`", *row[1:]) for row in rows]
            parts += [f"### {title}\n", _markdown([headings, ["---"] * len(headings), *rows])]
    return "\n".join(parts)


def _markdown(rows: Iterable[Sequence[str]]) -> str:
    cells = ([cell.replace("|", "\\|").replace("*", "\\*") for cell in row] for row in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in cells)
