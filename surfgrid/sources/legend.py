"""Land classes, and legends that map a dataset's codes to them."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from surfgrid.arrays import Floats, Mask
from surfgrid.errors import InputError, suggestion
from surfgrid.text import Row, read_table

LEGENDS = Path(__file__).with_name("legends")
MAX_CODE = 2**31 - 1
_SHARE_TOLERANCE = 0.011  # three shares of 0.33 are meant as thirds


@dataclass(frozen=True)
class LandClasses:
    """A scheme's classes. `sea` and `lake` are class numbers, equal if there is one water class."""

    name: str
    numbers: tuple[int, ...]
    names: tuple[str, ...]
    colours: tuple[str, ...]
    sea: int
    lake: int

    def index(self, number: int) -> int:
        return self.numbers.index(number)

    @property
    def is_land(self) -> Mask:
        return ~np.isin(self.numbers, (self.sea, self.lake))


@dataclass(frozen=True, eq=False)
class Legend:
    """For each code, its share of each class, and its share of `water`: sea or lake by the mask.

    A code's shares and water sum to 1, or to 0 if the code means no data.
    """

    name: str
    classes: LandClasses
    codes: tuple[int, ...]
    shares: Floats
    """(code, class)"""
    water: Floats
    """(code,)"""


@functools.cache
def load_classes(name: str) -> LandClasses:
    """The class system in `legends/<name>/classes.csv`."""
    known = [path.parent.name for path in LEGENDS.glob("*/classes.csv")]
    if name not in known:
        raise InputError(f"There are no land classes '{name}': {suggestion(name, known)}")
    rows = read_table(LEGENDS / name / "classes.csv", ("class", "name", "kind", "colour"))
    sea, lake = (
        next(row.integer("class") for row in rows if row["kind"] in (kind, "water"))
        for kind in ("sea", "lake")
    )
    return LandClasses(
        name,
        tuple(row.integer("class") for row in rows),
        tuple(row["name"] for row in rows),
        tuple(row["colour"] for row in rows),
        sea,
        lake,
    )


def legend_names(classes: LandClasses) -> list[str]:
    """The bundled legends that map to these classes."""
    files = {path.stem for path in (LEGENDS / classes.name).glob("*.csv")}
    return sorted(files - {"classes"} | {classes.name})


def load_legend(name_or_csv: str, classes: LandClasses, base: Path | None = None) -> Legend:
    """A bundled legend, or a file with the columns `code`, `class` and optionally `share`."""
    name, known = name_or_csv.strip().lower(), legend_names(classes)
    if name in known:
        bundled = LEGENDS / classes.name / f"{name}.csv"
        if bundled.exists():
            return _read_legend(name, bundled, classes)
        count = len(classes.numbers)
        return Legend(name, classes, classes.numbers, np.eye(count), np.zeros(count))
    path = (base or Path.cwd()) / Path(name_or_csv).expanduser()
    if not path.suffix and not path.is_file():
        raise InputError(
            f"No legend '{name_or_csv}' maps to the {classes.name} classes. "
            f"For `legend`, give a CSV file (code,class,share), or {suggestion(name, known)}"
        )
    return _read_legend(path.name, path, classes)


def required_legend(name: str | None, file: object, classes: LandClasses, base: Path) -> Legend:
    """The legend of a land-cover file, which a key, a preset or the file must have named."""
    if not name:
        raise InputError(
            f"{file}: the meaning of its codes is unknown. Set `dataset`, or set `legend` "
            f"to a CSV file or one of: {', '.join(legend_names(classes))}."
        )
    return load_legend(name, classes, base)


def _read_legend(name: str, path: Path, classes: LandClasses) -> Legend:
    targets = [*map(str, classes.numbers), "water", "none"]
    shares: dict[int, Floats] = {}
    last_row: dict[int, Row] = {}
    for row in read_table(path, ("code", "class")):
        code, target = row.integer("code"), _target(row, classes, targets)
        if abs(code) > MAX_CODE:
            raise row.error(f"code {code} is too large. Codes reach {MAX_CODE} at most.")
        mix = shares.setdefault(code, np.zeros(len(targets)))
        if mix[target]:
            raise row.error(f"code {code} maps to class {row['class']} twice. Keep one row.")
        mix[target], last_row[code] = _share(row), row
    for code, mix in shares.items():
        if abs(mix.sum() - 1) > _SHARE_TOLERANCE:
            raise last_row[code].error(
                f"the shares of code {code} sum to {mix.sum():g}. "
                "Make its rows' `share` column sum to 1."
            )
        if mix[-1] and mix[:-1].any():
            raise last_row[code].error(f"code {code} is partly 'none'. Make it all or nothing.")
    codes = sorted(shares)
    table = np.array([shares[code] / shares[code].sum() for code in codes])
    return Legend(name, classes, tuple(codes), table[:, :-2].copy(), table[:, -2].copy())


def _target(row: Row, classes: LandClasses, targets: list[str]) -> int:
    text = row["class"].lower()
    if text[:1].isdigit():
        text = str(row.integer("class"))
    for names in (targets, [name.lower() for name in classes.names]):
        if text in names:
            return names.index(text)
    raise row.error(
        f"{row['class']!r} is not one of the {classes.name} classes. Write a number from "
        f"{min(classes.numbers)} to {max(classes.numbers)}, a class's name, 'water' or 'none'."
    )


def _share(row: Row) -> float:
    text = row["share"]
    if text.endswith("%"):
        share = Row(row.path, row.line, {"share": text[:-1]}).number("share") / 100
    else:
        share = row.number("share") if text else 1.0
    if not 0 <= share <= 1:
        raise row.error(f"share is {text}. Write a fraction from 0 to 1, or add a % sign.")
    return share
