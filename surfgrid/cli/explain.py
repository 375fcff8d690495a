"""How the findings of check, explain and diff are printed."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from surfgrid.cli.printing import print_table
from surfgrid.products.cells import Place
from surfgrid.products.check import KINDS, Verdict
from surfgrid.products.diff import Comparison
from surfgrid.products.dimensions import Dimension, caption_of


def print_verdict(verdict: Verdict) -> None:
    for kind, count in Counter(each.kind for each in verdict.checks).items():
        failed = [each for each in verdict.failed if each.kind == kind]
        print(f"{'FAIL' if failed else 'ok':<5} {KINDS[kind]}: {count - len(failed)} of {count}")
        for each in failed:
            print(f"      not true: {each.statement}", *each.details(), sep="\n        ")
    if verdict.skipped:
        print(f"skip  identities of fields that the store lacks: {len(verdict.skipped)}")
    for doubt in verdict.doubts:
        print(f"Warning: {doubt.text}")
    if not verdict.failed:
        print(f"{verdict.store} passes all {len(verdict.checks)} checks.")


def print_story(
    story: Mapping[str, Any], dimensions: Mapping[str, Dimension], day: float | None
) -> None:
    print(f"Cell: {Place(**story['cell'])}")
    if story["classes"]:
        rows = ((c["class"], c["name"], f"{100 * c['fraction']:.4g} %") for c in story["classes"])
        print_table(("class", "name", "share"), rows)
    print_table(("input", "source", "in this cell"), map(_input_row, story["inputs"]))
    if story["flags"]:
        print_table(("flag", "meaning"), (flag.values() for flag in story["flags"]))
    else:
        print("\nNothing was filled, defaulted or limited here.")

    single, seasonal, absent = [], [], []
    season = next((dim for dim in dimensions.values() if dim.days), None)
    for name, field in story["fields"].items():
        values = np.array(field["value"], float)
        dims = [dimensions[dim] for dim in field["dims"]]
        units = "" if field["units"] == "1" else field["units"]
        if np.isnan(values).all():
            absent.append(name)
        elif season in dims:
            seasonal += [(label, units, *row) for label, row in _years(name, dims, values, day)]
        elif name not in ("class_fraction", "quality"):
            over = f"{name} by {', '.join(field['dims'])}" if dims else name
            single.append((over, units, "  ".join(f"{value:.5g}" for value in values.ravel())))
    print_table(("field", "units", "value"), single)
    if season and seasonal:
        dates = (season.notes[k] for k in _shown_steps(season, day))
        print_table(("field", "units", *dates, "lowest", "highest"), seasonal)
    if absent:
        print(f"\nWith no land, the cell has no {', '.join(absent)}.")


def _input_row(given: Mapping[str, Any]) -> tuple[str, str, str]:
    name = given["name"]
    sources = (" · ".join(filter(None, each.values())) for each in given["sources"])
    notes = [flag.removeprefix(f"{name}_").replace("_", " ") for flag in given["flags"]]
    if given["fallback"]:
        notes = [note for note in notes if note != "default"] + [f"fallback: {given['fallback']}"]
    return name, "\n".join(sources) or "absent", "; ".join(notes) or "no gap flagged"


def _shown_steps(season: Dimension, day: float | None) -> list[int]:
    """The one nearest `day`, or else the middle of January, April, July and October."""
    return sorted({season.nearest(each) for each in ([day] if day else [15, 105, 196, 288])})


def _years(
    name: str, dims: Sequence[Dimension], values: Any, day: float | None
) -> Iterator[tuple[str, list[float]]]:
    """A row for each step of the other dimensions, but for empty ones such as unused patches."""
    season = next(dim for dim in dims if dim.days)
    others = [dim for dim in dims if dim is not season]
    values = np.moveaxis(values, dims.index(season), -1)
    for at in np.ndindex(values.shape[:-1]):
        year = values[at]
        if not year.any() and values.any():
            continue
        row = [*year[_shown_steps(season, day)], year.min(), year.max()]
        yield ", ".join(filter(None, [name, caption_of(others, at)])), row


def print_comparison(comparison: Comparison) -> None:
    for letter, result in (("A", comparison.a), ("B", comparison.b)):
        version, revision = result.attrs["surfgrid_version"], result.settings.revision
        print(f"{letter}  {result.location} (surfgrid {version}, science revision {revision})")
    a, b = comparison.a.settings.options, comparison.b.settings.options
    if changed := comparison.changed_options:
        values = (
            (name, *(json.dumps(it[name]) if name in it else "" for it in (a, b)))
            for name in changed
        )
        print_table(("option", "A", "B"), values, "Options that differ")
    if shared := [
        f"{k} = {json.dumps(v)}" for k, v in a.items() if k not in changed and v is not None
    ]:
        print(f"\nOptions of both: {', '.join(shared)}.")
    rows, unpaired, same = [], [], []
    for name, each in comparison.differences.items():
        facts = each.to_dict()
        if each.only_in_a or each.only_in_b:
            unpaired.append((name, f"{each.only_in_a:,}", f"{each.only_in_b:,}"))
        if not each.differs:
            same.append(name)
        elif each.place:
            where = ", ".join(filter(None, [str(each.place), each.caption]))
            sizes = facts["bias"], facts["rms"], each.largest, where
            share = f"{100 * facts['changed_share']:.3g} %"
            rows.append((name, facts["units"], share, *(sizes if each.is_numeric else [""] * 4)))
    if rows:
        headings = "field", "units", "area changed", "bias", "RMS", "largest", "where"
        print_table(headings, rows, "B - A, weighted by area")
    if unpaired:
        print_table(("field", "only in A", "only in B"), unpaired, "Values facing NaN, left out")
    if same:
        names = ", ".join(same) if rows or unpaired else f"all {len(same)} fields compared"
        print(f"\nIdentical: {names}.")
    for reason in dict.fromkeys(comparison.not_compared.values()):
        names = ", ".join(name for name, why in comparison.not_compared.items() if why == reason)
        print(f"Not compared ({reason}): {names}.")
