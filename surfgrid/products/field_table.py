"""The schemes' declarations, as data and as tables."""

from collections.abc import Sequence
from typing import Any

from surfgrid.products.flags import flag_meaning
from surfgrid.schemes import scheme_named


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
