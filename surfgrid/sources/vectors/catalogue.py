"""A preset's layers and coded attributes, for datasets that come as many layers."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from surfgrid.errors import InputError
from surfgrid.text import Row, read_table

ABSENT = "absent"
"""The word for features that are none of this input's."""


class Theme(NamedTuple):
    """What the features of a layer are."""

    type: str = ""
    radius: float = 0.0
    """Metres, of the disc that each point stands for."""


Words = Mapping[str, Mapping[str, str]]
"""For each column, in order of priority, the word for each of its values that has one."""


@dataclass(frozen=True)
class Catalogue:
    """What one preset knows of one input."""

    preset: str
    layers: tuple[Row, ...]
    words: tuple[Row, ...]

    @property
    def is_partial(self) -> bool:
        return self.layers[0]["is_partial"] == "yes"

    @property
    def usual_names(self) -> list[str]:
        return [row["layers"].split()[0] for row in self.layers]

    def has(self, layer: str) -> bool:
        return any(_matching([layer], row["layers"]) for row in self.layers)

    def theme(self, layer: str) -> Theme:
        """A layer that was renamed is taken for the first."""
        row = next((it for it in self.layers if _matching([layer], it["layers"])), self.layers[0])
        return Theme(row["type"], row.number("radius") if row["radius"] else 0.0)

    def words_for(self, attribute: str, columns: Sequence[str], theme: Theme) -> Words:
        found: dict[str, dict[str, str]] = {}
        for row in (row for row in self.words if row["attribute"] == attribute):
            names = _matching(columns, row["columns"])
            if row["needed"] and not (names or theme.type):
                raise InputError(
                    f"it has none of the attributes {', '.join(row['columns'].split())}, which "
                    f"the preset '{self.preset}' reads. Get the shapefiles with all their "
                    "attributes, or remove `dataset`."
                )
            for name in names:
                found.setdefault(name, {}).update(
                    dict.fromkeys(row["values"].split("|"), row["word"])
                )
        return found


def catalogue_of(preset: str, input_name: str) -> Catalogue | None:
    layers, words = (
        tuple(row for row in _rows(name) if (row["preset"], row["input"]) == (preset, input_name))
        for name in ("preset_layers", "preset_words")
    )
    return Catalogue(preset, layers, words) if layers else None


def word_for(value: str, words: Mapping[str, str]) -> str:
    """Editions differ in their punctuation: 'Expressway / Highway', 'Expressway-Highway'."""
    return words.get(re.sub(r"(?<=\w)\W+(?=\w)", " ", value), "")


@functools.cache
def _rows(name: str) -> list[Row]:
    return read_table(Path(__file__).parents[1] / "tables" / f"{name}.csv", ("preset", "input"))


def _matching(names: Sequence[str], patterns: str) -> list[str]:
    wanted = patterns.lower().split()
    return [name for name in names if any(fnmatchcase(name.lower(), it) for it in wanted)]
