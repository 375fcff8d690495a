"""Commands that look at a result: check, plot, report, explain, diff and fields."""

from pathlib import Path
from typing import Annotated

import typer

from surfgrid.cli.printing import AsJson, print_json, print_table
from surfgrid.errors import RecipeError, StoreError

Store = Annotated[str, typer.Argument(metavar="STORE", help="A result: a path or a URL.")]
Date = Annotated[str | None, typer.Option(help="YYYY-MM-DD or MM-DD: the nearest period.")]


def check(store: Store, as_json: AsJson = False) -> None:
    """Verify a result: completeness, checksums, ranges and identities. Exits 1 if any fails.

    It also warns of what does not look like the Earth. Warnings do not change the exit status.
    """
    from surfgrid.cli.telling import print_verdict
    from surfgrid.products.check import check_store

    verdict = check_store(store)
    failed = verdict.failed
    if as_json:
        print_json(verdict.to_dict())
    else:
        print_verdict(verdict)
    if failed and len(verdict.checks) == 1:
        raise StoreError(failed[0].faults[0])
    if failed:
        raise StoreError(
            f"{verdict.store} fails {len(failed)} of {len(verdict.checks)} checks. If it was "
            "changed or damaged, copy it again, or make it again with --overwrite."
        )


def plot(
    store: Store,
    field: Annotated[
        str | None, typer.Argument(metavar="[FIELD]", help="[default: the overview]")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .png, .pdf, .svg or .jpg. [default: FIELD.png]"),
    ] = None,
    date: Date = None,
    month: Annotated[int | None, typer.Option(min=1, max=12, help="Its middle, as --date.")] = None,
    period: Annotated[str | None, typer.Option(help="A period's number, from 1.")] = None,
    land_class: Annotated[
        str | None, typer.Option("--class", help="A land class, by number or name.")
    ] = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="DIM=LABEL", help="Any dimension, as patch=2.")
    ] = None,
    flag: Annotated[str | None, typer.Option(help="One flag of `quality`.")] = None,
    limits: Annotated[
        tuple[float, float] | None,
        typer.Option("--range", metavar="LOW HIGH", help="The ends of the colour bar."),
    ] = None,
) -> None:
    """Draw a map of one field, or an overview of the main ones."""
    from surfgrid.products.dimensions import day_of_date
    from surfgrid.products.integrity import open_sound
    from surfgrid.products.maps.overview import draw_overview
    from surfgrid.products.maps.plot import draw_field
    from surfgrid.seasons import MONTH_DAYS

    if date is not None and month is not None:
        raise RecipeError("Both --date and --month are given. Keep one.")
    day = day_of_date(date) if date is not None else float(MONTH_DAYS[month - 1]) if month else None
    labels = _labels(at or [], period=period, land_class=land_class)
    result = open_sound(store)
    if field is None and flag is None:
        if limits:
            raise RecipeError("--range needs one FIELD. Name one, or drop --range.")
        output = output or Path("overview.png")
        draw_overview(result, output, labels, day)
    else:
        name = (field or "quality").lower()
        output = output or Path(f"{name}.png")
        draw_field(result, name, output, labels, day, limits, flag)
    print(f"Wrote {output}")


def report(
    store: Store,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="[default: beside the store]")
    ] = None,
) -> None:
    """Write one self-contained HTML page: maps, seasons, quality, checks and inputs."""
    from surfgrid.products.integrity import open_sound
    from surfgrid.products.report.page import default_path, write_report

    result = open_sound(store)
    output = output or default_path(result)
    verdict = write_report(result, output)
    for doubt in verdict.doubts:
        print(f"Warning: {doubt.text}")
    if failed := verdict.failed:
        print(f"Warning: the store fails {len(failed)} of its checks. The report names them.")
    print(f"Wrote {output}")


def explain(
    store: Store,
    lat: Annotated[float, typer.Option(help="Degrees north.")],
    lon: Annotated[float, typer.Option(help="Degrees east.")],
    date: Date = None,
    as_json: AsJson = False,
) -> None:
    """Tell one cell's story: its classes, inputs, fallbacks, limits and values."""
    from surfgrid.cli.telling import print_story
    from surfgrid.products.dimensions import day_of_date, dimensions_of
    from surfgrid.products.explain import explain_cell
    from surfgrid.products.integrity import open_sound

    day = None if date is None else day_of_date(date)
    result = open_sound(store)
    story = explain_cell(result, lat, lon)
    if as_json:
        print_json(story)
    else:
        print_story(story, dimensions_of(result), day)


def diff(
    a: Annotated[str, typer.Argument(metavar="A", help="The reference result.")],
    b: Annotated[str, typer.Argument(metavar="B", help="A result on the same grid.")],
    names: Annotated[
        list[str] | None, typer.Option("--fields", help="Names, with commas. [default: all]")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The map. [default: diff.png; none with --json]"),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compare two results: area-weighted bias and RMS of B - A, its extreme, and a map."""
    from surfgrid.cli.telling import print_comparison
    from surfgrid.products.diff import compare, draw_differences
    from surfgrid.products.integrity import open_sound
    from surfgrid.products.saving import PICTURE_SUFFIXES, check_suffix

    output = output or (None if as_json else Path("diff.png"))
    if output:
        check_suffix(output, PICTURE_SUFFIXES)
    wanted = " ".join(names or ()).replace(",", " ").lower().split()
    comparison = compare(open_sound(a), open_sound(b), wanted)
    if not as_json:
        print_comparison(comparison)
    if output:
        draw_differences(comparison, output)
    if as_json:
        print_json(comparison.to_dict() | {"map": output and str(output)})
    else:
        print(f"Wrote {output}")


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


def _labels(pairs: list[str], **named: str | None) -> dict[str, str]:
    labels = {name: label for name, label in named.items() if label is not None}
    for pair in pairs:
        name, equals, label = map(str.strip, pair.partition("="))
        if not equals:
            raise RecipeError(f"--at {pair} lacks a label. Write DIM=LABEL, as in patch=2.")
        if name in labels:
            raise RecipeError(f"The {name} is given twice. Keep one.")
        labels[name] = label
    return labels


COMMANDS = (check, plot, report, explain, diff, fields)
