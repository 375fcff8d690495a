"""Write docs/fields.md from the schemes' declarations."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from surfgrid.products.field_table import scheme_tables
from surfgrid.schemes import SCHEME_NAMES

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


if __name__ == "__main__":
    page = Path(__file__).parents[1] / "docs" / "fields.md"
    page.write_text(fields_page(), encoding="utf-8")
    print(f"Wrote {page}")
