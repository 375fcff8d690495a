"""`surfgrid fields`: what a scheme makes."""

from typing import Annotated

import typer

from surfgrid.cli.options import AsJson
from surfgrid.cli.printing import print_json, print_table


def fields(
    scheme: Annotated[str, typer.Argument(metavar="[SCHEME]", help="A scheme's name.")] = "gem",
    as_json: AsJson = False,
) -> None:
    """List a scheme's fields, flags and identities."""
    from surfgrid.products.field_table import describe_scheme, scheme_tables

    if as_json:
        print_json(describe_scheme(scheme))
        return
    for title, headings, rows in scheme_tables(scheme):
        print_table(headings, rows, title)
